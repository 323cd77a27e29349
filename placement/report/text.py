"""Results as tables for people to read."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from placement.analysis.comparison import compared_by
from placement.analysis.explanation import Explanation
from placement.analysis.home import HomeExplanation
from placement.planning.plans import PAIR_LOSSES
from placement.report.language import number, say
from placement.report.prose.words import at_most
from placement.study.targets import Target

MOST_TURBINES_SHOWN = 20


def money_unit(amounts: Iterable[float]) -> tuple[float, str]:
    """The divisor that suits these amounts, and its word."""
    largest = max((abs(amount) for amount in amounts if math.isfinite(amount)), default=0)
    if largest < 1e7:
        return 1, ""
    return (1e9, say("billion") + " ") if largest >= 1e11 else (1e6, say("million") + " ")


def money_rows(table: pd.DataFrame, currency: str) -> tuple[str, list[str], list[list[str]]]:
    """Plans x amounts as text: the unit, the headers and the rows."""
    size, word = money_unit(table.to_numpy().ravel())
    rows = [[str(name), *(number(at / size, f",.{2 * (size > 1)}f") for at in row)] for name, row in table.iterrows()]
    return word + currency, [say("Plan"), *table], rows


def short(value: float) -> str:
    return number(value) if abs(value) >= 1000 else number(value, ".4g") or "nan"


def gap_text(gap: float) -> str:
    return "" if math.isnan(gap) else f"< {number(0.001, 'g')} %" if 0 < gap < 1e-5 else at_most(gap)


def has_ranges(summary: pd.DataFrame) -> bool:
    return bool((summary["total_cost_high"] > summary["total_cost_low"]).any())


def total_range(plan: pd.Series, size: float) -> str:
    """Of the total costs of plans as good as this one. Empty if none differs."""
    if pd.isna(plan["total_cost_high"]):
        return "" if pd.isna(plan["total_cost"]) else say("not known")
    low, high = plan["total_cost_low"] / size, plan["total_cost_high"] / size
    return say("{low:,.1f} to {high:,.1f}", low=low, high=high) if low < high else ""


def summary_text(summary: pd.DataFrame, name: str, currency: str) -> Table:
    size, word = money_unit(summary["total_cost"].astype(float))
    compared = "distinguishable" in summary
    rows, has_range, has_zones = [], has_ranges(summary), "zones" in summary
    for _, plan in summary.iterrows():
        row = [plan["scenario"], plan["target"], plan["status"]]
        if pd.notna(plan["turbines"]):
            row += [f"{plan['turbines']:,}", f"{plan['mean_mw']:,.0f}"]
            row += [f"{plan[f'{kind}_cost'] / size:,.1f}" for kind in ("project", "external", "total")]
            row += [total_range(plan, size)] * has_range
            if "standing_mw" in summary:
                row.append(f"{plan['standing_mw']:,.0f}")
            if has_zones:
                figures = plan["zones"], plan["counted_km2"], plan["net_worth"] / size
                row += [
                    "" if pd.isna(at) else f"{at:,.{digits}f}" for at, digits in zip(figures, (0, 1, 1), strict=True)
                ]
            row += ["none" if pd.isna(plan["gap"]) else gap_text(plan["gap"])]
        if compared and pd.notna(plan["total_cost_vs_base"]):
            row.append(_against_base(plan))
        rows.append(row)
    headers = ["Scenario", "Target", "Status", "Turbines", "Mean MW", "Project", "Damage", "Total"]
    headers += [
        *["Range"] * has_range,
        *["Standing, MW rated"] * ("standing_mw" in summary),
        *["Zones", "km2", "Net worth"] * has_zones,
        "Gap",
        *["vs base"] * compared,
    ]
    table = text_table(f"{name}: costs in {word}{currency}", headers, rows, left=3)
    notes = ["Range: the total cost of plans that are as good by the scenario's weights"] * has_range
    if compared and (~summary["distinguishable"]).any():
        notes.append(
            "~ not distinguishable from base: the difference is within the two gaps" + " or the range" * has_range
        )
    if has_unknown_differences(summary):
        notes.append("? plans that are as good by the scenario's weights may differ from base by more or less")
    if (summary["external_cost_uncapped"] > summary["external_cost"]).any():
        notes.append("No home's damage passes its value. Plans are chosen, and gaps proven, without that limit.")
    table.caption = "\n".join([*notes, *filter(None, [gap_note(summary)])]) or None
    return table


def has_unknown_differences(summary: pd.DataFrame) -> bool:
    """Whether some difference from base may or may not be real, since a range of total costs is not known."""
    if "distinguishable" not in summary:
        return False
    return bool((summary["distinguishable"].isna() & summary["total_cost_vs_base"].notna()).any())


def _against_base(plan: pd.Series) -> str:
    if pd.notna(plan["distinguishable"]) and not plan["distinguishable"]:
        return "~"
    measure = compared_by(Target.parse(plan["target"]))
    if pd.isna(plan[f"{measure}_vs_base"]):  # a plan that builds nothing has no cost per MWh
        measure = "total_cost"
    change = plan[f"{measure}_vs_base"]
    base = plan[measure] - change
    if not base:
        return "n/a"
    of_what = {"mean_mw": " MW", "net_worth": " worth", "total_cost_per_mwh": " per MWh"}.get(measure, "")
    return f"{change / abs(base):+.1%}{of_what}" + " ?" * pd.isna(plan["distinguishable"])


def gap_note(summary: pd.DataFrame) -> str:
    """Which models of wakes and shut-downs the gaps are proven for, where those are not the full ones."""
    stops = "planned_shutdown_loss" in summary and (summary["planned_shutdown_loss"] > 0).any()
    notes = [say("MW are after the shut-downs that each plan needs. Gaps are for stopping at every shadow on a home.")]
    return " ".join(filter(None, [_wake_note(summary), *notes * bool(stops)]))


def _wake_note(summary: pd.DataFrame) -> str:
    if "bound_model" not in summary or not (is_paired := summary["bound_model"] == PAIR_LOSSES).any():
        return ""
    most = (summary["pair_mw"] / summary["mean_mw"] - 1)[is_paired].abs().max()
    text = say(
        "MW are after wakes, by the full model. Gaps are by a simpler model of wakes, added up pair by pair, and are "
        "no proof for the full model."
    )
    differ = say("The two models differ by up to {share:.1f} % of a plan's power.", share=max(100 * most, 0.1))
    return f"{text} {differ}" if pd.notna(most) else text


def exclusions_text(exclusions: pd.DataFrame, scenario: str) -> Table:
    rows = [
        [row.rule, f"{row.cells:,}", f"{row.share:.1%}", f"{row.cells_only_this_rule:,}", f"{row.cells_left:,}"]
        for row in exclusions.itertuples()
    ]
    return text_table(f"Cells removed in {scenario}", ["Rule", "Cells", "Share", "By it alone", "Left"], rows, left=1)


def crossings_text(crossings: pd.DataFrame) -> Table:
    rows = []
    for row in crossings.itertuples():
        dearer = row.second if row.cheaper_at_first == row.first else row.first
        rows.append([row.scenario or "(scenarios)", row.cheaper_at_first, dearer, f"{row.break_even_twh:,.2f}"])
    return text_table("Where supply curves cross", ["In", "Cheaper at first", "Than", "Up to TWh a year"], rows, left=3)


def sensitivity_measure(table: pd.DataFrame) -> tuple[str, str]:
    """The column that shows what a change does, and its word."""
    if "net_worth" in table:
        return "net_worth_change", "net worth"
    if "total_cost_per_mwh" in table and table["total_cost_per_mwh"].notna().iloc[0]:
        return "total_cost_per_mwh_change", "cost per MWh"
    return "total_cost_change", "total cost"


def sensitivity_text(table: pd.DataFrame, title: str) -> Table:
    rows, (column, word) = [], sensitivity_measure(table)
    for row, change in zip(table.iloc[1:].itertuples(), table[column].iloc[1:], strict=True):
        text = "" if pd.isna(change) else f"{change:+.1%}"
        rows.append([row.parameter, row.status, short(row.usual), short(row.value), text])
    return text_table(title, ["Number", "Status", "Usually", "Now", word[0].upper() + word[1:]], rows, left=2)


def explanation_text(explanation: Explanation, currency: str) -> Iterator[Table | str]:
    yield explanation.verdict + "\n"
    if len(types := explanation.types):
        words = {
            "mean_mw": "mean power, MW",
            "weighted_cost": "cost that counts in the choice",
            "rule_charge": "charge of the rules",
        }
        words |= {"gross_mw": "before wakes, MW", "wake_loss": "share lost to wakes"}
        words |= {"takes_mw": "taken from the plan's other turbines, MW", "standing_loss_mw": "from standing ones, MW"}
        words |= {"barred_by": "barred by", "net_worth": "worth of its energy, less all costs"}
        words |= {"worth": "worth of its power", "shortfall": "shortfall (negative if it pays)"}
        rows = [
            [
                words.get(name, name.replace("cost_", "cost: ", 1)),
                *map(_cell_text, types[name]),
            ]
            for name in types.columns.drop(["type", "chosen"], errors="ignore")
        ]
        yield text_table(f"By type, in {currency}", ["", *types["type"]], rows, left=1)
    if len(rings := explanation.rings):
        rows = [
            [f"{ring.from_m:,.0f} to {ring.to_m:,.0f} m", f"{ring.homes:,.0f}", f"{ring.value:,.0f}"]
            for ring in rings.itertuples()
        ]
        yield text_table("Homes around it", ["Distance", "Homes", f"Value, {currency}"], rows, left=1)


def _cell_text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if math.isnan(value) else short(value)


def home_text(explanation: HomeExplanation) -> Iterator[Table | str]:
    yield explanation.verdict + "\n"
    words = {"distance_m": ("Distance, m", 0), "bearing_deg": ("Bearing", 0), "sound_dba": ("dB(A)", 1)}
    words |= {"flicker_hours": ("Hours a year", 1), "flicker_minutes": ("Minutes a day", 0)}
    if len(turbines := explanation.turbines.head(MOST_TURBINES_SHOWN)):
        shown = {name: words[name] for name in words if name in turbines}
        rows = [
            [row["type"], *("" if pd.isna(row[name]) else f"{row[name]:,.{at}f}" for name, (_, at) in shown.items())]
            for _, row in turbines.iterrows()
        ]
        title = "The nearest turbines, each on its own"
        if len(turbines) < len(explanation.turbines):
            title += f": {len(turbines)} of {len(explanation.turbines)}"
        yield text_table(title, ["Type", *(word for word, _ in shown.values())], rows, left=1)


def wind_text(summary: dict[str, Any], ranking: pd.DataFrame) -> Iterator[Table | str]:
    where = f"at {summary['hub_m']:g} m" if summary["hub_m"] else "at the measured height"
    period = f", {summary['first'][:10]} to {summary['last'][:10]}" if summary["first"] else ""
    yield f"{summary['records']:,} records{period}"
    fit = f"Weibull k {summary['weibull_k']:.3f}, scale {summary['weibull_scale']:.3f} m/s"
    yield f"Wind {where}: mean {summary['mean_speed']:.2f} m/s, {fit}\n"
    rows = [[name.replace("_", " "), f"{count:,}"] for name, count in summary["cleaning"].items()]
    yield text_table("Cleaning", ["Rows", "Count"], rows, left=1)
    for title, column in (("Most energy", "energy_rank"), ("Best capacity factor", "capacity_factor_rank")):
        rows = [
            [row.turbine, f"{row.rated_mw:g}", f"{row.net_gwh:.1f}", f"{row.capacity_factor:.1%}", f"{row.lcoe:,.0f}"]
            for row in ranking.nsmallest(5, column).itertuples()
        ]
        yield text_table(
            title, ["Turbine", "MW", "Net GWh a year", "Gross capacity factor", "LCOE per MWh"], rows, left=1
        )


def text_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], left: int) -> Table:
    """The first `left` columns are text and the rest numbers. No cell is read as markup."""
    table = Table(
        title=Text(title, style="bold"),
        title_justify="left",
        caption_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    for at, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if at < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table
