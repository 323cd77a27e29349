import shutil
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import placement
from placement import StudyError
from placement.report import stored
from tests.hamlet import Hamlet
from tests.helpers import four_cells


@pytest.mark.parametrize("target", ["4 MW", "0 MW", "500 EUR"])
@pytest.mark.parametrize("rules", [{}, {"=1+1": {"kind": "quota", "per": "districts", "max": "3 MW"}}])
def test_a_saved_plan_loads_back_whole(tmp_path, target, rules):
    plan = Hamlet(0, 0.25, rules=rules).study.optimize(target)
    plan.save(tmp_path / "där är", format="csv", report=False, homes=True)
    again = placement.load_plan(tmp_path / "där är")
    for name in ("turbines", "districts", "rules"):
        pd.testing.assert_frame_equal(
            getattr(again, name), getattr(plan, name), check_exact=True, check_index_type=False
        )
    assert again.turbines.crs == plan.turbines.crs and again.status == plan.status
    assert again.summary | again.burden == pytest.approx(plan.summary | plan.burden, nan_ok=True, abs=0)
    assert pd.read_csv(tmp_path / "där är/homes.csv")["damage"].sum() == pytest.approx(plan.summary["external_cost"])


def test_format_version_1_opens():
    """Three of the four cells, which cost 120, 110 and 100, under a cap on the west."""
    plan = placement.load_plan(Path(__file__).with_name("plan-version-1.parquet"))
    assert isinstance(plan.turbines, gpd.GeoDataFrame) and plan.turbines.crs.to_epsg() == 25832
    assert plan.turbines["cost_harm"].tolist() == [20, 10, 0]
    assert (plan.summary["total_cost"], plan.burden["homes_affected"], plan.rules["max"].item()) == (330, 1, 2)
    assert plan.districts[["district", "compensation"]].to_numpy().tolist() == [["01", 30], ["02", 0]]


def test_a_missing_damaged_or_later_file(tmp_path, monkeypatch):
    four_cells().compare(targets="1 MW").save(tmp_path, report=False)
    with pytest.raises(StudyError, match=r"such as .*base/1-MW"):
        placement.load_plan(tmp_path)
    path = Path(shutil.copy(tmp_path / "base/1-MW/plan.parquet", tmp_path))
    monkeypatch.setattr(stored, "FORMAT_VERSION", 0)
    with pytest.raises(StudyError, match="a later version"):
        placement.load_plan(tmp_path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(StudyError, match="damaged"):
        placement.load_plan(tmp_path)
