"""Energy targets and their units."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from placement.errors import StudyError
from placement.study.model import unknown_key

HOURS_PER_YEAR = 8760
MOST_TARGETS = 1000

_MW = {"kW": Decimal("0.001"), "MW": Decimal(1), "GW": Decimal(1000), "TW": Decimal(10**6)}
_FORM = re.compile(r"(\d[\d.,]*|\.\d+)(e[+-]?\d{1,2})?\s*([kmgt])w(?:(h)(?:\s*/\s*(?:a|yr|year))?|\s*(rated))?", re.I)
_MEND = "Write a number and a unit: '50 MW' or '5 GW' (mean power), '40 TWh' (energy a year), or '15 GW rated'."


@dataclass(frozen=True)
class Target:
    amount: Decimal
    unit: str
    """Such as MW, TWh or GW rated."""

    @classmethod
    def parse(cls, given: object) -> "Target":
        if isinstance(given, Target):
            return given
        if not (found := _FORM.fullmatch(str(given).strip())):
            raise StudyError(f"'{given}' is not a target. {_MEND}")
        digits, exponent, prefix, hours, rated = found.groups()
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits) or not re.fullmatch(r"\d*[.,]?\d*", digits):
            raise StudyError(f"'{given}' can be read in two ways. Use a decimal point and no thousands separator.")
        unit = prefix.upper().replace("K", "k") + ("Wh" if hours else "W rated" if rated else "W")
        return cls(Decimal(digits.replace(",", ".") + (exponent or "")), unit)

    @property
    def rated(self) -> bool:
        return self.unit.endswith("rated")

    @property
    def mw(self) -> float:
        """Mean power, or capacity for a rated target."""
        return float(self.amount * _MW[self.unit[:2]] / (HOURS_PER_YEAR if self.unit.endswith("h") else 1))

    def in_own_unit(self, mw: float) -> float:
        return mw / Target(Decimal(1), self.unit).mw

    def __str__(self) -> str:
        return f"{self.amount.normalize():f} {self.unit}"


def parse_targets(given: object) -> tuple[Target, ...]:
    """One target, a list of them, or a range {from, to, step}. Repeats are dropped."""
    if isinstance(given, Mapping):
        return _range(given)
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for item, following in zip(items, items[1:], strict=False):  # noqa: RUF007
        if isinstance(item, int) and isinstance(following, str) and following[:1].isdigit():
            raise StudyError(
                f"'{item}' has no unit. If you meant '{item},{following}', the comma split it: "
                f"write {item}.{following} or put it in quotes."
            )
    return tuple(dict.fromkeys(map(Target.parse, items)))


def _range(given: Mapping[str, object]) -> tuple[Target, ...]:
    keys = ("from", "to", "step")
    if extra := [key for key in given if key not in keys]:
        raise StudyError(f"the range {unknown_key(extra[0], keys)}")
    if len(given) < len(keys):
        raise StudyError("a range needs three keys, such as {from: 5 GW, to: 100 GW, step: 5 GW}.")
    first, last, stride = (Target.parse(given[key]) for key in keys)
    if len({target.unit[2:] for target in (first, last, stride)}) > 1:
        raise StudyError("a range must be all mean power, all yearly energy or all rated power.")
    end, size = (target.amount * _MW[target.unit[:2]] / _MW[first.unit[:2]] for target in (last, stride))
    if not size or not 0 <= (end - first.amount) / size < MOST_TARGETS:
        raise StudyError(f"a range must rise from 'from' to 'to' in under {MOST_TARGETS:,} steps.")
    return tuple(
        Target(first.amount + index * size, first.unit) for index in range(int((end - first.amount) / size) + 1)
    )
