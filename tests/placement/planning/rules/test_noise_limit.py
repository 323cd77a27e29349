import numpy as np
import pytest

from placement import StudyError
from tests.hamlet import Hamlet
from tests.helpers import sound_levels, study


def limit(dba):
    return {"quiet": {"kind": "noise-limit", "max_dba": dba}}


@pytest.mark.parametrize("further", [1, 0])
@pytest.mark.parametrize("seed", range(4))
def test_matches_brute_force_and_the_whole_model(seed, further):
    free = Hamlet(seed, further)
    each = [sound_levels(free.distances, *kind) for kind in ((105.5, 92), (108, 135))]
    with np.errstate(divide="ignore"):
        loudest = 10 * np.log10(np.einsum("pct,tch->ph", free.build, 10 ** (np.array(each) / 10)).max(axis=1))
    dba = loudest[np.where(free.power.sum(axis=1) >= 3.5, free.total, np.inf).argmin()] - 0.7
    hamlet = Hamlet(seed, further, sound={"method": "paper"}, rules=limit(dba))
    plan = hamlet.check(loudest <= dba, solvers=("highs", "default"))
    assert plan.message or plan.rules["value"].item() == pytest.approx(loudest[hamlet.place_of(plan)], abs=1e-4)


def test_it_needs_homes_and_cannot_be_exported(tmp_path):
    with pytest.raises(StudyError, match="needs 'homes"):
        study(rules=limit(40))
    with pytest.raises(StudyError, match="found while solving"):
        Hamlet(0, rules=limit(45)).study.sites().save_mps(tmp_path / "model.mps", "2 MW")
