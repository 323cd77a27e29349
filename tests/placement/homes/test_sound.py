"""The figures in the first tests are hand calculations by ISO 9613-2, for 105 dB(A) on a hub of 120 m."""

import numpy as np
import pytest
from shapely import Point, box

from benchmarks.plain import REFERENCE, added, general, interim
from placement import StudyError, StudyWarning
from tests.helpers import frame, raster, sound_levels
from tests.permit import TURBINE, around, at_homes, layout

INTERIM = {"method": "interim"}
BANDS = [86.7, 92.1, 95.4, 98.6, 100.2, 98.9, 91.3, 74.0]
LIMIT = {"kind": "noise-limit", "max_dba": 40}


def heard(homes, *turbines, types=None, **sound):
    study = around(homes, sound=sound, turbines={"t": TURBINE | (types or {})})
    return at_homes(layout(study, *turbines), homes)["sound_dba"].tolist()


def test_the_interim_method():
    homes = [(500, 0), (0, 1000), (-2000, 0)]
    assert heard(homes, (0, 0), **INTERIM) == pytest.approx([40.998, 33.997, 26.207], abs=0.001)
    assert heard([(0, 0)], (600, 0), (0, 800), (-1000, 0), **INTERIM) == pytest.approx([41.815], abs=0.001)


@pytest.mark.parametrize(
    ("ground", "hub_m", "distance_m", "level"),
    [
        (0.5, 120, 500, 39.168),
        (0.5, 120, 1000, 32.083),
        (0, 120, 1000, 33.995),
        (1, 120, 1000, 30.283),
        (0.5, 60, 3000, 19.667),
    ],
)
def test_the_general_method(ground, hub_m, distance_m, level):
    found = heard([(distance_m, 0)], (0, 0), types={"hub_m": hub_m}, method="general", ground=ground)
    assert found == pytest.approx([level], abs=0.001)


@pytest.mark.parametrize(("band", "level"), list(enumerate([16.542, 24.640, 28.236, 29.530, 27.219, 19.179])))
def test_each_band_at_1000_m(band, level):
    alone = {"sound_dba": None, "sound_bands_dba": list((105 + REFERENCE) * (np.arange(8) == band)), "accept": "sound"}
    assert heard([(1000, 0)], (0, 0), types=alone, **INTERIM) == pytest.approx([level], abs=0.001)


def test_the_surcharge_sets_the_distances_for_the_three_limits():
    found = heard([(408, 0), (686, 0), (1108, 0)], (0, 0), surcharge_db=2.1, **INTERIM)
    assert found == pytest.approx([45, 40, 35], abs=0.01)


def test_the_papers_formula_is_there_by_name():
    assert heard([(700, 0)], (0, 0), method="paper") == pytest.approx([sound_levels(700, 105, 120)], abs=1e-6)


def test_a_limit_alone_takes_the_interim_method_and_counts_the_fleet():
    old = {"old": frame(Point(600, 0), Point(0, 800), type=["t", "t"])}
    study = around([(0, 0)], layers=old, fleet={"layer": "old"}, rules={"night": LIMIT | {"max_dba": 41.5}})
    plan = layout(study, (-1000, 0))
    assert plan.summary["loudest_dba"] == pytest.approx(41.815, abs=0.001)
    planned = study.optimize("20 turbines", gap=0.05)
    assert planned.summary["homes_over_sound_limit"] == 0 and planned.homes["sound_new_dba"].item() <= 35.5


@pytest.mark.parametrize("method", ["interim", "general"])
def test_a_makers_bands_with_terrain_and_each_receivers_height(method):
    rng = np.random.default_rng(0)
    homes, turbines = rng.uniform(-3000, 3000, (12, 2)), rng.uniform(-1500, 1500, (3, 2))
    heights, east = rng.uniform(1, 12, 12), np.arange(-4950, 5000, 100)
    study = around(
        homes,
        columns={"window": heights},
        layers={"slope": raster(np.tile(500 + 0.08 * east, (100, 1)), (-5000, -5000, 5000, 5000))},
        terrain="slope",
        turbines={
            "t": TURBINE
            | {
                "sound_dba": None,
                "sound_bands_dba": dict(zip((63, 125, 250, 500, 1000, 2000, 4000, 8000), BANDS, strict=True)),
            }
        },
        sound={"method": method, "ground": 0.7, "receiver_m": {"column": "window"}, "surcharge_db": 1.5},
    ).with_changes(layers={"homes": {"accept": "gaps"}})

    def path(home, height, turbine):
        flat, step, bands = np.hypot(*(turbine - home)), 0.08 * (turbine[0] - home[0]), np.add(BANDS, 1.5)
        return (
            interim(flat, 120 + step - height, bands)
            if method == "interim"
            else general(flat, 120, height, 0.7, bands, step)
        )

    expected = [added([path(*own, turbine) for turbine in turbines]) for own in zip(homes, heights, strict=True)]
    assert at_homes(layout(study, *turbines), homes)["sound_dba"].tolist() == pytest.approx(expected, abs=0.001)


