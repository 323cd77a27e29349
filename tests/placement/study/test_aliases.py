import pytest

import placement
from placement import StudyError

LONG = "x" * 200_000


@pytest.mark.parametrize(
    ("anchor", "alias"),
    [
        (f"&a {LONG}", "*a"),
        (f"&a {{? {LONG} : 1}}", "*a"),
        (f"&a {{name: {LONG}}}", "{<<: *a}"),
        (f"&a {LONG}", "{*a : 1}"),
    ],
    ids=["value", "key", "merge", "alias as key"],
)
def test_a_long_text_that_aliases_repeat_is_refused_as_it_is_read(tmp_path, anchor, alias):
    (tmp_path / "study.yaml").write_text(f"name: {anchor}\ntargets: [{', '.join([alias] * 50)}]\n")
    with pytest.raises(StudyError, match=r"line \d: anchors here repeat to over 2,000,000 characters"):
        placement.load(tmp_path / "study.yaml")
