"""A pathway beside an ageing fleet: with no terms for repowering, with a lower price, and with early retirement too."""

import numpy as np
import pandas as pd
from setting import opened

PATHWAY = {2030: "600 GWh", 2035: "750 GWh", 2040: "900 GWh"}

with opened(__doc__, gap=1e-3) as (study, options):
    sites, settings = study.sites(), study.settings()
    if "fleet" not in settings:  # a synthetic one: small turbines that took the best sites long ago
        old = study.with_changes(finance={"opex_per_kw_year": 0}).sites().lcoe().sort_values("lcoe")
        old = pd.DataFrame(old[["x", "y"]]).drop_duplicates().head(40)
        old["commissioned"] = 2000 + np.arange(len(old)) % 20
        layer = {"data": old.assign(rated_kw=1500, rotor_m=77, hub_m=80), "x": "x", "y": "y", "crs": sites.crs}
        study = study.with_changes(layers={"old": layer}, fleet={"layer": "old", "year": 2026})
    if settings["wakes"]:  # a pathway's gap is about its wake loss, which would hide the differences
        study = study.with_changes(wakes=None, energy={"losses": 0.15})
    project = [name for name, cost in settings["costs"].items() if cost["kind"] == "project"]
    cheaper = {"within_tip_heights": 2, "cost_shares": dict.fromkeys(project, 0.9)}
    cases = {"10 % cheaper": cheaper, "and early": cheaper | {"early": True, "early_per_kw_year": 10}}
    study = study.with_changes(scenarios={name: {"fleet": {"repowering": own}} for name, own in cases.items()})
    targets = None if settings["pathway"] else PATHWAY
    pathways = {name: study.pathway(targets, scenario=name, gap=options.gap, time_limit=20) for name in study.scenarios}
    for name, pathway in pathways.items():
        print(f"{name}: {pathway.headline}")
        if options.out:
            pathway.save(options.out / name)
