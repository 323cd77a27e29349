"""init for any place: on Geofabrik's real index where that is at hand, and on a synthetic one with its faults."""

import ast
import functools
import gzip
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pycountry
import pyproj
import pytest
import shapely

import placement
from placement import StudyError
from placement.layers.places.atlas import atlas, grown
from placement.layers.places.names import find_place
from placement.layers.projection import samples_of, usual_projection
from tests.helpers import run
from tests.providers import listed

CODE = "iso3166-1:alpha2"
COUNTRIES = sorted(each.alpha_2 for each in pycountry.countries)
pytestmark = pytest.mark.xdist_group("places")


@functools.cache
def real_index(folder):
    """The outlines and the codes come from two files."""
    features = json.loads(gzip.decompress((folder / "geofabrik_index.geojson.gz").read_bytes()))["features"]
    older = pd.read_csv(folder / "gfk_index.csv", keep_default_na=False).set_index("id")
    for own in (each["properties"] for each in features):
        own["urls"] = {"pbf": own.pop("pbf")}
        own |= {
            key: ast.literal_eval(older[key][own["id"]]) for key in (CODE, "iso3166-2") if older[key].get(own["id"])
        }
    return json.dumps({"features": features}).encode()


@functools.cache
def synthetic_index():
    """Names say nothing, a third of the codes are missing, and a third are those of another country."""
    features = [listed("world", shapely.box(-180, -60, 180, 85))]
    for at, (code, rows) in enumerate(atlas().states.groupby("country").indices.items()):
        codes = [{CODE: [code]}, {}, {CODE: [COUNTRIES[(at + 100) % len(COUNTRIES)]]}][at % 3]
        features.append(listed(f"world/part-{at}", grown(atlas().land_of(rows), 0.2), **codes))
    return json.dumps({"features": features}).encode()


@functools.cache
def outlines_in(index):
    features = json.loads(index)["features"]
    paths = (each["properties"]["urls"]["pbf"].split("/", 3)[3].removesuffix("-latest.osm.pbf") for each in features)
    return dict(zip(paths, (shapely.geometry.shape(each["geometry"]) for each in features), strict=True))


@pytest.fixture
def any_index(server):
    folder = Path(os.environ.get("PLACEMENT_DATA", "nowhere"), "geofabrik")
    server.files["/index-v1.json"] = real_index(folder) if folder.is_dir() else synthetic_index()
    return outlines_in(server.files["/index-v1.json"])


@pytest.fixture
def real(server, real_data):
    server.files["/index-v1.json"] = real_index(real_data / "geofabrik")


def drafted(folder, **place):
    """Its settings, its extracts and the countries of its wind files."""
    placement.init(folder / "study.yaml", **place)
    settings = placement.load(folder / "study.yaml").settings()
    extracts, wind = (np.atleast_1d(settings["layers"][name]["source"]) for name in ("buildings", "wind100"))
    return settings, [each.removeprefix("geofabrik:") for each in extracts], [each[4:7] for each in wind]


@pytest.mark.parametrize("code", sorted(set(COUNTRIES) - {"AQ"}))
@pytest.mark.filterwarnings("ignore::placement.StudyWarning")
def test_every_country_gets_a_study_that_fits_it(server, any_index, tmp_path, code):
    country = pycountry.countries.get(alpha_2=code)
    settings, extracts, wind = drafted(tmp_path, country=country.name)
    assert server.asked == ["/index-v1.json"] and wind == [country.alpha_3]

    land = find_place(code).land
    covered = shapely.union_all(shapely.make_valid([any_index[each] for each in extracts]))
    is_sketch = land.area < 0.01  # the atlas has Monaco nine times too large
    covered = (covered & land.envelope).buffer(0.01, quad_segs=1)  # and borders a kilometre off
    assert (land & covered).area > (0 if is_sketch else 0.95 * land.area)

    projection = pyproj.Proj(settings["grid"].get("crs") or usual_projection(samples_of(land)))
    scales = projection.get_factors(*shapely.get_coordinates(land).T)
    assert min(scales.tissot_semiminor) > 0.96 and max(scales.tissot_semimajor) < 1.04


