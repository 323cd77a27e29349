"""Annealing under the exact model, for small plans whose losses are part of their cost.

The pair losses sift the moves, and only those that they find promising are put to the exact model. That is delayed
acceptance (as in Sherlock and Lee 2021).
"""

import math
import time
from dataclasses import replace

import numpy as np

from solvers.choice import Choice, options_of
from solvers.heuristics.annealing import Annealing
from solvers.problem import Problem
from solvers.watch import is_stopped

TRIES = 20
"""For each option, where there is no time limit."""
_WARMEST, _COLDEST, _PROMISING = 0.005, 0.0004, 0.025
"""Of what one option loses: the temperatures, and how much worse a move may look by pairs."""


def polished(problem: Problem, search: Annealing, deadline: float) -> Choice:
    """The best plan met, from the one that `search` holds. It takes all the time up to a deadline."""
    assert problem.losses
    losses, types, began, random = problem.losses, problem.cost.shape[1], time.monotonic(), np.random.default_rng(0)
    best = choice = search.choice
    options = options_of(choice, types)
    lost = losses.in_cost * float(losses.power.take(options) @ losses.shares(options))
    least = value = float(problem.cost.take(options).sum()) + lost
    usual, tries, done = lost / max(len(options), 1), 0, 0.0
    while usual > 0 and done < 1 and not is_stopped():
        temperature = usual * _WARMEST * (_COLDEST / _WARMEST) ** done
        if not (move := search.shift_within(_PROMISING * usual + 3 * temperature)):
            break
        gone, come = search.options_in(move)
        trial = np.sort(np.append(options[options != gone], come))
        shares = losses.shares(trial)
        own = float(problem.cost.take(trial).sum() + losses.in_cost * losses.power.take(trial) @ shares)
        if own < value + temperature * random.exponential():
            moved = choice.copy()
            moved[gone // types], moved[come // types] = -1, come % types
            if problem.with_losses(replace(losses, exact=lambda _, known=shares: known)).allows(moved):  # type: ignore[misc]
                search.shift(move)
                choice, options, value = moved, trial, own
                best, least = (choice, value) if value < least else (best, least)
        tries += 1
        done = (
            tries / (TRIES * len(options)) if deadline == math.inf else (time.monotonic() - began) / (deadline - began)
        )
    return best
