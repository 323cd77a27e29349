"""Tiles and Dask change nothing in the result."""

import os
import socket
import subprocess
import sys

import pandas as pd
import pytest
from shapely import LineString, Point

import placement
from placement import StudyError
from placement.demo import write_demo
from placement.land import exclusions
from tests.helpers import ALL_CELLS, cells, frame, study

WHOLE_REGION = {
    "energy": {"model": "cubic", "losses": None},
    "terrain": "elevation",
    "exclusions": {"slivers": {"smallest_patch_km2": 3}},
    "homes": {"further_turbines": 0.5},
}


def assert_same(sites, expected):
    pd.testing.assert_frame_equal(sites.to_frame(), expected.to_frame(), check_exact=True)
    pd.testing.assert_frame_equal(sites.exclusions, expected.exclusions)
    assert sites.warnings == expected.warnings


@pytest.mark.parametrize("changes", [{}, WHOLE_REGION])
def test_tiled_and_untiled_are_identical(demo_study, changes):
    tiled, whole = (
        placement.load(demo_study, cache=False, tile_cells=side).with_changes(**changes) for side in (17, 0)
    )
    assert_same(tiled.sites(), whole.sites())
    plans = [each.optimize("150 MW", scenario="blind") for each in (tiled, whole)]
    pd.testing.assert_frame_equal(*(plan.districts for plan in plans))
    pd.testing.assert_frame_equal(*(plan.homes.sort_values(["x", "y"], ignore_index=True) for plan in plans))
    place = plans[0].turbines.to_crs(4326).geometry[0]
    assert repr(plans[0].explain(place.x, place.y)) == repr(plans[1].explain(place.x, place.y))


def test_the_same_at_sea(tmp_path):
    path = write_demo(tmp_path, offshore=True)
    assert_same(*(placement.load(path, cache=False, tile_cells=side).sites() for side in (23, 0)))


@pytest.fixture
def spread(tmp_path):
    """A house 100 m outside the first tile, one outside the region, and a road with no vertex in any tile."""
    frame(Point(2600, 4750), Point(-100, 250), n=[1.5, 2]).to_file(tmp_path / "homes.gpkg")
    frame(LineString([(-3000, 2250), (9000, 2250)])).to_file(tmp_path / "road.gpkg")
    return lambda **options: study(
        {"homes": tmp_path / "homes.gpkg", "road": tmp_path / "road.gpkg"},
        homes={"layer": "homes", "value": 1000, "count": "n"},
        exclusions={"homes": {"layer": "homes", "buffer_m": 360}, "road": {"layer": "road", "buffer_m": 10}},
        costs={"price": "turbine-price", "harm": {"model": "distance-table", "loss": {900: 0.1}}},
        **options,
    )


def test_a_house_100_m_outside_the_tile_keeps_its_setback_and_damage(spread):
    sites = spread(tile_cells=5).sites()
    road = {cell for cell in ALL_CELLS if cell[1] == 2250}
    assert ALL_CELLS - set(cells(sites)) == road | {(2250, 4750), (2750, 4750), (250, 250)}
    harm = dict(zip(cells(sites), sites.costs["harm"][:, 0], strict=True))
    assert (harm[1750, 4750], harm[1250, 4750], harm[750, 250]) == pytest.approx((150, 0, 200))


def test_an_interrupted_run_resumes_from_its_finished_tiles(spread, monkeypatch):
    work, done = exclusions._in_buffers, []

    def counted(layers, region, layer, *others):
        if len(done) == 3:
            done.append("stopped")
            raise KeyboardInterrupt
        done.append((layer, region.key))
        return work(layers, region, layer, *others)

    monkeypatch.setattr(exclusions, "_in_buffers", counted)
    with pytest.raises(KeyboardInterrupt):
        spread(tile_cells=5, cache=True).sites()
    sites = spread(tile_cells=5, cache=True).sites()
    assert len(done) == len(set(done)) == 2 * 4 + 1
    assert_same(sites, spread().sites())


@pytest.mark.parametrize("name", ["chunks", "about"])
def test_a_damaged_index_is_rebuilt(spread, own_cache, name):
    spread(tile_cells=5, cache=True).sites()
    for path in own_cache.glob("step-*"):
        path.unlink()
    files = list(own_cache.glob(f"index-*/{name}"))
    assert files
    for path in files:
        path.write_bytes(path.read_bytes()[:-40] + b"x" * 40)
    assert_same(spread(tile_cells=5, cache=True).sites(), spread().sites())


def test_an_error_in_a_tile_names_the_row(tmp_path, spread):
    frame(Point(100, 100), Point(4000, 4000), n=[1, -2]).to_file(tmp_path / "homes.gpkg")
    with pytest.raises(StudyError, match=r"homes\.gpkg.*feature 2 has -2"):
        spread(tile_cells=5).sites()


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, each a process on loopback."""
    from distributed import Client

    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--scheduler-file",
            file,
            "--no-dashboard",
        ]
        return subprocess.Popen(
            [*command, "--dashboard-address", "127.0.0.1:0"], cwd=tmp_path, stderr=subprocess.DEVNULL
        )

    file = str(tmp_path / "scheduler.json")
    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)),
    ]
    try:
        with Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_midway_gives_the_same(demo_study, cluster, monkeypatch):
    (client, workers), store, arrived = cluster, placement.cache.Cache.store, []
    assert sorted(client.run(os.getpid).values()) == sorted(worker.pid for worker in workers)

    def losing_one(cache, key, *others, anywhere=False):
        arrived.extend([key] * anywhere)
        if len(arrived) == 8 and workers[0].poll() is None:  # among the 30 tiles of the first exclusion
            workers[0].kill()
            workers[0].wait()
        store(cache, key, *others, anywhere=anywhere)

    monkeypatch.setattr(placement.cache.Cache, "store", losing_one)
    remote = placement.load(demo_study, scheduler=client.scheduler.address, tile_cells=9)
    local = placement.load(demo_study, cache=False)
    assert_same(remote.sites(), local.sites())
    assert workers[0].poll() is not None and len(arrived) > 100
    assert workers[1].poll() is None and len(client.nthreads()) == 1
    summaries = [
        each.compare(["base", "blind"], "50 MW").summary
        for each in (placement.load(demo_study, scheduler=client), local)
    ]
    pd.testing.assert_frame_equal(*summaries)


def test_a_scheduler_that_is_not_there(demo_study, monkeypatch):
    monkeypatch.setattr(placement.workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(StudyError, match="no Dask scheduler"):
            placement.load(demo_study, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}").sites()
