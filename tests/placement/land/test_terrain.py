import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from shapely import Point, box

from placement import StudyError
from tests.helpers import CORNER, E115, E126, frame, raster, study

BOUNDS = (-6000, -6000, 11_000, 11_000)
CENTRES = np.arange(-5950, 11_000, 100)
TIPS = np.array([92 + 115.7 / 2, 135 + 127 / 2])


def hilly(heights, homes, **sections):
    layers = {"hills": raster(heights, BOUNDS), "homes": frame(*map(Point, homes))} | sections.pop("layers", {})
    settings = {"terrain": "hills", "homes": {"layer": "homes", "value": 1000}, "turbines": {"a": E115, "b": E126}}
    return study(
        layers, costs={"price": "turbine-price", "seen": "visibility", "heard": "noise"}, **settings | sections
    )


@pytest.mark.parametrize(
    ("ridge_m", "seen"), [(70, [1, 1]), (85, [0, 1]), (110, [0, 0]), (np.nan, [1, 1]), (-9999, [1, 1])]
)
def test_a_ridge_half_way_hides_what_is_under_twice_its_height(ridge_m, seen):
    """The ridge's crest is from x = 1150 to 1350, between a cell at 250 and a home at 2250. No data hides nothing."""
    heights = np.where(np.abs(CENTRES - 1250) <= 100, ridge_m, 0.0) * np.ones((len(CENTRES), 1))
    built = hilly(heights, [(2250, 250)], layers={"square": frame(box(0, 0, 500, 500))})
    assert built.sites().costs["seen"][0] == pytest.approx(40.5 * np.array(seen))
    assert built.sites().costs["heard"][0] == pytest.approx([30.7, 30.7])
    flat = built.with_changes(costs={"seen": {"terrain": False}})
    assert flat.sites().costs["seen"][0] == pytest.approx([40.5, 40.5])


@pytest.mark.parametrize("further", [1, 0.25])
def test_rolling_hills_against_lines_sampled_every_5_m(further):
    rng = np.random.default_rng(0)
    heights = 130 * np.sin(CENTRES / 400) * np.cos(CENTRES / 550)[:, None]
    homes, ground = rng.uniform(0, 5000, (40, 2)), RegularGridInterpolator((CENTRES, CENTRES), heights[::-1].T)
    built = hilly(heights, homes).with_changes(homes={"further_turbines": further})
    plan = built.optimize("20 MW", gap=0.05)
    xy, along = plan.turbines[["x", "y"]].to_numpy() - CORNER, np.linspace(0, 1, 500)[:, None, None]
    distance = np.linalg.norm(xy[:, None] - homes, axis=2)
    profile = ground((homes + along[..., None] * (xy[:, None] - homes)).clip(-5900, 10_900))
    tips = profile[-1] + TIPS[(plan.turbines["type"] == "b").to_numpy(int), None]
    clearance = (profile[0] + 2 + along * (tips - profile[0] - 2) - profile)[1:].min(axis=0)
    middle = distance // 250 * 250 + 125
    seen = (0.0315 + 0.0024 * (2500 - middle) / 100) * (distance < 2500) * (clearance > 0)
    assert 0.2 < (clearance > 0)[distance < 2500].mean() < 0.8
    if further == 1:
        assert plan.summary["cost_seen"] == pytest.approx(1000 * seen.sum(), rel=0.03)
    assert plan.homes["damage"].sum() == pytest.approx(plan.summary["external_cost"])
    uncapped = plan.summary["project_cost"] + plan.summary["external_cost_uncapped"]
    assert plan.summary["objective"] == pytest.approx(uncapped, rel=1e-12)


def test_cells_with_no_height_stop_the_run_or_are_in_view():
    built = hilly(np.full((2, 2), np.nan), [(0, 0)], energy={"air_density": 1.225})
    with pytest.raises(StudyError, match="the view from homes needs one"):
        built.sites()
    assert built.with_changes(layers={"hills": {"accept": "gaps"}}).sites().costs["seen"].any()
