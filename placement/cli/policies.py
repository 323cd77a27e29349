"""The commands that question a plan: why this cell, what of my layout, what do meters say, what else would do."""

from pathlib import Path
from typing import Annotated, Any

import typer

import placement
from placement.cli.console import numbers, show, working
from placement.cli.options import (
    Folder,
    Format,
    Gap,
    Homes,
    Language,
    NoCache,
    NoReport,
    OneTarget,
    Scenario,
    StudyFile,
    TimeLimit,
    app,
)
from placement.cli.solving import ready_for, tell_results, tell_where
from placement.errors import StudyError

OneType = Annotated[str | None, typer.Option(metavar="TYPE", help="The study's type that all of them are.")]
TypeColumn = Annotated[str | None, typer.Option(metavar="COLUMN", help="With each one's type; 'type' by default.")]
XColumn = Annotated[str | None, typer.Option("--x", metavar="COLUMN", help="Of a table; 'x' by default.")]
YColumn = Annotated[str | None, typer.Option("--y", metavar="COLUMN", help="Of a table; 'y' by default.")]
TableCrs = Annotated[str | None, typer.Option(help="Of a table; the grid's by default. Degrees are EPSG:4326.")]
Accept = Annotated[
    list[str] | None,
    typer.Option(metavar="FLAW", help="A flaw of the layout that you mean, such as outside. May be repeated."),
]


@app.command()
def explain(
    study: StudyFile,
    at: Annotated[str | None, typer.Option(metavar="LON,LAT", help="A place, in degrees, to explain its cell.")] = None,
    home: Annotated[
        str | None, typer.Option(metavar="LON,LAT", help="Or a place, to explain the nearest home.")
    ] = None,
    layout: Annotated[
        str | None,
        typer.Option("--layout", metavar="LAYOUT", help="With --home: your own turbines, in place of a plan."),
    ] = None,
    turbine: OneType = None,
    accept: Accept = None,
    target: OneTarget = None,
    scenario: Scenario = "base",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    no_cache: NoCache = False,
) -> None:
    """Say what excludes a cell or how far it is from being chosen; or what a home hears, sees and loses."""
    with working():
        from placement.report.text import explanation_text, home_text

        if (at is None) == (home is None) or (layout and at) or ((turbine or accept) and not layout):
            raise StudyError(
                "give --at for a cell or --home for a home. --layout goes with --home, "
                "and --turbine and --accept with --layout."
            )
        if len(place := numbers(at or home or "", option := "--at" if home is None else "--home")) != 2:
            raise StudyError("give longitude and latitude with decimal points, such as 11.52,50.01", option)
        loaded = placement.load(study, cache=not no_cache)
        if layout:
            plan = loaded.evaluate(layout, turbine=turbine, scenario=scenario, **_given(accept=accept))
        else:
            plan = loaded.optimize(one_target(loaded, target), scenario=scenario, gap=gap, time_limit=time_limit)
        parts = explanation_text(plan.explain(*place), loaded.currency) if at else home_text(plan.explain_home(*place))
    for part in parts:
        show(part)


@app.command()
def evaluate(
    study: StudyFile,
    layout: Annotated[
        str, typer.Argument(metavar="LAYOUT", help="A file of points or of zones, or one of the study's layers.")
    ],
    out: Folder = Path("out"),
    turbine: OneType = None,
    type_column: TypeColumn = None,
    x: XColumn = None,
    y: YColumn = None,
    crs: TableCrs = None,
    accept: Accept = None,
    scenario: Scenario = "base",
    file_format: Format = "gpkg",
    homes: Homes = False,
    no_report: NoReport = False,
    language: Language = None,
    no_cache: NoCache = False,
) -> None:
    """Price and check turbines of your own, or those that stand already; or, in a study with zones, score your own."""
    with working():
        from placement.report.prose.violations import violation_rows
        from placement.report.text import text_table

        ready_for(out, file_format, no_report, language)
        keys = _given(x=x, y=y, crs=crs, accept=accept)
        plan = placement.load(study, cache=not no_cache).evaluate(
            layout, turbine=turbine, type_column=type_column, scenario=scenario, **keys
        )
        plan.save(out, format=file_format, report=not no_report, language=language, homes=homes)
    show(plan.headline if plan.calibration in plan.headline else f"{plan.headline} {plan.calibration}")
    headers, rows = violation_rows(plan.violations)
    if rows:
        show(text_table("The worst of each rule; violations.csv has all", headers, rows, left=3))
    tell_where(out, "report.html" * (not no_report))


