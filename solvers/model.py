"""The model of Hoffmann and Mier (equations 6 to 9), in Pyomo.

min  sum(cost[i, j] * build[i, j])
s.t. sum(power[i, j] * build[i, j]) >= target
     sum(build[i, j] for j) <= 1      for each cell i
     build[i, j] in {0, 1}            for each option that is not barred
"""

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from solvers.options import Options


def build_model(options: Options) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel(name="siting")
    model.build = pyo.Var(list(zip(options.cell.tolist(), options.kind.tolist(), strict=True)), domain=pyo.Binary)
    build = list(model.build.values())

    def weighted(weights: list[float]) -> LinearExpression:
        return LinearExpression([MonomialTermExpression(term) for term in zip(weights, build, strict=True)])

    model.cost = pyo.Objective(expr=weighted(options.cost.tolist()) + options.offset)
    model.target = pyo.Constraint(expr=weighted(options.power.tolist()) >= options.target)
    shared = {int(options.cell[first]): build[first:end] for first, end in options.shared_cells().tolist()}
    model.one_per_cell = pyo.Constraint(list(shared), rule=lambda _, cell: LinearExpression(shared[cell]) <= 1)
    return model
