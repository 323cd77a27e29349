"""Small studies around a few homes, to try sound and flicker on."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import placement
from tests.helpers import CORNER, CRS

TURBINE = {"curve": "generic", "rated_mw": 3.5, "rotor_m": 120, "hub_m": 120, "sound_dba": 105, "price": 100}


def around(homes, crs=CRS, origin=CORNER, columns=None, layers=None, value=None, **sections):
    """A study of the 8 km square around an origin, from which these homes are measured."""
    points = gpd.GeoDataFrame(columns, geometry=shapely.points(np.add(homes, origin)), crs=crs)
    square = gpd.GeoDataFrame(geometry=[shapely.box(*np.subtract(origin, 4000), *np.add(origin, 4000))], crs=crs)
    defaults = {
        "grid": {"crs": crs},
        "region": "square",
        "homes": {"layer": "homes", "value": value},
        "turbines": {"t": TURBINE},
    }
    defaults |= {"wind": {"mean_speed": {100: 7}}, "wakes": None, "costs": {"price": "turbine-price"}}
    layers = {"square": square, "homes": points} | (layers or {})
    return placement.Study(cache=False, layers=layers, **defaults | sections)


def layout(study, *turbines, origin=CORNER, **columns):
    x, y = np.add(turbines, origin).T
    return study.evaluate(pd.DataFrame({"x": x, "y": y} | columns))


def at_homes(plan, homes, origin=CORNER):
    """The plan's rows for these homes, in their order."""
    table = plan.homes
    metres = np.linalg.norm(table[["x", "y"]].to_numpy() - np.add(homes, origin)[:, None], axis=2)
    assert metres.min(axis=1).max() < 1e-3
    return table.iloc[metres.argmin(axis=1)].reset_index(drop=True)
