"""What a plan means for one home, and which turbine does what."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj

from placement.analysis.compensation import homes_table
from placement.errors import StudyError
from placement.homes.flicker import reach_of
from placement.homes.paths import Sources
from placement.homes.sound import level_of
from placement.layers.crs import LONLAT, project
from placement.planning.exposure import IRRELEVANT, OVER, STANDING
from placement.planning.plans import PlanData
from placement.planning.surroundings import Surroundings, flicker_of
from placement_numerics.arrays import Floats, Indices

FARTHEST_M = 500
"""From the place that is asked about to its home."""
_LISTED_WITHIN_M, _LISTED_UNDER_DB = 2500, 20
_POINTS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"


@dataclass(frozen=True, repr=False)
class HomeExplanation:
    """What a plan does at one building. Levels are in dB(A), and money is in the study's currency."""

    verdict: str
    """The answer, in a few sentences."""
    home: dict[str, Any]
    """Its row of `Plan.homes`."""
    turbines: pd.DataFrame
    """Those that matter to it, nearest first, with the sound and the flicker that each would give alone."""

    def __repr__(self) -> str:
        table = self.turbines.drop(columns=["x", "y"]).to_string(index=False, float_format="{:,.1f}".format)
        return f"{self.verdict}\n\n{table}" if len(self.turbines) else self.verdict


def explain_home(plan: PlanData, lon: float, lat: float) -> HomeExplanation:
    sites, crs = plan.sites, plan.sites.region.grid.crs
    if not sites.study.homes:
        raise StudyError("the study has no homes to explain. Add 'homes: {layer: ...}'.")
    with sites.journal.open():
        homes = (around := Surroundings.of(sites)).homes()
        places = project(np.array([[lon, lat], [lat, lon]], float), LONLAT, crs)
        here, swapped = (np.hypot(*(homes.xy - place).T) for place in places)
        if not here.min(initial=np.inf) <= FARTHEST_M:
            is_swapped = swapped.min(initial=np.inf) <= FARTHEST_M
            mend = "Swap them: longitude comes first." if is_swapped else "Give its longitude, then its latitude."
            raise StudyError(f"no home in the turbines' reach is within {FARTHEST_M} m of {lon:g}, {lat:g}. {mend}")
        at, table = here.argmin(keepdims=True), homes_table(plan)
        (x, y), turbines = homes.xy[at[0]], _turbines(plan, around, at)
    own = table[(table["x"] == x) & (table["y"] == y)].head(1).to_dict("records")
    home = own[0] if own else {"x": x, "y": y, "homes": homes.count[at[0]], "damage": 0.0}
    place = f"The home '{home['id']}'" if home.get("id") else "The home"
    place += " at {:.5f}, {:.5f}".format(*project(homes.xy[at], crs, LONLAT)[0])
    place += " is in a village." if homes.in_village[at[0]] else " stands alone."
    sentences = [place, _nearest(turbines), _sound(home), _flicker(home)]
    if home["damage"]:
        sentences.append(f"It loses {home['damage']:,.0f} {sites.study.currency} of its value.")
    return HomeExplanation(" ".join(filter(None, sentences)), home, turbines)


