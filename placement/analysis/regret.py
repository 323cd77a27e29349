"""What each valuation's plan costs under every other, and the plan of least worst-case regret (Savage's criterion).

A plan's regret under a valuation is what it costs there beyond that valuation's own plan. For any weights that add up
to 1, the least weighted cost, less the weighted costs of the valuations' own plans, bounds the worst regret of every
plan from below. Kelley's cutting planes find the weights. Then caps on every valuation's regret are halved in turn.
"""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, sparse

import solvers
from placement.analysis.comparison import frequency_table
from placement.costs.home_loss import HomeLoss
from placement.costs.registry import VALUATIONS, terms_of
from placement.errors import NoPlanError, StudyError, suggest
from placement.planning.formulation import Formulation
from placement.planning.plans import PlanData, SolverSettings
from placement.planning.scenarios import StudyData
from placement.planning.sites import SiteData
from placement.planning.solving import plan_of
from placement.progress import step
from placement.stopping import while_solving
from placement.study.targets import Target
from placement_numerics.arrays import Floats
from solvers.choice import Choice
from solvers.problem import judged
from solvers.shared_cost import SharedCost

LEAST_REGRET = "least regret"
WEIGHINGS, HALVINGS = 10, 8
SECONDS, CELLS_PER_SECOND = 4, 5000
"""Without a time limit, each solve gets that long, and longer for more cells."""
_MAY_DIFFER = {"name", "costs", "homes", "rates", "finance", "targets", "pathway", "layers"}


@dataclass(frozen=True, eq=False)
class RegretData:
    """What is behind the public `Valuations`."""

    plans: list[PlanData]
    """Each valuation's own, and last that of least regret, priced by the first valuation."""
    costs: pd.DataFrame
    """Where the cost per MWh is minimised, these and the bounds are for the energy of the first plan."""
    bound: float
    """No plan's worst regret is less."""
    floors: list[float]
    """For each valuation, a cost that no plan is under."""

    @cached_property
    def regrets(self) -> pd.DataFrame:
        regrets = self.costs - np.diag(self.costs.iloc[:-1])
        return regrets.assign(worst=regrets.max(axis=1))

    @property
    def most_regret(self) -> float:
        """Of the last plan, against each valuation's bound."""
        return float((self.costs.iloc[-1] - self.floors).max())

    @cached_property
    def common_sites(self) -> pd.DataFrame:
        return frequency_table(self.plans[:-1]).query("share == 1")[["x", "y"]]

    def table(self) -> pd.DataFrame:
        """A row for each plan and valuation."""
        both = {"cost": self.costs, "regret": self.regrets.drop(columns="worst")}
        return pd.DataFrame(
            {key: own.rename_axis(columns="valuation").stack() for key, own in both.items()}
        ).reset_index()


def valued(study: StudyData, scenario: str, names: str | Iterable[str] | None, target: Target) -> dict[str, SiteData]:
    """A name is that of a scenario, or of a published function that replaces one scenario's damage to homes."""
    if target.is_budget or target.is_area:
        raise StudyError(f"valuations are compared at a target of power or energy, and '{target}' is none.")
    (own := study.only(scenario)).base.require_fitting([target])
    losses = [term.name for term in terms_of(own.base) if isinstance(term.provider, HomeLoss)]
    usual = [*[scenario] * bool(losses), *VALUATIONS]
    wanted = list(dict.fromkeys(usual if names is None else [names] if isinstance(names, str) else names))
    if unknown := [name for name in wanted if name not in study.scenarios and name not in VALUATIONS]:
        hint = suggest(unknown[0], [*study.scenarios, *VALUATIONS])
        raise StudyError(f"'{unknown[0]}' is neither a scenario nor a published valuation. {hint}")
    if len(wanted) < 2 or {LEAST_REGRET, "worst"} & set(wanted):
        raise StudyError(f"name two or more valuations, none of them '{LEAST_REGRET}' or 'worst'.")
    published = [name for name in wanted if name not in study.scenarios]
    if published:
        changes = {name: {"costs": dict.fromkeys(losses) | {f"damage by {name}": name}} for name in published}
        own = own.changed({"scenarios": changes})
    settings = {name: (own if name in published else study).settings(name) for name in wanted}
    for name, each in settings.items():
        first = settings[wanted[0]]
        if other := [key for key, value in each if key not in _MAY_DIFFER and value != getattr(first, key)]:
            raise StudyError(
                f"valuations may differ in costs alone, and '{name}' has other '{other[0]}' than '{wanted[0]}'."
            )
        for rule in (rule for rule, entry in each.rules.items() if entry.kind == "damage-cap"):
            problem = f"rule '{rule}' caps damage, so each valuation would allow other plans. Remove it here."
            raise StudyError(problem, each.places.of("rules", rule))
    return {name: (own if name in published else study).sites(name) for name in wanted}


