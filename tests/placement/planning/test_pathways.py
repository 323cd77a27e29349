"""The standing fleet, and pathways against every possible one."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from shapely import Point, box

import placement
from tests.helpers import CORNER, E115, FLAT, cells, frame, raster, run, study

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
YEARS, RATE = np.array([2030, 2035, 2040]), 0.05
SIZES = {"rotor_m": 80, "hub_m": 80}


def fleet(*places, years, kw=1500):
    return frame(*map(Point, places), commissioned=years, rated_kw=kw, **SIZES)


def row(old, layers=None, **sections):
    """Four cells from x = 250 to 1,750, whose turbines give 2 MW for 100. A home in the west loses 30, 20, 10 and 0."""
    own = {"square": frame(box(0, 0, 2000, 500)), "home": frame(Point(0, 250)), "old": old} | (layers or {})
    toy = {"curve": FLAT, "accept": "curve", "rated_mw": 2, "rotor_m": 100, "hub_m": 100, "price": 100}
    return study(
        own,
        homes={"layer": "home", "value": 100},
        energy={"losses": 0},
        turbines={"t": E115 | toy},
        costs={"price": "turbine-price", "harm": {"model": "distance-table", "loss": {500: 0.3, 1000: 0.2, 1500: 0.1}}},
        fleet={"layer": "old"},
        finance={"discount_rate": RATE},
    ).with_changes(**sections)


def xs(table):
    return (table["x"] - CORNER[0]).tolist()


def test_a_fleet_counts_towards_a_target_and_keeps_its_ground_until_the_year_its_life_ends():
    old = fleet((1750, 250), (1750, 3000), years=["2005-12-31", "2020"])  # the second is outside the region
    before, after = (row(old, fleet={"year": year}).optimize("3.5 MW rated") for year in (2029, 2030))
    assert (xs(before.turbines), before.summary["standing_mw"]) == ([1250], 1.5)
    assert (xs(after.turbines), after.summary["standing_mw"]) == ([1250, 1750], 0)
    assert [*before.turbines["ground"], *after.turbines["ground"]] == ["new ground", "repowering", "repowering"]
    assert "Standing turbines add 2 MW rated" in before.headline


def test_a_target_that_the_fleet_meets_builds_nothing_and_one_too_high_counts_the_fleet():
    own = row(fleet((1750, 250), years=[2020]))
    assert own.optimize("1 MW rated").summary["turbines"] == 0
    assert "most that can be reached is 7.5000 MW rated" in own.optimize("8 MW rated").message


def test_the_larger_rotor_sets_the_clear_ground():
    old = fleet((1000, 250), years=[2020])  # 250 m from two cells, with a rotor of 80 m against 100 m
    assert [len(row(old, fleet={"clear_rotor_diameters": rotors}).sites()) for rotors in (2.4, 2.6)] == [4, 2]


def test_a_standing_turbine_may_be_a_homes_worst():
    old, homes = fleet((0, 1000), years=[2005]), {"further_turbines": 0}
    plans = [row(old, homes=homes, fleet={"year": year}).optimize("8 MW rated") for year in (2029, 2030)]
    assert [plan.summary["external_cost"] for plan in plans] == pytest.approx([30 - 20, 30])


def test_repowering_has_its_own_setback_and_price():
    terms = {"within_m": 600, "setbacks": {"homes": {"buffer_m": 500}}, "cost_shares": {"price": 0.8}}
    own = row(
        fleet((250, 250), years=[2000]),
        exclusions={"homes": {"layer": "home", "buffer_m": 1000}},
        fleet={"year": 2030, "repowering": terms},
    )
    assert [x for x, _ in cells(own.sites())] == [750, 1250, 1750]
    assert own.sites().costs["price"].ravel().tolist() == [80, 100, 100]
    assert own.evaluate(own.optimize("6 MW rated").turbines).summary["project_cost"] == 280
    assert len(own.with_changes(fleet={"repowering": {"waives": "homes"}}).sites()) == 4


def test_with_wakes_the_fleet_and_the_plan_meet_the_target_together():
    old = frame(*(Point(x, 2500) for x in (1500, 2500, 3500)), type=["e115"] * 3)
    own = study({"old": old}, fleet="old", wakes={}, energy={"losses": 0})
    plan = own.optimize("12 MW", gap=0.02)
    both = pd.concat([plan.turbines[["type", "geometry"]], old])
    together = own.with_changes(fleet=None).evaluate(both).summary["mean_mw"]
    assert 12 <= together < 13.5
    gain = plan.summary["mean_mw"] - plan.summary["standing_loss_mw"]
    assert plan.summary["standing_mean_mw"] + gain == pytest.approx(together, rel=1e-6)


class Village:
    """Four cells, two types, two old turbines and three homes, with plain arithmetic on every pathway."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.further, self.early, self.per_kw = [1, 0, 0.5][seed % 3], seed % 2 == 1, 0.001 * (seed % 4 > 1)
        self.old, self.homes = np.column_stack([rng.uniform(50, 1950, 2), [200, 300]]), rng.uniform(-300, 2200, (3, 2))
        self.ends, self.old_mw = rng.choice([2028, 2033, 2038, 2050], 2), rng.choice([0.5, 1.5], 2)
        self.values, self.share, self.is_spaced = rng.uniform(20, 200, 3), [1, 0.6][seed % 5 > 1], seed % 7 == 3
        self.needs = np.sort(rng.uniform(1, 8, 3)).round(1)
        self.xy, self.mw, self.price = np.array([[x, 250] for x in range(250, 2000, 500)]), [2, 3], [100, 170]
        size = E115 | {"curve": "generic", "rotor_m": 100, "hub_m": 100}
        terms = {"within_m": 600, "waives": "west", "cost_shares": {"price": self.share}}
        self.study = row(
            fleet(*self.old, years=self.ends - 25, kw=1000 * self.old_mw).assign(rotor_m=[60, 70]),
            {"home": frame(*map(Point, self.homes), value=self.values), "west": frame(box(0, 0, 500, 500))},
            homes={"value": {"column": "value"}, "further_turbines": self.further},
            turbines={"t": None}
            | {str(at): size | {"rated_mw": self.mw[at], "price": self.price[at]} for at in (0, 1)},
            costs={"harm": {"loss": dict.fromkeys((500, 1000, 1500)) | {700: 0.3, 1400: 0.1}}},
            exclusions={"west": {"layer": "west"}},
            rules={"apart": {"kind": "spacing", "distance_m": 600}} if self.is_spaced else {},
            fleet={"year": 2026, "repowering": terms | {"early": self.early, "early_per_kw_year": self.per_kw}},
            pathway={year: f"{mw} MW rated" for year, mw in zip(YEARS.tolist(), self.needs, strict=True)},
        )

    def every(self):
        """For each pathway: the cost that is known by each step, and whether its targets are met by then."""
        lasts = (self.ends[:, None] > YEARS).sum(axis=1)
        options = [(3, 0), *itertools.product(range(3), range(2))]  # the step, or 3 for never, and the type
        built = np.array(list(itertools.product(options, repeat=4)))
        retired = np.array(list(itertools.product(*(range(0 if self.early else own, own + 1) for own in lasts))))
        step, kind = (np.repeat(built[..., at], len(retired), axis=0) for at in (0, 1))
        gone = np.tile(retired, (len(built), 1))
        metres, discount = np.linalg.norm(self.xy[:, None] - self.old, axis=2), np.append(1.05 ** (2026.0 - YEARS), 0)
        is_gone = gone[:, None] <= step[..., None]
        repowers = (is_gone & (metres <= 600)).any(axis=2)
        is_clear = (is_gone | (metres > (600 if self.is_spaced else 300))).all(axis=2)
        is_kept = ((step == 3) | (is_clear & (repowers | (self.xy[:, 0] > 500)))).all(1)
        if self.is_spaced:
            is_kept &= ~((step[:, 1:] < 3) & (step[:, :-1] < 3)).any(axis=1)
        loss, before = (self.loss(np.linalg.norm(xy[:, None] - self.homes, axis=2)) for xy in (self.xy, self.old))
        own = np.take(self.price, kind) * np.where(repowers, self.share, 1) + self.further * loss @ self.values
        left = (self.ends[:, None] - np.append(YEARS, 9999)).clip(0, 25)
        early = 1000 * self.per_kw * self.old_mw[:, None] * (1 - 1.05**-left) / RATE * discount
        cost, is_met = (own * discount[step]).sum(axis=1) + early[[0, 1], gone].sum(axis=1), []
        for at in range(3):
            floor = (before * (lasts > at)[:, None]).max(axis=0)
            worst = ((step <= at)[..., None] * loss).max(axis=1).clip(floor) - floor
            cost = cost + (discount[at] - discount[at + 1]) * (1 - self.further) * worst @ self.values
            is_met.append(
                (np.take(self.mw, kind) * (step <= at)).sum(axis=1) + (gone > at) @ self.old_mw >= self.needs[at]
            )
        return np.where(is_kept & np.all(is_met, axis=0), cost, np.inf), step, kind, gone

    def loss(self, metres):
        return np.where(metres < 700, 0.3, np.where(metres < 1400, 0.1, 0))


