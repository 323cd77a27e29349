"""A plan as one file that loads back whole: its turbines as Parquet, with all else as JSON in the file's metadata."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj

from placement.analysis.compensation import sums_of
from placement.errors import StudyError
from placement.planning.plans import PlanData
from placement.planning.rules.violation import in_one_table
from placement.planning.violations import violations_of
from placement.report.formats import REPEATING, with_points

FILE_NAME = "plan.parquet"
FORMAT_VERSION = 1
_KEY = b"wind-placement"


@dataclass(frozen=True)
class SavedPlan:
    """What the plan's members of the same names held when it was saved."""

    summary: dict[str, Any]
    turbines: gpd.GeoDataFrame
    districts: pd.DataFrame
    rules: pd.DataFrame
    burden: dict[str, float]
    violations: pd.DataFrame = field(default_factory=lambda: in_one_table([]))
    """Empty for a plan that was solved, and for a layout that was saved unchecked."""

    @property
    def status(self) -> str:
        """As `Plan.status`."""
        return self.summary["status"]


def write_plan(plan: PlanData, turbines: pd.DataFrame, folder: Path) -> None:
    tables = {"districts": sums_of(plan).districts, "rules": plan.rules}
    about = {
        "format_version": FORMAT_VERSION,
        "crs": plan.sites.region.grid.crs.to_wkt(),
        "summary": plan.summary,
        "burden": sums_of(plan).burden,
        "violations": violations_of(plan).to_dict("list"),
        "tables": {
            name: {"columns": table.to_dict("list"), "types": table.dtypes.astype(str).to_dict()}
            for name, table in tables.items()
        },
    }
    rows = pa.Table.from_pandas(turbines, preserve_index=False)
    rows = rows.replace_schema_metadata({_KEY: json.dumps(about)})
    pq.write_table(rows, folder / FILE_NAME, write_page_checksum=True, use_dictionary=REPEATING)


def read_plan(folder: Path) -> SavedPlan:
    path = folder if folder.is_file() else folder / FILE_NAME
    if not path.is_file():
        mend = "Name a folder that a plan was saved to."
        if below := sorted(folder.glob(f"*/*/{FILE_NAME}")):
            mend = f"Name the folder of one plan, such as {below[0].parent}."
        raise StudyError(f"there is no saved plan here. {mend}", str(folder))
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            turbines, about = file.read().to_pandas(), json.loads(file.schema_arrow.metadata[_KEY])
        if about["format_version"] > FORMAT_VERSION:
            raise StudyError("a later version of wind-placement saved this plan. Upgrade to open it.", str(path))
        tables = {
            name: pd.DataFrame(table["columns"]).astype(table["types"]) for name, table in about["tables"].items()
        }
        points = with_points(turbines, pyproj.CRS(about["crs"]))
        violations = in_one_table([pd.DataFrame(about.get("violations", {}))])
        return SavedPlan(about["summary"], points, burden=about["burden"], violations=violations, **tables)
    except (OSError, KeyError, TypeError, pa.ArrowException, json.JSONDecodeError, UnicodeError):
        raise StudyError("this is not a saved plan, or it is damaged. Copy or save it again.", str(path)) from None