def test_ground_that_is_not_known_is_level_if_the_study_says_so():
    study = around(
        [(1000, 0)],
        layers={"hill": raster(np.full((4, 4), 300.0), (-400, -400, 400, 400))},
        terrain="hill",
        sound=INTERIM,
    )
    with pytest.raises(StudyError, match="no height for 100 % of the homes"):
        layout(study, (0, 0))
    level = study.with_changes(layers={"hill": {"accept": "gaps"}})
    assert layout(level, (0, 0)).homes["sound_dba"].tolist() == pytest.approx([33.997], abs=0.001)


@pytest.mark.parametrize(("standing_dba", "room_dba"), [(38, 35.671), (40, 34), (43, 34)])
def test_standing_turbines_leave_the_rest_of_the_limit_or_an_irrelevant_part(standing_dba, room_dba):
    old = frame(Point(-1000, 0), sound_dba=[105 + standing_dba - 33.997])
    sound = INTERIM | {"standing": {"layer": "old", "turbine": "t"}}
    study = around([(0, 0)], layers={"old": old}, sound=sound, rules={"night": LIMIT})
    assert study.optimize("1 MW").rules["max"].item() == pytest.approx(room_dba, abs=0.002)
    under, over = (layout(study, (0, 1000), sound_dba=[105 + room_dba - 33.997 + more]) for more in (-0.01, 0.01))
    home = under.homes.iloc[0]
    assert home["sound_dba"] == pytest.approx(added([standing_dba, room_dba - 0.01]), abs=0.002)
    assert (home["sound_new_dba"], home["sound_margin_db"]) == pytest.approx(
        (room_dba - 0.01, 40 - home["sound_dba"]), abs=0.002
    )
    assert home["sound_verdict"] == ("within" if standing_dba == 38 else "irrelevant")
    assert (over.homes["sound_verdict"].item(), over.summary["homes_over_sound_limit"]) == ("over", 1)


def test_a_standing_turbine_in_the_layout_counts_once():
    study = around([(1000, 0)], layers={"old": frame(Point(0, 0))}, sound=INTERIM | {"standing": "old"})
    assert layout(study, (0, 0)).homes["sound_dba"].tolist() == pytest.approx([33.997], abs=0.001)


def test_turbines_of_their_own_size_need_a_sound_power():
    sizes = {"rated_kw": [3500], "rotor_m": [120], "hub_m": [120]}
    study = around([(1000, 0)], layers={"old": frame(Point(2000, 0), **sizes)}, sound=INTERIM)
    assert np.isnan(layout(study, (0, 0), **sizes).homes["sound_dba"].item())
    with pytest.raises(StudyError, match="row 0 has neither a type of the study nor a sound power"):
        study.with_changes(sound={"standing": "old"}).sites()
    both = layout(
        study.with_changes(sound={"standing": {"layer": "old", "sound_dba": 105}}), (0, 0), sound_dba=[105], **sizes
    )
    assert both.homes["sound_dba"].item() == pytest.approx(33.997 + 3.010, abs=0.002)


HOMES = [(-3000, 0), (0, 0), (3000, 0)]
ZONES = frame(box(-3500, -500, 500, 500), box(-3500, -500, -2500, 500), dba=[40, 35], use=["WA", "wr"])


@pytest.mark.parametrize(
    "limit",
    [
        {"column": "dba", "missing": 45},
        {"layer": "zones", "column": "dba", "missing": 45},
        {"layer": "zones", "column": "use", "values": {"WR": 35, "WA": 40}, "missing": 45},
    ],
)
def test_each_home_keeps_its_own_limit(limit):
    rules = {"night": {"kind": "noise-limit", "max_dba": limit}}
    study = around(HOMES, columns={"dba": [35, 40, None]}, layers={"zones": ZONES}, sound=INTERIM, rules=rules)
    plan = study.optimize("20000 EUR", gap=0.05)
    homes, metres = (
        at_homes(plan, HOMES),
        np.array([plan.turbines.distance(at) for at in frame(*map(Point, HOMES)).geometry]),
    )
    levels = added(interim(metres, 115, 105 + REFERENCE))
    assert homes["sound_limit_dba"].tolist() == [35, 40, 45]
    assert homes["sound_dba"].tolist() == pytest.approx(levels, abs=0.001)
    assert (levels <= [35, 40, 45]).all() and (levels > [33, 38, 40]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"rules": {"n": LIMIT | {"max_dba": {"layer": "zones", "column": "dba"}}}},
            "no zone for 1 building.*missing: 45",
        ),
        (
            {"rules": {"n": LIMIT | {"max_dba": {"layer": "zones", "column": "use", "values": {"WA": 40}}}}},
            "row 1 has the code 'wr'",
        ),
        ({"rules": {"n": LIMIT | {"max_dba": {"column": "code"}}}}, "row 0 has 1 in column 'code', which is no limit"),
        ({"rules": {"n": LIMIT | {"max_dba": {"layer": "homes", "column": "code"}}}}, "must be polygons"),
        ({"rules": {"n": LIMIT | {"max_dba": {"layer": "zone", "column": "dba"}}}}, "Did you mean 'zones'"),
        ({"turbines": {"t": {"sound_bands_dba": BANDS[:7]}}}, "needs eight A-weighted levels"),
        ({"turbines": {"t": {"sound_bands_dba": [105] * 8}}}, "add up to 114.0 dB"),
        ({"turbines": {"t": {"sound_dba": None}}}, "'sound' needs the key 'sound_dba' of turbine 't'"),
        ({"homes": None}, "'sound' holds at homes"),
    ],
)
def test_bad_input_is_refused_before_any_solve(changes, message):
    study = around(HOMES, columns={"code": [1, 2, 3]}, layers={"zones": ZONES}, sound=INTERIM)
    for method in ("check", "sites"):
        with pytest.raises(StudyError, match=message):
            getattr(study.with_changes(**changes), method)()


