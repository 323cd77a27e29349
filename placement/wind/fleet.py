"""Turbines at their true positions, from a layer. Each is of a type of the study, or has its own size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from placement.errors import StudyError, counted, listing, suggest
from placement.layers.features import Features
from placement.layers.table import IfPresent, Table
from placement.progress import warn
from placement.study.fleet import FleetSettings
from placement.study.standing import Size, StandingTurbines
from placement.study.turbines import Turbine
from placement.wind.curves import is_plausible
from placement_numerics.arrays import Floats, Indices, Mask

OWN_SIZE = -1
SAME_PLACE_M = 1.0
_PEERS = 15
_SAME_SIZE_M = 1.0
"""Registers round sizes to whole metres."""
_HUBS_PER_ROTOR = 0.5, 2.5
"""The least and the most hub height of real turbines, in rotor diameters."""
_GROWTH = np.array([2, 1, 0.8])
"""The powers of the rotor's diameter that the rated power, the rotor and the hub grow with, roughly."""
_SIZES = "rated power", "rotor", "hub"


@dataclass(frozen=True)
class Fleet:
    xy: Floats
    kind: Indices
    """Among the study's types, or `OWN_SIZE`."""
    rated_mw: Floats
    rotor_m: Floats
    hub_m: Floats
    commissioned: Floats
    """The year; NaN if it is not known."""
    sound_dba: Floats
    """Where it has a sound power of its own, and the study reads it; else NaN."""

    @classmethod
    def of_types(cls, types: Sequence[Turbine], xy: Floats, kind: Indices) -> "Fleet":
        rated_mw, rotor_m, hub_m = np.array([[each.rated_mw, each.rotor_m, each.hub_m] for each in types]).T
        return cls(xy, kind, rated_mw[kind], rotor_m[kind], hub_m[kind], *np.full((2, len(kind)), np.nan))

    @classmethod
    def empty(cls, types: Sequence[Turbine]) -> "Fleet":
        return cls.of_types(types, np.zeros((0, 2)), np.zeros(0, np.int64))

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, rows: Indices | Mask) -> "Fleet":
        return Fleet(*(values[rows] for values in vars(self).values()))

    def plus(self, other: "Fleet") -> "Fleet":
        return Fleet(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class FleetColumns:
    """Where a layer says what its turbines are. None stands for the usual name, if the layer has such a column."""

    turbine: str | None = None
    """One type for all."""
    type_column: str | None = None
    rated_kw: str | None = None
    rotor_m: str | None = None
    hub_m: str | None = None
    commissioned: str | None = None
    usual_size: Size | None = None

    @classmethod
    def of(cls, given: StandingTurbines) -> "FleetColumns":
        dates = getattr(given, "commissioned", None)
        return cls(given.turbine, None, given.rated_kw, given.rotor_m, given.hub_m, dates, given.usual_size)

    @property
    def wanted(self) -> list[str]:
        always = [self.commissioned or IfPresent("commissioned"), IfPresent("mode")]
        if self.turbine:
            return always
        named = {"type": self.type_column, "rated_kw": self.rated_kw, "rotor_m": self.rotor_m, "hub_m": self.hub_m}
        return [*(given or IfPresent(usual) for usual, given in named.items()), IfPresent("rated_mw"), *always]

    def sizes_in(self, table: Table) -> list[str]:
        """The names that the rated power, the rotor and the hub should have in this table."""
        rated = self.rated_kw or ("rated_kw" if table.has("rated_kw") else "rated_mw")
        return [rated, self.rotor_m or "rotor_m", self.hub_m or "hub_m"]


def fleet_of(features: Features, types: Sequence[Turbine], columns: FleetColumns, layer: str) -> Fleet:
    """The features are single turbines, with the columns wanted. A row that names a type of the study is of it."""
    table, names = features.table, [each.label for each in types]
    plain = [each.label for each in types if not each.mode]
    sizes = columns.sizes_in(table)
    if columns.usual_size:
        table = replace(table, frame=table.frame.assign(**{name: np.nan for name in sizes if not table.has(name)}))
    present = [] if columns.turbine else [name for name in sizes if table.has(name)]
    # A table may have a rated power beside the type, and no other size.
    has_sizes, column = len(present) == len(sizes), columns.type_column or "type"
    if columns.turbine:
        given = pd.Series(columns.turbine, range(len(table)))
    elif table.has(column) and (columns.type_column or has_sizes or len(types) > 1):
        given = table.texts(column)
    elif has_sizes or len(plain) == 1:
        given = pd.Series("" if has_sizes else names[0], range(len(table)))
    elif len(present) == 2:
        lacking = next(name for name in sizes if name not in present)
        raise StudyError(f"it has {listing(present)}, but no column '{lacking}' or '{column}'. Add one, or name it.")
    else:
        raise StudyError(
            f"it has no column '{column}'. Name the column of turbine types or one type for all, or add the columns "
            "rated_kw, rotor_m and hub_m."
        )
    kind = _kinds(names, given)
    if (is_own := kind == OWN_SIZE).any() and not has_sizes:
        name = given.iloc[at := int(is_own.argmax())]
        subject = "it was given" if columns.turbine else f"{table.row(at)} has"
        raise StudyError(f"{subject} the type '{name}', which is no turbine of the study. {suggest(name, names)}")
    if len(plain) < len(names) and table.has("mode"):
        kind = _in_modes(table, types, kind)
    fleet = Fleet.of_types(types, features.shapes.centroids(), kind)
    for column, of_type in zip(sizes[1:], (fleet.rotor_m, fleet.hub_m), strict=True):
        if column in present and (has_sizes or len(plain) > 1 or len(present) == 2):
            _require_sizes_of_types(table, column, np.where(is_own, np.nan, of_type), has_sizes)
    if is_own.any():
        own = _sizes(table.take(is_own), sizes, 1 if sizes[0] == "rated_mw" else 1e-3)
        own = _scaled_from(columns.usual_size, own) if columns.usual_size else _estimated(own, sizes, layer)
        fleet.rated_mw[is_own], fleet.rotor_m[is_own], fleet.hub_m[is_own] = own.T
    if table.has(dates := columns.commissioned or "commissioned"):
        fleet.commissioned[:] = years_in(table, dates)
    return fleet


def _require_sizes_of_types(table: Table, column: str, of_type: Floats, has_sizes: bool) -> None:
    """Stop at a row whose own size contradicts the type that it is taken as, since either may be the one meant."""
    stated = table.loose_numbers(column)
    other = (stated > 0) & (np.abs(stated - of_type) > _SAME_SIZE_M)
    if other.any():
        row = int(other.argmax())
        mend = "leave its type empty" if has_sizes else "give all of rated_kw, rotor_m and hub_m, and no type"
        raise StudyError(
            f"{table.row(row)} has {stated[row]:g} in '{column}', but would be taken as a type of {of_type[row]:g} m. "
            f"To use a row's own size, {mend}. To use the type's, remove that column, or name one 'turbine' for all."
        )


def end_years(fleet: Fleet, settings: FleetSettings) -> Floats:
    """The first year without each turbine. One of unknown age never retires."""
    return np.nan_to_num(fleet.commissioned + settings.life_years, nan=np.inf, posinf=np.inf)


def remaining(fleet: Fleet, settings: FleetSettings | None) -> Mask:
    """Those that have not retired by the year of a study's `fleet`. Without that year, none has."""
    if settings and settings.year:
        return end_years(fleet, settings) > settings.year
    return np.ones(len(fleet), bool)


def nearest_types(fleet: Fleet, types: Sequence[Turbine]) -> Indices:
    """Each turbine's own type or, for one of its own size, that with the nearest tip."""
    tips_m = [turbine.tip_m for turbine in types]
    nearest = np.abs((fleet.hub_m + fleet.rotor_m / 2)[:, None] - tips_m).argmin(axis=1)
    return np.where(fleet.kind == OWN_SIZE, nearest, fleet.kind)


def years_in(table: Table, column: str) -> Floats:
    """Of dates in any order, or plain years. NaN where there is none, as for an empty cell, 0 or 'unknown'."""
    texts = table.texts(column)
    found = texts.str.extract(r"^((?:19|20)\d\d)(?:\d{4})?\b|\b((?:19|20)\d\d)\b")
    years = found[0].fillna(found[1]).astype("Float64").to_numpy(float, na_value=np.nan)
    unread = np.isnan(years) & texts.str.contains(r"[1-9]").to_numpy(bool)
    if unread.any():
        row = int(unread.argmax())
        raise StudyError(
            f"{table.row(row)} has '{texts.iloc[row]:.20}' in column '{column}', which has no year of four digits. "
            "Write the year in full, or leave the cell empty."
        )
    return years


def _kinds(names: list[str], given: pd.Series) -> Indices:
    exact = pd.Index(names).get_indexer(given)
    loose = given.str.casefold().map({name.casefold(): at for at, name in enumerate(names)})
    return np.where(exact >= 0, exact, loose.fillna(OWN_SIZE)).astype(np.int64)


def _in_modes(table: Table, types: Sequence[Turbine], kind: Indices) -> Indices:
    """A mode in its own column holds over one in the name of the type. An empty cell beside that is a slip."""
    modes, labels = table.texts("mode"), [each.label for each in types]
    is_set = (modes != "").to_numpy(bool) & (kind != OWN_SIZE)
    if (cleared := ~is_set & np.array([*(bool(each.mode) for each in types), False])[kind]).any():
        turbine = types[kind[cleared.argmax()]]
        raise StudyError(
            f"{table.row(cleared.argmax())} has the type '{turbine.label}' and no mode. Write the type as "
            f"'{turbine.name}', or the mode as '{turbine.mode}'."
        )
    wanted = pd.Series(np.array([each.name for each in types])[kind]) + ":" + modes.to_numpy(str)
    if (unknown := is_set & ((found := _kinds(labels, wanted)) == OWN_SIZE)).any():
        turbine, mode = types[kind[at := int(unknown.argmax())]], modes.iloc[int(unknown.argmax())]
        raise StudyError(
            f"{table.row(at)} has the mode '{mode}', which turbine '{turbine.name}' lacks. "
            f"{suggest(mode, turbine.modes or ())} Leave it empty for none."
        )
    return np.where(is_set, found, kind)


def _sizes(table: Table, columns: list[str], mw_per_unit: float) -> Floats:
    """Turbines x (MW, rotor, hub). A size of 0, as registers write it, or one that no turbine has is NaN."""
    sizes = np.column_stack([table.numbers(name, missing=0) for name in columns]) * [mw_per_unit, 1, 1]
    sizes[sizes == 0] = np.nan
    rated_mw, rotor_m, hub_m = sizes.T
    misfit = ~is_plausible(rated_mw, rotor_m) & ~np.isnan(rated_mw + rotor_m)
    # Where the power and the rotor do not fit together, the hub tells which of them is wrong.
    rotor_fits_hub = (hub_m > _HUBS_PER_ROTOR[0] * rotor_m) & (hub_m < _HUBS_PER_ROTOR[1] * rotor_m)
    odd = {
        0: misfit & rotor_fits_hub,
        1: misfit & ~rotor_fits_hub | (rotor_m > 400),
        2: (hub_m > 300) | (hub_m < 5),
    }
    for at, is_odd in odd.items():
        if is_odd.mean() > 0.2:
            row = int(is_odd.argmax())
            values = ", ".join(f"{name} {table.texts(name).iloc[row]}" for name in columns)
            raise StudyError(
                f"{table.row(row)} has {values}, which no turbine does. Check the units: 'rated_kw' is in kilowatts, "
                "'rated_mw' in megawatts, and the rotor's diameter and the hub's height are in metres."
            )
        sizes[is_odd, at] = np.nan
    return sizes


def _scaled_from(usual: Size, sizes: Floats) -> Floats:
    """Gaps get the usual size, scaled by the first that is known of the rotor, the power and the hub."""
    whole = np.array([usual.rated_kw / 1000, usual.rotor_m, usual.hub_m])
    by_power, by_rotor, by_hub = ((sizes / whole) ** (1 / _GROWTH)).T
    scale = np.select([by_rotor > 0, by_power > 0, by_hub > 0], [by_rotor, by_power, by_hub], 1.0)
    return np.where(np.isnan(sizes), whole * scale[:, None] ** _GROWTH, sizes)


def _estimated(sizes: Floats, columns: list[str], layer: str) -> Floats:
    if not (lacking := np.isnan(sizes)).any():
        return sizes
    if lacking.any(axis=1).all():
        raise StudyError(
            f"no row has all of {listing(columns)}, so the gaps cannot be estimated. Fill them in or, for standing "
            "turbines, add a key such as 'usual_size: {rated_kw: 2400, rotor_m: 90, hub_m: 100}'."
        )
    parts = [f"{count:,} the {word}" for count, word in zip(lacking.sum(axis=0), _SIZES, strict=True) if count]
    warn(
        f"Layer '{layer}' has {counted(int(lacking.any(axis=1).sum()), 'turbine')} whose size is missing or "
        f"impossible, and is estimated from the most similar ones: {', '.join(parts)}."
    )
    return _from_peers(sizes)


def _from_peers(sizes: Floats) -> Floats:
    """A gap gets the median of the complete rows that are nearest in the sizes that are known."""
    lacking, filled = np.isnan(sizes), sizes.copy()
    peers = sizes[~lacking.any(axis=1)]
    for gaps in np.unique(lacking[lacking.any(axis=1)], axis=0):
        rows = (lacking == gaps).all(axis=1)
        if gaps.all():
            filled[rows] = peers[np.argsort(peers[:, 0])[len(peers) // 2]]
            continue
        count = max(min(_PEERS, len(peers) // 10), 1)
        nearest = KDTree(np.log(peers[:, ~gaps])).query(np.log(sizes[rows][:, ~gaps]), list(range(1, count + 1)))[1]
        filled[np.ix_(rows, gaps)] = np.median(peers[nearest][..., gaps], axis=1)
    return filled
