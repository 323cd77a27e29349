"""Jensen's damages against Dröes and Koster's, and what a plan made for one costs if the other is true."""

import pandas as pd
from setting import external_costs, one_target, opened, show

CURVES = {
    "Jensen": {"heard": "noise", "seen": "visibility"},
    "Dröes and Koster": {"nearby": {"model": "distance-table", "loss": "droes-koster-2016"}},
}

with opened(__doc__) as (study, options):
    without = study.with_changes(costs=dict.fromkeys(external_costs(study)))
    study = without.with_changes(scenarios={name: {"costs": costs} for name, costs in CURVES.items()})
    comparison = study.compare(list(CURVES), one_target(study, options), gap=options.gap)
    totals = {
        f"total cost if {truth}": [
            study.evaluate(plan.turbines, scenario=truth).summary["total_cost"] for plan in comparison
        ]
        for truth in CURVES
    }
    table = pd.DataFrame(totals, pd.Index(CURVES, name="planned for"))
    table["sites in common"] = comparison.overlap().to_numpy()[[0, 1], [1, 0]]
    show(comparison, table, options)
