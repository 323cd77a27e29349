"""A least distance between turbines. Of two types, the one that needs more sets it.

sum(build[i, j] for the options (i, j) of a clique) <= 1

A clique is a set of options that are all too near to each other. The grid is regular, so a few stencils, laid on every
cell, cover every such pair. Clique rows bound far more tightly than a row for each pair (Dai and Chen 2023).
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator
from scipy import sparse
from scipy.spatial import KDTree

from placement.errors import StudyError
from placement.land.buffers import within
from placement.land.memory import MOST_CELLS_APART, MOST_ENTRIES
from placement.layers.shapes import Shapes
from placement.planning.rules.rule import Block, Rule
from placement.planning.rules.violation import ROUNDING_M, Layout, in_one_table
from placement.planning.sites import SiteData
from placement.study.model import NonNegative
from placement.study.settings import LEAST_SPACING, StudySettings
from placement.wind.fleet import SAME_PLACE_M, Fleet
from placement.wind.register import standing_fleet
from placement_numerics.arrays import Floats, Indices, Mask, renumbered
from solvers.rows import Rows


class Spacing(Rule):
    """Keeps new turbines apart, and as far from those that stand. It allows cells finer than the turbines need.

    The distance may be up to 40 cells, and the rows may have up to 150 million entries.
    """

    distance_m: NonNegative = 0
    """The least distance between two turbines, in metres."""
    rotor_diameters: NonNegative = 0
    """The least distance in diameters of the larger of their two rotors. Both distances must be kept."""

    @model_validator(mode="after")
    def _has_a_distance(self) -> Self:
        if not (self.distance_m or self.rotor_diameters):
            raise ValueError("needs 'distance_m' or 'rotor_diameters', such as rotor_diameters: 5.")
        return self

    def check(self, study: StudySettings) -> None:
        if LEAST_SPACING not in study.rules:  # which is no slip of the user's, and matters only for a plan
            self._require_few_cells(study)

    def _require_few_cells(self, study: StudySettings) -> None:
        if (most := self.in_cells(study).max()) > MOST_CELLS_APART:
            raise StudyError(
                f"this spacing is {most:,.0f} cells, over the limit of {MOST_CELLS_APART}. "
                "Check its unit, or use larger cells."
            )

    def in_cells(self, study: StudySettings) -> Floats:
        return (
            np.array([max(self.distance_m, self.rotor_diameters * each.rotor_m) for each in study.types])
            / study.grid.cell_m
        )

    def block(self, sites: SiteData) -> Block:
        self._require_few_cells(sites.study)
        shapes, grid, allowed = stencils(tuple(self.in_cells(sites.study))), sites.region.grid, sites.mean_mw > 0
        if (entries := sum(allowed.sum(axis=0)[shape[:, 2]].sum() for shape in shapes)) > MOST_ENTRIES:
            raise StudyError(
                f"this spacing makes rows with {entries:,} entries, over the limit of {MOST_ENTRIES:,}. "
                "Use larger cells or a smaller region."
            )
        pad = 2 * MOST_CELLS_APART
        row, column = np.divmod(sites.region.cells[sites.positions], grid.columns)
        width = grid.columns + 2 * pad
        places = (row + pad) * width + column + pad
        rows = [_laid(shape, places, width, (grid.rows + 2 * pad) * width, allowed) for shape in shapes]
        matrix = sparse.vstack([sparse.csr_array((0, allowed.size)), *rows], format="csr")
        cliques = Rows(matrix, upper=1)
        if (barred := self.near_standing(sites) & allowed).any():
            cliques = Rows.stacked([cliques, Rows(barred.ravel() * 1.0, upper=0)])
        return _Cliques(cliques, "turbines", label="at the tightest place")

    def between_m(self, rotor_m: Floats, other_rotor_m: Floats) -> Floats:
        """The least distance between turbines with these rotors."""
        return np.maximum(self.distance_m, self.rotor_diameters * np.maximum(rotor_m, other_rotor_m))

    def violations(self, layout: Layout) -> pd.DataFrame:
        """Each pair that is too near."""
        standing = self._standing(layout.scenario)
        return in_one_table([self.too_near(layout), too_near_standing(layout, standing, self.between_m)])

    def too_near(self, layout: Layout) -> pd.DataFrame:
        """Each such pair of the layout's own turbines."""
        one, other, metres, needed_m = _too_near(layout.fleet, layout.fleet, self.between_m)
        return layout.broken_by(one, other_turbine=other + 1, unit="m", limit=needed_m, value=metres)[one < other]

    def _standing(self, sites: SiteData) -> Fleet:
        """A `fleet` keeps the distance as an exclusion, which ends as it retires, and so has none here."""
        study = sites.study
        return Fleet.empty(study.types) if study.fleet else standing_fleet(sites.layers, study, sites.region.grid)

    def near_standing(self, sites: SiteData) -> Mask:
        """Cells x types: the options that are too near to a standing turbine."""
        barred = np.zeros(sites.mean_mw.shape, bool)
        if len(standing := self._standing(sites)):
            points, cells = Shapes.of_runs(standing.xy), sites.region.cells[sites.positions]
            for kind, turbine in enumerate(sites.study.types):
                metres = self.between_m(standing.rotor_m, np.array(turbine.rotor_m)) - ROUNDING_M / 2
                barred[:, kind] = within(sites.region.grid, points, metres).take(cells)
        return barred


