"""What is too large is refused at once, and other processes cannot spoil results or the cache."""

import subprocess
import sys

import pandas as pd
import pytest
import rasterio

import placement
from placement import StudyError
from tests.helpers import CORNER, CRS, run, study


def test_cells_of_5_m_on_a_country():
    with pytest.raises(StudyError, match=r"grid of 2\d,\d{3},\d{3},\d{3} cells \(about \d,\d{3} GB\).*in metres"):
        study(region={"bbox": [5.9, 47.3, 15, 55]}, grid={"cell_m": 5}).check()


def test_a_raster_too_fine_to_read(tmp_path):
    transform = rasterio.Affine(0.025, 0, CORNER[0], 0, -0.025, CORNER[1] + 5000)
    empty = {"sparse_ok": True, "tiled": True, "blockxsize": 4096, "blockysize": 4096, "bigtiff": "yes"}
    rasterio.open(tmp_path / "wind.tif", "w", "GTiff", 200_000, 200_000, 1, CRS, transform, "float32", **empty).close()
    built = study({"wind": tmp_path / "wind.tif"}, wind={"mean_speed": {100: "wind"}})
    for work in (built.check, built.sites):
        with pytest.raises(StudyError, match=r"wind\.tif.*40,000,000,000 pixels \(about 160 GB\).*Coarsen"):
            work()


def test_a_study_file_that_is_data(tmp_path):
    (tmp_path / "study.yaml").write_text("a: 1\n" * 500_000)
    with pytest.raises(StudyError, match=r"has 2\.5 MB, and a study file at most 1"):
        placement.load(tmp_path / "study.yaml")


KILLED_WHILE_WRITING = """
import os, signal, sys, placement
from placement.report import results
results.run_record = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
placement.load(sys.argv[1]).compare("base", "50 MW", gap=0.1).save(sys.argv[2], report=False)
"""


def test_a_kill_leaves_earlier_results_whole(demo_study, tmp_path):
    def contents():
        files = [path for path in tmp_path.rglob("*") if path.is_file() and "unfinished-run" not in str(path)]
        return {path: path.read_bytes() for path in files}

    run("run", demo_study, "--target", "50 MW", "--out", tmp_path, "--no-report")
    before = contents()
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, demo_study, tmp_path]).returncode == -9
    assert list(tmp_path.glob("unfinished-run/new/base/50-MW/turbines.gpkg")) and contents() == before


def test_two_runs_share_one_cache(demo_study, tmp_path):
    command = [sys.executable, "-m", "placement", "sites", demo_study, "--tile-cells", "25", "--out"]
    runs = [subprocess.Popen([*command, tmp_path / f"{name}.csv"], stderr=subprocess.PIPE, text=True) for name in "ab"]
    assert [("Warning" in each.communicate()[1], each.returncode) for each in runs] == [(False, 0)] * 2
    placement.load(demo_study, cache=False).sites().save(tmp_path / "alone.csv")
    for name in "ab":
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / f"{name}.csv"), pd.read_csv(tmp_path / "alone.csv"))
