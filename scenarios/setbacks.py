"""Setbacks from homes of 250 m, 1,000 m and ten tip heights, each with damage priced and blind to it."""

from setting import blind, opened, show

SETBACKS = {"250 m": {"buffer_m": 250}, "1000 m": {"buffer_m": 1000}, "10 tips": {"buffer_tip_heights": 10}}

with opened(__doc__) as (study, options):
    settings = study.settings()
    homes = settings["homes"]["layer"]
    others = {name: None for name, rule in settings["exclusions"].items() if rule.get("layer") == homes}
    scenarios = {}
    for name, distance in SETBACKS.items():
        scenarios[name] = {"exclusions": others | {"setback from homes": {"layer": homes} | distance}}
        scenarios[f"{name}, blind"] = scenarios[name] | blind(study)
    comparison = study.with_changes(scenarios=scenarios).compare(targets=options.target, gap=options.gap)
    columns = ["turbines", "project_cost", "external_cost", "total_cost_vs_base", "distinguishable"]
    show(comparison, comparison.summary.set_index(["scenario", "target"])[columns], options)
