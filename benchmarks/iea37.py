"""The layout cases 1 and 4 of IEA Wind Task 37: their files, their energy by our flow, and our optimiser on a grid."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import yaml
from scipy import sparse, spatial

from benchmarks.runner import Row
from placement.wind.curves import Curve
from placement.wind.wakes.flow import Farm, Singles, WakeModel, tabulated
from placement.wind.wakes.pairs import DIRECTIONS, PairTable
from placement_numerics.arrays import Floats, Indices
from solvers import Problem, Rows, solve
from solvers.pair_loss import PairLoss

MODEL = WakeModel(True, 0.0324555, 20_000.0)
RADII_M = {16: 1300, 36: 2000, 64: 3000, 81: None}
"""By the number of turbines. Case 4 has 81, in five zones."""
CASE_4 = ("base", "gps", "cmaes", "gagb", "pg", "adremog", "snoptwec", "dpa", "debo")


@dataclass(frozen=True)
class Case:
    count: int
    rotor_m: float
    curves: Singles
    directions: Floats
    speeds: Floats
    hours: Floats
    """Directions x speeds."""
    area: shapely.Geometry
    layouts: dict[str, Floats]

    @classmethod
    def read(cls, folder: Path, count: int) -> "Case":
        def read(name: str) -> Any:
            return yaml.safe_load((folder / f"iea37-case{4 if count == 81 else 1}/{name}.yaml").read_text())

        if radius_m := RADII_M[count]:
            wind = read("iea37-windrose")["definitions"]["wind_inflow"]["properties"]
            speeds, shares = [wind["speed"]["default"]], np.array(wind["probability"]["default"])[:, None]
            names = {"base": f"ex{count}", "par4": f"par4-opt{count}", "par12": f"par12-opt{count}"}
            places = {name: read(f"iea37-{file}")["definitions"]["position"]["items"] for name, file in names.items()}
            layouts = {name: np.column_stack([own["xc"], own["yc"]]) for name, own in places.items()}
            area, rotor_m, mw, rated = shapely.Point(0, 0).buffer(radius_m, 512), 130.0, 3.35, 9.8
        else:
            wind = read("iea37-windrose-cs4")["definitions"]["wind_inflow"]["properties"]
            speeds = wind["speed"]["bins"]
            shares = np.array(wind["direction"]["frequency"])[:, None] * wind["speed"]["frequency"]
            layouts = {name: np.array(read(name)["definitions"]["position"]["items"]) for name in CASE_4}
            zones = read("iea37-boundary-cs4")["boundaries"].values()
            area, rotor_m, mw, rated = shapely.MultiPolygon(list(map(shapely.Polygon, zones))), 198.0, 10, 11
        at = np.arange(0, 2501) / 100
        power, thrust = Curve(at, mw * ((at - 4) / (rated - 4)).clip(0, 1) ** 3), Curve(at, np.full(len(at), 8 / 9))
        wind = np.array(wind["direction"]["bins"]), np.array(speeds), 8760 * shares
        return cls(count, rotor_m, tabulated([(power, thrust)]), *wind, area, layouts)

    def farm(self, xy: Floats) -> Farm:
        sizes = np.full(len(xy), self.rotor_m)
        return Farm(xy.astype(float), sizes, sizes, np.zeros(len(xy), np.int64), self.curves)

    @property
    def gross_mwh(self) -> float:
        """Of one turbine."""
        return float(self.farm(np.zeros((1, 2))).free_power(self.speeds)[0] @ self.hours.sum(axis=0))

    def lost_mwh(self, xy: Floats) -> Floats:
        return self.farm(xy).lost_power(MODEL, self.directions, self.speeds, self.hours).sum(axis=1, dtype=float)

    def net_mwh(self, xy: Floats) -> float:
        return len(xy) * self.gross_mwh - float(self.lost_mwh(xy).sum())

    def problem(self, cell_m: float) -> tuple[Problem, Floats]:
        """The most energy from so many turbines, two diameters apart; and the cells' places.

        A cell that the boundary cuts has its place on the boundary, if its centre is outside.
        """
        shapely.prepare(self.area)
        (west, south, east, north), apart_m = self.area.bounds, 2 * self.rotor_m
        rows, columns = math.ceil((north - south) / cell_m), math.ceil((east - west) / cell_m)
        place = np.indices((rows + 1, columns + 1)).reshape(2, -1).T
        xy = np.array([west, north]) + place[:, ::-1] * [cell_m, -cell_m]
        inside = shapely.dwithin(self.area, points := shapely.points(xy), cell_m * 0.7)
        edge = np.flatnonzero(inside & ~shapely.intersects(self.area, points))
        xy[edge] = shapely.get_coordinates(shapely.shortest_line(self.area, points[edge]))[::2]
        place, xy, ones = place[inside], xy[inside], np.ones((inside.sum(), 1))
        hours = np.zeros((len(DIRECTIONS), len(self.speeds)))
        hours[np.searchsorted(DIRECTIONS, self.directions)] = self.hours
        stencil = PairTable.of(MODEL, self.rotor_m, self.curves, self.speeds).stencil(hours, cell_m, rows, columns)
        stencil, gross = (stencil + stencil[::-1, ::-1]) / 2, self.gross_mwh
        stencil[rows, columns] = 0

        all_places = spatial.KDTree(xy)

        def too_close(cells: Indices, built: Floats) -> Rows | None:
            """For each turbine and its nearest only, since a search may ask about thousands that stand in a heap."""
            at = xy[cells[built > 0.5]]
            metres, nearest = spatial.KDTree(at).query(at, [2])
            if not len(close := np.flatnonzero(metres < apart_m - 1e-6)):
                return None
            middles = np.unique((at[close] + at[nearest[close, 0]]) / 2, axis=0)
            near = all_places.query_ball_point(middles, apart_m / 2 - 1e-7)
            starts = np.cumsum([0, *map(len, near)])
            return Rows(
                sparse.csr_array((np.ones(starts[-1]), np.concatenate(near), starts), (len(near), len(xy))), upper=1
            )

        losses = PairLoss(
            gross * ones, ones, 0 * ones, place, np.zeros(len(xy), np.int64), stencil[None], np.zeros(2, bool), True,
            apart_m / cell_m - 1.4, lambda cells: self.lost_mwh(xy[cells]) / gross,
        )  # fmt: skip
        budget = Rows(ones.ravel(), upper=self.count)
        return Problem(-losses.power, losses.power, 0, budget, more_rows=too_close, losses=losses), xy


def optimise(folder: str, count: int, cell_m: float, limit: float) -> Row:
    """Our layout beside the published ones, all scored by the case's own model."""
    case = Case.read(Path(folder), count)
    problem, xy = case.problem(cell_m)
    solution = solve(problem, gap=0, time_limit=limit or None)
    ours = xy[solution.choice >= 0] if solution.choice is not None else xy[:0]
    is_allowed = len(ours) == count and spatial.distance.pdist(ours).min() >= 2 * case.rotor_m - 1e-6
    published = {name: case.net_mwh(layout) for name, layout in case.layouts.items()}
    base, mwh = published.pop("base"), case.net_mwh(ours) if is_allowed else math.nan
    row = {"status": solution.status, "seconds": solution.solve_seconds, "cells": len(xy), "cell_m": cell_m, "mwh": mwh}
    row |= {"base_mwh": base, "least_mwh": min(published.values()), "most_mwh": max(published.values())}
    return row | {"correct": bool(mwh > base)}
