"""Night modes that a plan does not need. Where the target leaves some slack, they cost the solver nothing."""

from dataclasses import replace

import numpy as np

from placement.planning.sites import SiteData
from solvers import Problem, Rows, Solution
from solvers.choice import options_of

_MOST_ROUNDS = 30
_ROUNDING = 1e-10


def without_idle_modes(sites: SiteData, problem: Problem, solution: Solution) -> Solution:
    """Each turbine gets the mode of most energy that costs the same and keeps the rules, the largest gains first."""
    types, choice = sites.study.types, solution.choice
    is_moded = np.array([bool(each.mode) for each in types])
    if choice is None or not len(cells := np.flatnonzero((choice >= 0) & is_moded[choice])):
        return solution
    names, held = np.array([each.name for each in types]), choice[cells]
    gain = sites.mean_mw[cells] - sites.mean_mw[cells, held, None]
    more_cost = problem.cost[cells] - problem.cost[cells, held, None]
    is_no_dearer = more_cost == 0
    if problem.per is not None:  # at the plan's own cost for each MW
        is_no_dearer = more_cost <= solution.objective * gain * (1 + _ROUNDING)
    is_free = (names == names[held, None]) & is_no_dearer
    at, kind = np.nonzero(is_free & (gain > 0))
    order = np.argsort(-gain[at, kind], kind="stable")
    moves = cells[at[order]], kind[order]
    blocks = [block for block in problem.rows if block.borne is None]
    for _ in range(_MOST_ROUNDS if len(order) else 0):
        better = _moved(choice, *moves, blocks, len(types))
        if not (more := problem.unlisted_rows(better)):
            if not problem.allows(better):
                break
            return replace(solution, choice=better, power=float(problem.after_losses(better).picked(better)[1].sum()))
        blocks.append(more)
    return solution


def _moved(choice: np.ndarray, cells: np.ndarray, kinds: np.ndarray, blocks: list[Rows], types: int) -> np.ndarray:
    """After the first move of each cell that keeps these rows."""
    better, rows = choice.copy(), Rows.stacked(blocks or [Rows(np.zeros(len(choice) * types))])
    activity = rows.activity(options_of(choice, types))
    changes = (rows.matrix[:, cells * types + kinds] - rows.matrix[:, cells * types + choice[cells]]).tocsc()
    for cell, kind, first, end in zip(cells, kinds, changes.indptr, changes.indptr[1:], strict=False):
        own, after = changes.indices[first:end], activity[changes.indices[first:end]] + changes.data[first:end]
        if better[cell] == choice[cell] and ((rows.lower[own] <= after) & (after <= rows.upper[own])).all():
            better[cell], activity[own] = kind, after
    return better
