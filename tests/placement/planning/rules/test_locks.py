import numpy as np
import pytest
from shapely import Point, box

from placement import StudyError
from solvers import Rows
from tests.hamlet import Hamlet
from tests.helpers import four_cells, frame, lonlat


@pytest.mark.parametrize("seed", range(3))
def test_matches_brute_force_and_the_whole_model(seed):
    rules = {
        "keep": {"kind": "lock-in", "at": lonlat(1700, 300), "turbines": "b"},
        "spare": {"kind": "lock-out", "layer": "spared"},
    }
    hamlet = Hamlet(seed, layers={"spared": frame(box(0, 0, 1000, 500), Point(1100, 900))}, rules=rules)
    (x, y), choices = hamlet.xy.T, hamlet.choices
    spared = ((x < 1000) & (y < 500)) | ((x == 1250) & (y == 750))
    hamlet.check((choices[:, x == 1750][:, 0] == 1) & (choices[:, spared] < 0).all(axis=1))


def test_shadow_prices_by_hand():
    """Cells cost 130, 120, 110 and 100. With the first in and the last out, the margin is the second."""
    rules = {"in": {"kind": "lock-in", "at": [lonlat(250, 250)]}, "out": {"kind": "lock-out", "at": lonlat(1750, 250)}}
    plan = four_cells(rules=rules).optimize("2.5 MW", gap=0)
    assert plan.rules["shadow_price"].tolist() == pytest.approx([10, 20])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"at": lonlat(250, 250)}, "is excluded by near"),
        ({"at": lonlat(250, 250)[::-1]}, "longitude, then"),
        ({}, "needs a 'layer'"),
    ],
)
def test_bad_locks(keys, message):
    with pytest.raises(StudyError, match=message):
        four_cells(
            rules={"in": {"kind": "lock-in"} | keys}, exclusions={"near": {"layer": "home", "buffer_m": 300}}
        ).optimize("1 MW")


class Balance:
    """The south gives no more than the north."""

    def rows(self, cells, turbines):
        return Rows((np.sign(cells.y.mean() - cells.y)[:, None] * cells.mean_mw).ravel(), upper=0)


def test_a_users_own_rows():
    hamlet = Hamlet(0, rules={"balance": Balance()})
    hamlet.check(hamlet.power @ np.where(hamlet.xy[:, 1] < 500, 1, -1) <= 0)
    with pytest.raises(StudyError, match="method rows"):
        four_cells(rules={"mine": Balance})
