import numpy as np
import pytest
from shapely import Point, box

from placement import StudyError
from placement.costs import Visibility
from tests.helpers import CORNER, E115, E126, at, frame, probe, study


class Cable:
    kind = "project"

    def __init__(self, per_m=1.0):
        self.per_m = per_m

    def cost(self, cells, turbines):
        return np.outer((cells.x - CORNER[0]) * self.per_m, [turbine.rated_mw for turbine in turbines])


def test_any_object_with_a_kind_and_a_cost_is_a_provider():
    built = study(
        costs={"cable": Cable(2)},
        turbines={"a": E115, "b": E126},
        scenarios={"half": {"costs": {"cable": {"weight": 0.5}}}},
    )
    assert at(built.sites(), built.sites().costs["cable"], 750, 250) == pytest.approx([4500, 6300])
    plan = built.optimize("0.1 MW", scenario="half").summary
    assert (plan["project_cost"], plan["objective"], plan["external_cost"]) == (1500, 750, 0)


def test_a_study_can_change_a_costs_kind():
    plan = study(costs={"cable": {"model": Cable(), "kind": "external"}}).optimize("0.1 MW").summary
    assert (plan["project_cost"], plan["external_cost"]) == (0, 750)


def test_a_built_in_model_as_an_object():
    built = study(
        {"h": frame(Point(250, 550))}, homes={"layer": "h", "value": 100}, costs={"v": Visibility(per_100m=0)}
    )
    assert built.sites().costs["v"].max() == pytest.approx(3.15)
    assert built.with_changes(costs={"v": {"fixed": 0.5}}).sites().costs["v"].max() == pytest.approx(50)


def test_a_provider_registered_by_entry_point(tmp_path, monkeypatch):
    info = tmp_path / "cables-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: cables\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[placement.costs]\ncable = {__name__}:Cable\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert study(costs={"c": {"model": "cable", "per_m": 10}}).sites().costs["c"].min() == 7500
    with pytest.raises(StudyError, match=r"cannot be set up with these keys.*per_km"):
        study(costs={"c": {"model": "cable", "per_km": 10}})


def test_what_a_provider_can_ask_of_the_cells():
    layers = {"h": frame(Point(250, 550), n=[4]), "d": frame(box(0, 0, 500, 5000), box(500, 0, 5000, 5000), id=[1, 2])}
    sections = {"homes": {"layer": "h", "value": 9, "count": "n"}, "districts": {"layer": "d", "id": "id"}}
    counts, districts = probe(
        lambda cells: (cells.ring_sums([0, 250, 350], of="count"), cells.district), layers, **sections
    )
    assert counts.sum(axis=0).tolist() == [4, 4]
    assert (districts == "1").sum() == 10


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "social"}, "must be 'project' or 'external'"),
        ({"cost": None}, "an object with a method cost"),
        ({"cost": lambda cells, _: np.zeros(len(cells))}, r"shape \(100,\), not cells x types"),
        ({"per_m": np.nan}, "cost 'c' is nan for type 'e115' at x = 600250"),
    ],
)
def test_a_broken_provider_is_named(change, message):
    provider = Cable()
    vars(provider).update(change)
    with pytest.raises(StudyError, match=message):
        study(costs={"c": provider}).sites()
