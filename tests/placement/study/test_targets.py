import pytest

from placement import StudyError
from placement.study.targets import Target, parse_targets


@pytest.mark.parametrize(
    ("text", "shown", "mw", "rated"),
    [
        ("50 MW", "50 MW", 50, False),
        ("5GW", "5 GW", 5000, False),
        (" 5 gw ", "5 GW", 5000, False),
        ("2,5 GW", "2.5 GW", 2500, False),
        ("0 MW", "0 MW", 0, False),
        ("1e3 kW", "1000 kW", 1, False),
        ("8.76 TWh", "8.76 TWh", 1000, False),
        ("876 GWh/a", "876 GWh", 100, False),
        ("15 GW rated", "15 GW rated", 15_000, True),
    ],
)
def test_units(text, shown, mw, rated):
    target = Target.parse(text)
    assert (str(target), target.required, target.rated) == (shown, mw, rated)


@pytest.mark.parametrize("text", [50, "50", "-5 MW", "5 GB", "5 TWh rated", "1,500 MW", "1.500.000 kW", "nan MW"])
def test_what_is_no_clear_target_is_refused(text):
    with pytest.raises(StudyError):
        Target.parse(text)


def test_a_range_includes_its_end_without_rounding_errors():
    targets = parse_targets({"from": "0.1 GW", "to": "0.4 GW", "step": "100 MW"})
    assert list(map(str, targets)) == ["0.1 GW", "0.2 GW", "0.3 GW", "0.4 GW"]


@pytest.mark.parametrize(("to", "step"), [("1 MW", "1 MW"), ("9 MW", "0 MW"), ("9 GWh", "1 MW"), ("9 TW", "1 MW")])
def test_a_range_that_leads_nowhere_is_refused(to, step):
    with pytest.raises(StudyError, match="range"):
        parse_targets({"from": "5 MW", "to": to, "step": step})