@pytest.mark.parametrize("seed", range(42))
def test_a_small_pathway_is_the_cheapest_of_all_for_its_energy(seed):
    village = Village(seed)
    (costs, step, kind, gone), found = village.every(), village.study.pathway(gap=1e-7)
    assert (found.status == "infeasible") != np.isfinite(costs).any()
    if found.message:
        return
    own_step, own_kind, turbines = np.full(4, 3), np.zeros(4), found.turbines
    at = (np.array(xs(turbines)) // 500).astype(int)
    own_step[at], own_kind[at] = np.searchsorted(YEARS, turbines["year"]), turbines["type"].astype(int)
    own_gone = np.searchsorted(YEARS, found.fleet["gone_in"].fillna(9999))
    (own,) = np.flatnonzero((step == own_step).all(1) & (kind == own_kind).all(1) & (gone == own_gone).all(1))
    discount = np.append(1.05 ** (2026.0 - YEARS), 0)[step]
    by_type = village.study.with_changes(fleet=None).sites().mean_mw[0], village.mw
    energy, rated = ((discount * np.take(each, kind)).sum(axis=1) for each in by_type)
    credit = costs[own] * (energy / energy[own] - rated / rated[own]) if energy[own] else 0
    in_full = found.summary["project_cost"] + found.summary["external_cost_uncapped"]
    least = (costs - credit).min()
    assert [found.summary["objective"], in_full, found.summary["bound"]] == pytest.approx([costs[own]] * 2 + [least])
    assert (found.status == "optimal") == np.isclose(costs[own], least)
    assert (found.years["rated_mw"] >= village.needs).all() and not found.summary["stepwise_loss"] < -1e-9


def test_one_step_at_a_time_takes_the_small_turbine_that_foresight_passes_over():
    """One cell and a half: 2 MW for 100 now and again in five years, or 4 MW for 150 at once."""
    big = E115 | {"curve": FLAT | {"power": [4, 4]}, "accept": "curve", "rated_mw": 4, "price": 150}
    own = row(fleet((0, 9000), years=[2030]), turbines={"big": big}, costs={"harm": None}, fleet={"year": 2030})
    found = own.pathway({2030: "2 MW rated", 2035: "4 MW rated"})
    assert found.turbines[["type", "year"]].to_numpy().tolist() == [["big", 2030]]
    assert found.years["stepwise_cost"].tolist() == pytest.approx([100, 100 / 1.05**5])
    assert found.summary["stepwise_loss"] == pytest.approx(100 + 100 / 1.05**5 - 150)
    assert "one step at a time would cost EUR 28 (19 %) more" in found.headline


def test_the_table_of_years_adds_up():
    old = fleet((250, 250), (1750, 250), years=[2005, 2009])
    years = row(old, fleet={"year": 2026}).pathway({2030: "3 MW rated", 2035: "6 MW rated"}).years
    columns = ["year", "standing_mw", "retired_mw", "built_mw", "rated_mw", "repowering_mw"]
    assert years[columns].to_numpy().tolist() == [[2030, 1.5, 1.5, 2, 3.5, 0], [2035, 0, 1.5, 4, 6, 4]]
    assert years["total_cost"].tolist() == pytest.approx([110 / 1.05**4, 220 / 1.05**9])


def test_new_turbines_retire_too():
    own = row(fleet((0, 9000), years=[2000]), fleet={"life_years": 10})
    with pytest.warns(placement.StudyWarning, match="No cell is built on twice"):
        years = own.pathway({2030: "2 MW rated", 2040: "2 MW rated"}).years
    assert years[["retired_mw", "built_mw", "rated_mw"]].to_numpy().tolist() == [[0, 2, 2], [2, 2, 2]]


def test_targets_of_energy_are_met_after_wakes_in_every_year():
    old = frame(*(Point(x, 2500) for x in (1500, 2500, 3500)), type="e115", commissioned=[2005, 2008, 2020])
    wind = {"wind": raster(np.linspace(6, 8, 100).reshape(10, 10))}
    own = study({"old": old} | wind, fleet="old", wakes={}, energy={"losses": 0}, wind={"mean_speed": {100: "wind"}})
    found = own.pathway({2030: "10 MW", 2035: "20 MW"})
    for year in found.years.itertuples():
        new = found.turbines.query("year <= @year.year")[["type", "geometry"]]
        both = pd.concat([new, old[old["commissioned"] + 25 > year.year]])
        assert own.with_changes(fleet=None).evaluate(both).summary["mean_mw"] == pytest.approx(year.mean_mw)
    assert (found.years["mean_mw"] - [10, 20]).between(0, 1.5).all() and "that bound is for no wakes" in found.headline


def test_rules_hold_for_all_that_a_pathway_builds():
    rules = {"quiet": {"kind": "noise-limit", "max_dba": 40}, "one": {"kind": "lock-in", "layer": "lock"}}
    own = row(fleet((0, 9000), years=[2000]), {"lock": frame(Point(750, 250))}, rules=rules)
    own = own.with_changes(fleet={"sound_dba": 104}, sound={"method": "paper"})
    found = own.pathway({2030: "2 MW rated", 2035: "4 MW rated"})
    assert found.turbines[["year"]].assign(x=xs(found.turbines)).to_numpy().tolist() == [[2030, 1750], [2035, 750]]
    assert "under its rules" in own.pathway({2030: "2 MW rated", 2035: "8 MW rated"}).message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pathway": {2030: "2 billion EUR"}}, "a pathway needs power or energy"),
        ({"pathway": {30: "2 MW"}}, "pathway"),
        ({"pathway": {2030: 100}}, "is not a target"),
        ({}, "a pathway needs a target for each"),
        ({"pathway": {2030: "2 MW"}, "fleet": {"year": 2031}}, "before 'fleet.year'"),
        ({"pathway": {2030: "2 MW"}, "fleet": {"commissioned": "built"}}, "no column 'built'"),
        ({"fleet": {"repowering": {"waives": "home"}}}, "no such exclusion"),
        ({"pathway": {2030: "2 MW"}, "fleet": {"repowering": {"cost_shares": {"harm": 0.5}}}}, "'harm' is external"),
        ({"wakes": {"standing": "home"}}, "differ in 'layer'"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(placement.StudyError, match=message):
        row(fleet((250, 250), years=[2005]), **changes).pathway()


def test_the_command_writes_the_folder_and_tells_a_year_out_of_reach(demo_study, tmp_path):
    targets = ["--target", "2030=50 MW rated", "--target", "2035=300 GWh"]
    done = run("pathway", demo_study, *targets, "--out", tmp_path, "--format", "csv")
    years, turbines = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("pathway", "turbines"))
    assert done.exit_code == 0 and "one step at a time" in done.output
    assert years["rated_mw"][0] >= 50 and years["mean_mw"][1] * 8.76 >= 300 and (years["gap"] <= 1e-3).all()
    assert turbines.groupby("year")["rated_mw"].sum().tolist() == pytest.approx(years["built_mw"].tolist())
    assert json.loads((tmp_path / "pathway.json").read_text())["summary"]["status"] == "optimal"
    assert (tmp_path / "pathway.html").read_text(encoding="utf-8").count("data:image/webp") == 2
    done = run("pathway", demo_study, "--target", "2030=50 GW", "--out", tmp_path)
    assert done.exit_code == 3 and "cannot reach 50 GW in 2030" in done.output
    assert run("pathway", demo_study, "--target", "50 MW", "--out", tmp_path).exit_code == 2


def test_germany_to_2040(real_study, real_data):
    found, old = real_study("germany-2040").pathway(), pd.read_csv(real_data / "germany-2026/turbines_2026.csv")
    ends = old["commissioned"].str[:4].astype(int) + 25
    left = [old["rated_kw"][ends > year].sum() / 1000 for year in YEARS]
    assert found.status == "optimal" and found.years["standing_mw"].tolist() == pytest.approx(left, rel=0.005)
    assert (found.years["rated_mw"] - [115_000, 157_000, 160_000]).between(0, 100).all()


def test_what_an_old_turbine_regains_when_its_neighbour_retires_counts():
    old = frame(Point(250, 250), Point(750, 250), type=["e115"] * 2, commissioned=[2020] * 2)
    wind = {"mean_speed": {100: 7}, "rose": {"frequency": [0] * 9 + [1, 0, 0]}}
    own = study(
        {
            "old": old,
            "square": frame(box(0, 0, 1000, 1000)),
            "closed": frame(box(500, 0, 1000, 1000), box(0, 0, 500, 500)),
        },
        wind=wind,
        wakes={},
        turbines={"e115": E115, "big": E115 | {"curve": "generic", "rated_mw": 6, "rotor_m": 170, "hub_m": 150}},
        exclusions={"closed": {"layer": "closed"}},
        fleet={"layer": "old", "repowering": {"early": True}},
    )
    both = frame(
        Point(250, 750), Point(750, 250), type=["big", "e115"]
    )  # 500 m from the first, and 707 from the second
    mean_mw = own.with_changes(fleet=None).evaluate(both).summary["mean_mw"]
    found = own.pathway({2030: f"{0.995 * mean_mw:.4f} MW"})
    assert found.fleet["early"].tolist() == [True, False] and found.years["mean_mw"][0] == pytest.approx(mean_mw)


def test_a_planned_turbine_keeps_its_ground_and_counts_from_its_year():
    own = row(fleet((1750, 250), years=[2033]), fleet={"repowering": {"early": True}})
    found = own.pathway({2030: "2 MW rated", 2035: "3.5 MW rated"})
    assert xs(found.turbines) == [1250] and found.years["standing_mw"].tolist() == [0, 1.5]
    assert found.summary["today"] == 2030


def test_a_register_without_dates_stops_and_one_with_twins_is_remarked():
    old = fleet((250, 250), (250, 250), years=[2005] * 2).drop(columns="commissioned")
    with pytest.raises(placement.StudyError, match="would never retire"):
        row(old).pathway({2030: "2 MW rated"})
    with pytest.warns(placement.StudyWarning, match="1 turbine at the very"):
        row({"data": old, "accept": "gaps"}).pathway({2030: "2 MW rated"})
