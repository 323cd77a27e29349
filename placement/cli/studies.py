"""The commands that prepare a study, check it and price its cells."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import placement
from placement.cli.console import numbers, show, working
from placement.cli.options import NoCache, Scenario, Scheduler, StudyFile, TileCells, app
from placement.errors import StudyError


@app.command()
def init(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file to write.")] = Path("study.yaml"),
    country: Annotated[str | None, typer.Option(help="A name or an ISO code.")] = None,
    region: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="A state, a district in one of your --layers, or a file of polygons."),
    ] = None,
    bbox: Annotated[
        str | None, typer.Option(metavar="W,S,E,N", help="A box in degrees, in place of the whole country.")
    ] = None,
    layers: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="A file or a folder of your own. Repeat it for more.")
    ] = None,
    target: Annotated[str | None, typer.Option(help="Such as '50 MW'.")] = None,
    preset: Annotated[
        str | None, typer.Option(metavar="paper", help="Hoffmann and Mier's study, in place of one for today.")
    ] = None,
    offline: Annotated[bool, typer.Option("--offline", help="Leave the choice of the extract to 'fetch'.")] = False,
) -> None:
    """Write a commented study for a country, a state, a box or your own files, and its schema for editors."""
    with working(progress=False):
        box = numbers(bbox, "--bbox") if bbox else None
        notes = placement.init(
            study,
            country=country,
            region=region,
            bbox=box,
            layers=layers or (),
            target=target,
            preset=preset,
            offline=offline,
        )
        has_sources = any(layer["source"] for layer in placement.load(study).settings()["layers"].values())
    for note in notes:
        show(note)
    then = f"placement {'fetch' if has_sources else 'check'} {shlex.quote(str(study))}"
    show(f"Wrote {study}. Set the value of a home and the targets in it, then run: {then}")


@app.command()
def fetch(
    study: StudyFile,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Download again, and replace the files that are there.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the files and their sizes.")] = False,
) -> None:
    """Show the size of each layer's source, then download it to its path. A broken download is resumed."""
    with working():
        loaded = placement.load(study)
        for path, fate in loaded.fetch(refresh=refresh, dry_run=True).items():
            if dry_run or fate.startswith("will be downloaded"):
                show(f"{path} {fate}")
        if dry_run:
            return
        files = loaded.fetch(refresh=refresh)
    for path, plan in files.items():
        show(f"{path} {plan}")
    nothing = "No layer has a 'source', so there is nothing to fetch."
    show(f"Next: placement check {shlex.quote(str(study))}" if files else nothing)


@app.command()
def schema() -> None:
    """Print the JSON Schema of study files, for editors."""
    from placement.starter.schema import schema_text

    print(schema_text(), end="")


@app.command()
def check(study: StudyFile, no_cache: NoCache = False) -> None:
    """Validate a study and each of its layers, without the long work.

    Of files over 100 MB it reads at most the header.
    """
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
    scenario: Scenario = "base",
    mask: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the open cells as a GeoTIFF.")] = None,
    mps: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the model for --target as MPS.")] = None,
    target: Annotated[str | None, typer.Option(help="The target in the MPS file.")] = None,
    no_cache: NoCache = False,
    scheduler: Scheduler = None,
    tile_cells: TileCells = None,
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
        built = placement.load(study, cache=not no_cache, scheduler=scheduler, tile_cells=tile_cells).sites(scenario)
        built.save(out)
        if mask:
            built.save_mask(mask)
        if mps and target:
            built.save_mps(mps, target)
    show(exclusions_text(built.exclusions, scenario))
    show(f"{built.headline} Wrote {out}")
