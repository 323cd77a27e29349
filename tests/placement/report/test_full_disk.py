"""On a nearly full disk a file is written whole, or the run stops and the earlier one stays."""

import contextlib

import pytest
from shapely import box

import placement
from placement import StudyError
from placement.demo import write_demo
from placement.report.calibration import write_calibration
from placement.report.formats import FORMATS, write_zones
from tests.helpers import frame, run, study
from tests.releases.recording import DATA

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")


@contextlib.contextmanager
def room_for(size):
    """No file can grow beyond this many bytes, which the system reports as it does a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_stops_and_keeps(folder, write, shares=(0.2, 0.6, 0.98)):
    write()
    before = contents(folder)
    largest = max(map(len, before.values()))
    for share in shares:
        with room_for(int(share * largest)), pytest.raises(StudyError, match="cannot write here"):
            write()
        assert contents(folder) == before


@pytest.mark.parametrize("suffix", [*FORMATS, "tif", "mps"])
def test_a_file_of_sites(tmp_path, suffix):
    sites = study().sites()
    write = {"tif": sites.save_mask, "mps": lambda path: sites.save_mps(path, "2 MW")}.get(suffix, sites.save)
    assert_stops_and_keeps(tmp_path, lambda: write(tmp_path / f"sites.{suffix}"))


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_file_of_polygons(tmp_path, suffix):
    zones, path = frame(*[box(0, 0, 9, 9)] * 20, area=range(20)), tmp_path / f"zones.{suffix}"
    write_zones(zones, path)
    size = path.stat().st_size
    for room in (size // 2, size - 10):
        for each in tmp_path.iterdir():
            each.unlink()
        with room_for(room), pytest.raises(OSError):
            write_zones(zones, path)


@pytest.mark.parametrize("file_format", FORMATS)
def test_a_plan(tmp_path, file_format):
    plan = study().optimize("80 MW")
    assert_stops_and_keeps(tmp_path, lambda: plan.save(tmp_path, format=file_format, report=False))


WRITERS = {
    "report": lambda folder: study().compare(targets="9 GW").save(folder),
    "pathway": lambda folder: study().pathway({2030: "80 MW"}).save(folder, format="geojson", report=False),
    "analyses": lambda folder: study().analyse(folder, report=False),
    "cost maps": lambda folder: study().sites().save_maps(folder, report=False),
    "generators": lambda folder: study().sites().to_pypsa(frame(box(0, 0, 5000, 5000), id=["a"]), id="id").save(folder),
    "wind": lambda folder: placement.WindRecord.from_weibull(2, 8).save(folder),
    "demo": write_demo,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_other_kind_of_result(tmp_path, name):
    assert_stops_and_keeps(tmp_path, lambda: WRITERS[name](tmp_path), [0.98])


def test_the_demos_map(tmp_path):
    write_demo(tmp_path / "whole")
    size = (tmp_path / "whole/data/map.osm.pbf").stat().st_size
    with room_for(size - 10), pytest.raises(StudyError, match="cannot write here"):
        write_demo(tmp_path / "cut")
    assert not contents(tmp_path / "cut")


def test_a_calibration_is_replaced_with_its_meters_and_plot_or_not_at_all(tmp_path):
    own = study()
    turbines = own.optimize("20 MW").turbines
    fits = [
        own.calibrate(turbines.assign(metered_mwh=hours * turbines["mean_mw"])[["type", "metered_mwh", "geometry"]])
        for hours in (8000, 7000)
    ]
    assert_stops_and_keeps(tmp_path, lambda: write_calibration(fits.pop(0)._data, tmp_path / "fit.yaml", None), [0.5])


def test_the_command_fails(tmp_path):
    command = "sites", DATA / "study.yaml", "--no-cache", "--out", tmp_path / "sites.geojson"
    assert run(*command).exit_code == 0
    before = contents(tmp_path)
    with room_for((tmp_path / "sites.geojson").stat().st_size - 10):
        done = run(*command)
    assert done.exit_code == 2 and "Free some space" in done.stderr and contents(tmp_path) == before
