"""Plans side by side."""

from collections.abc import Sequence

import pandas as pd

from placement.planning.plans import Outcome
from placement.study.document import BASE


def summary_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """A row per plan. Where `base` is among them, each other plan is set against its plan for the same target.

    Two plans are `distinguishable` if their total costs differ by more than their two gaps, in money, together.
    """
    rows = [outcome.summary for outcome in outcomes]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    # A type or cost that a scenario lacks is none of it, not unknown.
    filled = [dict.fromkeys(columns, None if each.picks is None else 0) | each.summary for each in outcomes]
    table = pd.DataFrame(filled, columns=columns)
    table = table.astype({name: "Int64" for name in columns if name.startswith("turbines")})
    is_base = table["scenario"] == BASE
    if is_base.any() and not is_base.all():
        base = table[is_base].set_index("target").reindex(table["target"]).reset_index()
        difference = (table["total_cost"] - base["total_cost"]).mask(is_base)
        doubt = sum(plans["objective"] - plans["bound"] for plans in (table, base)) + 1e-9 * base["total_cost"].abs()
        table["total_cost_vs_base"] = difference
        table["distinguishable"] = (difference.abs() > doubt).astype("boolean").mask(difference.isna())
    return table
