"""From a study's `costs` to providers, and from providers to checked arrays."""

import inspect
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from placement.costs import DistanceTable, Noise, TurbinePrice, Visibility
from placement.costs.cells import Cells
from placement.costs.provider import CostModel, CostProvider
from placement.errors import StudyError, suggest
from placement.layers.catalog import Catalog
from placement.study.description import Description
from placement.study.model import Model, unknown_key, validated
from placement.study.sections import Cost
from solvers.problem import Floats

ENTRY_POINT_GROUP = "placement.costs"
MODELS: dict[str, type[CostModel]] = {
    "turbine-price": TurbinePrice,
    "noise": Noise,
    "visibility": Visibility,
    "distance-table": DistanceTable,
}


@dataclass(frozen=True)
class Term:
    """One named cost of a study."""

    name: str
    provider: CostProvider
    kind: str
    weight: float


def terms_of(study: Description) -> list[Term]:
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
            if isinstance(provider, CostModel):
                study.check_layer_names(provider, "costs", name)
                provider.check(study)
        terms.append(Term(name, provider, kind, entry.weight))
    return terms


def evaluate(catalog: Catalog, term: Term, cells: Cells, allowed: np.ndarray) -> Floats:
    """Cells x types, with 0 for barred options. Only built-in models are cached: other code may depend on anything."""
    study, provider = catalog.study, term.provider

    def compute() -> Floats:
        values = np.asarray(provider.cost(cells, study.types) if len(cells) else np.zeros(allowed.shape), dtype=float)
        if values.shape != allowed.shape:
            raise StudyError(
                f"cost '{term.name}' gave an array of shape {values.shape}, not cells x types, {allowed.shape}."
            )
        return values

    with study.places.at("costs", term.name):
        if isinstance(provider, CostModel) and type(provider) in MODELS.values():
            unused = dict.fromkeys({"price", "sound_dba"} - set(provider.turbine_keys))
            turbines = [turbine.model_copy(update=unused) for turbine in study.types]
            key = catalog.key("cost", provider, cells._key, turbines, study.homes, study.districts)
            values = catalog.cache.array(key, compute)
        else:
            values = compute()
        if (bad := ~np.isfinite(values) & allowed).any():
            cell, kind = np.argwhere(bad)[0]
            where = f"type '{study.types[kind].name}' at x = {cells.x[cell]:.0f}, y = {cells.y[cell]:.0f}"
            raise StudyError(
                f"cost '{term.name}' is {values[cell, kind]} for {where}. Give a number, or exclude the cell."
            )
    return np.where(allowed, values, 0.0)


def _provider(study: Description, name: str, entry: Cost) -> Any:
    if not isinstance(entry.model, str):
        if not entry.settings:
            return entry.model
        if not isinstance(entry.model, Model):
            raise StudyError(
                f"cost '{name}' is an object, so it takes only 'weight' and 'kind', not '{next(iter(entry.settings))}'."
            )
        return validated(type(entry.model), dict(entry.model) | entry.settings, study.places, "costs", name)
    if entry.model in MODELS:
        model = MODELS[entry.model]
        for key in entry.settings.keys() - model.model_fields.keys():
            known = [*model.model_fields, "model", "weight", "kind"]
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
