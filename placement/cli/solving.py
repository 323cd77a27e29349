"""The commands that find plans."""

from pathlib import Path
from typing import Annotated, Any

import typer

import placement
from placement.cli.console import AnnouncedStop, Exit, exit_by_status, show, tell, varied, working
from placement.cli.options import (
    Folder,
    Format,
    Gap,
    Homes,
    Inside,
    Language,
    NoCache,
    NoReport,
    Scenarios,
    Scheduler,
    Solver,
    StudyFile,
    Targets,
    TileCells,
    TimeLimit,
    app,
)
from placement.errors import StudyError

DEMO_GAP = 0.02
"""With wakes and rules, the last of the gap takes most of the time."""


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the region and its results.")] = Path("demo"),
    seed: Annotated[int, typer.Option(min=0, help="Another number gives another countryside.")] = 0,
    offshore: Annotated[bool, typer.Option("--offshore", help="Add a coast, and plan land and sea together.")] = False,
    language: Language = None,
) -> None:
    """Write a synthetic region with its study file, and compare its scenarios.

    It never replaces a study file that you have edited.
    """
    with working():
        from placement.demo import write_demo

        ready_for(out / "results", "gpkg", False, language)
        study = placement.load(path := write_demo(out, seed, offshore))
        comparison = study.compare(gap=DEMO_GAP)
        comparison.save(out / "results", language=language)
    again = f"placement compare {path} --gap {DEMO_GAP} --out {out / 'results'}"
    show(f"The study file is {path}. Change it, then run: {again}\n")
    tell_results(study, comparison, out / "results", report=True)


def _solving_command(name: str, description: str, by_default: list[str] | None) -> None:
    @app.command(name, help=description)
    def command(
        study: StudyFile,
        out: Folder = Path("out"),
        scenario: Scenarios = None,
        target: Targets = None,
        vary: Annotated[
            list[str] | None,
            typer.Option(metavar="KEYS=A,B", help="Sweep a setting, such as energy.k=1.8,2.2. May be repeated."),
        ] = None,
        gap: Gap = 1e-4,
        time_limit: TimeLimit = None,
        solver: Solver = "default",
        start: Annotated[
            str | None,
            typer.Option(metavar="PLAN", help="To build on: a plan's folder, a layer, or a file of turbines."),
        ] = None,
        inside: Inside = None,
        file_format: Format = "gpkg",
        homes: Homes = False,
        no_report: NoReport = False,
        language: Language = None,
        no_cache: NoCache = False,
        scheduler: Scheduler = None,
        tile_cells: TileCells = None,
    ) -> None:
        with working(), placement.stoppable(AnnouncedStop()) as stop:
            ready_for(out, file_format, no_report, language)
            loaded = placement.load(study, cache=not no_cache, scheduler=scheduler, tile_cells=tile_cells)
            loaded = loaded.inside(inside) if inside else loaded
            if vary and scenario and scenario[1:]:
                raise StudyError("--vary sweeps one scenario. Name just one, or none for base.")
            settings: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "solver": solver, "start": start}
            if vary:
                comparison = loaded.sweep(varied(vary), target or None, scenario=(scenario or ["base"])[0], **settings)
            else:
                names = by_default if not scenario else scenario if by_default else ["base", *scenario]
                comparison = loaded.compare(names, target or None, **settings)
            comparison.save(out, format=file_format, report=not no_report, language=language, homes=homes)
        if vary and scenario:
            show(f"Here, base is scenario '{scenario[0]}' before the sweep.")
        tell_results(loaded, comparison, out, not no_report, stop.is_set())


_solving_command("run", "Find the best plan or zones for each target, in base or in the scenarios named.", ["base"])
_solving_command("compare", "Compare the plans for base and every scenario, or for base and those named.", None)


def ready_for(out: Path, file_format: str, no_report: bool, language: str | None) -> None:
    from placement.report.results import require_folder

    require_folder(out, file_format, not no_report, language)


def tell_where(out: Path, page: str) -> None:
    """The last line of a command."""
    show(f"Open the report in a browser: {out / page}" if page else f"The results are in {out}")


def tell_results(
    study: "placement.Study", comparison: "placement.Comparison", out: Path, report: bool, is_stopped: bool = False
) -> None:
    from placement.report.text import summary_text

    show(summary_text(comparison.summary, study.name, study.currency))
    show(next(iter(comparison)).calibration)
    for plan in comparison:
        if plan.message:
            tell(plan.message)
    tell_where(out, "report.html" * report)
    if is_stopped:
        raise typer.Exit(Exit.INTERRUPTED)
    exit_by_status(comparison.summary["status"])