def least_regret(valuations: dict[str, SiteData], target: Target, settings: SolverSettings) -> RegretData:
    names, (first, *others) = list(valuations), valuations.values()
    for sites in others:
        if not (np.array_equal(sites.positions, first.positions) and np.array_equal(sites.mean_mw, first.mean_mw)):
            raise StudyError(f"'{sites.scenario}' has other open cells or wind than '{names[0]}'. Make them the same.")
    formulations = [Formulation.of(sites, target) for sites in valuations.values()]
    if len({each.is_per_mwh for each in formulations}) > 1:
        raise StudyError(
            f"for {target}, plans are compared by their cost per MWh, and under some of these valuations a plan may "
            "cost nothing or less. State the target as energy."
        )
    with while_solving() as stop, step("Solving for each valuation", len(names) + 1) as advance:
        search = _Search([each.problem() for each in formulations], settings, stop)
        plans: list[PlanData] = []
        for formulation, problem in zip(formulations, search.problems, strict=True):
            with formulation.sites.journal.open():
                solution = search.solve(problem, settings.gap, search.cheapest(len(plans)))
                if solution.status == "unknown" and settings.time_limit is None:
                    solution = solvers.solve(problem, gap=settings.gap, stop=stop)
                plans.append(plan_of(formulation, problem, solution, search.limited, stop.is_set()))
            if solution.choice is None:
                raise NoPlanError(plans[-1].shortfall)
            search.add(solution)
            advance(1)
        search.run()
    journal = first.journal.copy()
    formulations.append(replace(formulations[0], sites=replace(first, scenario=LEAST_REGRET, journal=journal)))
    chosen = [*search.costs.argmin(axis=0), search.best]
    plans += plans[:1]
    for at, (formulation, index) in enumerate(zip(formulations, chosen, strict=True)):
        if index != at or at == len(names):  # the search came by a better plan, or it is the last
            own = at % len(names)
            problem, choice = search.problems[own], search.found[index].choice
            assert choice is not None
            with formulation.sites.journal.open():
                solution = judged(problem, search.found[own], choice, settings.gap)
                plans[at] = plan_of(formulation, problem, solution, search.limited)
    amounts = [search.problems[0].amount(each) for at in chosen[:-1] if (each := search.found[at].choice) is not None]
    costs = pd.DataFrame(amounts[0] * search.costs[chosen], pd.Index([*names, LEAST_REGRET], name="plan"), names)
    floors = [plan.solution.bound * amounts[0] / amount for plan, amount in zip(plans, amounts, strict=False)]
    return RegretData(plans, costs, amounts[0] * min(search.bound, search.worst), floors)


