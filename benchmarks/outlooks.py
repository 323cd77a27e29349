"""Measurements of zones and pathways. Each runs in its own process."""

import tempfile
import warnings
from typing import Any

import placement
from benchmarks.runner import Row, timed

_ENERGY = {"pathway": {2030: "250 TWh", 2035: "380 TWh", 2040: "400 TWh"}}
_CHEAPER = {"cost_shares": {"project": 0.9}}
CASES: dict[str, dict[str, dict[str, Any]]] = {
    "anhalt-zones": {
        "Zones": {},
        "for each district": {"zones": {"per": "districts"}},
        "with a strip of 75 m": {"zones": {"strip_m": 75}},
        "with EUR 500,000 a km of border": {"zones": {"border_per_km": 500_000}},
        "with diminishing damage": {"homes": {"further_turbines": 0.25}},
        "of 4 km2 and 1 km wide": {"zones": {"min_km2": 4, "min_width_m": 1000}},
    },
    "germany-2040": {
        "Pathway": {},
        "of energy": _ENERGY,
        "of energy, repowering 10 % cheaper": _ENERGY | {"fleet": {"repowering": _CHEAPER}},
        "the same, with early retirement": _ENERGY | {"fleet": {"repowering": _CHEAPER | {"early": True}}},
    },
}
QUICK: dict[str, dict[str, Any]] = {
    "Zones": {"zones": {"mw_per_km2": 20, "worth_per_mwh": 70}, "targets": "2 % of land"},
    "Pathway": {"pathway": {2030: "50 MW rated", 2035: "90 MW rated"}},
}


def files_to_results(path: str, changes: dict[str, Any], report: bool) -> Row:
    warnings.simplefilter("ignore")
    study = placement.load(path, cache=False).with_changes(scenarios=None, **changes)
    sites_seconds = timed(study.sites, 0)[1]
    study = placement.load(path, cache=False).with_changes(scenarios=None, **changes)

    def run() -> dict[str, Any]:
        result = study.optimize(study.targets[0]) if "zones" in study.settings() else study.pathway()
        with tempfile.TemporaryDirectory() as folder:
            result.save(folder, report=report)
        return result.summary

    summary, seconds = timed(run, 0)
    row = {"status": summary["status"], "seconds": seconds, "sites_seconds": sites_seconds, "gap": summary["gap"]}
    return row | {"foresight": summary.get("stepwise_loss", float("nan")), "correct": summary["gap"] < 0.05}
