"""Each home's own limit on sound: from a column of the homes, or from the zoning polygons that it lies in."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from placement.errors import StudyError, counted, suggest
from placement.homes.dwellings import Dwellings
from placement.layers.crs import LONLAT, project
from placement.layers.locate import locate
from placement.layers.table import Table
from placement.study.model import AreasName, Model
from placement.study.permit import LEVELS_DBA, Level
from placement_numerics.arrays import Floats, Mask


class LimitColumn(Model):
    """A column of the homes or, with `layer`, of polygons. It holds dB(A), or codes that `values` explains."""

    column: str
    """The column of limits, or of codes that `values` explains."""
    layer: AreasName | None = None
    """A layer of zoning polygons that has the column, in place of the homes. Where polygons overlap, the lowest limit
    holds.
    """
    values: dict[str, Level] = Field(default_factory=dict)
    """What the column's codes mean in dB(A), such as `{WR: 35, WA: 40, MI: 45}`."""
    missing: Level | None = None
    """The limit for empty cells, and for homes outside all polygons. Without it, those are errors."""

    @model_validator(mode="after")
    def _has_distinct_codes(self) -> Self:
        if len({code.casefold() for code in self.values}) < len(self.values):
            raise ValueError("has codes under 'values' that differ only in letter case. Keep one.")
        return self

    def of(self, homes: Dwellings, wanted: Mask) -> Floats:
        """For the homes wanted. Where polygons overlap, the lowest holds."""
        layers, xy, grid = homes.layers, homes.xy[wanted], homes.region.grid
        with layers.about(self.layer or homes.settings.layer):
            if not self.layer:
                return self._read(homes.table(self.column).take(wanted))
            zones = layers.features(self.layer, grid.surroundings(homes.reach_m), [self.column])
            if len(zones) and not zones.shapes.kinds.any():
                raise StudyError("zones with sound limits must be polygons, and it has none.")
            layers.require_areas(self.layer, *zones.shapes.without_area())
            order = np.argsort(limits := self._read(zones.table), kind="stable")
            zone = locate(zones.shapes.take(order), xy)
            if (outside := zone < 0).any() and self.missing is None:
                lon, lat = project(xy[outside][:1], grid.crs, LONLAT)[0]
                raise StudyError(
                    f"it has no zone for {counted(int(outside.sum()), 'building')}, such as that at {lon:.5f}, "
                    f"{lat:.5f}. Give their limit with the key 'missing', such as missing: 45."
                )
        return np.append(limits[order], self.missing or np.nan)[zone]

    def _read(self, table: Table) -> Floats:
        if not self.values:
            limits = table.numbers(self.column, missing=self.missing)
            if (odd := (limits < LEVELS_DBA[0]) | (limits > LEVELS_DBA[1])).any():
                raise StudyError(
                    f"{table.row(odd.argmax())} has {limits[odd][0]:g} in column '{self.column}', which is no limit in "
                    "dB(A). Correct it, or say what each code means, such as values: {1: 35, 2: 40}."
                )
            return limits
        codes, known = table.texts(self.column), {"": self.missing} | {k.casefold(): v for k, v in self.values.items()}
        limits = codes.str.casefold().map(known).astype("Float64").to_numpy(float, na_value=np.nan)
        if (unknown := np.isnan(limits)).any():
            code = codes.iloc[at := int(unknown.argmax())]
            raise StudyError(
                f"{table.row(at)} has the code '{code:.40}' in column '{self.column}'. Add it under 'values'. "
                + suggest(code, self.values)
                if code
                else f"{table.row(at)} has no value in column '{self.column}'. Give such rows a limit with 'missing'."
            )
        return limits
