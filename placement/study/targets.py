"""Targets and their units: an amount of power or energy, a number of turbines, a budget, or an area."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

from placement.errors import StudyError
from placement.study.model import unknown_key

HOURS_PER_YEAR = 8760
MOST_TARGETS = 1000
Basis = Literal["MW", "MW rated", "turbines"]
"""What counts towards a target or a quota."""
MEAN: Basis = "MW"
RATED: Basis = "MW rated"
COUNT: Basis = "turbines"

_MW = {"kW": Decimal("0.001"), "MW": Decimal(1), "GW": Decimal(1000), "TW": Decimal(10**6)}
_FORM = re.compile(r"(\d[\d.,]*|\.\d+)(e[+-]?\d{1,2})?\s*([kmgt])w(?:(h)(?:\s*/\s*(?:a|yr|year))?|\s*(rated))?", re.I)
_MONEY = {"": Decimal(1), "thousand": Decimal(10**3), "million": Decimal(10**6), "billion": Decimal(10**9)}
_BUDGET = re.compile(
    r"(\d[\d.,]*|\.\d+)(e[+-]?\d{1,2})?\s*(thousand|million|billion|)\s*(?![kmgt]w[^dk])([a-z]{3})", re.I
)
_AREA = re.compile(r"(\d[\d.,]*|\.\d+)(e[+-]?\d{1,2})?\s*(km\^?[2²]|%\s*of\s+(?:the\s+)?land)", re.I)
_COUNT = re.compile(r"(\d[\d.,]*)\s*turbines?", re.I)
_NEW = re.compile(r"\s+new\b", re.I)
_MAY_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d\d\d")
KM2, OF_LAND = "km2", "% of land"
_MEND = (
    "Write a number and a unit: '50 MW' or '5 GW' (mean power), '40 TWh' (energy a year), '15 GW rated', "
    "'25 turbines', '2 billion EUR' (a budget) or, for zones, '80 km2' or '2 % of land'. For an amount beyond what "
    "the fleet gives, add 'new'."
)


@dataclass(frozen=True)
class Target:
    amount: Decimal
    unit: str
    """Such as MW, TWh, GW rated, turbines or million EUR."""
    is_new: bool = False
    """Whether it is beyond what the standing fleet gives."""

    @classmethod
    def parse(cls, given: object) -> "Target":
        if isinstance(given, Target):
            return given
        text, is_new = _NEW.subn("", str(given).strip(), count=1)
        if count := _COUNT.fullmatch(text):
            if not count[1].isdecimal():
                raise StudyError(f"'{given}' is no number of turbines. Write a whole one, with no thousands separator.")
            return cls(Decimal(count[1]), COUNT)
        amount = cls._of_amount(text, given)
        return replace(amount, is_new=bool(is_new) and amount.counts_fleet)

    @classmethod
    def _of_amount(cls, text: str, given: object) -> "Target":
        if not (found := _FORM.fullmatch(text) or _BUDGET.fullmatch(text) or _AREA.fullmatch(text)):
            raise StudyError(f"'{given}' is not a target. {_MEND}")
        digits, exponent, prefix, *rest = found.groups()
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits) or not re.fullmatch(r"\d*[.,]?\d*", digits):
            raise StudyError(f"'{given}' can be read in two ways. Use a decimal point and no thousands separator.")
        is_plain = (found.re is _BUDGET and not prefix) or (found.re is _AREA and "%" not in prefix)
        if _MAY_BE_THOUSANDS.fullmatch(digits) and not exponent and (is_plain or digits.endswith("0")):
            decimal = digits.rstrip("0").rstrip(".") if digits.endswith("0") else f"{digits}0"
            raise StudyError(
                f"'{given}' can be read in two ways. Write {digits.replace('.', '')} if the point parts thousands, "
                f"or {decimal} if it is a decimal point."
            )
        if found.re is _AREA:
            unit = OF_LAND if "%" in prefix else KM2
        elif found.re is _BUDGET:
            unit = f"{prefix.lower()} {rest[0].upper()}".strip()
        else:
            unit = prefix.upper().replace("K", "k") + ("Wh" if rest[0] else "W rated" if rest[1] else "W")
        return cls(Decimal(digits.replace(",", ".") + (exponent or "")), unit)

    @property
    def rated(self) -> bool:
        return self.unit.endswith(" rated")

    @property
    def basis(self) -> Basis:
        """What counts towards it. A budget and an area go by mean power."""
        return COUNT if self.unit == COUNT else RATED if self.rated else MEAN

    @property
    def is_nominal(self) -> bool:
        """Whether turbines count towards it whatever they yield. Its plans are then compared by their cost per MWh."""
        return self.basis != MEAN

    @property
    def counts_fleet(self) -> bool:
        """Whether standing turbines count towards it. A number of turbines is always one of new ones."""
        return not (self.is_new or self.is_budget or self.is_area or self.basis == COUNT)

    @property
    def is_budget(self) -> bool:
        return self.unit[-3:].isupper() and len(self.unit.split()[-1]) == 3

    @property
    def is_area(self) -> bool:
        return self.unit in (KM2, OF_LAND)

    @property
    def measure(self) -> str:
        """The unit without its size: '', 'h', ' rated', a currency, or that of a count or an area."""
        if self.is_area or self.basis == COUNT:
            return self.unit
        return self.unit[-3:] if self.is_budget else self.unit[2:]

    @property
    def factor(self) -> Decimal:
        if self.is_area or self.basis == COUNT:
            return Decimal(1)
        return _MONEY[self.unit[:-3].strip()] if self.is_budget else _MW[self.unit[:2]]

    @property
    def size(self) -> float:
        """Mean power in MW, or capacity for a rated target, or money for a budget, or else its own amount."""
        return float(self.amount * self.factor / (HOURS_PER_YEAR if self.measure == "h" else 1))

    @property
    def required(self) -> float:
        """What must be reached, in its basis. For a budget or an area it is nothing."""
        return 0.0 if self.is_budget or self.is_area else self.size

    def is_same_as(self, other: "Target") -> bool:
        meanings = {(own.size, own.basis, own.is_new, own.is_budget, own.is_area and own.unit) for own in (self, other)}
        return len(meanings) == 1

    def in_own_unit(self, amount: float) -> float:
        """From its basis."""
        return amount / Target(Decimal(1), self.unit).required

    def __str__(self) -> str:
        digits = f"{self.amount.normalize():f}"
        is_plain = self.unit == KM2 or (self.is_budget and self.unit == self.measure)
        if is_plain and _MAY_BE_THOUSANDS.fullmatch(digits):
            digits += "0"
        unit = "turbine" if (self.amount, self.unit) == (1, COUNT) else self.unit
        return f"{digits} {unit} new" if self.is_new else f"{digits} {unit}"


def parse_targets(given: object) -> tuple[Target, ...]:
    """One target, a list of them, or a range {from, to, step}. Repeats are dropped."""
    if isinstance(given, Mapping):
        return _range(given)
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for item, following in zip(items, items[1:], strict=False):  # noqa: RUF007
        if isinstance(item, int) and isinstance(following, str) and following[:1].isdigit():
            mend = f"write {item}.{following} or put it in quotes."
            if re.match(r"\d{3}(?!\d)", following):
                mend = f"write {item}{following}, with no thousands separator."
            raise StudyError(f"'{item}' has no unit. If you meant '{item},{following}', the comma split it: {mend}")
    return tuple(dict.fromkeys(map(Target.parse, items)))


def require_currency(targets: Iterable[Target], currency: str) -> None:
    for target in targets:
        if target.is_budget and target.measure != currency.upper():
            raise StudyError(f"'{target}' is not a target in this study, whose currency is {currency}. {_MEND}")


def _range(given: Mapping[str, object]) -> tuple[Target, ...]:
    keys = ("from", "to", "step")
    if extra := [key for key in given if key not in keys]:
        raise StudyError(f"the range {unknown_key(extra[0], keys)}")
    if len(given) < len(keys):
        raise StudyError("a range needs three keys, such as {from: 5 GW, to: 100 GW, step: 5 GW}.")
    first, last, stride = (Target.parse(given[key]) for key in keys)
    if len({target.measure for target in (first, last, stride)}) > 1:
        raise StudyError("a range must be all mean power, yearly energy, rated power, turbines, money or area.")
    if first.is_new != last.is_new:
        raise StudyError("a range must say 'new' under both 'from' and 'to', or under neither.")
    end, size = (target.amount * target.factor / first.factor for target in (last, stride))
    if not size or not 0 <= (end - first.amount) / size < MOST_TARGETS:
        raise StudyError(f"a range must rise from 'from' to 'to' in under {MOST_TARGETS:,} steps.")
    steps = range(int((end - first.amount) / size) + 1)
    return tuple(replace(first, amount=first.amount + index * size) for index in steps)
