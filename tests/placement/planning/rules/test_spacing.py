import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from placement import StudyError
from tests.hamlet import Hamlet
from tests.helpers import E115, E126, study


def spacing(**keys):
    return {"wakes": {"kind": "spacing"} | keys}


@pytest.mark.parametrize(("further", "rotors"), [(1, 4.1), (1, 5), (1, 5.8), (0, 5), (0.25, 5.8)])
def test_matches_brute_force_and_the_whole_model(further, rotors):
    """At 4.1 and 5.8 rotors, only pairs with the larger type clash over 500 and 707 m."""
    for seed in range(2):
        cap = {"cap": {"kind": "quota", "per": "districts", "max": "2 turbines"}} if seed else {}
        hamlet = Hamlet(seed, further, rules=spacing(rotor_diameters=rotors) | cap)
        needs, apart = np.array([115.7, 127, -np.inf])[hamlet.choices] * rotors, squareform(pdist(hamlet.xy))
        is_kept = (hamlet.choices[:, hamlet.is_west] >= 0).sum(axis=1) <= (2 if cap else 9)
        is_kept &= (hamlet.choices[:, ~hamlet.is_west] >= 0).sum(axis=1) <= (2 if cap else 9)
        for i, j in itertools.combinations(range(7), 2):
            is_kept &= (hamlet.choices[:, [i, j]] < 0).any(axis=1) | (apart[i, j] >= needs[:, [i, j]].max(axis=1))
        hamlet.check(is_kept)


@pytest.mark.parametrize(
    "keys", [{"distance_m": 1000}, {"rotor_diameters": 9}, {"rotor_diameters": 7, "distance_m": 850}]
)
def test_the_rows_hold_exactly_the_pairs_that_are_too_near(keys):
    sites = study(grid={"crs": 25832, "cell_m": 250}, turbines={"a": E115, "b": E126}, rules=spacing(**keys)).sites()
    matrix = sites.problem("1 MW").rows[0].matrix
    needs = np.tile(
        np.maximum(keys.get("distance_m", 0), keys.get("rotor_diameters", 0) * np.array([115.7, 127])), len(sites)
    )
    apart = squareform(pdist(np.repeat(np.column_stack([sites.x, sites.y]), 2, axis=0)))
    assert np.array_equal(
        ((matrix.T @ matrix).toarray() > 0) & (apart > 0), (apart < np.maximum.outer(needs, needs)) & (apart > 0)
    )


def test_a_plan_on_a_fine_grid():
    plan = study(grid={"crs": 25832, "cell_m": 125}, rules=spacing(distance_m=600)).optimize("50 MW", gap=0.05)
    assert plan.status == "optimal" and pdist(plan.turbines[["x", "y"]]).min() >= 600


def test_a_spacing_that_is_idle_or_absurd():
    assert study(rules=spacing(distance_m=500)).optimize("300 MW rated").summary["turbines"] == 100  # every cell
    with pytest.raises(StudyError, match="over the limit of 40"):
        study(rules=spacing(rotor_diameters=500))
