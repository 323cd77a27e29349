"""A scenario's turbines, new and standing, as sources of sound and shadow, and the homes that they reach."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from placement.costs.models.noise import Noise
from placement.costs.registry import Term
from placement.homes.dwellings import Dwellings, Ground
from placement.homes.flicker import Shaded
from placement.homes.paths import Receivers, Sources
from placement.homes.shadow import shadow_m
from placement.homes.sound import Acoustics
from placement.land.grid import USUAL_MARGIN_M
from placement.land.region import Region
from placement.layers.collection import Layers
from placement.planning.sites import SiteData
from placement.study.permit import Flicker, Sound
from placement.study.settings import StudySettings
from placement.wind.fleet import OWN_SIZE, SAME_PLACE_M, Fleet
from placement.wind.register import standing_fleet
from placement_numerics.arrays import Floats, Indices


def flicker_of(study: StudySettings) -> Flicker | None:
    """A limit on flicker turns it on, as its section does."""
    return study.flicker or (Flicker() if any(rule.kind == "flicker-limit" for rule in study.rules.values()) else None)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """With the defaults for a section that the study lacks."""

    layers: Layers
    study: StudySettings
    region: Region
    terms: list[Term]
    sound: Sound
    flicker: Flicker

    @classmethod
    def of(cls, sites: SiteData) -> "Surroundings":
        return cls.within(sites.layers, (sites.priced_from or sites).study, sites.region, sites.terms)

    @classmethod
    def within(cls, layers: Layers, study: StudySettings, region: Region, terms: list[Term]) -> "Surroundings":
        return cls(layers, study, region, terms, study.sound or Sound(), study.flicker or Flicker())

    @cached_property
    def acoustics(self) -> Acoustics:
        model = next((term.provider for term in self.terms if isinstance(term.provider, Noise)), Noise())
        return Acoustics(self.sound, model.formula)

    @cached_property
    def ground(self) -> Ground:
        return Ground.of(self.layers, self.study, self.region.grid)

    @cached_property
    def shadow_m(self) -> Floats:
        """By type."""
        return np.array([shadow_m(turbine, self.flicker.reach_m) for turbine in self.study.types])

    @cached_property
    def spectra(self) -> Floats:
        """Types x bands, of all that a cell holds, at night."""
        return np.array([self.acoustics.spectrum(turbine) * turbine.count for turbine in self.study.types])

    @property
    def reach_m(self) -> float:
        """Homes are listed up to this distance from a turbine."""
        heard_m = self.sound.reach_m if self.study.sound else 0
        return float(max(heard_m, self.flicker.reach_m, self.shadow_m.max(), USUAL_MARGIN_M))

    def homes(self, reach_m: float | None = None) -> Dwellings:
        return Dwellings.of(self.layers, self.study, self.region, reach_m or self.reach_m)

    def shaded(self, homes: Dwellings, rows: Indices) -> Shaded:
        return Shaded.of(homes.at_height(self.flicker.receiver_m).take(rows), self.region.grid)

    def points(self, xy: Floats, section: Sound | Flicker) -> Receivers:
        """Places that are no homes."""
        is_level = isinstance(section, Sound) and section.method == "paper"
        height_m = section.usual_receiver_m if isinstance(section, Sound) else section.receiver_m
        ground_m = np.full(len(xy), np.nan) if is_level else self.ground.at(xy)
        return Receivers(xy, ground_m, np.full(len(xy), float(height_m)))

    def new(self, fleet: Fleet) -> Sources:
        return self._sources(fleet, False)

    def standing(self) -> Sources:
        """Those that stand already. One that stands where a layout's turbine does is that same one."""
        fleet = standing_fleet(self.layers, self.study, self.region.grid)
        if self.region.sources is not None and len(fleet):
            fleet = fleet.take(KDTree(self.region.sources).query(fleet.xy)[0] > SAME_PLACE_M)
        return self._sources(fleet, True)

    def _sources(self, fleet: Fleet, is_standing: bool) -> Sources:
        """A turbine with a sound power of its own keeps the shape of its type's spectrum."""
        types, spectrum, spectra = self.study.types, fleet.kind.copy(), [self.spectra]
        is_own = (fleet.kind == OWN_SIZE) | ~np.isnan(fleet.sound_dba)
        for kind in np.unique(fleet.kind[is_own]):
            rows, bands = is_own & (fleet.kind == kind), None if kind == OWN_SIZE else types[kind].sound_bands_dba
            spectrum[rows] = sum(map(len, spectra)) + np.arange(rows.sum())
            spectra.append(self.acoustics.spectra(fleet.sound_dba[rows], bands))
        if is_standing:  # each is one turbine, whatever a cell of its type holds
            spectra[0] = self.spectra / [[turbine.count] for turbine in types]
        is_level = self.sound.method == "paper" and not flicker_of(self.study)
        ground_m = np.full(len(fleet), np.nan) if is_level else self.ground.at(fleet.xy, "turbines")
        reach_m, flags = np.append(self.shadow_m, self.flicker.reach_m)[fleet.kind], np.full(len(fleet), is_standing)
        xy = np.ascontiguousarray(fleet.xy)
        return Sources(xy, ground_m, fleet.hub_m, fleet.rotor_m, reach_m, flags, spectrum, np.concatenate(spectra))