@dataclass
class _Search:
    problems: list[solvers.Problem]
    settings: SolverSettings
    stop: threading.Event
    found: list[solvers.Solution] = field(default_factory=list)
    costs: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """Plans found x valuations."""
    proofs: list[tuple[Floats, float]] = field(default_factory=list)
    """Weights, and the least that any plan costs at them."""
    refuted: list[Floats] = field(default_factory=list)
    """Caps on the costs that no plan keeps."""

    @property
    def limited(self) -> SolverSettings:
        usual = SECONDS + len(self.problems[0].cost) / CELLS_PER_SECOND
        return replace(self.settings, time_limit=usual) if self.settings.time_limit is None else self.settings

    def solve(self, problem: solvers.Problem, gap: float, start: Choice | None) -> solvers.Solution:
        return solvers.solve(problem, gap=gap, time_limit=self.limited.time_limit, start=start, stop=self.stop)

    def add(self, solution: solvers.Solution) -> None:
        if solution.choice is not None:
            self.found.append(solution)
            row = [problem.objective(solution.choice) for problem in self.problems]
            self.costs = np.vstack([self.costs.reshape(-1, len(row)), row])

    def cheapest(self, valuation: int) -> Choice | None:
        return self.found[self.costs[:, valuation].argmin()].choice if self.found else None

    @property
    def regrets(self) -> Floats:
        return self.costs - self.costs.min(axis=0)

    @property
    def best(self) -> int:
        return int(self.regrets.max(axis=1).argmin())

    @property
    def worst(self) -> float:
        return float(self.regrets[self.best].max())

    @property
    def bound(self) -> float:
        own = self.costs.min(axis=0)
        bounds = [least - weights @ own for weights, least in self.proofs] + [
            (caps - own).min() for caps in self.refuted
        ]
        return float(max([0.0, *bounds]))

    def run(self) -> None:
        enough = max(self.settings.gap, 1e-9) * float(np.abs(self.costs[self.best]).max())
        weights = np.full(len(self.problems), 1 / len(self.problems))
        for _ in range(WEIGHINGS):
            mixed, weights = self._weights()
            if min(self.worst, mixed) - self.bound <= enough or self.stop.is_set():
                break
            if any(np.allclose(weights, earlier, atol=1e-3) for earlier, _ in self.proofs):
                break
            solution = self._solve(weights, None)
            self.proofs.append((weights, solution.bound))
        low, unsettled = self.bound, 0
        for _ in range(HALVINGS):
            if self.worst - max(low, self.bound) <= enough or self.stop.is_set() or unsettled == 2:
                break
            caps = self.costs.min(axis=0) + (middle := (max(low, self.bound) + self.worst) / 2)
            solution = self._solve(weights, caps)
            if solution.status == "infeasible" or solution.bound > weights @ caps:
                self.refuted.append(caps)
            else:
                unsettled += solution.choice is None
            low = middle if solution.choice is None else low

    def _weights(self) -> tuple[float, Floats]:
        """The least worst regret of a mix of the plans found, and the weights at which none of them does better."""
        (plans, count), scale = self.regrets.shape, self.worst or 1.0
        solved = optimize.linprog(
            np.append(np.zeros(count), -1), np.column_stack([-self.regrets / scale, np.ones(plans)]), np.zeros(plans),
            [[1] * count + [0]], [1],
        )  # fmt: skip
        return -solved.fun * scale, (weights := solved.x[:count].clip(0)) / weights.sum()

    def _solve(self, weights: Floats, caps: Floats | None) -> solvers.Solution:
        problem = _weighted(self.problems, weights, caps)
        start = self.found[(self.costs @ weights).argmin() if caps is None else self.best].choice
        self.add(solution := self.solve(problem, self.settings.gap / 2, start))
        return solution


def _weighted(problems: Sequence[solvers.Problem], weights: Floats, caps: Floats | None) -> solvers.Problem:
    """The weighted sum of the valuations and, with `caps`, a row that holds each to its own."""
    first, rows = problems[0], list(problems[0].rows)
    owners = [at for at, own in enumerate(problems) if own.shared and (weights[at] or caps is not None)]
    parts = {at: shared for at in owners if (shared := problems[at].shared)}
    scaled = [replace(own, weight=weights[at] * own.weight) for at, own in parts.items()]
    losses = first.losses
    if caps is not None:
        blocks = [parts[at].weight[None] if at in parts else np.zeros((1, 0)) for at in range(len(problems))]
        matrix, upper = np.array([np.where(first.power > 0, own.cost, 0).ravel() for own in problems]), caps
        if first.per is not None:  # before any losses, so these rows cut off no plan that keeps the caps
            matrix, upper = matrix - np.outer(caps, first.per), 0 * caps
        rows.append(solvers.Rows(matrix, upper=upper, borne=sparse.block_diag(blocks) if parts else None))
        losses = losses and replace(losses, net=np.pad(losses.net, (0, len(caps))))
    cost = sum(weight * own.cost for weight, own in zip(weights, problems, strict=True))
    shared = SharedCost.joined(scaled) if scaled else None
    return solvers.Problem(
        cost, first.power, first.target, rows, more_rows=first.more_rows, shared=shared, losses=losses, per=first.per
    )
