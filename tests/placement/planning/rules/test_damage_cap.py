import numpy as np
import pytest

from placement import StudyError
from tests.hamlet import Hamlet
from tests.helpers import four_cells

BLIND = {"harm": {"weight": 0}}


@pytest.mark.parametrize("further", [1, 0.25, 0])
@pytest.mark.parametrize("per", [None, "districts", {"layer": "halves", "id": "name"}])
def test_matches_brute_force_and_the_whole_model(per, further):
    for seed in range(2):
        free = Hamlet(seed, further, standing=bool(seed))
        west = free.homes[:, 0] < 1000
        borne = np.column_stack([free.damage[:, own].sum(axis=1) for own in ([west, ~west] if per else [slice(None)])])
        cap = 0.93 * borne[np.where(free.power.sum(axis=1) >= 3.5, free.total, np.inf).argmin()].max()
        hamlet = Hamlet(seed, further, bool(seed), rules={"cap": {"kind": "damage-cap", "per": per, "max": cap}})
        hamlet.check((borne <= cap).all(axis=1))


def test_it_counts_where_the_home_is_and_in_full_whatever_the_weight():
    """The one home is in the west, and loses 30, 20, 10 and 0 to the four cells."""
    rule = {"kind": "damage-cap", "per": "districts", "max": "0.03 thousand EUR"}
    plan = four_cells(rules={"cap": rule}).with_changes(costs=BLIND).optimize("3 MW")
    assert plan.rules[["label", "value"]].to_numpy().tolist() == [["West", 30], ["East", 0]]


def test_an_unknown_cost():
    with pytest.raises(StudyError, match=r"no cost 'harms'\. Did you mean 'harm'"):
        four_cells(rules={"cap": {"kind": "damage-cap", "max": 1, "costs": "harms"}})
