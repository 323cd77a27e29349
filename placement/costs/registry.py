"""From a study's `costs` to providers."""

import inspect
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from placement import costs
from placement.costs.home_loss import HomeLoss
from placement.costs.provider import CostModel, CostProvider
from placement.errors import StudyError, suggest
from placement.homes.harm import Harm
from placement.study.model import Model, unknown_key, validated
from placement.study.sections import COST_KEYS, Cost, Part
from placement.study.settings import StudySettings
from placement.study.turbines import Turbine

ENTRY_POINT_GROUP = "placement.costs"
VALUATIONS: dict[str, type[CostModel]] = {
    "ruhnau": costs.Ruhnau,
    "frondel": costs.Frondel,
    "heuer-sommer": costs.HeuerSommer,
    "droes-koster-2021": costs.DroesKoster,
}
MODELS: dict[str, type[CostModel]] = {
    "turbine-price": costs.TurbinePrice,
    "running-cost": costs.RunningCost,
    "noise": costs.Noise,
    "visibility": costs.Visibility,
    "distance-table": costs.DistanceTable,
    **VALUATIONS,
    "chiang": costs.Chiang,
    "chiang-itemised": costs.ChiangItemised,
    "rosenauer": costs.Rosenauer,
    "scream": costs.Scream,
    "scream-operation": costs.ScreamOperation,
    "grid-link": costs.GridLink,
    "view-damage": costs.ViewDamage,
    "standing-wakes": costs.StandingWakes,
}


@dataclass(frozen=True)
class Term:
    """One named cost of a study."""

    name: str
    provider: CostProvider
    kind: str
    weight: float
    times: float
    part: Part | None
    turbines: tuple[Turbine, ...]
    """The types that it applies to."""


def terms_of(study: StudySettings) -> list[Term]:
    terms = []
    for name, entry in study.costs.items():
        with study.places.at("costs", name):
            provider = _provider(study, name, entry)
            kind = entry.kind or getattr(provider, "kind", None)
            if not callable(getattr(provider, "cost", None)) or inspect.isclass(provider):
                raise StudyError(
                    f"cost '{name}' needs a model's name, or an object with a method cost(cells, turbines)."
                )
            if kind not in ("project", "external"):
                raise StudyError(f"cost '{name}' has the kind {kind!r}. It must be 'project' or 'external'.")
            part = entry.part or (provider.part if isinstance(provider, CostModel) else None)
            named = [each for each in study.types if each.is_among(entry.turbines)]
            turbines = tuple(each for each in named if not part or each.part in (None, part))
            if isinstance(provider, CostModel):
                if provider.part not in (None, part):
                    raise StudyError(f"the model of cost '{name}' holds at sea only. Remove its key 'part'.")
                study.check_layer_names(provider, "costs", name)
                provider.check(study, turbines)
        terms.append(Term(name, provider, kind, entry.weight, entry.times, part, turbines))
    return terms


def harm_of(study: StudySettings, terms: list[Term]) -> Harm | None:
    """The costs that are losses to homes, taken together. None if there is none."""
    own = [(term, term.provider) for term in terms if isinstance(term.provider, HomeLoss) and term.kind == "external"]
    if not (own and study.homes):
        return None
    usual = study.homes.further_turbines
    rules = [(usual if model.further is None else model.further, model.of, model.rings_add) for _, model in own]
    further, of, rings_add = rules[0]
    if len(set(rules)) > 1 or (rings_add and own[1:]):
        other = own[next((at for at, rule in enumerate(rules) if rule != rules[0]), 1)][0].name
        raise StudyError(
            f"the costs '{own[0][0].name}' and '{other}' both value the damage to homes, and add it up by different "
            f"rules. Keep one, and remove the other, as with '{own[0][0].name}: null'.",
            study.places.of("costs", other),
        )
    if further < 1 and (len({term.weight for term, _ in own}) > 1 or min(min(t.weight, t.times) for t, _ in own) < 0):
        problem = f"a home's worst turbine is judged by {' and '.join(term.name for term, _ in own)} together"
        raise StudyError(
            f"{problem}, so give them one weight, of 0 or more.", study.places.of("homes", "further_turbines")
        )
    edges_m = np.unique(np.concatenate([model.edges_m for _, model in own]))
    tips_m = np.unique(np.concatenate([model.tips_m(study, study.types) for _, model in own]))
    losses = np.zeros((len(own), 2, (len(tips_m) + 1) * (len(edges_m) - 1), len(study.types)))
    for at, (term, model) in enumerate(own):
        kinds = [study.types.index(turbine) for turbine in term.turbines]
        for side in [0, 1] if term.part is None else [int(term.part == "sea")]:
            losses[at, side][:, kinds] = term.times * model.band_losses(study, term.turbines, edges_m, tips_m)
    names, counts = tuple(term.name for term, _ in own), np.array([turbine.count for turbine in study.types])
    by_band = losses.reshape(len(own), -1, len(counts))
    singles = np.ones(len(counts)) if study.zones else np.minimum(counts, 1)
    return Harm(
        names, own[0][0].weight, further, edges_m, tips_m, by_band, counts, singles, of,
        len(edges_m) - 1 if rings_add else 1,
    )  # fmt: skip


def resolved(study: StudySettings) -> dict[str, Any]:
    """The study as plain values, with every default and every model's constants written out."""
    plain = study.as_written()
    for term in terms_of(study):
        constants = (
            term.provider.model_dump(mode="json", exclude_none=True) if isinstance(term.provider, CostModel) else {}
        )
        plain["costs"][term.name] |= constants | {"kind": term.kind}
    return plain


def _provider(study: StudySettings, name: str, entry: Cost) -> Any:
    if not isinstance(entry.model, str):
        if not entry.settings:
            return entry.model
        if not isinstance(entry.model, Model):
            raise StudyError(f"cost '{name}' is an object, so it takes no key '{next(iter(entry.settings))}'.")
        return validated(type(entry.model), dict(entry.model) | entry.settings, study.places, "costs", name)
    if entry.model in MODELS:
        model = MODELS[entry.model]
        for key in entry.settings.keys() - model.model_fields.keys():
            known = [*model.model_fields, *COST_KEYS]
            raise StudyError(f"'costs.{name}' {unknown_key(key, known)}", study.places.of("costs", name, key))
        return validated(model, entry.settings, study.places, "costs", name)
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if entry.model not in installed.names:
        raise StudyError(f"there is no cost model '{entry.model}'. {suggest(entry.model, [*MODELS, *installed.names])}")
    try:
        return installed[entry.model].load()(**entry.settings)
    except (ImportError, TypeError, ValueError) as error:
        raise StudyError(
            f"the installed cost model '{entry.model}' cannot be set up with these keys: {error}"
        ) from error
