"""What a layout breaks, in a sentence and as rows of text."""

from typing import Any

import pandas as pd

from placement.planning.plans import PlanData
from placement.report.language import later, listed, number, rounded, say, say_n, translated
from placement.report.prose.keys import named

MOST_OF_A_RULE = 10
_WORDS = (
    *(later("to a standing turbine"), later("at a home"), later("of new turbines, at a home")),
    *(later("in a year, at a home"), later("in a day, at a home")),
    *(later("turbines"), later("MW rated"), later("hours"), later("minutes"), later("degrees"), later("share")),
)


def in_short(plan: PlanData) -> str:
    """Nothing is said of a plan that was solved, or of a study with nothing to break."""
    table, study = plan.violations, plan.sites.study
    if table is None:
        return ""
    if not len(table):
        return say("It breaks none of the study's rules and exclusions.") * bool(study.rules or study.exclusions)
    counts = table.groupby(["rule", "kind"], sort=False).size().reset_index(name="places")
    names = listed(f"{_name(row)} ({number(row.places)})" for row in counts.itertuples())
    return say_n(
        "It breaks the study's terms in {n} place: {names}.",
        "It breaks the study's terms in {n} places: {names}.",
        len(table),
        names=names,
    )


def violation_rows(table: pd.DataFrame | None) -> tuple[list[str], list[list[str]]]:
    """The headers, and the worst places of each rule."""
    headers = [say("Rule"), say("Where"), say("Unit"), say("Limit"), say("Value"), say("Missed by")]
    if table is None:
        return headers, []
    worst = table.groupby(["rule", "kind"], sort=False).head(MOST_OF_A_RULE)
    return headers, [_row(row) for row in worst.itertuples()]


def _row(row: Any) -> list[str]:
    amounts = [rounded(amount, 4) for amount in (row.limit, row.value, row.excess)]
    return [_name(row), _where(row), _worded(row.unit), *amounts]


def _name(row: Any) -> str:
    if row.kind == "region":
        return say("the region's border")
    return named(row.rule) if row.kind == "exclusion" else row.rule


def _where(row: Any) -> str:
    if pd.notna(row.other_turbine):
        subject = say("turbines {one} and {other}", one=str(row.turbine), other=str(row.other_turbine))
    elif pd.notna(row.turbine):
        subject = say("turbine {one}", one=str(row.turbine))
    else:
        subject = say("zone {one}", one=str(row.zone)) if pd.notna(row.zone) else ""
    place = f"({number(row.lon, '.5f')}; {number(row.lat, '.5f')})" if pd.notna(row.lon) else ""
    return " ".join(filter(None, [subject, _worded(row.label), place]))


def _worded(text: str) -> str:
    """A user's own names are not translated."""
    return translated(text) if text in _WORDS else text
