"""The priced cells of one scenario."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
from numpy.typing import ArrayLike

import solvers
from placement.analysis.alternatives import alternatives
from placement.analysis.front import front
from placement.analysis.lcoe import best_per_district, lcoe_table
from placement.analysis.supply import supply_curve
from placement.delivery import delivering
from placement.errors import StudyError
from placement.facade.comparison import Comparison
from placement.facade.plans import Plan, start_in
from placement.files import replacing, sweep
from placement.planning.crowding import has_spacing
from placement.planning.formulation import Formulation
from placement.planning.plans import SolverSettings
from placement.planning.sites import SiteData
from placement.planning.solving import solve_targets
from placement.planning.wakes import require_linear
from placement.planning.yearly import warn_of_no_running_costs
from placement.progress import warn
from placement.report.cost_maps import COST_MAPS, write_cost_maps
from placement.report.formats import checked_format, holds_sites, with_points, write_points
from placement.report.mask import write_mask
from placement.study.targets import Target
from placement_numerics.arrays import Floats

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from placement.facade.generators import Generators

Targets = str | Iterable[str] | Mapping[str, str] | None


class Sites:
    """Every allowed cell and turbine type, from `Study.sites`. Matrices are cells x types, with 0 where barred."""

    def __init__(self, data: SiteData) -> None:
        self._data = data
        self._journals = [data.journal]

    def __len__(self) -> int:
        """The cells that are open to at least one type."""
        return len(self._data.positions)

    @property
    def crs(self) -> pyproj.CRS:
        """The grid's coordinate system, whose unit is the metre."""
        return self._data.region.grid.crs

    @property
    def x(self) -> Floats:
        """The easting of each cell's centre, in metres in `crs`."""
        return self._data.centres()[:, 0]

    @property
    def y(self) -> Floats:
        """The northing of each cell's centre, in metres in `crs`."""
        return self._data.centres()[:, 1]

    @property
    def district(self) -> np.ndarray:
        """The id of each cell's district, as text."""
        return self._data.districts.ids[self._data.districts.index[self._data.positions]]

    @property
    def types(self) -> list[str]:
        """The names of the turbine types, in the order of the matrices' columns."""
        return list(self._data.study.turbines)

    @property
    def mean_mw(self) -> Floats:
        """Cells x types: the mean power in MW of all that a cell would hold, after losses but before wakes."""
        return _read_only(self._data.mean_mw)

    @property
    def costs(self) -> Mapping[str, Floats]:
        """Cells x types for each cost: its present value in the study's currency, in full whatever its weight.

        They cannot be changed here. For other costs, give the study a provider with `with_changes`.
        """
        return MappingProxyType({name: _read_only(values) for name, values in self._data.costs.items()})

    @property
    def most_mw(self) -> float:
        """The mean power in MW with the largest type in every open cell. Rules, such as spacing, may allow less."""
        return float(np.asfortranarray(self.mean_mw).max(axis=1).sum())

    @property
    def cells_in_region(self) -> int:
        """The number of cells whose centres lie in the region, open or not."""
        return len(self._data.region.cells)

    @property
    def exclusions(self) -> pd.DataFrame:
        """How many cells each exclusion removes, and what share of the region's that is."""
        return self._data.exclusions.copy()

    @property
    def warnings(self) -> list[str]:
        """The warnings that building and solving these sites has raised so far."""
        return list(dict.fromkeys(message for journal in self._journals for message in journal.warnings))

    @property
    def headline(self) -> str:
        """A sentence on how many cells are open, and for how much mean power."""
        return f"{len(self):,} of {self.cells_in_region:,} cells are open, {self._room()}."

    def optimize(
        self,
        target: str,
        *,
        gap: float = 1e-4,
        time_limit: float | None = None,
        solver: str = "default",
        start: Any = None,
    ) -> Plan:
        """As `Study.optimize`: the cheapest plan within the relative `gap`, or the best in `time_limit` seconds."""
        settings = SolverSettings(gap, time_limit, solver)
        sites = self._for_task()
        (plan,) = solve_targets(sites, [Target.parse(target)], settings, start_in(sites, start))
        if plan.shortfall:
            warn(plan.shortfall)
        return Plan(plan)

    def sweep(
        self,
        targets: Targets = None,
        *,
        gap: float = 1e-4,
        time_limit: float | None = None,
        solver: str = "default",
        start: Any = None,
    ) -> Comparison:
        """A plan for each target, or for each of the study's. They share their work. `time_limit` is seconds a plan."""
        study, settings = self._data.study, SolverSettings(gap, time_limit, solver)
        sites = self._for_task()
        return Comparison(solve_targets(sites, study.targets_or(targets), settings, start_in(sites, start)), study)

    def weighted(self, damage: float) -> "Sites":
        """The same sites with this weight on every external cost. Nothing is priced again."""
        return Sites(self._data.weighted(damage, self._data.scenario))

    def front(self, target: str, *, points: int = 9, gap: float = 1e-4, time_limit: float | None = None) -> Comparison:
        """Plans along the trade-off between project cost and damage, each the best for its `damage_weight`."""
        plans = front(self._for_task(), Target.parse(target), points, SolverSettings(gap, time_limit))
        labels = {plan.sites.scenario: {"damage_weight": weight} for weight, plan in plans}
        return Comparison([plan for _, plan in plans], self._data.study, labels)

    def alternatives(
        self, target: str, *, count: int = 4, within: float = 0.02, time_limit: float | None = None
    ) -> Comparison:
        """The best plan, as 'base', and up to `count` clearly different ones, proven `within` that share of it."""
        plans = alternatives(
            self._for_task(), Target.parse(target), count, within, SolverSettings(time_limit=time_limit)
        )
        return Comparison(plans, self._data.study)

    def problem(self, target: str) -> solvers.Problem:
        """What the solver gets: weighted costs in the study's currency, power in MW, and the rules' rows."""
        return Formulation.of(self._data, Target.parse(target)).problem()

    def to_pyomo(
        self,
        target: str,
        *,
        core: int | None = None,
        free: ArrayLike = (),
        gap: float = 1e-4,
        time_limit: float | None = None,
    ) -> "ConcreteModel":
        """The Pyomo model for a target, with the study's rules, in MW and the study's currency. Change it and solve it.

        `build[cell, type]` is 1 where a type is built. `cell` is a row of this object's matrices, and `type` a name.
        With `core`, only about that many cells are left free, and those that `free` picks by a mask or by their
        numbers. All others are held to the best plan, so the core's proof does not cover rows added afterwards.
        That plan is found to `gap`, in at most `time_limit` seconds.
        """
        from placement.planning.pyomo.model import to_pyomo

        return to_pyomo(self._for_task(), Target.parse(target), core, free, SolverSettings(gap, time_limit))

    def plan_from(
        self,
        model: "ConcreteModel",
        *,
        solve: "Callable[[ConcreteModel], object] | None" = None,
        gap: float = 1e-4,
        time_limit: float | None = None,
    ) -> Plan:
        """The plan of a solved model from `to_pyomo`, checked against the target and every rule, and priced in full.

        Its gap is measured from a bound on the whole, unchanged study, found in at most `time_limit` seconds. So it
        includes what your changes cost, and the status is 'feasible' if it is over `gap`. If given, `solve(model)` is
        called first, and again whenever a limit on noise or flicker adds rows.
        """
        from placement.planning.pyomo.answer import plan_from

        plan = plan_from(self._for_task(), model, solve, SolverSettings(gap, time_limit))
        return Plan(plan)

    def lcoe(self) -> gpd.GeoDataFrame:
        """The rows of `to_frame`, with yearly energy and the cost per MWh: in all, by kind, and for each cost.

        With wakes, they are those of a turbine in a farm of nine, at the study's spacing, beside those that stand.
        """
        return with_points(lcoe_table(self._levelised(), *np.nonzero(self.mean_mw)), self.crs)

    def best_per_district(self, by: Literal["total_cost", "lcoe"] = "lcoe") -> gpd.GeoDataFrame:
        """The cheapest site of each district, as rows of `lcoe`. A stretch of sea belongs to the nearest district."""
        return with_points(best_per_district(self._levelised(), by), self.crs)

    def supply_curve(self, turbine: str | None = None) -> pd.DataFrame:
        """Cells in order of their cost per MWh, with the TWh a year up to each.

        `turbine` names one type. Without it, all types count, and a later row may move a cell up to a larger type.
        With wakes or spacing, the rows up to any one are a layout that keeps the spacing, and each has what it adds.
        """
        return supply_curve(self._levelised(), turbine)

    def to_pypsa(self, buses: Any, **options: Any) -> "Generators":
        """The potential as PyPSA's generators: one for each bus and each of `classes` of cost, damage included.

        `buses` is a layer's name, a file or a table, whose column `id` names them. With a `record` of the wind or a
        `profile` of output, each gets an hourly `p_max_pu`.
        """
        from placement.facade.generators import generators_of

        return generators_of(self._for_task(), buses, **options)

    def save_maps(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write a GeoTIFF of each cost, in the study's currency, and of each LCOE, per MWh. `report` adds PNGs."""
        with delivering(Path(folder), COST_MAPS) as scratch:
            write_cost_maps(self._levelised(), scratch, report)

    def to_frame(self) -> gpd.GeoDataFrame:
        """A row for each allowed cell and type: x and y in metres, `mean_mw`, and each cost in the study's currency."""
        return with_points(self._rows(), self.crs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows of `to_frame` as .gpkg, .parquet, .csv, .geojson or .xlsx."""
        checked_format(Path(path).suffix[1:])
        with _replacing(Path(path)) as scratch:
            write_points(self._rows(), self.crs, scratch)

    def save_mask(self, path: str | os.PathLike[str]) -> None:
        """Write a GeoTIFF: 1 for open, 0 for excluded. Band 1 is for any type, and a band for each type follows."""
        with _replacing(Path(path)) as scratch:
            write_mask(self._data, scratch)

    def save_mps(self, path: str | os.PathLike[str], target: str) -> None:
        """Write the whole model for another solver. Its column `build(12_1)` is row 12, column 1 of the matrices."""
        if not len(self):
            raise StudyError("no cell is open, so there is no model to write.")
        if (problem := self.problem(target)).more_rows:
            raise StudyError(
                "the rows of a limit on noise or flicker are found while solving, so this model cannot be written."
            )
        require_linear(self._data, bool(problem.losses), "an MPS file")
        with _replacing(Path(path)) as scratch:
            solvers.write_mps(problem, scratch)

    def __repr__(self) -> str:
        return f"Sites({self._data.scenario!r}, {len(self):,} cells, {self._room()})"

    def _repr_html_(self) -> str:
        from placement.report.notebook import sites_html

        return sites_html(self._data, self.headline)

    def _for_task(self) -> SiteData:
        sites = self._data.for_task()
        self._journals.append(sites.journal)
        return sites

    def _room(self) -> str:
        is_spaced = has_spacing(self._data.study)
        if is_spaced:
            return "of which the spacing lets only some be used"
        return f"for up to {self.most_mw:,.1f} MW" + " before wakes" * bool(self._data.study.wakes_between_cells)

    def _levelised(self) -> SiteData:
        sites = self._for_task()
        warn_of_no_running_costs(sites)
        return sites

    def _rows(self) -> pd.DataFrame:
        return self._data.rows(*np.nonzero(self.mean_mw))


def _read_only(values: Floats) -> Floats:
    view = values.view()
    view.flags.writeable = False
    return view


def _replacing(path: Path) -> AbstractContextManager[Path]:
    if path.is_file() and path.stat().st_size and not holds_sites(path):
        raise StudyError(
            "this is not a file of earlier sites, so it is left alone. Move it, or name another.", str(path)
        )
    sweep(path.parent)
    return replacing(path)
