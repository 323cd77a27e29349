"""A start for problems that have both a shared cost and local rows."""

import numpy as np

from solvers.arrays import Choice, Floats
from solvers.coupled.local import Search
from solvers.coupled.planes import price_rows
from solvers.coupled.system import System
from solvers.problem import Problem
from solvers.rows import Rows


def clustered_start(system: System, start: Choice, prices: Floats, tolerance: float, deadline: float) -> Choice:
    """Single moves cannot open or close a cluster. So pack more sites than are needed, and cut among them alone."""
    problem, rows = system.problem, system.rows
    unshared = System(Problem(problem.cost, problem.power, problem.target, system.blocks[1:]))
    generous = np.where(system.is_local, 0.0, system.padded(prices))
    generous[0] *= 1.1
    search = Search(unshared, np.flatnonzero((unshared.respond(generous).choice >= 0) | (start >= 0)), start, generous)
    search.repair(~system.is_local, deadline)
    packed = search.choice[:, None] == np.arange(system.types)
    kept = np.flatnonzero(~system.is_local)[1:]
    wide = Rows(rows.matrix[kept], rows.lower[kept], rows.upper[kept])
    wide.borne = None if rows.borne is None else rows.borne[kept]
    among = System(Problem(problem.cost, problem.power * packed, problem.target, [wide], shared=problem.shared))
    return next(iter(price_rows(among, generous[~system.is_local], tolerance, deadline).starts), start)
