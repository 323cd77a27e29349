"""What the report says of the land that the turbines stand on."""

import numpy as np
import pytest
from shapely import box

from tests.helpers import frame, raster, study


def page_of(folder, codes, name="land-cover", language=None, **sections):
    """Of three turbines in a row, on pixels with these codes."""
    cover = raster(np.array([codes], float), (0, 0, 1500, 500))
    own = study({"square": frame(box(0, 0, 1500, 500)), name: cover}, **sections)
    own.optimize("3 turbines").save(folder, language=language)
    return (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize("codes", [[312, 211, 311], [10, 40, 10], [42, 82, 43]], ids=["corine", "worldcover", "nlcd"])
def test_a_published_legend_is_known_by_its_codes(codes, tmp_path):
    legend = {"report": {"land_cover": {"layer": "land-cover", "legend": "worldcover"}}} if 10 in codes else {}
    assert "By land cover: forest (2) and farmland (1)." in page_of(tmp_path, codes, **legend)


def test_codes_that_fit_several_legends_are_given_as_they_are(tmp_path):
    assert "By land cover: class 12 (2) and class 2 (1)." in page_of(tmp_path, [12, 2, 12])


def test_your_own_names_stay_text(tmp_path):
    own = {"land_cover": {"layer": "soil", "legend": {1: "<b>Moor</b>"}}}
    text = page_of(tmp_path, [1, 1, np.nan], "soil", "de", report=own)
    assert "&lt;b&gt;Moor&lt;/b&gt; (2)" in text and "<b>Moor" not in text


def test_a_layer_with_another_name_is_not_taken_for_land_cover(tmp_path):
    assert "By land cover" not in page_of(tmp_path, [312, 211, 311], "soil")
