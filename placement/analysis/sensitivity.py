"""Changing the numbers of a study: one at a time, or every combination."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from placement.costs.registry import resolved
from placement.errors import StudyError, suggest
from placement.study.sections import Finance
from placement.study.settings import StudySettings
from placement.study.wind import Surface
from placement.wind.constants import with_constants

MOST_COMBINATIONS = 200


@dataclass(frozen=True)
class Variation:
    parameter: str
    usual: float
    value: float
    changes: dict[str, Any]


def variations(study: StudySettings, surface: Surface, path: str, values: Any, share: float) -> list[Variation]:
    """For a number named by its keys, whether it is written in the study or is a default on this surface."""
    plain = {"finance": Finance().model_dump(mode="json", exclude_none=True)} | resolved(study)
    plain = with_constants(plain, study, surface)
    plain["energy"]["availability"] = study.energy.available
    keys = _keys(plain, path, "")
    usual: Any = plain
    for key in keys:
        usual = usual[key]
    if values is not None:
        values = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    is_amount = isinstance(usual, str) and values and all(isinstance(value, str) for value in values)
    if not is_amount and (isinstance(usual, bool) or not isinstance(usual, int | float)):
        raise StudyError(f"'{path}' is not a number, so it cannot be varied.")
    if values is None:
        if not usual:
            raise StudyError(f"'{path}' is 0, so a share of it changes nothing. Give its values, such as {path}=1,2")
        values = [float(f"{usual * (1 + way * share):.12g}") for way in (-1, 1)]
        values = [round(value) for value in values] if keys[-1] in ("columns", "rows") else values
    return [Variation(path, usual, value, _changed(plain, keys, value)) for value in values]


def combinations(study: StudySettings, surface: Surface, vary: Mapping[str, Any]) -> dict[str, list[Variation]]:
    """Each combination of the values, under a name for its scenario."""
    given = {
        path: values if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
        for path, values in vary.items()
    }
    if not given or any(values is None or values == [] for values in given.values()):
        raise StudyError("a sweep needs values for each setting, such as energy.k=1.8,2.2")
    cases = [variations(study, surface, path, values, 0) for path, values in given.items()]
    if (count := math.prod(map(len, cases))) > MOST_COMBINATIONS:
        raise StudyError(
            f"this sweep has {count:,} combinations, over the limit of {MOST_COMBINATIONS}. Give fewer values."
        )
    return {
        ", ".join(f"{case.parameter}={_text(case.value)}" for case in own): list(own)
        for own in itertools.product(*cases)
    }


def _text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def sensitivity_table(cases: list[Variation], summaries: list[pd.DataFrame]) -> pd.DataFrame:
    """A row for the unchanged study, then one for each case. Changes are shares of the first row's numbers."""
    table = pd.concat(summaries, ignore_index=True).drop(columns="folder")
    labels = [("", np.nan, np.nan), *((case.parameter, case.usual, case.value) for case in cases)]
    table = pd.concat([pd.DataFrame(labels, columns=["parameter", "usual", "value"]), table], axis=1)
    compared = [name for name in ("total_cost", "total_cost_per_mwh", "lcoe") if name in table]
    changes = {f"{name}_change": table[name] / table[name][0] - 1 for name in compared}
    if "net_worth" in table:
        changes["net_worth_change"] = (table["net_worth"] - table["net_worth"][0]) / abs(table["net_worth"][0])
    return table.assign(**changes)


def _keys(node: Any, path: str, above: str) -> list[Any]:
    """Keys may hold dots themselves, and heights may be written as 100 or 100.0."""
    known = list(node) if isinstance(node, dict) else list(range(len(node))) if isinstance(node, list) else []
    for key in sorted(known, key=lambda key: -len(str(key))):
        for spelt in (str(key), str(key).removesuffix(".0")):
            if path == spelt:
                return [key]
            if path.startswith(f"{spelt}."):
                return [key, *_keys(node[key], path[len(spelt) + 1 :], f"{above}{spelt}.")]
    raise StudyError(f"the study has no number '{above}{path}'. {suggest(path.partition('.')[0], known)}")


def _changed(node: Any, keys: list[Any], value: float, whole: bool = False) -> Any:
    """What must be merged over the study. A list or a table by numbers is replaced whole, defaults and all."""
    if not keys:
        return value
    whole = whole or isinstance(node, list) or str(keys[0])[:1].isdigit()
    result = node.copy() if whole else {}
    result[keys[0]] = _changed(node[keys[0]], keys[1:], value, whole)
    return result