@app.command()
def calibrate(
    study: StudyFile,
    fleet: Annotated[
        str, typer.Argument(metavar="FLEET", help="A file or layer of turbines, with a year's output in 'metered_mwh'.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The calibrated study, which extends STUDY.")] = Path(
        "calibrated.yaml"
    ),
    group: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Rows that agree in it share a meter; 'meter_group' by default."),
    ] = None,
    wind_index: Annotated[float, typer.Option(help="The metered year's energy over a usual year's.")] = 1.0,
    year: Annotated[int | None, typer.Option(help="The metered year; by default that in the column 'year'.")] = None,
    turbine: OneType = None,
    type_column: TypeColumn = None,
    x: XColumn = None,
    y: YColumn = None,
    crs: TableCrs = None,
    no_cache: NoCache = False,
) -> None:
    """Fit a correction of the wind to metered output."""
    with working():
        from placement.report.calibration import require_place

        require_place(out)
        keys = _given(group=group, turbine=turbine, type_column=type_column, x=x, y=y, crs=crs)
        calibration = placement.load(study, cache=not no_cache).calibrate(
            fleet, wind_index=wind_index, year=year, **keys
        )
        calibration.save(out)
    show(calibration.headline)
    show(f"The calibrated study is {out}, with the meters and their plot beside it.")


@app.command()
def front(
    study: StudyFile,
    target: OneTarget = None,
    out: Folder = Path("out"),
    points: Annotated[int, typer.Option(help="The most plans.")] = 9,
    scenario: Scenario = "base",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    file_format: Format = "gpkg",
    no_report: NoReport = False,
    language: Language = None,
    no_cache: NoCache = False,
) -> None:
    """Trace the trade-off between project cost and damage."""
    with working():
        ready_for(out, file_format, no_report, language)
        loaded = placement.load(study, cache=not no_cache)
        plans = loaded.sites(scenario).front(one_target(loaded, target), points=points, gap=gap, time_limit=time_limit)
        plans.save(out, format=file_format, report=not no_report, language=language)
    tell_results(loaded, plans, out, not no_report)


@app.command()
def alternatives(
    study: StudyFile,
    target: OneTarget = None,
    out: Folder = Path("out"),
    count: Annotated[int, typer.Option(help="How many, beside the best.")] = 4,
    within: Annotated[float, typer.Option(help="How much dearer they may be: 0.02 is 2 %.")] = 0.02,
    scenario: Scenario = "base",
    time_limit: TimeLimit = None,
    file_format: Format = "gpkg",
    no_report: NoReport = False,
    language: Language = None,
    no_cache: NoCache = False,
) -> None:
    """Find clearly different plans that cost little more than the best, and how often each cell is chosen."""
    with working():
        ready_for(out, file_format, no_report, language)
        loaded = placement.load(study, cache=not no_cache)
        plans = loaded.sites(scenario).alternatives(
            one_target(loaded, target), count=count, within=within, time_limit=time_limit
        )
        plans.save(out, format=file_format, report=not no_report, language=language, frequency=True)
    cells, path = plans.frequency(), out / f"frequency.{file_format.lower()}"
    show(
        f"{(cells['share'] == 1).sum():,} of {len(cells):,} cells are in every plan. "
        f"{path} has how often each is chosen."
    )
    tell_results(loaded, plans, out, not no_report)


def one_target(study: "placement.Study", given: str | None) -> str:
    if given is None and len(study.targets) != 1:
        raise StudyError(f"name one target, such as --target '{(study.targets or ['50 MW'])[0]}'.")
    return given or study.targets[0]


def _given(**options: str | list[str] | None) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value}
