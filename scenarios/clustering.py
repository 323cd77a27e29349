"""How turbines cluster when a home's second and later turbines count for less than its worst."""

import numpy as np
from scipy import sparse, spatial
from setting import one_target, opened, show

with opened(__doc__, gap=5e-3) as (study, options):
    study = study.with_changes(homes={"further_turbines": 1})
    comparison = study.sweep({"homes.further_turbines": [0.25, 0]}, one_target(study, options), gap=options.gap)
    table = comparison.summary.set_index("homes.further_turbines")[["turbines", "project_cost", "external_cost"]]
    for share, plan in zip(table.index, comparison, strict=True):
        tree = spatial.KDTree(plan.turbines[["x", "y"]])
        near = tree.sparse_distance_matrix(tree, 1500, output_type="coo_matrix")
        sizes = np.bincount(sparse.csgraph.connected_components(near)[1])
        table.loc[share, ["clusters", "turbines per cluster", "homes affected"]] = (
            len(sizes),
            sizes.mean(),
            plan.burden["homes_affected"],
        )
    print("A cluster is turbines linked by steps of at most 1,500 m.")
    show(comparison, table, options)
