"""Where a first study lies: its region, its grid, and the downloads that cover it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

from placement.errors import StudyError, listing
from placement.layers import copernicus
from placement.layers.crs import LONLAT, project
from placement.layers.places.atlas import atlas, km2
from placement.layers.places.extracts import extracts_beside, extracts_for, extracts_over
from placement.layers.places.names import Place, plain, three_letters
from placement.layers.projection import (
    BAD_DISTORTION,
    NOTICEABLE_DISTORTION,
    advised_projection,
    distortion,
    samples_of,
    usual_projection,
)
from placement.layers.providers import Providers, countries_touched
from placement.starter.roles import AIR, ELEVATION, MAP, REGION, WEIBULL_K, WIND, Entry

USUAL_CELL_M = 500
MOST_CELLS = 20_000_000
"""In the box around the region. Beyond that, a first study has larger cells."""
_GWA_CREDIT = "Global Wind Atlas (DTU), CC BY 4.0"
_ATLAS_LAYERS = (
    ("wind100", WIND, "wind-speed", 100),
    ("wind150", WIND, "wind-speed", 150),
    ("weibull-k", WEIBULL_K, "combined-Weibull-k", 150),
    ("air-density", AIR, "air-density", 150),
)
"""The name of each in the study, its role, its name in the atlas, and its height in metres."""


@dataclass
class Siting:
    """`area` is in degrees. It is the land of the `place`, if the region is one."""

    providers: Providers | None
    """None if there is to be no use of the network."""
    area: shapely.Geometry
    place: Place | None = None
    is_box: bool = False
    notes: list[str] = field(default_factory=list)

    def grid(self) -> tuple[dict[str, Any], str]:
        """Its section, and a comment. It is refused if no projection fits."""
        samples = samples_of(self.area)
        (usual, (advised, error)) = usual_projection(samples), advised_projection(samples)
        if error > BAD_DISTORTION:
            raise StudyError(
                f"no projection fits a region this wide: the best distorts distances by {error:.0%}. "
                "Name a country's mainland with --country, a state with --region, or a smaller box."
            )
        is_usual = distortion(usual, samples) <= max(NOTICEABLE_DISTORTION, 1.1 * error)
        crs = usual if is_usual else advised
        box_m2, cell_m = np.ptp(project(samples, LONLAT, pyproj.CRS(crs)), axis=0).prod(), USUAL_CELL_M
        while box_m2 / cell_m**2 > MOST_CELLS:
            cell_m *= 2
        if cell_m > USUAL_CELL_M:
            self.notes.append(
                f"The region has {km2(self.area):,.0f} km2, so its cells are {cell_m:,} m wide, with one turbine "
                f"at most in each. For cells of {USUAL_CELL_M} m, plan for a state with --region."
            )
        fit = f"which distorts distances by up to {max(distortion(crs, samples), 0.001):.1%}"
        if is_usual and crs.startswith("EPSG"):
            return {"cell_m": cell_m}, f"Without a 'crs', the UTM zone is used, {fit}."
        if is_usual:
            return {"cell_m": cell_m}, f"Without a 'crs', a projection is chosen that fits the extent, {fit}."
        return {
            "crs": crs,
            "cell_m": cell_m,
        }, f"The region is too wide for a UTM zone. This is a projection for it, {fit}."

    def boundary(self) -> Entry:
        assert self.place
        if far := self.place.left_out():
            whole = [name for name in far if not name.startswith("islands of")]
            mend = f"--region {whole[0]!r}" if whole else "--bbox"
            self.notes.append(
                f"This is the mainland of {self.place.name}, with the islands near it. Far off, and left out: "
                f"{listing(far, 6)}. Such a territory needs a study of its own, as with {mend}."
            )
        keys = {"path": f"data/{self._stem}-boundary.geojson", "source": f"boundary:{self.place.key}"}
        return Entry("outline", REGION, keys | {"credit": "OpenStreetMap contributors (ODbL) and Natural Earth"})

    def extracts(self) -> Entry:
        index = self.providers.index_if_any() if self.providers else []
        if not index:
            self.notes.append("Geofabrik's index was not read, so 'placement fetch' will choose the extract.")
            return Entry("osm", MAP, {"path": f"data/{self._stem}.osm.pbf", "source": f"geofabrik:{self._in_a_source}"})
        chosen = extracts_for(index, self.place) if self.place else extracts_over(index, self.area)
        if wide := [each.path for each in chosen if not each.parent and km2(each.outline) > 50 * km2(self.area)]:
            self.notes.append(f"Geofabrik has no smaller extract for this region than all of {listing(wide)}.")
        if beside := extracts_beside(index, self.area, chosen):
            self.notes.append(
                f"For the homes beyond the border, the study also takes {listing([each.path for each in beside], 9)}. "
                "Without them, it would keep turbines away from that border."
            )
        chosen = [*chosen, *beside]
        paths = [f"data/{'-'.join(each.path.split('/')[-2:])}.osm.pbf" for each in chosen]
        return Entry("osm", MAP, {"path": paths, "source": [f"geofabrik:{each.path}" for each in chosen]})

    @cached_property
    def countries(self) -> Sequence[str]:
        """The codes of those that the region touches, the one with most of it first."""
        return self.place.countries if self.place else list(atlas().countries_in(self.area))

    def wind_atlas(self, roles: Collection[str]) -> list[Entry]:
        """Its layers for these roles."""
        codes = [three_letters(code) for code in (self.countries if self.place else countries_touched(self.area))]
        entries = []
        for name, role, variable, height_m in _ATLAS_LAYERS:
            stem = "wind" if role == WIND else name
            paths = [f"data/{code.lower()}-{stem}-{height_m}m.tif" for code in codes]
            sources = [f"gwa:{code}/{variable}/{height_m}" for code in codes]
            keys = {"path": paths, "source": sources, "credit": _GWA_CREDIT}
            entries.append(Entry(name, role, keys, height_m=height_m, is_atlas=True))
        return [each for each in entries if each.role in roles]

    def elevation(self) -> Entry:
        keys = {"path": f"data/{self._stem}-elevation.tif", "source": f"copernicus-dem:{self._in_a_source}"}
        return Entry("elevation", ELEVATION, keys | {"credit": copernicus.CREDIT})

    @property
    def _in_a_source(self) -> str:
        """What a `source` calls the area."""
        if self.place:
            return self.place.key
        return "bbox" if self.is_box else ",".join(f"{edge:.4f}" for edge in self._box)

    @property
    def _box(self) -> tuple[float, ...]:
        """Across the date line, its east is beyond 180."""
        samples = samples_of(self.area)
        return (*samples.min(axis=0), *samples.max(axis=0))

    @property
    def _stem(self) -> str:
        if self.place is None:
            return "box-" + "_".join(f"{edge:g}" for edge in self._box)
        return (
            three_letters(self.place.key).lower() if self.place.key in self.place.countries else plain(self.place.key)
        )
