"""One scenario of a study, validated as a whole."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import (
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_serializer,
    field_validator,
)

from placement.errors import StudyError, suggest
from placement.study import sections
from placement.study.exclusion import Exclusion
from placement.study.fleet import Fleet, Milestones
from placement.study.model import (
    BY_SHAPE,
    MAPPING,
    PLAIN,
    AreasName,
    Model,
    Positive,
    RasterName,
    layer_references,
    short_for,
    validated,
)
from placement.study.permit import Flicker, Sound, Villages
from placement.study.places import Keys, Places
from placement.study.report import ReportSettings
from placement.study.standing import StandingTurbines, as_one
from placement.study.targets import Target, parse_targets, require_currency
from placement.study.turbines import Turbine
from placement.study.wind import USUAL_AGEING, Energy, Wakes, Wind
from placement.study.zones import ZoneSettings, without_single_turbines

LEAST_ROTORS = 2.5
"""Rotor diameters. Even across the wind, turbines are hardly ever built closer."""
LEAST_SPACING = "least spacing"
"""The name of the rule that keeps them so far apart, in a study that needs one."""
OUTSIDE_ZONES = "outside the zones"
"""The exclusion that keeps turbines inside zones."""
_NAMING_STANDING = "wakes", "sound", "flicker", "homes"


class StudySettings(Model):
    name: str = "Study"
    """The study's title, as reports show it."""
    currency: str = "EUR"
    """The code of the money in which all costs are given, such as `EUR` or `USD`. All scenarios share it."""
    year: int | None = None
    """The year whose prices the study's money stands for. With `currency`, it says which published costs need a rate.
    All scenarios share it.
    """
    rates: Annotated[
        Annotated[Literal["rosenauer-2014"], PLAIN] | Annotated[dict[str, Positive], MAPPING], BY_SHAPE
    ] = Field(default_factory=dict)
    """What one unit of another money is worth in the study's, such as `{USD 2009: 1.11}`. A cost model whose `money` is
    not the study's `currency` and `year` needs one. `rosenauer-2014` takes them from Rosenauer's Table 9, which covers
    USD, EUR, GBP, NOK and SEK from 2003 to 2014.
    """
    finance: sections.Finance | None = None
    """How yearly amounts become present values, and present values a levelised cost."""
    grid: sections.GridSettings = sections.GridSettings()
    """The square cells that the region is divided into."""
    layers: dict[str, sections.Layer] = Field(default_factory=dict)
    """The input files, each under a name by which other sections refer to it. `name: file` is short for
    `name: {path: file}`.
    """
    region: Annotated[Annotated[AreasName, PLAIN] | Annotated[sections.Box, MAPPING], BY_SHAPE]
    """Where turbines may be planned: a layer of polygons, or a box in degrees. A cell is in the region if its centre
    is. Without a section `sea`, the cells of a box that lie at sea, by a world map with 1 km pixels, are closed.
    """
    districts: sections.DistrictSettings | None = None
    """The polygons that results are summed by. A cell or a home belongs to its own district, or to the nearest if it
    lies in none.
    """
    homes: sections.HomeSettings | None = None
    """The homes that bear damage, sound and flicker."""
    sea: sections.Sea | None = None
    """Where the sea is, and how deep. A study with this section may hold land, sea or both."""
    terrain: RasterName | None = None
    """A raster layer of the ground's height in metres, for the air's density, for views on land and at sea, and for
    the heights of turbines and homes in sound and flicker. Without it, the land is flat.
    """
    wind: Wind
    """How strong the wind is, and where it comes from. Give one of `mean_speed`, `weibull_scale` and `record`, or a
    `rose` with speeds of its own.
    """
    energy: Energy = Energy()
    """How the wind becomes a turbine's mean power."""
    wakes: Wakes | None = Wakes()
    """A plan's power is counted after what its turbines take from each other. `wakes: null` switches that off."""
    sound: Sound | None = None
    """With this section, or with a noise limit, the results have the sound level at each home. It needs `homes`."""
    flicker: Flicker | None = None
    """With this section, the results have the shadow flicker at each home. It needs `homes`."""
    villages: Annotated[Villages, short_for("layer")] | None = None
    """How homes in villages are told from lone ones. `villages: name` is short for `villages: {layer: name}`."""
    fleet: Fleet | None = None
    """The turbines that stand already. They count towards targets until they retire, keep their ground clear, cast
    wakes, count for sound and flicker, and may be a home's worst turbine.
    """
    pathway: Milestones = Field(default_factory=dict)
    """A target of rated power, mean power or energy for each of some years, with the fleet included, such as
    `{2030: 400 GWh, 2035: 700 GWh}`. One that ends in `new`, or a number of turbines, is for all new turbines by then.
    """
    zones: ZoneSettings | None = None
    """With this section, the study takes an area as its target, and draws zones in place of single turbines."""
    turbines: dict[str, Turbine] = Field(min_length=1)
    """The types of turbine that may be built, each under a name. Each night mode counts as a type of its own."""
    exclusions: dict[str, Exclusion] = Field(default_factory=dict)
    """What closes cells to turbines, each under a name. With just a `layer`, a cell is closed if its centre lies in a
    polygon. A cell that has no value to test is closed too, and many such cells stop the run.
    """
    costs: dict[str, sections.Cost] = Field(min_length=1)
    """What a turbine costs, each under a name. All costs are present values in the study's `currency`. `name: model` is
    short for `name: {model: model}`.
    """
    rules: dict[str, sections.RuleEntry] = Field(default_factory=dict)
    """Limits that tie cells together, such as quotas and spacing, each under a name. With no spacing rule, cells
    under 2.5 rotor diameters wide get one of that distance.
    """
    targets: Any = ()
    """What a plan must reach: one target, a list, or a range such as `{from: 5 GW, to: 100 GW, step: 5 GW}`. `MW` and
    `GW` are mean power, `GWh` and `TWh` are energy in a year of 8,760 hours, and `MW rated` and `GW rated` are
    capacity. These include what a `fleet` gives, unless they end in `new`, as in `140 MW rated new`. `25 turbines` is a
    number of new ones. Money, such as `2 billion EUR`, is a budget. `80 km2` and `2.2 % of land` are for zones. `5GW`,
    `5 gw` and `"2,5 GW"` work too.
    """
    report: ReportSettings | None = None
    """The language of the report, and the layers and names on its maps."""

    _places: Places = PrivateAttr(default_factory=Places)

    @classmethod
    def of(cls, given: Mapping[str, Any], places: Places) -> "StudySettings":
        with places.at("targets"):
            targets = parse_targets(() if given.get("targets") is None else given["targets"])
        study = validated(cls, {**without_single_turbines(given), "targets": targets}, places)
        if "wakes" in given and given["wakes"] is None:  # elsewhere, null stands for the default
            study = study.model_copy(update={"wakes": None})
        if study.homes and not study.sound and study.limits_sound:
            study = study.model_copy(update={"sound": Sound()})
        if study.needs_least_spacing:
            rule = sections.RuleEntry.model_validate({"kind": "spacing", "rotor_diameters": LEAST_ROTORS})
            study = study.model_copy(update={"rules": {LEAST_SPACING: rule} | study.rules})
        study._places = places  # noqa: SLF001
        study.check_references()
        _refuse_empty_lists(given, places)
        return study

    @property
    def places(self) -> Places:
        return self._places

    @property
    def types(self) -> tuple[Turbine, ...]:
        return tuple(self.turbines.values())

    @property
    def needs_least_spacing(self) -> bool:
        """Whether its cells would let turbines stand too close to be built, and it has no spacing of its own."""
        if self.zones or any(rule.kind == "spacing" for rule in self.rules.values()):
            return False
        return any(each.count == 1 and self.grid.cell_m < LEAST_ROTORS * each.rotor_m for each in self.types)

    @property
    def limits_sound(self) -> bool:
        """Whether it has a noise limit, which turns the section `sound` on."""
        return any(rule.kind == "noise-limit" for rule in self.rules.values())

    @property
    def wakes_between_cells(self) -> Wakes | None:
        """The wakes, if some cells hold single turbines. Farms and zones have only those within themselves."""
        has_singles = not self.zones and any(turbine.count == 1 for turbine in self.types)
        return self.wakes if has_singles else None

    @property
    def ageing(self) -> float:
        """The share of its energy that a turbine loses in a year. Losses that a study states hold that already."""
        if self.wind.correction and self.wind.correction.ageing is not None:
            return self.wind.correction.ageing
        return USUAL_AGEING if self.energy.model == "weibull" and self.energy.losses is None else 0.0

    @property
    def standing(self) -> StandingTurbines | None:
        """The turbines that stand already, whichever sections name them. If `fleet` does, this is one too."""
        named: dict[Keys, StandingTurbines] = {("fleet",): self.fleet} if self.fleet else {}
        for name in _NAMING_STANDING:
            section = getattr(self, name)
            if section and section.standing:
                only_for_losses = {"turbine": None} if name == "homes" and named else {}
                named[name, "standing"] = section.standing.model_copy(update=only_for_losses)
        return as_one(named, self.places)

    def targets_or(self, given: object) -> tuple[Target, ...]:
        """The targets given or, for None, its own."""
        if targets := self.targets if given is None else parse_targets(given):
            self.require_fitting(targets)
            return targets
        if self.pathway or OUTSIDE_ZONES in self.exclusions:
            raise StudyError("the study has no target for a single plan of turbines. Give one, such as '50 MW'.")
        raise StudyError("there is no target. Give one, or add 'targets: [50 MW]'.", self.places.of("targets"))

    def require_fitting(self, targets: Sequence[Target]) -> None:
        """Money must be the study's own, and a study with zones takes areas and nothing else."""
        require_currency(targets, self.currency)
        for target in targets:
            if target.is_area and not self.zones:
                mend = "Add one, such as zones: {mw_per_km2: 25, worth_per_mwh: 65}."
                raise StudyError(f"'{target}' is a target for zones, and the study has no section 'zones'. {mend}")
            if self.zones and not target.is_area:
                raise StudyError(
                    f"the study has 'zones', so it needs an area such as '2 % of land', and not '{target}'. To plan "
                    "turbines, name zones with --inside or study.inside(), or set 'zones: null'.",
                    self.places.of("zones"),
                )

    def check_layer_names(self, part: object, *keys: str) -> None:
        for path, name in layer_references(part, keys):
            if name not in self.layers:
                problem = f"'{'.'.join(path)}' names the layer '{name}', which is not under 'layers'."
                raise StudyError(f"{problem} {suggest(name, self.layers)}", self.places.of(*path))

    @field_validator("turbines")
    @classmethod
    def _place_turbines(cls, turbines: dict[str, Turbine], info: ValidationInfo) -> dict[str, Turbine]:
        cell_m = info.data.get("grid", sections.GridSettings()).cell_m
        night_share, types = (info.data.get("sound") or Sound()).night_hours / 24, []
        for name, turbine in turbines.items():
            if zones := info.data.get("zones"):
                density = turbine.mw_per_km2 or zones.mw_per_km2
                turbine = turbine.model_copy(update={"farm": None, "mw_per_km2": density, "modes": None})
            placed = turbine.placed(name, cell_m)
            types += [placed, *(placed.in_mode(mode, night_share) for mode in turbine.modes or ())]
        if len(labelled := {turbine.label: turbine for turbine in types}) < len(types):
            raise ValueError("has a mode without a name, or a type that is named as a mode of another is. Rename it.")
        return labelled

    @field_serializer("turbines", mode="wrap")
    def _as_given(self, turbines: dict[str, Turbine], plain: SerializerFunctionWrapHandler) -> Any:
        return plain({name: turbine for name, turbine in turbines.items() if not turbine.mode})

    @field_validator("costs")
    @classmethod
    def _names_make_distinct_columns(cls, costs: dict[str, sections.Cost]) -> dict[str, sections.Cost]:
        if len({name.casefold() for name in costs}) < len(costs):
            raise ValueError("has names that differ only in letter case, which result files cannot tell apart.")
        return costs

    def as_written(self) -> dict[str, Any]:
        """The sections as plain values, which give this study again."""
        switched_off = {} if self.wakes else {"wakes": None}
        return self.model_dump(mode="json", exclude_none=True) | switched_off

    @field_validator("wakes", mode="before")
    @classmethod
    def _is_no_switch(cls, given: object) -> object:
        if isinstance(given, bool | str):
            raise ValueError("is a section, and wakes are on without it. To switch them off, write 'wakes: null'.")
        return given

    @field_serializer("targets")
    def _targets_as_text(self, targets: tuple[object, ...]) -> list[str]:
        return list(map(str, targets))

    def check_references(self) -> None:
        self.check_layer_names(self)
        if self.homes and getattr(self.homes.value, "table", None) and not self.districts:
            problem = (
                "home values come from a table by district, so the study needs 'districts: {layer: ..., id: ...}'."
            )
            raise StudyError(problem, self.places.of("homes", "value"))
        for section in _NAMING_STANDING:
            if (standing := getattr(getattr(self, section), "standing", None)) and standing.turbine:
                with self.places.at(section, "standing", "turbine"):
                    self.require_turbines(f"'{section}.standing'", [standing.turbine])
        if self.standing and self.standing.turbine:
            with self.places.at("fleet", "turbine"):
                self.require_turbines("'fleet'", [self.standing.turbine])
        self._check_fleet()
        if self.zones and self.zones.per == "districts" and not self.districts:
            problem = "'per: districts' needs the study's section 'districts: {layer: ..., id: ...}'."
            raise StudyError(problem, self.places.of("zones", "per"))
        for section in ("sound", "flicker"):
            with self.places.at(section):
                if getattr(self, section):
                    self.require_for(section, f"'{section}'")
        if (moded := [each.name for each in self.types if each.mode]) and self.energy.model != "weibull":
            problem = f"night modes change the power curve, whose mean the model '{self.energy.model}' does not take."
            raise StudyError(f"{problem} Use the model 'weibull'.", self.places.of("turbines", moded[0], "modes"))
        with self.places.at("targets"):
            require_currency(self.targets, self.currency)
        for section in ("turbines", "exclusions", "costs"):
            for name, entry in getattr(self, section).items():
                with self.places.at(section, name):
                    self.require_turbines(f"'{name}'", getattr(entry, "turbines", ()))
                    if entry.part or getattr(entry, "needs_sea", False):
                        sections.require_sea(self.sea, f"'{name}'", depth=getattr(entry, "needs_depth", False))

    def _check_fleet(self) -> None:
        if not (fleet := self.fleet):
            return
        buffered = [name for name, own in self.exclusions.items() if own.buffer_m or own.buffer_tip_heights]
        cell_by_cell = [name for name, own in self.exclusions.items() if not own.is_about_patches]
        for key, known, word in (
            ("setbacks", buffered, "exclusion with a buffer"),
            ("waives", cell_by_cell, "exclusion that can be waived"),
            ("cost_shares", self.costs, "cost"),
        ):
            for name in (name for name in getattr(fleet.repowering, key) if name not in known):
                problem = f"'fleet.repowering.{key}' names '{name}', and the study has no such {word}."
                raise StudyError(f"{problem} {suggest(name, known)}", self.places.of("fleet", "repowering", key))

    def require_for(self, effect: str, subject: str) -> None:
        """What it takes to work out 'sound' or 'flicker' at homes."""
        if self.homes is None:
            raise StudyError(f"{subject} holds at homes, so the study needs 'homes: {{layer: ...}}'.")
        for turbine in self.types:
            if effect == "sound" and turbine.sound_dba is None:
                raise StudyError(f"{subject} needs the key 'sound_dba' of turbine '{turbine.name}'. Add it.")
            if effect == "flicker" and turbine.count != 1:
                raise StudyError(
                    f"{subject} needs the place of each turbine, and a cell of '{turbine.name}' is a whole farm. "
                    "Plan single turbines."
                )

    def require_turbines(self, subject: str, names: Iterable[str]) -> None:
        if unknown := [each for each in names if each not in self.turbines]:
            raise StudyError(f"{subject} names no turbine of this study. {suggest(unknown[0], self.turbines)}")


def _refuse_empty_lists(given: Mapping[str, Any], places: Places) -> None:
    lists = [(section, "turbines", "types") for section in ("exclusions", "costs", "rules")]
    for section, key, meaning in [*lists, ("rules", "only", "areas")]:
        for name, entry in (given.get(section) or {}).items():
            if not isinstance(entry, Mapping) or {"values", "all_of"} <= entry.keys():
                continue  # Only `Study.settings` and run.json give both: they write every default out.
            if isinstance(entry.get(key), list | tuple | set) and not entry[key]:
                place = places.of(section, name, key) or f"{section}.{name}"
                problem = f"'{key}: []' is empty, which may mean all {meaning} or none."
                raise StudyError(f"{problem} Name some, or remove the key for all, or remove '{name}' for none.", place)
