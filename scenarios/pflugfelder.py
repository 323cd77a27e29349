"""Our premium and saving at 160 GW, in EUR/MWh, beside Pflugfelder's. PLACEMENT_DATA names the folder of the data.

The premium is what damage adds to the mean cost of the new turbines when they are sited with it in mind. The saving is
how much more they would cost if sited blind to it. Name cases to run only those.
"""

import os
import sys
from pathlib import Path

import pandas as pd

import placement

ANNUITY = (1 - 1.06**-20) / 0.06
THEIRS = {"technical": 64.30, "aware": 65.97, "blind": 67.99, "premium": 1.67, "saving": 2.02}
CASES = {
    "Frondel": {},
    "all homes urban": {"costs": {"damage": {"setting": "urban"}}},
    "no caps on states": {"rules": {"states": None}},
    "Heuer and Sommer": {"costs": {"damage": {"model": "heuer-sommer"}}},
    "empty map": {"fleet": None},
    "empty map, homes worth double": {"fleet": None, "costs": {"damage": {"times": 2}}},
    "empty map, 15 % less wind": {"fleet": None, "wind": {"correction": {"factor": 0.85}}},
}


def setting():
    """With homes summed on the 1 km grid, and each state capped at 1.5 times what it lacks of its target."""
    data, study = Path(os.environ["PLACEMENT_DATA"]), placement.load(Path(__file__).with_suffix(".yaml"))
    homes = pd.read_parquet(data / "germany/buildings_100m.parquet")
    homes = homes.groupby([homes[axis] // 1000 * 1000 + 500 for axis in "xy"])["buildings"].sum().reset_index()
    fleet = pd.read_csv(data / "germany-2026/turbines_2026.csv", dtype={"state_ags": str})
    standing_mw = fleet[fleet["commissioned"] < "2026"].groupby("state_ags")["rated_kw"].sum() / 1000
    targets = pd.read_csv(data / "germany-2026/state_targets.csv", dtype={"ags": str}, index_col="ags")
    caps = 1.5 * (1000 * targets["pflugfelder_target_gw"] - standing_mw).clip(0)
    new_mw = 160_000 - study.optimize("0 MW rated").summary["standing_mw"]
    by_state = {"per": {"layer": "states", "id": "AGS"}, "max": {ags: f"{mw:.0f} MW rated" for ags, mw in caps.items()}}
    return new_mw, study.with_changes(
        layers={"homes": {"data": homes, "x": "x", "y": "y", "crs": "EPSG:3035"}},
        homes={"layer": "homes"},
        rules={
            "states": {"kind": "quota"} | by_state,
            "in all": {"kind": "quota", "max": f"{new_mw + 25:.0f} MW rated"},
        },
    )


def least_mean_cost(study, target, weight, per_mwh, seconds):
    """Dinkelbach's method: credit each MWh with the last mean cost, and solve again.

    Returns the technical cost and the damage of a MWh, and how much the mean cost that was minimised could still fall.
    """
    for _ in range(2):
        credit = {"model": "running-cost", "per_mwh": per_mwh, "times": -1}
        own = study.with_changes(costs={"credit": credit, "damage": {"weight": weight}})
        plan = own.optimize(target, gap=0.1, time_limit=seconds).summary
        mwh = plan["mean_mw"] * 8760 * ANNUITY
        technical, damage = (plan["project_cost"] - plan["cost_credit"]) / mwh, plan["external_cost_uncapped"] / mwh
        per_mwh = technical + weight * damage
    return technical, damage, (max(plan["objective"], 0) - plan["bound"]) / mwh


def compared(cases=CASES, seconds=60):
    (new_mw, study), rows = setting(), {"Pflugfelder": THEIRS}
    for name in cases:
        own, target = study.with_changes(**CASES[name]), "160 GW rated"
        target = target if "fleet" in own.settings() else f"{new_mw:.1f} MW rated"
        technical, ignored, first_doubt = least_mean_cost(own, target, 0, THEIRS["technical"], seconds)
        project, damage, doubt = least_mean_cost(own, target, 1, technical, seconds)
        costs = {"technical": technical, "aware": project + damage, "blind": technical + ignored}
        changes = {"premium": costs["aware"] - technical, "saving": costs["blind"] - costs["aware"]}
        rows[name] = costs | changes | {"damage in aware": damage, "doubt": max(doubt, first_doubt)}
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(CASES) or "PLACEMENT_DATA" not in os.environ:
        sys.exit(f"{__doc__}\nThe cases are: {', '.join(CASES)}.")
    print(compared(sys.argv[1:] or CASES).round(2).to_string())
