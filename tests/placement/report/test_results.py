import errno
import hashlib
import json
import warnings

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.image import imread
from shapely import box

import placement
from placement import StudyError
from placement.report import results
from tests.helpers import E115, frame, study

READERS = {
    "gpkg": gpd.read_file,
    "geojson": gpd.read_file,
    "parquet": gpd.read_parquet,
    "csv": pd.read_csv,
    "xlsx": pd.read_excel,
}


@pytest.mark.parametrize("file_format", READERS)
@pytest.mark.parametrize("target", ["5 MW", "0 MW"])
def test_turbines_read_back(tmp_path, file_format, target):
    plan = study().optimize(target)
    plan.save(tmp_path, format=file_format, report=False)
    found = READERS[file_format](tmp_path / f"turbines.{file_format}")
    assert len(found) == pd.read_csv(tmp_path / "summary.csv")["turbines"].item()
    if len(found):
        columns = ["x", "y", "mean_mw", "cost_project"]
        assert found[columns].to_numpy() == pytest.approx(plan.turbines[columns].to_numpy())
    if len(found) and "geometry" in found:
        assert found.to_crs(plan.turbines.crs).distance(plan.turbines).max() < 0.02


def test_the_record_of_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame(box(0, 0, 5000, 5000)).to_file(region := tmp_path / "region.gpkg")
    study({"square": region}, targets=["5 MW"]).compare().save(tmp_path, report=False)
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["format_version"] == 1
    assert record["inputs"] == {"region.gpkg": hashlib.sha256(region.read_bytes()).hexdigest()}
    assert record["study"]["wind"]["min_speed"] == 3  # a default, written out
    assert record["scenarios"]["base"]["eligible_cells"] == 100
    assert "highspy" in record["versions"] and "base: solving" in record["timings"]


def test_the_resolved_study_runs_again(demo_study, tmp_path, monkeypatch):
    plan = placement.load(demo_study).optimize("30 MW", scenario="blind-1000m")
    plan.save(tmp_path, report=False)
    resolved = json.loads((tmp_path / "run.json").read_text())["scenarios"]["blind-1000m"]["study"]
    monkeypatch.chdir(demo_study.parent)
    with warnings.catch_warnings(record=True, action="always") as issued:
        assert placement.Study(**resolved).optimize("30 MW").turbines.equals(plan.turbines)
    assert [str(each.message) for each in issued if "is empty" in str(each.message)] == []


def test_names_stay_text_and_inside_the_folder(tmp_path):
    names = ["=1+1", "../x", "a/b", "A:b", "con", "summary.csv", "$\\frac{$ <b>"]
    built = study(
        turbines={"=1+1": E115}, targets=["2 MW"], scenarios={name: {} for name in names[:-1]}, name=names[-1]
    )
    built.compare().save(tmp_path / "out", format="xlsx", report=False)
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    assert summary["scenario"].tolist()[:3] == ["base", "'=1+1", "../x"]
    assert [folder.split("/")[0] for folder in summary["folder"]] == [
        "base",
        "1-1",
        "x",
        "a-b",
        "A-b-2",
        "con_",
        "summary-csv",
    ]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    cell = openpyxl.load_workbook(tmp_path / "out/base/2-MW/turbines.xlsx").active["C2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    built.optimize("2 MW").save(tmp_path / "out")
    assert (tmp_path / "out/map.png").exists()


def test_each_map_shows_its_own_turbines(tmp_path):
    study(targets=["2 MW", "40 MW"]).compare().save(tmp_path)
    images = [imread(tmp_path / "base" / name / "map.png") for name in ("2-MW", "40-MW")]
    few, many = (
        np.isclose(image[..., :3], np.array([0xD5, 0x5E, 0x00]) / 255, atol=0.02).all(axis=2).sum() for image in images
    )
    assert 0 < 5 * few < many
    assert "40 MW" in study().optimize("40 MW").plot().get_suptitle()


def test_a_full_disk_leaves_earlier_results_whole(tmp_path, monkeypatch):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def fail(table, path):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    study().optimize("2 MW").save(tmp_path, report=False)
    before = contents()
    monkeypatch.setattr(results, "write_csv", fail)
    with pytest.raises(StudyError, match="No space left"):
        study().optimize("9 MW").save(tmp_path, report=False)
    assert contents() == before


def test_no_file_of_an_earlier_plan_is_left_beside_a_new_one(tmp_path):
    study().optimize("2 MW").save(tmp_path, report=False)
    (tmp_path / "notes.txt").write_text("mine")
    study().optimize("9 MW").save(tmp_path, format="csv", report=False)
    assert [path.name for path in tmp_path.glob("[tn]*")] in (
        ["notes.txt", "turbines.csv"],
        ["turbines.csv", "notes.txt"],
    )
