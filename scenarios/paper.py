"""Hoffmann and Mier's experiment: sites chosen with damage priced (base), and blind to it."""

from setting import blind, opened, show

with opened(__doc__) as (study, options):
    comparison = study.with_changes(scenarios={"blind": blind(study)}).compare(targets=options.target, gap=options.gap)
    columns = ["rated_mw", "full_load_hours", "turbines", "externality_share"]
    table = comparison.summary.set_index(["target", "scenario"])[columns].unstack(sort=False)
    show(comparison, table, options)