def _turbines(plan: PlanData, around: Surroundings, at: Indices) -> pd.DataFrame:
    study, homes, (cell, kind) = plan.sites.study, around.homes(), plan.chosen()
    new, xy, tables = around.new(plan.sites.turbines(cell, kind)), homes.xy[at], []

    def listed(sources: Sources, reach_m: float) -> tuple[pd.DataFrame, Sources]:
        near = np.flatnonzero(np.hypot(*(sources.xy - xy).T) <= reach_m)
        names = np.append(np.array(list(study.turbines), object)[kind], ["standing"] * (len(sources) - len(kind)))
        table = pd.DataFrame({"x": sources.xy[near, 0], "y": sources.xy[near, 1], "type": names[near].astype(str)})
        return table.assign(twin=table.groupby(["x", "y", "type"]).cumcount()), sources.take(near)

    tables.append(listed(new, around.reach_m)[0])
    if sound := study.sound:
        table, sources = listed(new.plus(around.standing()), sound.reach_m)
        pairs, heard = sources.near(xy, sound.reach_m), np.zeros(len(table))
        heard[pairs.bearer] = around.acoustics.along(homes.listening(sound).take(at), sources, pairs)
        tables.append(table.assign(sound_dba=level_of(heard)))
    if flicker_of(study):
        everyone, shaded = new.plus(around.standing()), around.shaded(homes, at)
        table, sources = listed(everyone, reach_of(everyone))
        alone = [shaded.tally(sources.take(np.array([each]))) for each in range(len(sources))]
        hours = [(tally.standing + tally.new).item() / 60 for tally in alone]
        tables.append(table.assign(flicker_hours=hours, flicker_minutes=[each.most_in_a_day.item() for each in alone]))
    whole = pd.concat([table.set_index(["x", "y", "type", "twin"]) for table in tables], axis=1).reset_index()
    whole = whole.drop(columns="twin").fillna({"flicker_hours": 0, "flicker_minutes": 0})
    places = whole[["x", "y"]].to_numpy(float)
    whole.insert(3, "distance_m", metres := np.hypot(*(places - xy).T))
    whole.insert(4, "bearing_deg", _bearings(xy, places, plan.sites.region.grid.crs))
    matters = (metres <= _LISTED_WITHIN_M) | (metres == metres[whole["type"] != "standing"].min(initial=np.inf))
    if study.sound:
        matters |= whole["sound_dba"] >= whole["sound_dba"].max() - _LISTED_UNDER_DB
    return whole[matters | (whole.get("flicker_hours", 0) > 0)].sort_values("distance_m", ignore_index=True)


def _bearings(xy: Floats, places: Floats, crs: pyproj.CRS) -> Floats:
    """Clockwise from true north."""
    home = np.broadcast_to(project(xy, crs, LONLAT), places.shape)
    ends = home.T.tolist() + project(places, crs, LONLAT).T.tolist()
    return np.mod(pyproj.Geod(ellps="WGS84").inv(*ends)[0], 360)


def _nearest(turbines: pd.DataFrame) -> str:
    if not len(new := turbines[turbines["type"] != "standing"]):
        return "No new turbine is in its reach."
    metres, bearing = new.iloc[0][["distance_m", "bearing_deg"]]
    return f"The nearest new turbine is {metres:,.0f} m to the {_POINTS[round(bearing / 45) % 8]}."


def _sound(home: dict[str, Any]) -> str:
    if pd.isna(level := home.get("sound_dba", np.nan)):
        return ""
    text = f"At night it hears {level:.1f} dB(A)"
    if not pd.isna(home.get("sound_new_dba")):
        text += f", of which the new turbines give {home['sound_new_dba']:.1f}"
    if pd.isna(limit := home.get("sound_limit_dba", np.nan)):
        return f"{text}."
    margin = f"{abs(limit - level):.1f} dB {'over' if home['sound_verdict'] in (OVER, IRRELEVANT) else 'under'}"
    passes = ", but the study's rule counts the new turbines as irrelevant" * (home["sound_verdict"] == IRRELEVANT)
    return f"{text}. That is {margin} its limit of {limit:g}{passes}."


def _flicker(home: dict[str, Any]) -> str:
    if "flicker_hours" not in home:
        return ""
    unstopped = home.get("flicker_hours_unstopped", 0)
    stops = f" Without shut-downs it would be {unstopped:.1f} hours." * (unstopped > home["flicker_hours"])
    if not home["flicker_hours"]:
        return f"No rotor's shadow falls on it.{stops}"
    verdicts = {OVER: ", which is over the limit", STANDING: ", where standing turbines alone are over the limit"}
    return (
        f"In the worst case, shadows fall on it for {home['flicker_hours']:.1f} hours a year, and for up to "
        f"{home['flicker_minutes']:.0f} minutes a day{verdicts.get(home.get('flicker_verdict', ''), '')}.{stops}"
    )
