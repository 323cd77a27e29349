"""A scenario and a target as a Pyomo model, with its variables and rows named in the study's own terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

import solvers
from placement.errors import NoPlanError, StudyError
from placement.planning.formulation import Formulation
from placement.planning.plans import SolverSettings
from placement.planning.pyomo.extent import Extent, core_of, picked_cells, terms_of
from placement.planning.rules.rule import Block
from placement.planning.sites import SiteData
from placement.planning.solving import plan_of
from placement.planning.wakes import require_linear
from placement.progress import warn
from placement.study.targets import Target
from placement_numerics.arrays import Indices
from solvers.choice import options_of
from solvers.matrix_form import MatrixForm
from solvers.model import add_rows, model_without_rows
from solvers.ratio import linearised_at

MOST_TERMS = 2_000_000
"""Of a model that is built unasked. Pyomo takes some seconds and some hundred MB for each million."""
_LAZY_MARGIN = 1e-5
"""Of a lazy row's bound, which is left free so that a solver's tolerance cannot break the row."""


@dataclass(frozen=True)
class Origin:
    """What a model was made from. It is a plain attribute, so a clone of the model keeps it."""

    sites: str
    target: Target

    @classmethod
    def of(cls, sites: SiteData, target: Target) -> "Origin":
        return cls(sites.layers.key(sites.region.key, sites.positions, list(sites.study.turbines)), target)


def to_pyomo(
    sites: SiteData, target: Target, core: int | None, free: ArrayLike, settings: SolverSettings
) -> pyo.ConcreteModel:
    """The model of all cells or, with `core`, of about that many and those that are `free`."""
    if not (count := len(sites.positions)):
        raise StudyError("no cell is open, so there is no model.")
    if core is not None and (isinstance(core, bool) or not isinstance(core, Integral) or core < 1):
        raise StudyError(f"'core' is {core!r}. It must be a number of cells, such as core=5000.")
    problem = (formulation := Formulation.of(sites, target)).problem()
    require_linear(sites, bool(problem.losses), "the Pyomo model")
    cells, wanted, plan = np.arange(count), picked_cells(free, count), np.full(count, -1, np.int16)
    if core is None and (terms := terms_of(problem, cells)) > MOST_TERMS:
        raise StudyError(
            f"the whole model has about {terms:,} terms, which is more than HiGHS can solve. Ask for its core, such "
            f"as core={max(min(5000, count * MOST_TERMS // terms // 2), 1)}, or for all cells with core={count}."
        )
    is_core = core is not None and core < count
    offset = 0.0
    if is_core or problem.more_rows or problem.per is not None:
        solution = solvers.solve(problem, **vars(settings))
        if solution.choice is None and (is_core or problem.more_rows):
            raise NoPlanError(plan_of(formulation, problem, solution, settings).shortfall)
        plan = plan if solution.choice is None else solution.choice
        if problem.per is not None:  # the constant makes the objective of the best plan its cost
            offset = 0.0 if solution.choice is None else solution.objective * problem.amount(plan)
            problem = linearised_at(problem, solution)
        cells = np.union1d(core_of(problem, solution, core), wanted) if core and is_core else cells
    extent = Extent.of(problem, cells, plan)
    model = _named_model(formulation, replace(extent, offset=extent.offset + offset))
    if problem.more_rows:  # start with the rows that this plan fills by half or more
        built = options_of(plan, problem.cost.shape[1])
        add_lazy_rows(model, formulation, problem.more_rows(built, np.full(len(built), 2.0)))
    if extent.free < count:
        warn(
            f"This model is a core: {extent.free:,} of {count:,} cells are free, and the others are held to the best "
            "plan found. With rows of your own, it may miss the study's best plan."
        )
    return model


def options_in(model: pyo.ConcreteModel, sites: SiteData) -> Indices:
    """That of each binary, as `cell * types + type`."""
    kinds = {name: at for at, name in enumerate(sites.study.turbines)}
    return np.array([cell * len(kinds) + kinds[name] for cell, name in model.build])


def add_lazy_rows(model: pyo.ConcreteModel, formulation: Formulation, rows: solvers.Rows | None) -> None:
    """Rows that are too many to list join `rules` as they are found."""
    if rows is not None:
        names, first = formulation.owners(rows), len(model.rules) + 1
        own = solvers.Rows(rows.matrix[:, options_in(model, formulation.sites)], upper=rows.upper * (1 - _LAZY_MARGIN))
        add_rows(model.rules, ((name, first + row) for row, name in enumerate(names)), own)


def _named_model(formulation: Formulation, extent: Extent) -> pyo.ConcreteModel:
    sites, form = formulation.sites, MatrixForm.of(extent.problem, extent.offset)
    cell, types = extent.cells[form.cell], list(sites.study.turbines)
    options = list(zip(cell.tolist(), np.array(types, object)[form.kind], strict=True))
    model = model_without_rows(form, options)
    model.name, model.origin = sites.scenario, Origin.of(sites, formulation.target)
    for at in np.flatnonzero(form.cell >= extent.free):
        model.build[options[at]].fix(1)

    objective, rows = model.cost.expr, form.rows
    model.del_component(model.cost)
    keys = list(_row_keys(formulation.blocks, extent.rows))
    add_rows(model.rules, keys, _among(rows, 0, len(keys)))
    if formulation.target.is_budget:
        model.objective = pyo.Objective(expr=model.target.body, sense=pyo.maximize)
        model.del_component(model.target)
        model.target = pyo.Constraint()
        add_rows(model.target, [None] * (len(extent.rows) - len(keys)), _among(rows, len(keys), len(extent.rows)))
    else:
        model.objective = pyo.Objective(expr=objective)
        model.most_rated = pyo.Constraint()
        add_rows(model.most_rated, [None] * (len(extent.rows) - len(keys)), _among(rows, len(keys), len(extent.rows)))
    model.ladder = pyo.Constraint(pyo.Any)
    add_rows(model.ladder, range(len(rows) - len(extent.rows)), _among(rows, len(extent.rows), len(rows)))
    _add_data(model, sites, extent.cells, cell, form.kind)
    return model


def _row_keys(blocks: dict[str, Block], rows: Indices) -> Iterator[tuple]:
    """Each row's rule, and then its area, with its unit if an area has several rows. A row of no area has a number."""
    for name, block in blocks.items():
        own, rows = rows[rows < len(block.rows)], rows[rows >= len(block.rows)] - len(block.rows)
        areas, units = (np.broadcast_to(each, len(block.rows)) for each in (block.area, block.unit))
        parts = [own] if (areas == "").all() else [areas[own], units[own]][: 1 + (len(set(areas)) < len(areas))]
        yield from ((name, *key) for key in zip(*(part.tolist() for part in parts), strict=True))


def _among(rows: solvers.Rows, first: int, end: int) -> solvers.Rows:
    return solvers.Rows(rows.matrix[first:end], rows.lower[first:end], rows.upper[first:end])


def _add_data(model: pyo.ConcreteModel, sites: SiteData, cells: Indices, cell: Indices, kind: Indices) -> None:
    """What a user needs to write rows. `cell` and `kind` are those of each binary."""
    model.cells = pyo.Set(initialize=cells.tolist())
    model.types = pyo.Set(initialize=list(sites.study.turbines))
    model.costs = pyo.Set(initialize=list(sites.costs))
    x, y = sites.centres(cells).T
    for name, index, values in (
        ("x", model.cells, x),
        ("y", model.cells, y),
        ("district", model.cells, sites.districts.ids[sites.districts.index[sites.positions[cells]]]),
        ("rated_mw", model.types, sites.rated_mw),
        ("turbines", model.types, sites.counts),
        ("mean_mw", model.options, sites.mean_mw[cell, kind]),
        ("cost", model.options * model.costs, np.array([*sites.costs_of(cell, kind).values()]).T),
    ):
        own = dict(zip(index, values.ravel().tolist(), strict=True))
        model.add_component(name, pyo.Param(index, initialize=own, within=pyo.Any))
