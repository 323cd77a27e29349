"""Wind roses: how often the wind comes from each sector, and how strongly. Directions are clockwise from north."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyproj
from scipy.special import gamma

from placement.errors import StudyError, listing, share_of
from placement.land.districts import Districts, comparable
from placement.land.grid import Grid
from placement.land.region import Region
from placement.layers.collection import Layers
from placement.layers.crs import LONLAT, project
from placement.layers.gwc import is_gwc, read_gwc
from placement.layers.records import COMPASS
from placement.layers.units import unit_in
from placement.progress import warn
from placement.study.wind import RecordLayer, Rose, Wind
from placement.wind.heights import SEA_ROUGHNESS_M
from placement.wind.record import fit_weibull, is_at_sea, record_of_layer, refuse_gales
from placement_numerics.arrays import Floats, Indices

USUAL_SECTORS = 12
USUAL_ROUGHNESS_M = 0.03
"""Of open farmland."""
FARTHEST_M = 100_000
"""From the region, beyond which a .lib file is taken to be the wrong one."""
_FEWEST_READINGS = 30
"""For a sector of a record to get a Weibull fit of its own."""

_NOTICEABLE_TURN = 15
"""In degrees: half a sector."""
_LEAST_DIRECTED = 0.25
"""The share of a record's speeds that must have a direction. The rule for stuck vanes takes half of some good ones."""
_WHOLES = np.array([1, 100, 1000, 8760])
"""What frequencies add up to: as shares, per cent, per mille, or hours of a year."""
_ROUNDING = 0.02
_MOST_CALM = 0.3
"""Frequencies that fall short of a whole by up to this share may be those of a rose that lists its calms apart."""


@dataclass(frozen=True)
class Roses:
    """One rose for each of `ids`, at each of `heights_m`, all with the same even sectors."""

    ids: np.ndarray
    heights_m: Floats
    """Rising. One NaN if the rose states none."""
    directions: Floats
    """The sectors' centres, in degrees."""
    frequency: Floats
    """With `scale` and `k`: roses x heights x sectors. Those two are NaN where the rose has none."""
    scale: Floats
    k: Floats
    directed: float = 1.0
    """Of a record: the share of its speeds that have a direction."""

    def mean_speeds(self, k: float) -> Floats:
        """Of each sector, with this `k` where the rose has none."""
        return self.scale * gamma(1 + 1 / np.nan_to_num(self.k, nan=k))


def load_roses(layers: Layers, wind: Wind, grid: Grid) -> Roses:
    """The study's rose, or else that of its record, or else an even one. Its directions are from the grid's north."""

    def load() -> Roses:
        if record := rose.record if rose else wind.record:
            roses = _from_record(layers, record, grid, is_needed=bool(rose))
        elif rose is None:
            roses = _even()
        elif rose.table is None:
            lists = pd.DataFrame({key: np.atleast_1d(own) for key, own in _filled(rose).items()})
            roses = _from_rows(lists, lambda at: f"entry {at + 1}", calm_share)
        else:
            with layers.about(rose.table) as layer:
                if is_gwc(layer):
                    roses = _from_gwc(layers, rose, grid, wind.is_the_rose)
                else:
                    roses = _from_table(layers, rose, calm_share)
        if wind.is_the_rose:
            if np.isnan(roses.scale).any() or np.isnan(roses.heights_m).any():
                raise StudyError(
                    "without a wind map, the rose is the wind, so it needs 'weibull_scale' and 'height_m'. "
                    "Add those, or a map, such as mean_speed: {100: wind}."
                )
            if not wind.speed_record:
                table = layers.entries[rose.table] if rose and rose.table else None
                refuse_gales(float((roses.frequency * roses.mean_speeds(2)).sum(axis=2).max()), table)
        middle = _true_north(grid)[0]
        return replace(roses, directions=roses.directions + 5.0 * round(middle / 5))

    rose = wind.rose
    calm_share = wind.calm_share if wind.is_the_rose else None
    with layers.places.at("wind", "rose"):
        return layers.remembered(("roses", rose, wind.record, calm_share, grid.window(0)), load)


