"""Input that is most likely a slip stops the run."""

import numpy as np
import pandas as pd
import pytest

import placement
from placement import StudyError
from tests.helpers import CORNER, CRS, E115, raster, study

HALF_SWAPPED = pd.DataFrame([CORNER + 100, CORNER[::-1] + 900], columns=["x", "y"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"targets": "1.000 MW"}, "can be read in two ways"),
        ({"targets": "310.555 EUR"}, "can be read in two ways"),
        ({"turbines": {"t": E115 | {"price": 4.3}}}, "in millions"),
        ({"turbines": {"t": E115 | {"hub_m": 9.2}}}, "into the ground"),
        ({"layers": {"w": raster(np.full((2, 2), 24.0))}, "wind": {"mean_speed": {100: "w"}}}, "km/h"),
        (
            {
                "layers": {"h": {"data": HALF_SWAPPED, "x": "x", "y": "y", "crs": CRS}},
                "exclusions": {"h": {"layer": "h", "buffer_m": 300}},
            },
            "1 feature that would be near the region if x and y were swapped",
        ),
    ],
)
def test_a_slip_is_refused(changes, message):
    with pytest.raises(StudyError, match=message):
        study(**changes).sites()


def test_standing_turbines_change_nothing_while_damage_does_not_diminish():
    homes = {"layer": "square", "value": 1000}
    plain, with_standing = (
        study(homes=homes | more, costs={"price": "turbine-price", "seen": "visibility"}).sites()
        for more in ({}, {"standing": {"layer": "square", "turbine": "e115"}})
    )
    assert np.array_equal(plain.costs["seen"], with_standing.costs["seen"]) and not with_standing.warnings


def test_money_with_a_point_for_thousands(demo_study, tmp_path):
    (tmp_path / "s.yaml").write_text(f"extends: '{demo_study}'\nhomes: {{value: 300.000}}", encoding="utf-8")
    with pytest.raises(StudyError, match=r"line 2: the point in 300\.000"):
        placement.load(tmp_path / "s.yaml")
