"""The folder of a pathway."""

import json
import math
from pathlib import Path

from placement.delivery import Kind, delivering, require_room
from placement.planning.pathway.tables import PathwayData
from placement.progress import Journal, step
from placement.report.formats import checked_format, write_csv, write_points
from placement.report.language import checked_language, speaking
from placement.report.record import provenance

PATHWAYS = Kind("pathway", "pathway.csv")
FORMAT_VERSION = 1


def require_pathway_folder(folder: Path, file_format: str, report: bool, language: str | None = None) -> None:
    """Find an unknown format or language, or a folder that will not do, before the long work."""
    checked_language(language)
    names = [f"{name}.{checked_format(file_format)}" for name in ("turbines", "fleet")]
    require_room(folder, PATHWAYS, ["pathway.csv", "pathway.json", *names, *["pathway.html"] * report])


def write_pathway(data: PathwayData, folder: Path, file_format: str, report: bool, language: str | None) -> None:
    sites, years, file_format = data.sites, data.years, checked_format(file_format)
    with speaking(sites.study, language), delivering(folder, PATHWAYS) as scratch:
        with Journal().open() as journal, step("Writing results"):
            write_points(data.turbines(), sites.region.grid.crs, scratch / f"turbines.{file_format}")
            if sites.existing:
                write_points(data.fleet(), sites.region.grid.crs, scratch / f"fleet.{file_format}")
            if report:
                from placement.report.page.writing import write_pathway_report

                write_pathway_report(data, scratch)
        summary = {
            key: None if isinstance(own, float) and math.isnan(own) else own for key, own in data.summary.items()
        }
        record = {"format_version": FORMAT_VERSION, "summary": summary, "solver": vars(data.settings)}
        text = json.dumps(record | provenance([sites], journal), indent=2, ensure_ascii=False, default=str)
        (scratch / "pathway.json").write_text(text, encoding="utf-8", newline="\n")
        write_csv(years, scratch / "pathway.csv")
