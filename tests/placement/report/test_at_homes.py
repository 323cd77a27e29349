"""What a planner gets: the homes, the contours, an explanation and the turbines' particulars."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import Point, box

from placement import StudyError
from tests.helpers import CORNER, frame, lonlat, run
from tests.permit import around, at_homes, layout

SOUND = {"method": "interim", "surcharge_db": 2.1}
RULES = {"night": {"kind": "noise-limit", "max_dba": 40}, "shadow": {"kind": "flicker-limit"}}
PERMIT = """extends: study.yaml
sound: {method: interim, surcharge_db: 2.1}
flicker: {}
rules: {night: {kind: noise-limit, max_dba: 45}, shadow: {kind: flicker-limit}}
"""


def test_the_sound_contours_of_one_turbine_are_circles_of_the_known_radii():
    areas = layout(around([(0, 0)], sound=SOUND), (100, 200)).contours()
    assert areas["level"].tolist() == [35, 40, 45]
    assert np.sqrt(areas.area / np.pi).tolist() == pytest.approx([1108, 686, 408], abs=2)
    assert areas.centroid.distance(Point(CORNER + np.array([100, 200]))).max() < 1


def test_the_flicker_contours_part_the_homes_as_their_own_figures_do():
    study = around(np.random.default_rng(0).uniform(-1500, 1500, (400, 2)), flicker={})
    plan = layout(study.with_changes(layers={"homes": {"accept": "gaps"}}), (0, 0), (300, 500))
    areas = plan.contours(10)
    assert areas["quantity"].tolist() == ["flicker_hours"] * 3 + ["flicker_minutes"] and areas.is_valid.all()
    for quantity, level, area in areas.itertuples(index=False):
        clear = plan.homes[plan.homes.distance(area.boundary) > 10]
        assert (clear.within(area) == (clear[quantity] > level)).all() and clear.within(area).any()
    with pytest.raises(StudyError, match="neither 'sound' nor 'flicker'"):
        layout(around([(0, 0)]), (0, 0)).contours()


def test_damaged_homes_and_homes_in_reach_are_one_table():
    homes, costs = [(500, 0), (500, 0), (3500, 0)], {"price": "turbine-price", "view": "visibility"}
    plan = layout(around(homes, sound=SOUND, costs=costs, value=1000), (0, 0))
    assert plan.homes["damage"].tolist() == pytest.approx([76.5, 76.5, 0]) and plan.homes["homes"].tolist() == [1] * 3
    assert plan.homes["sound_dba"].notna().all() and (plan.homes["district"] == "all").all()


def test_a_home_is_explained_turbine_by_turbine():
    study = around([(0, 0)], layers={"old": frame(Point(0, 1000))}, sound=SOUND | {"standing": "old"}, rules=RULES)
    plan = layout(study, (-500, 0))
    told = plan.explain_home(*lonlat(30, 0))
    assert told.turbines["type"].tolist() == ["t", "standing"]
    assert told.turbines["sound_dba"].tolist() == pytest.approx([43.098, 36.097], abs=0.001)
    assert told.turbines["flicker_hours"].tolist() == [at_homes(plan, [(0, 0)])["flicker_hours"].item(), 0]
    assert told.turbines["bearing_deg"].tolist() == pytest.approx([271.1, 1.1], abs=0.05)  # the grid's north is off
    assert "stands alone. The nearest new turbine is 500 m to the west. At night it hears 43.9 dB(A)" in told.verdict
    assert "3.9 dB over its limit of 40" in told.verdict and "a day, which is over the limit" in repr(told)
    assert "the limit is broken at 1 home" in plan.headline
    with pytest.raises(StudyError, match="Swap them"):
        plan.explain_home(*lonlat(0, 0)[::-1])


@pytest.mark.parametrize("tile_cells", [0, 4])
def test_turbines_have_their_particulars(tile_cells):
    houses = frame(box(300, -50, 400, 50), box(-30, 340, 30, 345), box(100, 0, 110, 10), flats=[1, 1, 0])
    districts = {"districts": {"layer": "halves", "id": "id"}, "tile_cells": tile_cells}
    halves = frame(box(-9000, -9000, 1000, 9000), box(1000, -9000, 9000, 9000), id=["01", "02"])
    study = around([(0, 0)], layers={"homes": houses, "halves": halves}, **districts).with_changes(
        homes={"count": "flats"}
    )
    turbines = layout(study, (0, 0), (3900, 3900), (2100, 0)).turbines
    assert turbines.loc[0, ["lon", "lat"]].tolist() == pytest.approx(lonlat(0, 0))
    assert turbines.loc[0, ["rated_mw", "rotor_m", "hub_m", "tip_m"]].tolist() == [3.5, 120, 120, 180]
    assert turbines["district"].tolist() == ["01", "02", "02"]
    assert turbines["yearly_mwh"].tolist() == pytest.approx(8760 * turbines["mean_mw"])
    assert turbines["nearest_home_m"].tolist() == pytest.approx([300, np.nan, 1700], nan_ok=True)


def test_a_plan_of_no_turbines(tmp_path):
    plan = around([(0, 0)], sound=SOUND, flicker={"shutdown": True}).optimize("10 EUR")
    plan.save(tmp_path, homes=True)
    assert (len(plan.turbines), len(plan.homes), len(plan.contours())) == (0, 0, 0)


@pytest.mark.parametrize(("file_format", "suffix"), [("parquet", "parquet"), ("geojson", "geojson"), ("csv", "gpkg")])
def test_contours_are_saved_in_a_map_format(file_format, suffix, tmp_path):
    plan = layout(around([(900, 0)], sound=SOUND), (0, 0))
    plan.save(tmp_path, format=file_format, report=False)
    saved = (gpd.read_parquet if suffix == "parquet" else gpd.read_file)(tmp_path / f"contours.{suffix}")
    assert shapely.area(saved.to_crs(plan.turbines.crs).geometry).tolist() == pytest.approx(
        plan.contours().area.tolist()
    )
    layout(around([(900, 0)]), (0, 0)).save(tmp_path, report=False)
    assert not list(tmp_path.glob("contours.*"))


def test_from_the_command_line(demo_study, tmp_path):
    (path := tmp_path / "permit.yaml").write_text(PERMIT.replace("study.yaml", f'"{demo_study}"'), encoding="utf-8")
    done = run("run", path, "--target", "10 MW", "--gap", 0.01, "--homes", "--format", "csv", "--out", tmp_path / "out")
    assert done.exit_code == 0
    homes, summary = (pd.read_csv(tmp_path / "out" / name) for name in ("base/10-MW/homes.csv", "summary.csv"))
    assert (
        summary["loudest_dba"].item() == pytest.approx(homes["sound_dba"].max()) and homes["sound_margin_db"].min() >= 0
    )
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "not a certified assessment" in page and "How far sound and shadow reach" in page
    place = "{},{}".format(*lonlat(*homes.loc[homes["sound_dba"].idxmax(), ["x", "y"]] - CORNER))
    told = run("explain", path, "--home", place, "--layout", tmp_path / "out/base/10-MW/turbines.csv").output
    assert f"hears {homes['sound_dba'].max():.1f} dB(A)" in " ".join(told.split())
    assert "--at for a cell or --home for a home" in run("explain", path).output


def test_homes_keep_their_names():
    study = around([(900, 0), (-900, 0)], columns={"name": ["Mill", "=Farm"]}).with_changes(homes={"id": "name"})
    plan = layout(study, (0, 0))
    assert at_homes(plan, [(900, 0)]).loc[0, ["id", "lon", "lat"]].tolist() == [
        "Mill",
        *map(pytest.approx, lonlat(900, 0)),
    ]
    assert plan.explain_home(*lonlat(-900, 0)).verdict.startswith("The home '=Farm' at")
    with pytest.raises(StudyError, match="no column 'nam'"):
        study.with_changes(homes={"id": "nam"}).sites()
