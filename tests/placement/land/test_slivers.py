"""A region from one map, with districts from another that draws their border 300 m further west."""

import geopandas as gpd
import numpy as np
import pytest
from shapely import Point, box

from placement import StudyError
from tests.helpers import CORNER, frame, raster, study

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
SLIVER = box(4700, 0, 5000, 2000)  # which holds four centres
OWN = {"south": box(0, 0, 5000, 2500) - SLIVER, "north": box(0, 2500, 5000, 5000)}
ABROAD = box(5000, -5000, 15_000, 10_000) | SLIVER
PER_LAYER = {"layer": "areas", "id": "id"}


def with_areas(areas, layers=None, **sections):
    """The wind is best in the east, where the sliver is."""
    own = {"areas": frame(*areas.values(), id=list(areas)), "wind": raster(np.linspace(6, 9, 10) * np.ones((10, 1)))}
    return study(own | (layers or {}), districts=PER_LAYER, wind={"mean_speed": {100: "wind"}}, **sections)


@pytest.mark.parametrize("per", ["districts", PER_LAYER])
@pytest.mark.parametrize("areas", [OWN | {"abroad": ABROAD}, OWN])
def test_a_sliver_counts_towards_the_cap_of_the_regions_own_district(per, areas):
    own = with_areas(areas, rules={"cap": {"kind": "quota", "per": per, "max": "2 turbines"}})
    plan = own.optimize("12 MW rated")
    assert plan.rules["area"].tolist() == ["north", "south"] and set(plan.districts["district"]) == set(OWN)
    assert (plan.turbines["y"] < CORNER[1] + 2500).sum() == 2
    assert own.optimize("15 MW rated").status == "infeasible"
    layout = frame(Point(4900, 100), Point(4900, 900), Point(100, 100))
    assert own.evaluate(layout).violations[["area", "value"]].to_numpy().tolist() == [["south", 3]]


def test_a_sliver_has_no_floor_and_no_cap_on_damage_of_its_own():
    rules = {
        "floor": {"kind": "quota", "per": "districts", "min": "5 turbines"},
        "harm": {"kind": "damage-cap", "per": "districts", "costs": "project", "max": 1e9},
    }
    plan = with_areas(OWN | {"abroad": ABROAD}, rules=rules).optimize("3 MW rated")
    assert plan.rules["area"].tolist() == ["north", "south"] * 2 and plan.summary["turbines"] == 10


def test_the_land_of_a_sliver_counts_towards_a_districts_zones():
    zones = {"mw_per_km2": 20, "worth_per_mwh": 70, "per": "districts"}
    plan = with_areas(OWN | {"abroad": ABROAD}, zones=zones).optimize("50 % of land")
    assert plan.rules[["area", "min"]].to_numpy().tolist() == [["north", 6.25], ["south", 6.25]]


def test_a_true_piece_of_a_neighbour_keeps_its_district():
    corner = box(4000, -5000, 5000, 1000)
    areas = {"own": box(-20_000, -20_000, 5000, 20_000) - corner, "next": box(5000, -5000, 15_000, 10_000) | corner}
    cap = {"kind": "quota", "per": "districts", "max": "9 turbines"}
    assert with_areas(areas, rules={"cap": cap}).optimize("3 MW rated").rules["area"].tolist() == ["next", "own"]


def test_districts_must_cover_the_open_land():
    with pytest.raises(StudyError, match=r"no district for 50 % .* 'accept: gaps'"):
        with_areas({"north": OWN["north"]}).sites()
    kept = with_areas({"north": OWN["north"]}, exclusions={"south": {"layer": "areas", "outside": True}})
    assert len(kept.sites().x) == 50


def test_hesse_builds_only_in_its_own_counties(real_study, real_data):
    state = gpd.read_file(real_data / "germany/states.geojson", where="GF = 4 AND AGS = '06'")
    cap = {"kind": "quota", "per": "districts", "max": "100 MW"}
    own = real_study("germany").with_changes(layers={"hesse": state}, region="hesse", rules={"cap": cap})
    plan = own.optimize("2 GW", gap=0.01)
    assert len(plan.rules) == 26 and plan.turbines["district"].str.startswith("06").all()