@pytest.mark.parametrize(
    ("place", "extracts", "wind"),
    [
        ({"country": "Vanuatu"}, ["australia-oceania/vanuatu"], ["VUT"]),
        ({"country": "French Polynesia"}, ["australia-oceania/polynesie-francaise"], ["PYF"]),
        ({"country": "Saudi Arabia"}, ["asia/gcc-states"], ["SAU"]),
        ({"country": "Kosovo"}, ["europe/kosovo"], ["XKO"]),
        ({"country": "UK"}, ["europe/united-kingdom"], ["GBR"]),
        ({"country": "Turkey"}, ["europe/turkey"], ["TUR"]),
        ({"country": "Russia"}, ["russia"], ["RUS"]),
        ({"country": "Georgia"}, ["europe/georgia"], ["GEO"]),
        ({"country": "US", "region": "Georgia"}, ["north-america/us/georgia"], ["USA"]),
        ({"country": "Bavaria"}, ["europe/germany/bayern"], ["DEU"]),
        ({"region": "Oberfranken"}, ["europe/germany/bayern/oberfranken"], ["DEU"]),
        ({"region": "Washington"}, ["north-america/us/washington"], ["USA"]),
        ({"region": "Catalonia"}, ["europe/spain/cataluna"], ["ESP"]),
        ({"region": "St.Gallen"}, ["europe/switzerland"], ["CHE"]),
        ({"region": "gcc-states"}, ["asia/gcc-states"], ["ARE", "BHR", "KWT", "OMN", "QAT", "SAU"]),
        ({"region": "Magallanes"}, ["south-america/chile"], ["CHL"]),
        ({"bbox": [-6.1, 54.5, -5.8, 54.7]}, ["europe/ireland-and-northern-ireland"], ["GBR"]),
        ({"bbox": [179.9, -16.9, -179.9, -16.7]}, ["australia-oceania/fiji"], ["FJI"]),
        (
            {"bbox": [5.9, 50.6, 6.3, 50.9]},
            ["europe/germany/nordrhein-westfalen/koeln-regbez", "europe/belgium", "europe/netherlands/limburg"],
            ["DEU", "BEL", "NLD"],
        ),
    ],
    ids=str,
)
def test_places_that_codes_and_names_get_wrong(real, tmp_path, place, extracts, wind):
    _, chosen, codes = drafted(tmp_path, **place)
    assert (chosen[: len(extracts)], codes) == (extracts, wind)


@pytest.mark.parametrize(
    ("country", "neighbours"),
    [
        ("Iceland", []),
        ("Portugal", ["andalucia", "castilla-y-leon", "extremadura", "galicia"]),
        ("Kosovo", ["albania", "macedonia", "montenegro", "serbia"]),
    ],
)
def test_the_extracts_beyond_a_land_border_follow_the_countrys_own(real, tmp_path, country, neighbours):
    assert sorted(path.rpartition("/")[2] for path in drafted(tmp_path, country=country)[1][1:]) == neighbours


def test_a_code_is_held_to_its_outline_and_what_an_extract_lacks_is_added(server, tmp_path):
    index = [
        listed("oceania/a", shapely.box(-155, -28, -134, -7), **{CODE: ["VU"]}),
        listed("oceania/b", shapely.box(166, -21, 171, -12)),
        listed("europe/c", shapely.box(-9, 49, 2, 61) - shapely.box(-11, 51, -5.35, 55.3), **{CODE: ["GB"]}),
        listed("europe/d", shapely.box(-11, 51, -5.35, 55.4), **{CODE: ["IE"]}),
    ]
    server.files["/index-v1.json"] = json.dumps({"features": index}).encode()
    assert drafted(tmp_path / "1", country="Vanuatu")[1] == ["oceania/b"]
    assert drafted(tmp_path / "2", country="UK")[1] == ["europe/c", "europe/d"]
    assert drafted(tmp_path / "3", bbox=[-6.1, 54.5, -5.8, 54.7])[1:] == (["europe/d"], ["GBR"])
    with pytest.raises(StudyError, match="no extract that covers Chile"):
        placement.init(tmp_path / "study.yaml", country="Chile")


def test_an_island_that_the_extract_lacks_is_remarked(server, tmp_path):
    """Bornholm has 590 of Denmark's 43,000 km2."""
    index = [listed("europe/denmark", shapely.box(7, 54, 13, 58))]
    server.files["/index-v1.json"] = json.dumps({"features": index}).encode()
    with pytest.warns(placement.StudyWarning, match=r"lack about 1\.\d % of Denmark"):
        placement.init(tmp_path / "study.yaml", country="Denmark")


@pytest.mark.parametrize(
    ("name", "far", "bounds"),
    [("US", "Alaska, Hawaii", (-125, 24, -67, 49)), ("Portugal", "Azores, Madeira", (-9.5, 37, -6, 42))],
)
def test_far_territories_are_left_out_and_named(tmp_path, name, far, bounds):
    told = run("init", tmp_path / "study.yaml", "--country", name, "--offline").stdout
    assert f"left out: {far}" in told and f"--region '{far.partition(',')[0]}'" in told
    assert find_place(name).land.bounds == pytest.approx(bounds, abs=0.6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--country", "Antarctica"], "Use your own layers"),
        (["--region", "Limburg"], "'Limburg, BE' in Belgium, 'Limburg, NL' in Netherlands"),
        (["--region", "Bavarya"], "Did you mean 'Bavaria'"),
        (["--country", "France", "--region", "Bavaria"], "Bavaria is not in France"),
        (["--bbox", "-170,-50,60,70"], "no projection fits.*--country.*--region"),
        (["--bbox", "-30,10,-29,11"], "lies in no country"),
        (["--region", "Texas", "--bbox", "1,2,3,4"], "Leave one out"),
        (["--region", "Oberfranken"], "index knows more regions, but could not be fetched"),
        ([], "name a place"),
    ],
)
def test_refusals_name_the_mend_and_write_nothing(tmp_path, arguments, message):
    done = run("init", tmp_path / "study.yaml", *arguments)
    assert done.exit_code == 2 and pd.Series([done.stderr]).str.contains(message).item()
    assert not list(tmp_path.iterdir())
