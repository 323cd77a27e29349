"""Plans on real data, each priced again from the raw files by plain code that shares nothing with the package."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from benchmarks import plain
from tests.helpers import sound_levels

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
TYPES = pd.DataFrame(
    {"price": [4.3e6, 6.82e6], "sound": [105.5, 106.1], "hub": [92, 135], "rotor": [115.7, 127]}, ["e115", "e126"]
)


def census(real_data):
    homes = pd.read_parquet(real_data / "germany/buildings_100m.parquet")
    homes["x"], homes["y"] = pyproj.Transformer.from_crs(3035, 25832, always_xy=True).transform(homes["x"], homes["y"])
    return homes[homes["buildings"] > 0].reset_index(drop=True)


def areas(real_data, name):
    table = gpd.read_file(real_data / f"germany/{name}.geojson", where="GF = 4").to_crs(25832)
    return table.set_geometry(table.make_valid())


def total_costs(real_data, homes, tree, turbines, further):
    """As the paper adds them up, and with no home losing more than its value."""
    own = TYPES.loc[turbines["type"]].reset_index(drop=True)
    pairs = KDTree(turbines[["x", "y"]]).sparse_distance_matrix(tree, 2500, output_type="ndarray")
    pairs = pairs[pairs["v"] < 2500]
    middle = pairs["v"] // 250 * 250 + 125
    level = sound_levels(middle, own["sound"].to_numpy()[pairs["i"]], own["hub"].to_numpy()[pairs["i"]])
    loss = (
        np.select([level >= 40, level >= 30, level >= 20], [0.0669, 0.055, 0.0307])
        + 0.0315
        + 0.0024 * (2500 - middle) / 100
    )
    by_home = pd.Series(loss).groupby(pairs["j"]).agg(["sum", "max"])
    hit, counties = homes.loc[by_home.index], areas(real_data, "counties")
    points = gpd.GeoDataFrame(index=hit.index, geometry=gpd.points_from_xy(hit["x"], hit["y"]), crs=25832)
    county = gpd.sjoin(points, counties, how="left").sort_values("index_right")["AGS"].groupby(level=0).first()
    county = county.fillna(gpd.sjoin_nearest(points[county.isna()], counties)["AGS"].groupby(level=0).first())
    prices = pd.read_csv(real_data / "germany/house_prices.csv", index_col="county_id")["pprice_qm2019"]
    value = 130 * prices[county.astype(int)].to_numpy() * hit["buildings"]
    shares = further * by_home["sum"] + (1 - further) * by_home["max"]
    return own["price"].sum() + (value * shares).sum(), own["price"].sum() + (value * shares.clip(upper=1)).sum()


def test_the_german_policies(real_data, real_study):
    study, homes = real_study("germany-policies"), census(real_data)
    study = study.with_changes(layers={"elevation": {"accept": "gaps"}})  # the separate trial kept those cells open
    tree = KDTree(homes[["x", "y"]])
    for scenario, further in {
        "county-cap": 1,
        "state-floors": 1,
        "spacing": 1,
        "worst-turbine": 0,
        "diminishing": 0.25,
    }.items():
        plan = study.optimize("50 GW", scenario=scenario, gap=1e-3 if scenario == "spacing" else 1e-4)
        turbines, summary = plan.turbines, plan.summary
        assert plan.status == "optimal" and turbines["mean_mw"].sum() >= 50_000 - 1e-6
        uncapped, capped = total_costs(real_data, homes, tree, turbines, further)
        assert [summary["objective"], summary["total_cost"]] == pytest.approx([uncapped, capped], rel=1e-7)
        assert plan.districts["compensation"].sum() == pytest.approx(summary["external_cost"])
        if scenario == "county-cap":
            assert len(plan.rules) == 401
            assert gpd.sjoin(turbines, areas(real_data, "counties")).groupby("AGS")["mean_mw"].sum().max() <= 1000
        if scenario == "state-floors":
            states = areas(real_data, "states")
            built = gpd.sjoin_nearest(turbines, states).groupby("AGS")["mean_mw"].sum()[states["AGS"]].to_numpy()
            assert (
                built >= 0.98 * 25_000 * states.area / states.area.sum()
            ).all()  # areas stand in for counts of cells
        if scenario == "spacing":
            assert not KDTree(turbines[["x", "y"]]).query_pairs(5 * 115.7)
        if scenario == "worst-turbine":
            assert summary["total_cost"] == pytest.approx(163.24e9, rel=1.5e-4)  # as a separate trial found


@pytest.mark.parametrize("name", ["aachen", "bayreuth"])
def test_terrain_and_the_noise_limit(real_data, real_study, name):
    if name == "aachen":
        hills, target, homes = real_data / "germany/elevation_1km.tif", "100 MW", census(real_data)[["x", "y"]]
    else:
        hills, target = sorted(real_data.glob("bayreuth/*.hgt.zip")), "10 MW"
        homes = gpd.read_file(
            f"/vsigzip/{real_data}/bayreuth/north-bayreuth.osm.gz",
            layer="multipolygons",
            where="building != 'no'",
            on_invalid="ignore",
        )
        homes = homes.to_crs(25832).centroid.get_coordinates()
    flat = real_study(name)
    hilly = flat.with_changes(layers={"hills": hills}, terrain="hills")
    seen, hidden = (each.sites().costs["visibility"] for each in (flat, hilly))
    assert (hidden <= seen * (1 + 1e-12)).all() and 0.3 < hidden.sum() / seen.sum() < 1

    def loudest(plan):
        own, xy = TYPES.loc[plan.turbines["type"]], plan.turbines[["x", "y"]]
        near = homes[np.hypot(*(homes - xy.mean()).to_numpy().T) < 50_000]
        return 10 * np.log10(
            (10 ** (sound_levels(cdist(near, xy), own["sound"].to_numpy(), own["hub"].to_numpy()) / 10))
            .sum(axis=1)
            .max()
        )

    limit = np.floor(loudest(hilly.optimize(target)) - 2)
    quiet = hilly.with_changes(sound={"method": "paper"}, rules={"quiet": {"kind": "noise-limit", "max_dba": limit}})
    plan = quiet.optimize(target, gap=0.02)
    assert plan.status == "optimal" and loudest(plan) <= limit + 1e-3
    assert plan.rules["value"].item() == pytest.approx(loudest(plan), abs=1e-2)


@pytest.mark.parametrize("scenario", ["base", "no-flicker"])
def test_bayreuth_for_a_permit_keeps_its_limits_by_a_plain_calculation(real_study, scenario):
    plan = real_study("bayreuth-permit").optimize("10 MW", scenario=scenario, gap=0.01)
    turbines, xy = plan.turbines, plan.homes[["x", "y"]].to_numpy()
    assert plan.status == "optimal" and turbines["mean_mw"].sum() >= 10
    places, hub_m = turbines[["x", "y"]].to_numpy(), turbines["hub_m"].to_numpy()
    metres, powers = np.linalg.norm(xy[:, None] - places, axis=2), turbines["type"].map({"e115": 105.5, "e126": 106.1})
    levels = plain.added(plain.interim(metres, hub_m - 5, powers.to_numpy()[:, None] + 2.1 + plain.REFERENCE))
    assert len(xy) > 4000 and 44 < levels.max() <= 45
    assert plan.homes["sound_dba"].tolist() == pytest.approx(levels, abs=0.001)

    def flicker(home, sun):
        near = np.flatnonzero(metres[home] <= 2500)
        each = [plain.shaded(sun, xy[home], places[at], hub_m[at] - 2, turbines["rotor_m"][at]) for at in near]
        return plain.totals(sun, np.any(each, axis=0))[:2]

    # One sun for all homes is up to 0.05 degrees off, so the most shaded get their own.
    near, ours = np.flatnonzero(metres.min(axis=1) <= 2500), plan.homes[["flicker_hours", "flicker_minutes"]].to_numpy()
    found = np.array([flicker(home, plain.daylight(11.54, 50.01)) for home in near])
    assert ours[near, 0] == pytest.approx(found[:, 0], rel=0.02, abs=0.6) and not np.delete(ours, near, axis=0).any()
    assert (found <= 30).all() == (scenario == "no-flicker")
    for home, place in plan.homes.geometry[near[found.argmax(axis=0)]].to_crs(4326).items():
        assert ours[home] == pytest.approx(flicker(home, plain.daylight(place.x, place.y)), rel=0.01, abs=1)