def require_directions(layers: Layers, wind: Wind, grid: Grid) -> None:
    """Stop where the rose would point wakes the wrong way. Without wakes, its directions change nothing."""
    roses = load_roses(layers, wind, grid)
    record = wind.rose.record if wind.rose else wind.record
    if not (wind.rose or (record and roses.directed)):
        mend = "Name the record's column of directions as 'direction', or give" if record else "Give"
        warn(f"There is no wind rose, so wakes are for wind from all sides alike. {mend} the site's as 'wind.rose'.")
    elif record and roses.directed < _LEAST_DIRECTED:
        layers.refuse(
            record.layer,
            "gaps",
            f"it has a direction for only {share_of(roses.directed, 1)} of its speeds, and wakes need them. Name their "
            "column with the key 'direction', or add a 'wind.rose'.",
        )
    middle, *sides = _true_north(grid)
    turn = np.abs(np.subtract(sides, middle)).max()
    if turn > _NOTICEABLE_TURN and np.ptp(roses.frequency) > 1e-9:
        raise StudyError(
            f"north differs by {turn:.0f} degrees between the region's middle and its sides, so wakes there would "
            "point that far off. Plan for a narrower region, or set 'wakes: null' and count them in 'energy.losses'.",
            layers.places.of("wind", "rose"),
        )


def rose_of_cells(layers: Layers, wind: Wind, roses: Roses, region: Region) -> Indices:
    """For each of the region's cells: the rose of its polygon, or of the nearest."""
    if not (wind.rose and (per := wind.rose.per)):
        return np.broadcast_to(np.int64(0), len(region.cells))
    districts = Districts(layers, per, None, "", False)
    areas = districts.of_cells(region)
    districts.require_cover(region, np.arange(len(region.cells)))
    places = pd.Index(comparable(pd.Series(roses.ids))).get_indexer(comparable(pd.Series(areas.ids)))
    if len(lacking := areas.ids[(places < 0) & (np.bincount(areas.index, minlength=len(places)) > 0)]):
        raise StudyError(
            f"layer '{wind.rose.table}' has no rose for {listing(lacking)} of layer '{per.layer}'. "
            f"Its column '{wind.rose.id}' has {listing(roses.ids)}. Add those rows, or check both 'id's.",
            layers.places.of("wind", "rose"),
        )
    return places[areas.index]


def _true_north(grid: Grid) -> Floats:
    """Its bearing on the grid at the middle, and at the western and the eastern side.

    Roses are turned by steps of 5 degrees: finer than any rose is known, and 0 within a UTM zone.
    """
    west, south, east, north = grid.bounds
    places = np.array([[x, (south + north) / 2] for x in ((west + east) / 2, west, east)])
    steps = project(project(places, grid.crs, LONLAT) + np.array([0, 1e-4]), LONLAT, grid.crs) - places
    return np.nan_to_num(np.degrees(np.arctan2(*steps.T)))


def _even() -> Roses:
    rows = pd.DataFrame({"frequency": np.full(USUAL_SECTORS, 1 / USUAL_SECTORS)})
    return _from_rows(rows, str)


def _filled(rose: Rose) -> dict[str, Floats]:
    return {key: np.broadcast_to(own, np.shape(rose.frequency)) for key, own in rose.by_sector.items()}  # type: ignore


def _from_table(layers: Layers, rose: Rose, calm_share: float | None) -> Roses:
    assert rose.table
    table = layers.table(rose.table, layers.roles[rose.table].table_columns)
    if not len(table):
        raise StudyError("it has no row. A rose needs one for each sector.")
    columns: dict[str, object] = {"id": table.texts(rose.id).to_numpy(str)} if rose.id else {}
    for key, given in ({"frequency": "frequency"} | rose.by_sector).items():
        if not isinstance(given, str):
            columns[key] = np.broadcast_to(given, len(table))
        elif key == "direction" and (points := table.texts(given).str.upper().map(COMPASS)).notna().any():
            if points.isna().any():
                row = int(points.isna().argmax())
                raise StudyError(
                    f"{table.row(row)} has the direction '{table.texts(given).iloc[row]:.20}'. Give all of them in "
                    "degrees, or as English compass points such as N, NNE, NE and E."
                )
            off = np.abs((angles := points.to_numpy(float)) - (twelfths := 30 * np.round(angles / 30)))
            columns[key] = twelfths if points.nunique() == 12 and off.max() < 10 else angles
        else:
            unit = unit_in(given, {"weibull_scale": "speed", "height_m": "length"}.get(key, ""))
            columns[key] = table.numbers(given, signed=key == "direction") * (unit.size if unit else 1)
    return _from_rows(pd.DataFrame(columns), table.row, calm_share)


