"""Arrays in, a proven choice out: at most one option per cell, enough power, least cost."""

from solvers.api import solve, sweep, write_mps
from solvers.problem import Problem, Solution, SolverError
from solvers.registry import available_solvers
from solvers.rows import Rows

__all__ = ["Problem", "Rows", "Solution", "SolverError", "available_solvers", "solve", "sweep", "write_mps"]
