"""The energy of a study that states nothing but its wind: air, losses, ageing, the atlas's bias, the sea and wakes."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from shapely import Point, box

import placement
from placement import StudyError
from tests.helpers import CORNER, WIDE, default_study, frame, raster, said

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
MODERN = {"curve": "generic", "rated_mw": 5.6, "rotor_m": 158, "hub_m": 162, "price": 1e7}
ATLAS = {"mean_speed": {100: 7}, "source": "global-wind-atlas"}
MEAN_AGEING = np.mean(0.994 ** np.arange(0.5, 20))


def by_hand_mwh(speed, k=2, density=1.225):
    """Of MODERN with no losses, for a mean speed at its hub, by a sum over speeds."""
    speeds = np.arange(3.005, 25, 0.01)
    cube = speeds**3 * 0.5 * 1.225 * 0.45 * np.pi * 79**2 / 5.6e6
    scale = speed * (density / 1.225) ** (1 / 3) / special.gamma(1 + 1 / k)
    return 8760 * 0.01 * stats.weibull_min.pdf(speeds, k, scale=scale) @ (5.6 * cube / (1 + cube**4) ** 0.25)


def modern(layers=None, **sections):
    return default_study(layers, **{"turbines": {"t": MODERN}} | sections)


def mwh(study):
    return 8760 * study.sites().mean_mw[:, 0]


def hills(height_m):
    return {"hills": raster(np.full((2, 2), float(height_m)), WIDE)}


def in_box(lon, lat, width=0.05, **sections):
    ground = placement.Raster(np.full((2, 2), 500.0), (lon - 1, lat - 1, lon + width + 1, lat + 1), 4326)
    region = {"bbox": [lon, lat, lon + width, lat + 0.05]}
    own = {"grid": {"cell_m": 1000}, "region": region, "terrain": "hills", "wind": ATLAS}
    return modern({"hills": ground}, **own | sections)


def half_sea(**sections):
    """Land in the west of the square, and sea in the east."""
    return modern({"land": frame(box(-200_000, -200_000, 2500, 200_000))}, sea={"land": "land"}, **sections)


def pair(study, x):
    """The share that each of two turbines loses, 800 m apart."""
    layout = pd.DataFrame(CORNER + np.array([[x, 2000], [x, 2800]]), columns=["x", "y"])
    return study.evaluate(layout).summary["wake_loss"]


def test_a_turbine_loses_a_tenth_and_ages():
    assert mwh(modern()) == pytest.approx(by_hand_mwh(7.7091) * 0.9 * MEAN_AGEING, rel=1e-3)
    assert pytest.approx(0.94216, abs=1e-5) == MEAN_AGEING


def test_stated_losses_hold_ageing_too():
    assert mwh(modern(energy={"losses": 0})) == pytest.approx(22_210, rel=1e-3)
    assert mwh(modern(energy={"losses": 0.2})) == pytest.approx(0.8 * 22_210, rel=1e-3)


def test_a_standing_turbine_has_the_loss_of_its_own_age():
    old = frame(Point(2500, 2500), commissioned=[2000], type=["t"])
    summary = modern({"old": old}, fleet={"layer": "old", "year": 2020}).optimize("0 MW").summary
    assert 8760 * summary["standing_mean_mw"] == pytest.approx(22_210 * 0.9 * 0.994**20, rel=1e-3)


@pytest.mark.parametrize(("ground_m", "density"), [(500, 1.1490), (1438, 1.0476)])
def test_the_air_thins_with_the_height_of_the_hub(ground_m, density):
    expected = by_hand_mwh(7.7091, density=density)
    assert mwh(modern(hills(ground_m), terrain="hills", energy={"losses": 0})) == pytest.approx(expected, rel=1e-3)
    stated = {"losses": 0, "air_density": density}
    assert mwh(modern(hills(0), terrain="hills", energy=stated)) == pytest.approx(expected, rel=1e-3)


def test_the_cache_tells_one_terrain_from_another(tmp_path):
    low, high = (mwh(modern(hills(height_m), cache=tmp_path, terrain="hills")) for height_m in (0, 1500))
    assert high / low == pytest.approx(
        by_hand_mwh(7.7091, density=1.0412) / by_hand_mwh(7.7091, density=1.2061), rel=1e-3
    )


def test_a_height_that_no_land_has_is_a_gap():
    heights = np.full((10, 10), 500.0)
    heights[3:5, 3:5] = -3000
    patchy = modern({"hills": raster(heights)}, terrain="hills", energy={"losses": 0})
    assert mwh(patchy) == pytest.approx(by_hand_mwh(7.7091, density=1.149), rel=1e-3)
    with pytest.raises(StudyError, match="no possible height"):
        modern(hills(-3000), terrain="hills").sites()


@pytest.mark.parametrize("word", [False, "off", "none", True])
def test_wakes_are_switched_by_null_alone(word):
    with pytest.raises(StudyError, match="write 'wakes: null'"):
        modern(wakes=word)


def test_the_report_lists_the_air_the_atlass_factor_and_each_surfaces_constants(tmp_path):
    half_sea(wind=ATLAS, wakes=None).with_changes(layers=hills(500), terrain="hills").optimize("5 MW").save(tmp_path)
    text = (tmp_path / "report.html").read_text("utf-8").replace("\xa0", " ")
    assert "Weibull shape 2 on land / 2.3 at sea" in text and "speeds on land times 0.855" in text
    assert "air density by the height above sea level" in text


def test_terrain_that_misses_much_of_the_region_gives_no_density():
    layers = {"square": frame(box(0, 0, 30_000, 5000)), "hills": raster(np.full((5, 5), 900.0))}
    with pytest.raises(StudyError, match=r"air's density.*energy\.air_density"):
        modern(layers, terrain="hills").sites()


@pytest.mark.parametrize(("lon", "lat", "net_mwh"), [(10.4, 50.5, 14_182), (-98, 38.5, 18_434)], ids=["DE", "US"])
def test_the_atlas_is_corrected_by_its_country(lon, lat, net_mwh):
    study = in_box(lon, lat)
    assert mwh(study) == pytest.approx(net_mwh, rel=1e-3) and not said(study.sites(), "untested")


def test_the_chain_for_a_factor_of_one():
    own = modern(hills(500), terrain="hills", wind={"mean_speed": {100: 0.92 * 7}})
    assert mwh(own) == pytest.approx(16_087, rel=1e-3)


@pytest.mark.parametrize(("lon", "lat", "name", "factor"), [(26, 62, "Finland", 1.25), (37, 0.5, "Kenya", 1.1)])
def test_a_country_beyond_the_tested_ones_gets_a_capped_or_usual_factor_and_a_note(lon, lat, name, factor):
    study = in_box(lon, lat)
    expected = by_hand_mwh(7.7091 * 0.92 * factor**0.5, density=1.149) * 0.9 * MEAN_AGEING
    assert mwh(study) == pytest.approx(expected, rel=1e-3) and said(study.sites(), f"untested for {name}")


def test_each_side_of_a_border_has_its_own_factor_but_a_rough_edge_has_none():
    across = in_box(13.8, 52.2, width=1.8)
    energy = mwh(across)[np.argsort(across.sites().x)]
    in_poland = by_hand_mwh(7.7091 * 0.92 * 1.164**0.5, density=1.149) * 0.9 * MEAN_AGEING
    assert energy[[0, -1]] == pytest.approx([14_182, in_poland], rel=1e-3)
    assert mwh(in_box(13.8, 52.2, width=0.9)) == pytest.approx(14_182, rel=1e-3)


def test_a_correction_takes_the_place_of_the_atlass():
    own = in_box(10.4, 50.5, wind=ATLAS | {"correction": {"factor": 0.92}})
    assert mwh(own) == pytest.approx(16_087, rel=1e-3)


def test_a_calibration_starts_from_the_atlass_correction():
    places = CORNER + np.random.default_rng(0).uniform(0, 5000, (6, 2))
    meters = pd.DataFrame(places, columns=["x", "y"]).assign(metered_mwh=16_087)
    fit = modern(hills(500), terrain="hills", wind=ATLAS, wakes=None).calibrate(meters)
    assert fit.errors.loc["before", "bias"] == pytest.approx(14_182 / 16_087 - 1, abs=2e-3)
    assert fit.correction["factor"] * 1.62 ** fit.correction["shear"] == pytest.approx(0.92, abs=2e-3)


def test_a_mast_is_no_atlas():
    with pytest.raises(StudyError, match="Remove 'source'"):
        modern(
            {"mast": pd.DataFrame({"speed": [7.0]})},
            wind={"record": {"layer": "mast", "height_m": 100}, "source": "global-wind-atlas"},
        )


def test_cells_at_sea_have_the_seas_constants_and_no_correction():
    study = half_sea(wind=ATLAS)
    energy, is_sea = mwh(study), study.sites().x > CORNER[0] + 2500
    assert energy[is_sea] == pytest.approx(by_hand_mwh(7 * 1.62**0.1, k=2.3) * 0.93 * MEAN_AGEING, rel=1e-3)
    assert energy[~is_sea] == pytest.approx(by_hand_mwh(7.7091 * 0.92 * 0.863**0.5) * 0.9 * MEAN_AGEING, rel=1e-3)


def test_wakes_widen_more_slowly_at_sea():
    study = half_sea()
    assert pair(study, 1000) == pytest.approx(pair(study.with_changes(wakes={"k": 0.09}), 1000))
    assert pair(study, 4000) == pytest.approx(pair(study.with_changes(wakes={"k": 0.06}), 4000))
    assert pair(study, 4000) > 1.1 * pair(study.with_changes(wakes={"k": 0.09}), 4000)


def test_a_box_in_open_sea_has_the_seas_constants_with_no_section_sea():
    own = modern(grid={"cell_m": 1000}, region={"bbox": [6, 55, 6.05, 55.05], "accept": "sea"}, wind=ATLAS)
    assert mwh(own) == pytest.approx(by_hand_mwh(7 * 1.62**0.1, k=2.3) * 0.93 * MEAN_AGEING, rel=1e-3)


def test_a_plan_meets_its_target_after_wakes_and_says_that_the_rose_is_even():
    plan = (study := modern()).optimize("20 MW", gap=0.05)
    stated = study.with_changes(wakes={"model": "park", "k": 0.09}, wind={"rose": {"frequency": [1] * 12}})
    again = stated.evaluate(plan.turbines[["x", "y"]]).summary
    assert again["mean_mw"] == pytest.approx(plan.summary["mean_mw"]) and 20 <= again["mean_mw"] < again["gross_mw"]
    assert said(study.sites(), "from all sides alike") and not said(stated.sites(), "from all sides alike")


def test_wakes_stay_off_through_changes_scenarios_files_and_records(tmp_path):
    gpd.GeoDataFrame(frame(box(0, 0, 5000, 5000))).to_file(tmp_path / "square.gpkg")
    sections = {"layers": {"square": "square.gpkg"}, "region": "square", "wind": {"mean_speed": {100: 7}}}
    sections |= {"turbines": {"t": MODERN}, "costs": {"project": "turbine-price"}}
    files = {
        "on": sections | {"scenarios": {"off": {"wakes": None}}},
        "off": {"extends": "on.yaml", "wakes": None, "scenarios": {"on": {"wakes": {}}, "other": {"name": "x"}}},
        "still-off": {"extends": "off.yaml"},
    }
    for name, text in files.items():
        (tmp_path / f"{name}.yaml").write_text(json.dumps(text))
    on, off = (placement.load(tmp_path / f"{name}.yaml") for name in ("on", "still-off"))
    assert on.settings()["wakes"] and off.settings("on")["wakes"] and off.with_changes(wakes={}).settings()["wakes"]
    assert on.settings("off")["wakes"] is off.settings("other")["wakes"] is None
    assert on.with_changes(wakes=None).with_changes(name="y").settings()["wakes"] is None

    off.optimize("5 MW").save(tmp_path / "out", report=False)
    recorded = json.loads((tmp_path / "out/run.json").read_text())["scenarios"]["base"]["study"]
    (tmp_path / "again.yaml").write_text(json.dumps(recorded))
    assert "wake_loss" not in placement.load(tmp_path / "again.yaml").optimize("5 MW").summary


def test_a_cell_with_a_whole_farm_loses_what_its_turbines_would_lose_one_by_one():
    farm = MODERN | {"farm": {"columns": 3, "rows": 2, "spacing_rotors": [5, 7]}}
    study = modern(grid={"crs": "EPSG:25832", "cell_m": 5000}, turbines={"t": farm})
    places = CORNER + 1000 + np.array([[x * 790, y * 1106] for x in range(3) for y in range(2)])
    singly = modern().evaluate(pd.DataFrame(places, columns=["x", "y"])).summary
    assert study.sites().mean_mw.item() == pytest.approx(singly["mean_mw"], rel=2e-3) and singly["wake_loss"] > 0.02
    assert study.with_changes(wakes=None).sites().mean_mw.item() == pytest.approx(singly["gross_mw"])
    assert said(study.sites(), "not to those of other cells")


def test_a_sweep_starts_from_the_default_that_holds_in_the_region():
    table = modern(wakes=None).sensitivity({"energy.losses": None, "wind.shear": None}, "5 MW")
    assert sorted(table["value"].dropna()) == pytest.approx([0.8 * 0.152, 0.16, 1.2 * 0.152, 0.24], abs=5e-4)


@pytest.mark.parametrize(
    ("wind", "shares"),
    [
        ({}, (0.7, 1.35)),
        ({"source": "global-wind-atlas"}, (0.85, 1.35)),
    ],
)
def test_the_energy_comes_with_its_likely_range(wind, shares, tmp_path):
    plan = modern(wind={"mean_speed": {100: 7}} | wind, wakes=None).optimize("5 MW")
    mean_mw = plan.summary["mean_mw"]
    assert [plan.summary["mean_mw_low"], plan.summary["mean_mw_high"]] == pytest.approx(np.multiply(shares, mean_mw))
    plan.save(tmp_path)
    low, high = (f"{share * mean_mw * 8.76:.1f} GWh" for share in shares)
    assert f"Meters would likely show {low} to {high}" in (tmp_path / "report.html").read_text("utf-8").replace(
        "\xa0", " "
    )
