"""The base map, the static maps, and what a notebook shows."""

import tracemalloc

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from shapely import LineString, Point

from placement import NoPlanError, StudyError
from placement.layers.wkb import from_geometries
from placement.report.maps import base, drawing, thinning
from placement.report.maps.sources import drawn_layers
from tests.helpers import CORNER, CRS, four_cells, frame, raster, study
from tests.osm import Map

pytestmark = pytest.mark.filterwarnings("ignore::placement.StudyWarning")
LINE = frame(LineString([(0, 100), (5000, 100)]))


def base_of(own):
    return base.base_map(own.sites()._data)


def test_layers_are_known_by_their_use_unless_the_report_names_them():
    names = ["Autobahnen", "rail_lines", "lakes", "waterworks", "natura2000", "minor roads"]
    layers = dict.fromkeys([*names, "unused rivers"], LINE) | {"dem": raster(np.zeros((2, 2)))}
    rules = {name: {"layer": name, "buffer_m": 10} for name in names} | {"high": {"layer": "dem", "above": 9}}
    own = study(layers, exclusions=rules)
    found = {kind: names for kind, names in drawn_layers(own.sites()._data.study).items() if names}
    assert found == {
        "roads": ["Autobahnen"], "minor_roads": ["minor roads"], "railways": ["rail_lines"], "water": ["lakes"],
        "protected": ["natura2000"], "relief": ["dem"],
    }  # fmt: skip
    named = own.with_changes(report={"water": "unused rivers", "roads": ["minor roads"], "relief": []})
    found = drawn_layers(named.sites()._data.study)
    assert [found[kind] for kind in ("water", "roads", "minor_roads", "relief")] == [
        ["unused rivers"],
        ["minor roads"],
        [],
        [],
    ]


def test_bad_settings_are_refused_and_a_bad_layer_costs_no_results(tmp_path):
    for report, message in {
        "names the layer 'rivers', which is not under": {"water": "rivers"},
        "must be one address with": {"online_map": {"tiles": "https://a.invalid/{z}; script-src *", "credit": ""}},
        "'en' or 'de'": {"language": "fr"},
    }.items():
        with pytest.raises(StudyError, match=report):
            study(report=message).sites()
    own = study({"towns": frame(Point(1, 1), title=["A"])}, report={"places": {"layer": "towns"}})
    own.optimize("1 MW").save(tmp_path)
    assert "The maps lack a layer" in (tmp_path / "report.html").read_text("utf-8")
    assert any("no column 'name'" in text for text in own.sites().warnings)


def test_names_are_tidied_and_a_column_without_any_is_reported():
    def with_names(*names):
        return study({"towns": frame(Point(1, 1), Point(9, 9), name=names)}, report={"places": {"layer": "towns"}})

    assert base_of(with_names("Mu\u0308hl\n  bach", "")).places.names.tolist() == ["Mühl bach"]
    assert not len(base_of(own := with_names("", None)).places) and "holds no names" in own.sites().warnings[-1]


def test_places_come_from_the_studys_own_openstreetmap_file_and_the_largest_first(tmp_path):
    drawn = Map()
    drawn.node((500, 500), place="hamlet", name="Hof")
    drawn.node((1500, 500), place="village", name="Kleindorf", population="80")
    drawn.node((4500, 4500), place="village", name="Großdorf", population="900")
    drawn.node((2500, 500), place="locality", name="Acker")
    drawn.node((2500, 900), place="town")
    drawn.way([(0, 100), (5000, 100)], highway="primary")
    own = study(
        {"roads": {"path": drawn.save(tmp_path), "osm": "major-roads"}},
        exclusions={"x": {"layer": "roads", "buffer_m": 10}},
    )
    found = base_of(own)
    assert found.places.names.tolist() == ["Großdorf", "Kleindorf", "Hof"] and "roads" in found.shapes
    assert found.places.nearest(CORNER + np.array([[600, 500], [-900, 500], [-20_000, 0]])).tolist() == [1, 2, -1]
    texts = [text.get_text() for text in own.optimize("1 MW").plot().findobj(lambda each: hasattr(each, "get_text"))]
    assert {"Großdorf", "1 km", "Map data: © OpenStreetMap contributors, ODbL"} <= set(texts)


def test_slopes_that_face_away_from_the_north_west_are_dark():
    row, column = np.mgrid[:50, :50]
    hill = raster(300 * np.exp(-((row - 24.5) ** 2 + (column - 24.5) ** 2) / 100))
    relief = base_of(study({"hill": hill}, terrain="hill")).relief
    lit, shaded = relief.pixels.take(relief.grid.cells_at(CORNER + np.array([[2000, 3000], [3000, 2000]])))
    assert lit == 0 and shaded > relief.top / 2


def test_thinned_shapes_stay_close_and_holes_stay_holes():
    ring = Point(0, 0).buffer(1000, 500).difference(Point(0, 0).buffer(300, 500)).reverse()
    line = LineString(np.cumsum(np.random.default_rng(0).uniform(-2, 3, (5000, 2)), axis=0))
    speck = Point(5, 5).buffer(2).difference(Point(5, 5).buffer(1))
    light = thinning.within_budget(from_geometries([ring, speck, line]), 10, 100, 1000)
    area, nothing, path = light.geometries()
    assert len(light.xy) <= 1000 and nothing is None
    assert shapely.hausdorff_distance([area.boundary, path], [ring.boundary, line]).max() < 20 * 2**0.5
    assert area.geoms[0].exterior.is_ccw and not area.geoms[0].interiors[0].is_ccw
    assert not len(thinning.within_budget(from_geometries([line]), 10, 20, 10).xy)


