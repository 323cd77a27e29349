"""The figures of docs/methods/validation.md. PLACEMENT_DATA names the folder of the data.

python scenarios/validation.py germany
python scenarios/validation.py anhalt
python scenarios/validation.py michigan
python scenarios/validation.py denmark
python scenarios/validation.py farms ROSENAUER.txt    # the text of the paper, for its tables of built farms
"""

import os
import re
import sys
from pathlib import Path

import pandas as pd

import placement
from placement import costs

HERE = Path(__file__).parent


def germany(targets=("5 GW", "25 GW", "50 GW", "75 GW", "100 GW")):
    study = placement.load(Path(os.environ["PLACEMENT_DATA"]).parent / "studies/germany.yaml")
    table = study.compare(["base", "blind"], targets).summary.set_index(["target", "scenario"])
    table = table.assign(rated_gw=table["rated_mw"] / 1000, damage_billion=table["external_cost_uncapped"] / 1e9)
    columns = ["rated_gw", "full_load_hours", "turbines_e115", "turbines_e126", "turbines", "damage_billion"]
    return table[columns].assign(share_percent=100 * table["externality_share"]).unstack(sort=False)


def anhalt():
    """Zones for the legal share and for the area of the real ones, beside those, all scored alike."""
    data = Path(os.environ["PLACEMENT_DATA"])
    study = placement.load(next(data.parent.glob("*studies/anhalt-zones.yaml")))
    plans = {"real": study.evaluate(data / "germany-2026/abw_wind_areas_2018.gpkg")}
    plans["ours, same area"] = study.optimize(f"{plans['real'].summary['area_km2']:.2f} km2")
    plans["ours, 2.2 %"] = study.optimize(study.targets[0])
    inside, figures = study.with_changes(zones={"strip_m": 75}), {}
    for name, plan in plans.items():
        own, zones = plan.summary, study.evaluate(plan.zones).zones
        figures[name] = {
            "zones": own["zones"],
            "km2": own["area_km2"],
            "largest, km2": zones["area_km2"].max(),
            "lost to a strip of 75 m, %": 100
            - 100 * inside.evaluate(zones, accept="coarse").summary["counted_km2"] / own["area_km2"],
            "on closed land, %": 100 * zones["excluded_share"] @ zones["rated_mw"] / own["rated_mw"],
            "rated MW": own["rated_mw"],
            "GWh a year": own["mean_mw"] * 8.76,
            "homes affected": plan.burden["homes_affected"],
            "damage, million": own["external_cost"] / 1e6,
            "net worth, million": own["net_worth"] / 1e6,
            "gap, per mille": 1000 * own["gap"],
            "km2 shared with the real": zones.union_all().intersection(plans["real"].zones.union_all()).area / 1e6,
        }
    return pd.DataFrame(figures)


def michigan(cell_m=1000):
    study = placement.load(HERE / "lake-michigan.yaml").with_changes(grid={"cell_m": cell_m})
    table = study.sites().lcoe()
    straight = study.with_changes(costs={"investment": {"path": "straight"}}).sites()
    figures = {
        "investment, M$": table["cost_investment"] / 1e6,
        "with straight cables": straight.costs["investment"][:, 0] / 1e6,
    }
    for name in ("base", "discount-5", "discount-7", "linear", "radius", "county"):
        figures[f"view damage, M$: {name}"] = study.sites(name).costs["view"][:, 0] / 1e6
    figures["view damage, M$: from 3 miles out"] = table["cost_view"][table["shore_m"] > 4828] / 1e6
    figures["view damage, M$: flat land"] = study.with_changes(terrain=None).sites().costs["view"][:, 0] / 1e6
    figures |= {name: table[name] for name in ("energy_gwh", "project_lcoe", "external_lcoe", "lcoe", "depth_m")}
    return pd.DataFrame(
        {name: pd.Series(values).agg(["min", "mean", "max", "count"]) for name, values in figures.items()}
    ).T


def denmark():
    study, rows = placement.load(HERE / "denmark.yaml"), {}
    for scenario in study.scenarios:
        sites = study.sites(scenario)
        curves = {kind: sites.supply_curve(kind) for kind in sites.types}
        rows[scenario] = {"break-even TWh": placement.break_even(*curves.values()) if len(curves) == 2 else None}
        for kind, curve in curves.items():
            figures = {
                "km2": len(curve),
                "TWh": curve["energy_gwh"].sum() / 1000,
                "least": curve["lcoe"].min(),
                "median": curve["lcoe"].median(),
            }
            rows[scenario] |= {f"{kind} {name}": value for name, value in figures.items()}
    return pd.DataFrame(rows).T


def built_farms(paper):
    """Rosenauer's Tables 10 to 12. The row of the one floating prototype has no decimals, and is left out."""
    row = r"([\d.]+) ([\d.]+) ([\d.]+) (20\d\d) [A-Za-z ]+ 4coffshore\.com [\d,]+ (?:SEK )?(\d+\.\d+)"
    found = re.findall(row, Path(paper).read_text(encoding="utf-8"))
    return pd.DataFrame(found, columns=["depth_m", "shore_km", "mw", "year", "dollars_per_mw"], dtype=float)


def farms(paper):
    """Each model's relative error in 2014 dollars per MW. The tables give no farm sizes, rotors or harbours, so each is
    100 turbines of 330 W per square metre on hubs of 90 m, with its harbour and its grid at the shore."""
    errors, built = [], built_farms(paper)
    for farm in built.itertuples():
        depth, km, rotor_m = farm.depth_m, farm.shore_km, 2 * (farm.mw * 1e6 / 330 / 3.14159) ** 0.5
        turbine = placement.Turbine(curve="", rated_mw=farm.mw, rotor_m=rotor_m, hub_m=90)
        hundred = turbine.model_copy(update={"count": 100})
        scream = costs.Scream(harbours="").investment(turbine, depth, 1000 * km) / farm.mw + costs.GridLink(
            access=""
        ).per_mw(1000 * km)
        per_mw = {
            "chiang": 1.11 * costs.Chiang().investment(hundred, depth, km) / hundred.cell_mw,
            "chiang-itemised": 1.11 * costs.ChiangItemised().investment(hundred, depth, km) / hundred.cell_mw,
            "rosenauer": costs.Rosenauer().chosen(depth, km)[1][0],
            "rosenauer, cheapest": costs.Rosenauer(foundation="cheapest").chosen(depth, km)[1][0],
            "scream and grid-link": scream * 1.326984 * 1.09,  # taken as euros of 2010
        }
        errors.append({model: 100 * (float(value) / farm.dollars_per_mw - 1) for model, value in per_mw.items()})
    table = pd.DataFrame(errors)
    figures = {
        "mean error %": table.mean(),
        "mean absolute %": table.abs().mean(),
        "least %": table.min(),
        "most %": table.max(),
    }
    periods = {
        "mean to 2009 %": table[built["year"] < 2010].mean(),
        "mean from 2010 %": table[built["year"] >= 2010].mean(),
    }
    return pd.DataFrame(figures | periods | {"farms": table.count()})


if __name__ == "__main__":
    if (
        len(sys.argv) < 2
        or sys.argv[1] not in ("germany", "anhalt", "michigan", "denmark", "farms")
        or (sys.argv[1] == "farms") != (len(sys.argv) == 3)
    ):
        sys.exit(__doc__)
    print(globals()[sys.argv[1]](*sys.argv[2:]).astype(float).round(1).to_string())
