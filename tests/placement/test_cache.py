import os

import numpy as np
import pytest
import rasterio.shutil
from shapely import Point, box

from placement import StudyWarning, cache
from placement.costs import cells
from placement.layers import chunks, collection, raster
from placement.progress import warn
from tests.helpers import frame, said, study, write_raster


@pytest.fixture
def files(tmp_path):
    frame(Point(1000, 1000), n=[1]).to_file(tmp_path / "homes.shp")
    rasterio.shutil.copy(write_raster(tmp_path / "wind.tif", np.full((2, 2), 7.0)), tmp_path / "wind.vrt", driver="VRT")
    return tmp_path


def build(folder, weight=1, cache=True):
    return study(
        {"homes": folder / "homes.shp", "wind": folder / "wind.vrt", "pond": frame(box(1, 1, 2, 2))},
        cache,
        wind={"mean_speed": {100: "wind"}},
        homes={"layer": "homes", "value": 1000, "count": "n"},
        exclusions={"homes": {"layer": "homes", "buffer_m": 400}},
        costs={"price": "turbine-price", "seen": {"model": "visibility", "weight": weight}},
    )


def test_a_changed_weight_or_target_repeats_only_the_solve(files, monkeypatch):
    first = build(files).sites()
    for owner, name in ((cells, "band_sums"), (collection, "prepared"), (raster.RasterSource, "read")):
        monkeypatch.setattr(owner, name, lambda *_, name=name: pytest.fail(f"{name} ran again"))
    second = build(files, weight=0).sites()
    assert np.array_equal(first.costs["seen"], second.costs["seen"])
    assert second.optimize("7 MW").status == "optimal"


def test_a_changed_companion_file_is_noticed_even_with_its_old_size_and_time(files):
    before, stamp = build(files).sites(), (files / "homes.dbf").stat()
    (files / "homes.dbf").write_bytes((files / "homes.dbf").read_bytes().replace(b" 1", b" 2"))
    os.utime(files / "homes.dbf", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert build(files).sites().costs["seen"] == pytest.approx(2 * before.costs["seen"])


def test_a_changed_tile_of_a_vrt_is_noticed(files):
    before = build(files).sites()
    write_raster(files / "wind.tif", np.full((2, 2), 8.0))
    assert (build(files).sites().mean_mw > before.mean_mw).all()


def test_changed_data_in_memory_is_noticed(files):
    built = build(files)
    sizes = [len(built.with_changes(layers={"homes": frame(Point(x, 1000), n=[1])}).sites()) for x in (1000, 0)]
    assert sizes == [96, 98]


@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: data[:200] + b"\xff" + data[201:]]
)
def test_a_damaged_cache_is_rebuilt(files, own_cache, damage):
    before = build(files).sites().to_frame()
    for path in own_cache.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert build(files).sites().to_frame().equals(before)


def test_warnings_come_back_with_a_cached_step(tmp_path):
    def compute():
        calls.append(1)
        warn("Mind this.")
        return {}

    calls, first = [], cache.Cache(tmp_path)
    for each in (first, first, cache.Cache(tmp_path)):
        with pytest.warns(StudyWarning, match="Mind this"):
            each.arrays("key", compute)
    assert len(calls) == 1


def test_no_cache_writes_nothing_and_an_unusable_folder_only_warns(files, own_cache):
    assert len(build(files, cache=False).sites()) == 96
    assert not list(own_cache.iterdir())
    with pytest.warns(StudyWarning, match="cannot be written"):
        sites = build(files, cache=files / "homes.shp").sites()
    assert len(sites) == 96 and not said(sites, "cannot be written")


def test_the_oldest_steps_go_when_the_cache_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "DISK_BYTES", 20_000)
    (tmp_path / "other.npz").write_bytes(bytes(50_000))
    for key in "abcde":
        cache.Cache(tmp_path).arrays(key, lambda: {"zeros": np.zeros(1000)})
    assert len(list(tmp_path.glob("step-*"))) == 2
    assert (tmp_path / "other.npz").exists()


def test_the_sweep_deletes_only_what_the_cache_made(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "DISK_BYTES", 0)
    commit = "0123456789abcdef" * 2 + "01234567"
    own = ["index-2024/a.csv", "index-x/about", "index-x/chunks", f"index-{commit}/about", f"index-{commit}/a.csv"]
    own += [".writing-chapters/one.txt", "step-1.npz", f"step-{commit}.npz"]
    for name in own:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        with (tmp_path / name).open("wb") as file:
            np.savez(file, mine=np.ones(2))
    index = chunks.Chunks(cache.Cache(tmp_path), "key", lambda writer: {}).folder
    for path in tmp_path.iterdir():
        os.utime(path, (0, 0))
    cache.Cache(tmp_path).store("a", {"ones": np.ones(2)}, [])
    assert [name for name in own if not (tmp_path / name).exists()] == []
    assert not index.exists()


def test_a_step_that_another_run_has_open_on_windows_leaves_the_cache_on(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    (own := cache.Cache(tmp_path)).store("a", {"ones": np.ones(2)}, [])
    monkeypatch.setattr(os, "replace", refuse)
    own.store("a", {"ones": np.ones(2)}, [])
    assert own.stored("a")["ones"].tolist() == [1, 1]
