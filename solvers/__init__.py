"""Arrays in, a proven choice out: at most one option per cell, enough power, least cost.

    api.py          solve and sweep, which pick the method
    problem.py      the problem, the solution, and the check that turns a bound into a gap
    model.py        the Pyomo model
    knapsack/       the default solver, where the target is the only row
    coupled.py      the default solver, where more rows or a shared cost tie the cells together
    packed.py       the same under many short rows, as of spacing or a noise limit
    with_losses.py  the default solver, where the options built take power from each other
    ratio.py        the least cost for each unit of an amount, by rounds of any of those
    zoning/         a stated number of cells, in pieces of a least size and width
    watch.py        following a solve, and stopping it early
    relaxations/    their bounds
    heuristics/     their plans
    backends/       HiGHS and the other general solvers

A *price* is a Lagrange multiplier. A cell's *regret* is the reduced cost of its second-best option. The *core* is the
set of cells of least regret. docs/methods/solving.md has the equations, and the sources that these files cite.
"""

from solvers.api import solve, sweep, write_mps
from solvers.backends.registry import available_solvers
from solvers.problem import Problem, Solution, SolverError
from solvers.rows import Rows

__all__ = ["Problem", "Rows", "Solution", "SolverError", "available_solvers", "solve", "sweep", "write_mps"]
