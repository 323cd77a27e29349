"""The commands and their options."""

from pathlib import Path
from typing import Annotated, Any

import typer

import placement
from placement.cli.console import exit_by_status, show, tell, working
from placement.errors import StudyError
from placement.files import staging

app = typer.Typer(
    help="Find where to build wind turbines at least cost, with a proven gap. Start with: placement demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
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
NoReport = Annotated[bool, typer.Option("--no-report", help="Draw no maps.")]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor write the cache on disk.")]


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


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the region and its results.")] = Path("demo"),
    seed: Annotated[int, typer.Option(min=0, help="Another number gives another countryside.")] = 0,
    offshore: Annotated[bool, typer.Option("--offshore", help="Add a coast, and plan land and sea together.")] = False,
) -> None:
    """Write a synthetic region with its study file, and compare its scenarios."""
    with working():
        from placement.demo import write_demo

        path = write_demo(out, seed, offshore)
    _solve(path, out / "results", None, None, "gpkg", report=True, cache=True)
    show(f"The study file is {path}. Change it, then run: placement compare {path} --out {out / 'results'}")


@app.command()
def check(study: StudyFile, no_cache: NoCache = False) -> None:
    """Validate a study and each of its layers, without the long work."""
    with working():
        from placement.report.text import text_table

        loaded = placement.load(study, cache=not no_cache)
        found = loaded.check()
    show(text_table(loaded.name, ["Layer", "Holds"], found.items(), left=2))
    show(f"No errors. Scenarios: {', '.join(loaded.scenarios)}. Targets: {', '.join(loaded.targets) or 'none'}.")


@app.command()
def sites(
    study: StudyFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .gpkg, .parquet, .csv, .geojson or .xlsx file.")],
    scenario: Annotated[str, typer.Option(metavar="NAME", help="The scenario.")] = "base",
    mask: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the open cells as a GeoTIFF.")] = None,
    mps: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the model for --target as MPS.")] = None,
    target: Annotated[str | None, typer.Option(help="The target in the MPS file.")] = None,
    no_cache: NoCache = False,
) -> None:
    """Write a row for each allowed cell and turbine type, with its power and costs."""
    with working():
        from placement.report.formats import checked_format
        from placement.report.text import exclusions_text

        checked_format(out.suffix[1:])
        if len({path.resolve() for path in (out, mask, mps) if path}) < sum(map(bool, (out, mask, mps))):
            raise StudyError("--out, --mask and --mps must name different files.")
        if (mps is None) != (target is None):
            raise StudyError("--mps and --target go together, such as: --mps model.mps --target '50 MW'")
        built = placement.load(study, cache=not no_cache).sites(scenario)
        built.save(out)
        if mask:
            built.save_mask(mask)
        if mps and target:
            built.save_mps(mps, target)
    show(exclusions_text(built.exclusions, scenario))
    show(f"{len(built):,} of {built.cells_in_region:,} cells are open, for up to {built.most_mw:,.1f} MW. Wrote {out}")


def _solving_command(name: str, description: str, by_default: list[str] | None) -> None:
    @app.command(name, help=description)
    def command(
        study: StudyFile,
        out: Folder = Path("out"),
        scenario: Scenarios = None,
        target: Targets = None,
        gap: Gap = 1e-4,
        time_limit: TimeLimit = None,
        solver: Solver = "default",
        file_format: Format = "gpkg",
        no_report: NoReport = False,
        no_cache: NoCache = False,
    ) -> None:
        names = by_default if not scenario else scenario if by_default else ["base", *scenario]
        settings = {"gap": gap, "time_limit": time_limit, "solver": solver}
        _solve(study, out, names, target or None, file_format, report=not no_report, cache=not no_cache, **settings)


_solving_command("run", "Find the cheapest plan for each target, in base or in the scenarios named.", ["base"])
_solving_command("compare", "Do the same for base and every scenario, or for base and those named.", None)


def _solve(
    path: Path, out: Path, scenarios: list[str] | None, targets: list[str] | None, file_format: str,
    *, report: bool, cache: bool, **settings: Any,
) -> None:  # fmt: skip
    with working():
        from placement.report.formats import checked_format
        from placement.report.text import summary_text

        checked_format(file_format)
        study = placement.load(path, cache=cache)
        with staging(out):  # a folder that cannot be written is found before the long work
            pass
        comparison = study.compare(scenarios, targets, **settings)
        comparison.save(out, format=file_format, report=report)
    summary = comparison.summary
    show(summary_text(summary, study.name, study.currency))
    show(f"The results are in {out}, with the table above in {out / 'summary.csv'}")
    if report and (folders := [folder for folder in summary["folder"] if folder]):
        show(f"Each plan has a map, such as {out / folders[0] / 'map.png'}")
    for plan in comparison:
        if plan.message:
            tell(plan.message)
    exit_by_status(summary["status"])
