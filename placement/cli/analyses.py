"""The commands that analyse a study or a wind record."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import placement
from placement.cli.console import exit_by_status, numbers, show, varied, working
from placement.cli.options import Folder, Gap, NoCache, Scenario, Scenarios, StudyFile, TimeLimit, app
from placement.delivery import Kind, delivering, require_room

NoPlots = Annotated[bool, typer.Option("--no-report", help="Draw no pictures.")]


@app.command()
def analyse(
    study: StudyFile,
    out: Folder = Path("out"),
    scenario: Scenarios = None,
    cell_m: Annotated[
        float | None, typer.Option(help="Another cell size, such as a finer one for maps of farms.")
    ] = None,
    no_report: NoPlots = False,
    no_cache: NoCache = False,
) -> None:
    """Write cost and LCOE maps, the best site of each district, and supply curves with their break-even."""
    with working():
        from placement.report.text import crossings_text

        loaded = placement.load(study, cache=not no_cache)
        if cell_m is not None:
            finer = {"grid": {"cell_m": cell_m}}
            loaded = loaded.with_changes(**finer, scenarios=dict.fromkeys(loaded.scenarios[1:], finer))
        crossings = loaded.analyse(out, scenario or None, report=not no_report).dropna()
    if len(crossings):
        show(crossings_text(crossings))
    show(f"The maps, best sites and supply curves are in {out}")


@app.command()
def sensitivity(
    study: StudyFile,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEYS[=A,B]", help="Such as energy.losses, or energy.k=1.8,2.2. May be repeated."),
    ],
    target: Annotated[str, typer.Option(help="Such as '50 MW'.")],
    out: Folder = Path("out"),
    scenario: Scenario = "base",
    share: Annotated[float, typer.Option(min=0, max=1, help="How far numbers without values move either way.")] = 0.2,
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    no_cache: NoCache = False,
) -> None:
    """Change one number of a study at a time, and show what that does to the plan's cost."""
    with working():
        from placement.report.charts import sensitivity_chart
        from placement.report.formats import write_csv
        from placement.report.text import sensitivity_measure, sensitivity_text

        loaded = placement.load(study, cache=not no_cache)
        kind = Kind("sensitivity", "sensitivity.csv")
        require_room(out, kind, ["sensitivity.csv", "sensitivity.png"])
        table = loaded.sensitivity(varied(vary), target, scenario=scenario, share=share, gap=gap, time_limit=time_limit)
        with delivering(out, kind) as scratch:
            write_csv(table, scratch / "sensitivity.csv")
            column, word = sensitivity_measure(table)
            sensitivity_chart(table, column, f"the {word} of {target}").savefig(scratch / "sensitivity.png")
    show(sensitivity_text(table, f"{loaded.name} at {target}"))
    show(f"The table and its plot are in {out}")
    exit_by_status(table["status"][:1])


@app.command()
def wind(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="NDBC files, tables or ERA5 NetCDF files.")],
    height: Annotated[float | None, typer.Option(help="Metres at which the wind was measured.")] = None,
    hub: Annotated[float | None, typer.Option(help="Metres to carry it to.")] = None,
    roughness: Annotated[
        float | None, typer.Option(help="The roughness length in metres of the ground around a mast, such as 0.03.")
    ] = None,
    shear: Annotated[float | None, typer.Option(help="Use the power law with this exponent.")] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Drop the speed too where the direction is bad or stuck.")
    ] = False,
    at: Annotated[str | None, typer.Option(metavar="LON,LAT", help="The place in an ERA5 file.")] = None,
    speed: Annotated[str | None, typer.Option(metavar="COLUMN", help="Of a table, if not found by its name.")] = None,
    direction: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Of directions, if not found by its name.")
    ] = None,
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="Of times, if not found by its name.")] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="For dates like 01/02/2024.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark of a table.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Of a table, such as cp1250.")] = None,
    accept: Annotated[
        list[str] | None, typer.Option(metavar="FLAW", help="A flaw of the record that you mean, as an error names it.")
    ] = None,
    finance: Annotated[
        list[str] | None, typer.Option(metavar="KEY=NUMBER", help="Such as capital_per_kw=4000.")
    ] = None,
    turbine: Annotated[
        str | None, typer.Option(help="For the sensitivity; by default the best capacity factor.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables and plots here.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Clean a measured wind record, fit it, and rank every turbine by energy and cost."""
    with working():
        from placement.report.text import wind_text

        columns = {"speed": speed, "direction": direction, "time": time, "day_first": day_first}
        settings = {"height_m": height, "roughness_m": roughness, "shear": shear, "strict": strict, "decimal": decimal}
        place = numbers(at, "--at") if at else None
        reading = {"at": place, "encoding": encoding, "accept": accept or ()}
        record = placement.read_wind(files, hub_m=hub, **reading, **columns, **settings)
        money: dict[str, Any] = {key: value for key, _, value in (each.partition("=") for each in finance or [])}
        ranking = record.turbines(**money)
        if out:
            record.save(out, turbine, **money)
    if as_json:
        print(json.dumps(record.summary | {"turbines": json.loads(ranking.to_json(orient="records"))}, indent=2))
        return
    for part in wind_text(record.summary, ranking):
        show(part)
    hint = "For all turbines and the plots, add --out DIR."
    show(f"All turbines, the rose and the plots are in {out}" if out else hint)
