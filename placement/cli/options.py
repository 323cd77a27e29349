"""The application, and the options that its commands share."""

from pathlib import Path
from typing import Annotated

import typer

from placement.cli.console import show

app = typer.Typer(
    help="Find where to build wind turbines at least cost, with a proven gap. Start with: placement demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # drawing boxes would double the time of --help
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.", show_default=False)]
Folder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
Scenarios = Annotated[list[str] | None, typer.Option("--scenario", metavar="NAME", help="A scenario. May be repeated.")]
Targets = Annotated[
    list[str] | None,
    typer.Option("--target", help="Such as '50 MW', in place of the study's targets. May be repeated."),
]
Gap = Annotated[float, typer.Option(help="The relative gap to prove.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="For each plan's solve.")]
Solver = Annotated[
    str,
    typer.Option(help="default, reduced, highs, highspy, highspy-no-presolve, linopy, cbc, scip, gurobi or greedy."),
]
Format = Annotated[str, typer.Option("--format", help="Of the turbine files: gpkg, parquet, csv, geojson or xlsx.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.html and no maps.")]
Language = Annotated[
    str | None, typer.Option(metavar="en|de", help="Of the report and its maps. By default, the study's or English.")
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor write the cache on disk.")]
Scenario = Annotated[str, typer.Option(metavar="NAME", help="The scenario.")]
OneTarget = Annotated[str | None, typer.Option(help="Such as '50 MW'. It may be left out if the study has just one.")]
Inside = Annotated[
    str | None, typer.Option(metavar="ZONES", help="Plan turbines only in the polygons of this file or layer.")
]
Homes = Annotated[
    bool, typer.Option("--homes", help="Write a file of the homes, and put their values and losses into the report.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread tiles and scenarios over this Dask cluster.")
]
TileCells = Annotated[
    int | None, typer.Option(min=0, help="Cells along a tile's side; 0 for no tiles. Large grids get 500.")
]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        show(f"wind-placement {version('wind-placement')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Holds the options that come before a command."""
