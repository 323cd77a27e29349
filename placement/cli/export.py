"""The command that hands a plan or a potential to PyPSA."""

from pathlib import Path
from typing import Annotated

import typer

import placement
from placement.cli.console import exit_by_status, show, working
from placement.cli.options import Folder, Gap, NoCache, Scenario, StudyFile, TimeLimit, app
from placement.delivery import require_room


@app.command()
def pypsa(
    study: StudyFile,
    buses: Annotated[
        str, typer.Argument(metavar="BUSES", help="Points or polygons: a file, such as buses.csv, or a layer's name.")
    ],
    out: Folder = Path("out"),
    target: Annotated[
        str | None, typer.Option(help="Export the plan for this, such as '50 MW', and not the potential.")
    ] = None,
    classes: Annotated[
        int | None, typer.Option(min=1, help="Cost classes on each bus; by default 5, or 1 for a plan.")
    ] = None,
    id: Annotated[str | None, typer.Option(metavar="COLUMN", help="Of the buses' names, if not 'name'.")] = None,
    x: Annotated[str | None, typer.Option(metavar="COLUMN", help="Of a table's places, if not x or lon.")] = None,
    y: Annotated[str | None, typer.Option(metavar="COLUMN", help="The same, if not y or lat.")] = None,
    crs: Annotated[str | None, typer.Option(help="Of the buses, if a table is not in degrees.")] = None,
    accept: Annotated[
        list[str] | None, typer.Option(metavar="FLAW", help="A flaw of the buses that you mean, as an error names it.")
    ] = None,
    record: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Wind speeds, for hourly output. May be repeated.")
    ] = None,
    profile: Annotated[
        str | None, typer.Option(metavar="FILE", help="Times and one column of output, in place of a record.")
    ] = None,
    scenario: Scenario = "base",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    no_cache: NoCache = False,
) -> None:
    """Write a plan, or the potential in cost classes, as generators in a folder that PyPSA loads."""
    with working():
        from placement.facade.generators import FILES, NETWORK

        loaded = placement.load(study, cache=not no_cache)
        require_room(out, NETWORK, FILES)
        source: placement.Sites | placement.Plan = (sites := loaded.sites(scenario))
        if target:
            source = plan = sites.optimize(target, gap=gap, time_limit=time_limit)
            exit_by_status([plan.status])
            show(plan.headline)
        layer = {key: value for key, value in {"x": x, "y": y, "crs": crs, "accept": accept}.items() if value}
        speeds = record[0] if record and len(record) == 1 else record or None
        generators = source.to_pypsa(buses, id=id, classes=classes, record=speeds, profile=profile, **layer)
        generators.save(out)
    show(generators.headline)
    show(f"The network is in {out}. Load it with: pypsa.Network({out.as_posix()!r})")
