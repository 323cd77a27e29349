"""A pathway in a few sentences, and as a table for people to read."""

import math

from placement.planning.damage import traced_costs
from placement.planning.pathway.tables import NO_NEW_WAKES, PathwayData
from placement.report.language import number, percent, say
from placement.report.privacy import is_pathway_withheld
from placement.report.prose.words import money, sentences, target_words, turbines
from placement.report.text import at_most, money_unit


def pathway_headline(data: PathwayData) -> str:
    if data.schedule is None:
        return data.shortfall
    return sentences(built(data), fleet(data), costs(data), proof(data), foresight(data))


def year_headline(data: PathwayData, step: int) -> str:
    row = data.years.to_dict("records")[step]
    return say(
        "By {year}, the target is {target}. This step builds {turbines} with {built_mw:,.0f} MW, and {retired_mw:,.0f} "
        "MW retire. Then {rated_mw:,.0f} MW stand, {standing_mw:,.0f} MW of them from today's fleet.",
        **row
        | {"year": str(row["year"]), "target": target_words(row["target"]), "turbines": turbines(row["turbines"])},
    )


def pathway_rows(data: PathwayData) -> tuple[str, list[str], list[list[str]]]:
    """The unit of its money, its headers and its rows. The first two columns are text."""
    (size, word), digits = money_unit(data.years["total_cost"]), int(data.years["rated_mw"].max() < 10_000)
    power = {"standing_mw": say("Standing MW"), "retired_mw": say("Retired"), "built_mw": say("Built")}
    power |= {"repowering_mw": say("As repowering"), "rated_mw": say("Rated in all"), "mean_mw": say("Mean MW")}
    amounts = {"project_cost": say("Project cost"), "external_cost": say("Damage"), "total_cost": say("Total")}
    if is_pathway_withheld(data):
        amounts = {"project_cost": say("Project cost")}
    rows = [
        [str(row["year"]), target_words(row["target"]), *(number(row[key], f",.{digits}f") for key in power)]
        + [number(row[key] / size, ",.1f") for key in amounts]
        for row in data.years.to_dict("records")
    ]
    return word + data.sites.study.currency, [say("Year"), say("Target"), *power.values(), *amounts.values()], rows


def built(data: PathwayData) -> str:
    last = data.years.iloc[-1]
    return say(
        "To reach {target} in {year}, the pathway builds {turbines} with {built:,.0f} MW.",
        target=target_words(last["target"]),
        year=str(last["year"]),
        turbines=turbines(data.summary["turbines"]),
        built=data.summary["built_mw"],
    )


def fleet(data: PathwayData) -> str:
    if not data.sites.existing:
        return ""
    totals = data.summary | {"standing_mw": data.years["standing_mw"].iloc[-1]}
    return sentences(
        say("Of the new power, {repowering_mw:,.0f} MW are repowering.", **totals),
        say("Of today's fleet, {standing_mw:,.0f} MW still stand at the end.", **totals),
        say("{retired_early_mw:,.0f} MW retire early.", **totals) * bool(totals["retired_early_mw"]),
    )


def costs(data: PathwayData) -> str:
    project, damage = (money(data.summary[key], data.sites.study.currency) for key in ("project_cost", "external_cost"))
    about = {"year": str(data.summary["today"]), "project": project, "damage": damage}
    if is_pathway_withheld(data):
        return say(
            "Discounted to {year}, it has {project} of project cost. The damage is left out, since it would tell what "
            "a few homes are worth.",
            **about,
        )
    text = say("Discounted to {year}, it has {project} of project cost and {damage} of damage.", **about)
    uncapped = data.summary["external_cost_uncapped"]
    capped = say(
        "No home loses more than it is worth. Without that limit, the damage would be {amount}.",
        amount=money(uncapped, data.sites.study.currency),
    )
    return sentences(text, capped * _is_capped(data))


def _is_capped(data: PathwayData) -> bool:
    return not math.isclose(data.summary["external_cost_uncapped"], data.summary["external_cost"])


def proof(data: PathwayData) -> str:
    if math.isnan(gap := data.summary["gap"]):
        return say("How far this is from the best pathway is not known.")
    margin = " " + say("by more than {share}", share=at_most(max(gap, 1e-6))) if gap else ""
    model = data.summary["bound_model"]
    wakes = say("The targets are met after wakes, and that bound is for no wakes from or on new turbines")
    wakes += "." if model == NO_NEW_WAKES else say(", or old ones that may retire early.")
    weights = say("That is at this scenario's weights.") * data.sites.is_weighted
    text = say("No pathway is cheaper{margin}.", margin=margin)
    if data.is_per_mwh:
        text = say("No pathway is cheaper for the energy that it gives{margin}.", margin=margin)
    in_full = say("The choice counts every loss in full, even beyond a home's value.")
    return sentences(text, weights, in_full * bool(traced_costs(data.sites)), wakes * bool(model))


def foresight(data: PathwayData) -> str:
    solution, currency, loss = data.solution, data.sites.study.currency, data.summary["stepwise_loss"]
    if data.model.line.steps == 1 or is_pathway_withheld(data):
        return ""
    if data.is_stepwise_stuck:
        return say("Planning one step at a time leads to a target that it cannot meet.")
    if math.isnan(loss):
        return say("Planning one step at a time found no way to meet every target, perhaps for lack of time.")
    doubt, amount = solution.objective - solution.bound, money(loss, currency)
    if loss > max(doubt, 1e-9 * abs(solution.objective)):
        amount += f" ({percent(loss / abs(solution.objective))})" if solution.objective else ""
        return say("Planning one step at a time would cost {amount} more.", amount=amount)
    if not solution.gap or loss + doubt < 1:
        return say("Planning one step at a time loses nothing.")
    text = say("What planning one step at a time loses is within the gap: {amount} as found.", amount=amount)
    return sentences(text, say("It is at most {most}.", most=money(loss + doubt, currency)) * math.isfinite(doubt))