def test_the_noise_cost_takes_the_sections_method_only_if_told():
    """At the ring's middle, 1,375 m, the interim method gives 30.5 dB(A) and the paper's formula 29.9."""
    costs = {"price": "turbine-price", "paper": "noise", "iso": {"model": "noise", "levels": "sound"}}
    study = around([(1400, 0)], sound=INTERIM | {"surcharge_db": 10}, costs=costs, value=1000)
    summary = layout(study, (0, 0)).summary
    assert (summary["cost_paper"], summary["cost_iso"]) == pytest.approx((30.7, 55))
    with pytest.raises(StudyError, match="needs that section"):
        study.with_changes(sound=None)


@pytest.mark.parametrize(("ground", "hub_m", "receiver_m", "distance_m"), [(0.3, 35, 1.5, 1500), (1, 100, 2, 300)])
def test_the_general_method_matches_pywakes(ground, hub_m, receiver_m, distance_m):
    """PyWake works the absorption out, and we take it from the standard's rounded table."""
    iso, hertz = pytest.importorskip("py_wake.noise_models.iso"), np.array([63, 125, 250, 500, 1000, 2000, 4000, 8000])
    model = iso.ISONoiseModel([0], [0], [hub_m], hertz, (105 + REFERENCE)[None, None, None])
    expected = model([distance_m], [0], [receiver_m], patm=101_325, Temp=10, RHum=70, ground_type=ground)[0].item()
    sound = {"method": "general", "ground": ground, "receiver_m": receiver_m}
    assert heard([(distance_m, 0)], (0, 0), types={"hub_m": hub_m, "accept": "hub"}, **sound) == pytest.approx(
        [expected], abs=0.05
    )


def test_a_plan_on_a_standing_turbine_counts_both_and_says_so():
    layers = {"old": frame(Point(250, 250)), "square": frame(box(0, 0, 500, 500))}
    plan = around([(1250, 250)], layers=layers, sound=INTERIM | {"standing": "old"}).optimize("1 MW")
    with pytest.warns(StudyWarning, match="within 2.5 rotor diameters of a standing one"):
        assert plan.summary["loudest_dba"] == pytest.approx(33.997 + 3.010, abs=0.002)


def test_the_standing_turbines_as_a_layout_have_their_usual_sound_power():
    old = frame(Point(0, 0), rated_kw=[3500], rotor_m=[120], hub_m=[120])
    study = around([(1000, 0)], layers={"old": old}, sound=INTERIM | {"standing": {"layer": "old", "sound_dba": 105}})
    assert study.evaluate("old").summary["loudest_dba"] == pytest.approx(33.997, abs=0.001)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"layers": {"homes": raster(np.ones((5, 5)))}}, "homes in pixels of 1,000 m"),
        (
            {"turbines": {"t": {"sound_dba": None, "sound_bands_dba": [112, 110, 106, 103, 99, 95, 90, 80]}}},
            "A-weighted",
        ),
    ],
)
def test_what_may_not_be_meant_is_refused(changes, message):
    with pytest.raises(StudyError, match=message):
        around(HOMES, sound=INTERIM).with_changes(**changes).check()


def test_the_ground_has_no_effect_on_the_interim_method():
    study = around([(1000, 0)], sound=INTERIM | {"ground": 1})
    assert layout(study, (0, 0)).homes["sound_dba"].tolist() == pytest.approx([33.997], abs=0.001)


def test_a_size_beside_a_type_is_refused():
    with pytest.raises(StudyError, match=r"in '(hub|rotor)_m', but would be taken as a type"):
        layout(around(HOMES), (0, 0), type=["t"], rated_mw=[3.5], rotor_m=[120], hub_m=[100])
