"""Two kinds of regional fairness and their price: every district builds its part, or none bears too much."""

import sys

from setting import one_target, opened, show

with opened(__doc__, gap=5e-3) as (study, options):
    if "districts" not in study.settings():
        sys.exit("This script compares districts, so the study needs the section 'districts'.")
    target = one_target(study, options)
    most = study.optimize(target, gap=options.gap).districts["compensation"].max()
    rules = {
        "half its share": {"kind": "quota", "per": "districts", "min_area_share": 0.5},
        "half the worst damage": {"kind": "damage-cap", "per": "districts", "max": most / 2},
    }
    scenarios = {name: {"rules": {"fairness": rule}} for name, rule in rules.items()}
    comparison = study.with_changes(scenarios=scenarios).compare(targets=target, gap=options.gap)
    table = comparison.summary.set_index("scenario")[
        ["turbines", "total_cost", "total_cost_vs_base", "distinguishable"]
    ]
    for name, plan in zip(table.index, comparison, strict=True):
        if not plan.message:
            table.loc[name, "districts building"] = (plan.districts["turbines"] > 0).sum()
            table.loc[name, "most owed to one"] = plan.districts["compensation"].max()
    show(comparison, table, options)