def _from_gwc(layers: Layers, rose: Rose, grid: Grid, is_the_wind: bool) -> Roses:
    layer = layers.entries[str(rose.table)]
    if len(layer.path) > 1 or rose.per or rose.by_sector:
        raise StudyError(
            "a .lib file is a whole rose for one place. Give one file, and no other key but 'roughness_m'."
        )
    climate = read_gwc(layer.path[0], layer.encoding)
    if climate.lonlat:
        box = grid.window(0).bounds_in(LONLAT)
        nearest = np.clip(climate.lonlat, box[:2], box[2:])
        if (metres := pyproj.Geod(ellps="WGS84").inv(*climate.lonlat, *nearest)[2]) > FARTHEST_M:
            layer.refuse(
                "outside", f"it is for a place {metres / 1000:,.0f} km from the region. Use the file of a place in it."
            )
    wanted = rose.roughness_m
    if wanted is None:
        wanted = 0 if climate.lonlat and is_at_sea(np.array([climate.lonlat])) else USUAL_ROUGHNESS_M
    # Class 0 is water.
    at = np.abs(np.log(np.maximum(climate.roughness_m, SEA_ROUGHNESS_M) / max(wanted, SEA_ROUGHNESS_M))).argmin()
    if is_the_wind and abs(climate.roughness_m[at] - wanted) > 1e-3:
        raise StudyError(
            f"it has no speeds for a roughness of {wanted:g} m. State one of its own as the rose's 'roughness_m': "
            f"{listing((f'{each:g}' for each in climate.roughness_m), 12)}."
        )
    shape = climate.scale[at].shape
    columns = {
        "frequency": climate.frequency[at],
        "weibull_scale": climate.scale[at],
        "weibull_k": climate.k[at],
        "height_m": climate.heights_m[:, None],
    }
    rows = pd.DataFrame({key: np.broadcast_to(own, shape).ravel() for key, own in columns.items()})
    return _from_rows(rows, lambda row: f"sector {row % shape[1] + 1} at {climate.heights_m[row // shape[1]]:g} m")