def test_a_road_of_many_short_ways_stays_in_one_piece():
    xy = np.cumsum(np.random.default_rng(1).uniform(0, 9, (500, 2)), axis=0)
    light = thinning.thinned(from_geometries(shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1))), 100)
    assert len(light.kinds) < 50 and shapely.line_merge(shapely.union_all(light.geometries())).geom_type == "LineString"


def test_tiles_give_the_same_base_map_and_many_homes_become_settlements(monkeypatch, tmp_path):
    homes = frame(*shapely.points(np.random.default_rng(0).uniform(-900, 5900, (300, 2)).round(-2)))
    homes.to_file(tmp_path / "homes.gpkg")
    LINE.to_file(tmp_path / "roads.gpkg")
    layers = {name: {"path": tmp_path / f"{name}.gpkg"} for name in ("homes", "roads")}
    sections = {"homes": {"layer": "homes"}, "exclusions": {"roads": {"layer": "roads", "buffer_m": 10}}}
    whole, tiled = (base_of(study(layers, tile_cells=side, **sections)) for side in (0, 4))
    assert sorted(map(tuple, whole.homes)) == sorted(map(tuple, tiled.homes)) and len(whole.homes) == 300
    assert tiled.shapes["roads"].xy.tolist() == whole.shapes["roads"].xy.tolist()
    monkeypatch.setattr(base, "MOST_HOMES", 100)
    many = base_of(study(layers, tile_cells=4, **sections))
    assert many.homes is None and set(np.flatnonzero(many.settled.pixels)) == set(
        many.settled.grid.cells_at(whole.homes)
    )


def test_the_maps_memory_does_not_follow_the_box_and_they_lose_no_islet():
    def drawn(apart_m):
        islets = frame(shapely.union(Point(0, 0).buffer(120), Point(apart_m, apart_m).buffer(120)))
        plan = study({"square": islets}, grid={"crs": CRS, "cell_m": 50}).optimize("1 MW")
        tracemalloc.start()
        figure = plan.plot()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return figure.axes[0].images[0].get_array()[..., 3], most

    (image, large), (_, small) = drawn(300_000), drawn(100_000)  # 36 and 4 million cells
    assert large < 3 * small and image[:9, -9:].any() and image[-9:, :9].any()


def test_long_titles_stay_inside_the_picture():
    own = four_cells(name="The regional plan for wind power in the districts of the upper and the lower valley " * 2)
    figure = own.optimize("2 MW").plot()
    figure.draw_without_rendering()
    inside = figure.get_tightbbox()
    assert inside.x0 >= 0 and inside.x1 <= figure.get_figwidth() and inside.y1 <= figure.get_figheight()


def test_each_figure_is_a_function():
    comparison = four_cells(scenarios={"blind": {"costs": {"harm": {"weight": 0}}}}).compare(
        targets=["1 MW", "2 MW", "3 MW"]
    )
    figures = {name: comparison.plot(name) for name in ("costs", "turbines", "damage", "supply", "land", "front")}
    assert all(isinstance(figure, Figure) for figure in figures.values())
    assert figures["costs"].axes[0].lines[0].get_ydata() == pytest.approx([0.1, 0.105, 0.11])  # per kW
    assert [axes.get_title() for axes in figures["damage"].axes][2] == "base, 2 MW\nEUR 10"
    with pytest.raises(StudyError, match="Did you mean 'costs'"):
        comparison.plot("cost")
    with pytest.raises(NoPlanError):
        four_cells().compare(targets="1 GW").plot()


def test_each_result_shows_one_picture_in_a_notebook():
    own = four_cells()
    results = own.sites(), own.optimize("2 MW"), own.compare(targets=["2 MW", "9 MW"])
    assert [each._repr_html_().count("<img") for each in results] == [1, 1, 1]
    assert "cannot reach 9 MW" in results[2]._repr_html_() and "4 of 4 cells are open" in results[0]._repr_html_()
    figure = results[1].plot()
    assert figure._repr_png_().startswith(b"\x89PNG") and figure.canvas.manager is None  # pyplot would show it again


def test_villages_near_turbines_are_named_first_and_on_whichever_side_has_room():
    towns = frame(Point(1000, 500), Point(1060, 500), Point(300, 995), name=["Larger", "Nearest", "Edge"])
    found = base_of(study({"towns": towns}, report={"places": {"layer": "towns"}}))
    larger, nearest, edge = found.places.xy
    axes = Figure().subplots()
    axes.set(xlim=larger[0] + np.array([-1000, 1000]), ylim=larger[1] + np.array([-500, 500]))

    def heights(*turbines):
        texts = drawing.draw_names(axes, found, 5, turbines=np.array(turbines) if turbines else None)
        return {text.get_text(): text.get_position()[1] for text in texts}

    assert list(heights()) == ["Larger"]
    named = heights(nearest, nearest, edge)
    assert list(named) == ["Nearest", "Edge"] and named["Nearest"] > nearest[1] and named["Edge"] < edge[1]