Between = Callable[[Floats, Floats], Floats]


def too_near_standing(layout: Layout, standing: Fleet, between_m: Between) -> pd.DataFrame:
    """A line for each pair. A standing turbine at the place of a layout's is that one, unless that was planned."""
    is_itself = KDTree(layout.fleet.xy).query(standing.xy)[0] <= SAME_PLACE_M
    others = standing.take(~(is_itself & (layout.target is None)))
    one, _, metres, needed_m = _too_near(layout.fleet, others, between_m)
    return layout.broken_by(one, label="to a standing turbine", unit="m", limit=needed_m, value=metres)


def _too_near(fleet: Fleet, others: Fleet, between_m: Between) -> tuple[Indices, Indices, Floats, Floats]:
    """The two turbines of each such pair, their distance, and the one that they need."""
    widest_m = float(between_m(fleet.rotor_m.max(initial=0), others.rotor_m.max(initial=0)))
    pairs = KDTree(fleet.xy).sparse_distance_matrix(KDTree(others.xy), widest_m, output_type="ndarray")
    needed_m = between_m(fleet.rotor_m[pairs["i"]], others.rotor_m[pairs["j"]])
    is_near = pairs["v"] < needed_m - ROUNDING_M
    return pairs["i"][is_near], pairs["j"][is_near], pairs["v"][is_near], needed_m[is_near]


@dataclass(frozen=True)
class _Cliques(Block):
    def report(self, options: Indices, losses: Floats | None, prices: Floats, found: Indices) -> pd.DataFrame:
        value, price = self.rows.activity(options).max(initial=0), np.abs(prices).max(initial=0)
        line = {"area": "", "label": self.label, "unit": self.unit, "max": 1, "value": value, "shadow_price": price}
        return pd.DataFrame([line])


@functools.lru_cache(maxsize=16)
def stencils(cells_apart: tuple[float, ...]) -> list[Indices]:
    """Cliques as rows of (down, right, type), for types that must be this many cells apart.

    Each grows from the farthest pair not yet covered, taking options in order of their distance from its middle.
    """
    apart = np.array(cells_apart)
    reach = int(np.ceil(apart.max()))
    nodes = np.indices((2 * reach + 1, 2 * reach + 1, len(apart))).reshape(3, -1).T - [reach, reach, 0]

    def clashes(others: np.ndarray, node: np.ndarray) -> np.ndarray:
        return np.hypot(*(others - node)[:, :2].T) < np.maximum(apart[others[:, 2]], apart[node[2]]) * (1 - 1e-9)

    origins = [np.array([0, 0, kind]) for kind in range(len(apart))]
    uncovered = np.array([clashes(nodes, origin) & nodes[:, :2].any(axis=1) for origin in origins])
    found = []
    while uncovered.any():
        kind, far = np.unravel_index((uncovered * np.hypot(*nodes[:, :2].T)).argmax(), uncovered.shape)
        rest = nodes[clashes(nodes, origins[kind]) & clashes(nodes, nodes[far])]
        rest, members = rest[np.argsort(np.hypot(*(rest - nodes[far] / 2)[:, :2].T), kind="stable")], []
        while len(rest):
            members.append(rest[0])
            rest = rest[1:][clashes(rest[1:], rest[0])]
        found.append(clique := np.array(members))
        down, right = (clique[None, :, :2] - clique[:, None, :2] + reach).transpose(2, 0, 1)
        uncovered.reshape(len(apart), 2 * reach + 1, 2 * reach + 1, -1)[
            clique[:, 2, None], down, right, clique[:, 2]
        ] = False
    return found


def _laid(shape: Indices, places: Indices, width: int, size: int, allowed: np.ndarray) -> sparse.csr_array:
    """A row wherever the stencil holds two or more open options."""
    types, options, anchors = allowed.shape[1], [], []
    for kind in range(types):
        cells, own = np.flatnonzero(allowed[:, kind]), shape[shape[:, 2] == kind]
        options.append(np.repeat(cells * types + kind, len(own)).astype(np.int32))
        anchors.append((places[cells, None] - (own[:, 0] * width + own[:, 1])).ravel())
    used, row = renumbered(np.concatenate(anchors), size)
    matrix = sparse.csr_array((np.ones(len(row)), (row, np.concatenate(options))), (len(used), allowed.size))
    first, last = matrix.indices[matrix.indptr[:-1]], matrix.indices[matrix.indptr[1:] - 1]
    return matrix[np.flatnonzero(first // types != last // types)]