def _from_record(layers: Layers, settings: RecordLayer, grid: Grid, is_needed: bool) -> Roses:
    record = record_of_layer(layers, settings, None, grid)
    moving = record.data[record.data["speed"] > 0]
    known = moving[moving["direction"].notna()]
    if not len(known):
        if is_needed:
            with layers.about(settings.layer):
                raise StudyError("it has no directions. Name their column with the key 'direction'.")
        return replace(_even(), directed=0.0)
    width = 360 / USUAL_SECTORS
    sector = ((known["direction"] + width / 2) // width % USUAL_SECTORS).to_numpy(int)
    speeds = [known["speed"].to_numpy()[sector == each] for each in range(USUAL_SECTORS)]
    fits = [fit_weibull(own) if len(own) >= _FEWEST_READINGS and np.ptp(own) else record.fit for own in speeds]
    rows = {
        "frequency": [len(own) for own in speeds],
        "weibull_scale": [fit.scale for fit in fits],
        "weibull_k": np.clip([fit.k for fit in fits], 0.5, 10),
        "height_m": record.height_m or np.nan,
    }
    roses = _from_rows(pd.DataFrame(rows), lambda at: f"the sector at {at * width:g} degrees")
    return replace(roses, directed=len(known) / len(moving))


def _from_rows(rows: pd.DataFrame, name_of: Callable[[int], str], calm_share: float | None = None) -> Roses:
    """From a row for each sector of each rose and height. `name_of` says what the user calls a row.

    `calm_share` is the stated one if the rose gives the speeds, and None if it gives only directions.
    """

    def refuse(bad: pd.Series, problem: str) -> None:
        if bad.any():
            raise StudyError(f"{name_of(int(bad.argmax()))} of the rose {problem}")

    rows = rows.assign(id=rows.get("id", "")).reindex(columns=list(Rose.model_fields))
    blows = rows["frequency"] > 0
    refuse(rows["direction"].abs() > 360, "has a direction beyond 360. Give degrees, clockwise from north.")
    refuse(rows["height_m"] == 0, "has a height of 0. Give metres above the ground.")
    scale, k = rows["weibull_scale"], rows["weibull_k"]
    refuse(blows & ((scale <= 0) | (scale > 40)), "has a Weibull scale that is not from 0 to 40 m/s. Correct it.")
    refuse(blows & ((k < 0.5) | (k > 10)), "has a Weibull k that is not from 0.5 to 10. Correct it.")
    rose, ids = pd.factorize(comparable(rows["id"].astype(str)))
    heights_m, height = np.unique(rows["height_m"].to_numpy(float), return_inverse=True)
    which = pd.Series(rose * len(heights_m) + height)
    if rows["direction"].isna().all():
        if (sizes := which.value_counts()).min() < 4 or sizes.nunique() > 1:
            raise StudyError("a rose without 'direction' needs 4 or more sectors, and as many for each id and height.")
        rows["direction"] = which.groupby(which).cumcount() * 360 / sizes.max()
    sector, directions = _sectors(rows["direction"].to_numpy(float))
    refuse(
        (which * len(directions) + sector).duplicated(),
        "repeats a direction; 0 and 360 are the same. Remove it or, for several roses, add 'id' and 'per'.",
    )
    shape = len(ids), len(heights_m), len(directions)
    frequency, scales, shapes = np.zeros(shape), np.full(shape, scale[blows].mean()), np.full(shape, k[blows].mean())
    for whole, column in ((frequency, rows["frequency"]), (scales, scale), (shapes, k)):
        whole[rose[blows], height[blows], sector[blows]] = column[blows]
    if not (totals := frequency.sum(axis=2)).all():
        name = ids[totals.all(axis=1).argmin()]
        raise StudyError(
            f"the rose{f' {name}' * bool(name)} has no frequency above 0{' at some height' * (shape[1] > 1)}."
        )
    are_counts = not (frequency % 1).any()
    lacks_sectors = len(np.unique(sector)) < len(directions)
    for total in np.unique(totals):
        _require_whole(float(total), are_counts, lacks_sectors, calm_share)
    return Roses(ids.to_numpy(str), heights_m, directions, frequency / totals[..., None], scales, shapes)


def _require_whole(total: float, are_counts: bool, lacks_sectors: bool, calm_share: float | None) -> None:
    """Stop at frequencies that are no whole, since a slip, a lost row or calms would be shared out among the rest."""
    shares = total / _WHOLES
    if np.abs(shares - 1).min() <= _ROUNDING or np.abs(shares + (calm_share or 0) - 1).min() <= _ROUNDING:
        return
    problem = f"the frequencies of the rose add up to {total:.4g}."
    # Whole numbers are counts, unless they look like per cent.
    short = [share for share in (shares[1:2] if are_counts else shares) if 1 - _MOST_CALM < share < 1]
    if short and lacks_sectors:
        raise StudyError(f"{problem} It lacks some sectors. Add them, with 0 for any that has no wind.")
    if short and calm_share is not None:
        raise StudyError(
            f"{problem} Correct them or, if the rest is calm, add 'calm_share: {1 - short[0]:.2g}' to 'wind'."
        )
    if not (short or are_counts):
        raise StudyError(f"{problem} Give shares that add up to 1 or to 100, or counts in whole numbers.")


def _sectors(degrees: Floats) -> tuple[Indices, Floats]:
    """The sector of each direction, and the centres of all. Sectors that are not listed have no wind."""
    distinct = np.unique(degrees.round(3) % 360)
    gap = np.diff(distinct, append=distinct[0] + 360).min()
    count = (
        round(360 / gap)
        if len(distinct) >= 4 or gap < 30
        else round(360 / np.gcd.reduce([30, *map(round, distinct - distinct[0])]))
    )
    steps = (degrees - distinct[0]) * count / 360
    if (
        count > 720
        or np.abs(steps - steps.round()).max() > 0.1
        or (len(distinct) >= 4 and np.ptp(distinct) < 2 * np.pi)
    ):
        raise StudyError(
            f"the rose has the directions {listing(f'{each:g}' for each in distinct)}, which are not the centres of "
            "even sectors. Give degrees, such as 0, 30, 60 and so on."
        )
    return steps.round().astype(np.int64) % count, distinct[0] + np.arange(count) * 360 / count
