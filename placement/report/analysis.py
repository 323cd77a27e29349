"""The folder of analyses: cost maps, the best site of each district, and supply curves."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from placement.analysis.lcoe import best_per_district
from placement.analysis.supply import break_even, supply_curve
from placement.delivery import Kind, delivering
from placement.errors import StudyError
from placement.planning.sites import SiteData
from placement.planning.yearly import warn_of_no_running_costs
from placement.progress import step, warn
from placement.report.cost_maps import write_cost_maps
from placement.report.formats import write_csv
from placement.report.results import folder_names

_COLUMNS = ["scenario", "first", "second", "cheaper_at_first", "break_even_twh"]
ANALYSES = Kind("analyses", "break_even.csv")


def write_analysis(scenarios: Sequence[SiteData], folder: Path, pictures: bool) -> pd.DataFrame:
    """Returns the break-evens: between the types of each scenario, and between the scenarios."""
    names, overall, crossings = folder_names(sites.scenario for sites in scenarios), {}, []
    currency = scenarios[0].study.currency
    with delivering(folder, ANALYSES) as scratch, step("Writing analyses", len(scenarios)) as advance:
        for sites in scenarios:
            (own := scratch / names[sites.scenario]).mkdir()
            warn_of_no_running_costs(sites)
            write_cost_maps(sites, own, pictures)
            write_csv(best_per_district(sites, "lcoe"), own / "best_sites.csv")
            try:
                overall[sites.scenario] = supply_curve(sites)
            except StudyError as error:
                warn(f"Scenario '{sites.scenario}' has no supply curve: {error.problem}")
            else:
                by_day = (turbine.label for turbine in sites.study.types if not turbine.mode)
                by_type = {name: supply_curve(sites, name) for name in by_day}
                crossings += _write_curves(by_type, own, sites.scenario, currency, pictures)
            advance(1)
        crossings += _write_curves(overall, scratch, "", currency, pictures)
        table = pd.DataFrame(crossings, columns=_COLUMNS).astype({"break_even_twh": float})
        write_csv(table, scratch / "break_even.csv")
    return table


def _write_curves(
    curves: dict[str, pd.DataFrame], folder: Path, scenario: str, currency: str, pictures: bool
) -> list[tuple]:
    curves = {name: curve for name, curve in curves.items() if len(curve)}
    if not curves:
        return []
    write_csv(pd.concat(curves, names=["curve", None]).reset_index("curve"), folder / "supply.csv")
    if pictures:
        from placement.report.charts import supply_chart

        supply_chart(curves, currency).savefig(folder / "supply.png")
    first_lcoe, pairs = {name: own["lcoe"].iloc[0] for name, own in curves.items()}, itertools.combinations(curves, 2)
    return [(scenario, a, b, min(a, b, key=first_lcoe.__getitem__), break_even(curves[a], curves[b])) for a, b in pairs]
