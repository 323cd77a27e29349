"""Writes the atlas of countries and states from Natural Earth's 1:10 million maps, which are in the public domain.

python tools/build_atlas.py ne_10m_admin_0_countries.shp ne_10m_admin_1_states_provinces_lakes.shp
"""

import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from placement.layers.places.atlas import FILE, STEPS_PER_DEGREE
from placement.layers.wkb import from_geometries

TOLERANCE_DEGREES = 0.01
LANGUAGES = ("en", "de", "es", "fr", "it", "nl", "pl", "pt", "sv", "tr")
ISO_COUNTRIES = {
    **{"Guyane française": "GF", "Guadeloupe": "GP", "Martinique": "MQ", "Mayotte": "YT", "La Réunion": "RE"},
    **{"Bonaire": "BQ", "St. Eustatius": "BQ", "Saba": "BQ", "Svalbard": "SJ", "Bouvet Island": "BV"},
    **{"Cocos (Keeling) Islands": "CC", "Christmas Island": "CX", "Coral Sea Islands": "AU", "Clipperton Island": "FR"},
    **{"Crimea": "UA", "Sevastopol": "UA", "Somaliland": "SO", "Baykonur lease in Qyzylorda": "KZ"},
    **{"Northern Cyprus": "CY", "Dhekelia": "CY", "Akrotiri": "CY", "Guantanamo Bay USNB": "CU"},
}
"""Where ISO 3166, by which the providers name their files, files a place otherwise than Natural Earth."""


def names_in(row: pd.Series, *columns: str) -> list[str]:
    texts = [row[column] for column in (*columns, *(f"name_{each}" for each in LANGUAGES))]
    return list(dict.fromkeys(name.strip() for text in texts if isinstance(text, str) for name in text.split("|")))


def main(countries_path: str, states_path: str) -> None:
    countries, states = (gpd.read_file(path).rename(columns=str.lower) for path in (countries_path, states_path))
    states["country"] = states["name"].map(ISO_COUNTRIES).fillna(states["iso_a2"])
    states = states[~states["country"].isin(["-1", "AQ"])].sort_values(["country", "name"])
    countries = countries.sort_values("pop_est").set_index("iso_a2_eh")
    known = {code: names_in(row, "admin", "name_long") for code, row in countries.iterrows()}
    simple = shapely.coverage_simplify(states.make_valid(method="structure").to_numpy(), TOLERANCE_DEGREES)
    shapes = from_geometries(simple)
    x, y = np.round(shapes.xy.T * STEPS_PER_DEGREE).astype(np.int32)
    rows = [row for _, row in states.iterrows()]
    table = {
        "country": list(states["country"]),
        "country_names": [known.get(code, []) for code in states["country"]],
        "code": list(states["iso_3166_2"]),
        "names": [names_in(row, "name") for row in rows],
        "groups": [
            [each for each in (row.geonunit, row.region) if isinstance(each, str) and each != row.admin] for row in rows
        ],
        "rings": pa.ListArray.from_arrays(shapes.paths, np.diff(shapes.starts)),
        "kinds": pa.ListArray.from_arrays(shapes.paths, shapes.kinds),
        "x": pa.ListArray.from_arrays(shapes.starts[shapes.paths], x),
        "y": pa.ListArray.from_arrays(shapes.starts[shapes.paths], y),
    }
    steps = {f"{axis}.list.element": "DELTA_BINARY_PACKED" for axis in "xy"}
    options = {"compression": "zstd", "compression_level": 19, "use_dictionary": False, "column_encoding": steps}
    pq.write_table(pa.table(table), FILE, **options)


if __name__ == "__main__":
    main(*sys.argv[1:])
