"""Targets and their units: an amount of energy, a budget, or an area."""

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
_MONEY = {"": Decimal(1), "thousand": Decimal(10**3), "million": Decimal(10**6), "billion": Decimal(10**9)}
_BUDGET = re.compile(
    r"(\d[\d.,]*|\.\d+)(e[+-]?\d{1,2})?\s*(thousand|million|billion|)\s*(?![kmgt]w[^dk])([a-z]{3})", re.I
)
_AREA = re.compile(r"(\d[\d.,]*|\.\d+)(e[+-]?\d{1,2})?\s*(km\^?[2²]|%\s*of\s+(?:the\s+)?land)", re.I)
_MAY_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d\d\d")
KM2, OF_LAND = "km2", "% of land"
_MEND = (
    "Write a number and a unit: '50 MW' or '5 GW' (mean power), '40 TWh' (energy a year), '15 GW rated', "
    "'2 billion EUR' (a budget) or, for zones, '80 km2' or '2 % of land'."
)


@dataclass(frozen=True)
class Target:
    amount: Decimal
    unit: str
    """Such as MW, TWh, GW rated or million EUR."""

    @classmethod
    def parse(cls, given: object) -> "Target":
        if isinstance(given, Target):
            return given
        if not (
            found := _FORM.fullmatch(text := str(given).strip()) or _BUDGET.fullmatch(text) or _AREA.fullmatch(text)
        ):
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
    def is_budget(self) -> bool:
        return self.unit[-3:].isupper() and len(self.unit.split()[-1]) == 3

    @property
    def is_area(self) -> bool:
        return self.unit in (KM2, OF_LAND)

    @property
    def measure(self) -> str:
        """The unit without its size: '', 'h', ' rated', a currency, or that of an area."""
        return self.unit if self.is_area else self.unit[-3:] if self.is_budget else self.unit[2:]

    @property
    def factor(self) -> Decimal:
        if self.is_area:
            return Decimal(1)
        return _MONEY[self.unit[:-3].strip()] if self.is_budget else _MW[self.unit[:2]]

    @property
    def size(self) -> float:
        """Mean power in MW, or capacity for a rated target, or money for a budget, or an area in its own unit."""
        return float(self.amount * self.factor / (HOURS_PER_YEAR if self.measure == "h" else 1))

    @property
    def mw(self) -> float:
        """What must be built, which for a budget or an area is nothing."""
        return 0.0 if self.is_budget or self.is_area else self.size

    def is_same_as(self, other: "Target") -> bool:
        return len({(own.size, own.rated, own.is_budget, own.is_area and own.unit) for own in (self, other)}) == 1

    def in_own_unit(self, mw: float) -> float:
        return mw / Target(Decimal(1), self.unit).mw

    def __str__(self) -> str:
        digits = f"{self.amount.normalize():f}"
        is_plain = self.unit == KM2 or (self.is_budget and self.unit == self.measure)
        if is_plain and _MAY_BE_THOUSANDS.fullmatch(digits):
            digits += "0"
        return f"{digits} {self.unit}"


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
        raise StudyError("a range must be all mean power, all yearly energy, all rated power, all money or all area.")
    end, size = (target.amount * target.factor / first.factor for target in (last, stride))
    if not size or not 0 <= (end - first.amount) / size < MOST_TARGETS:
        raise StudyError(f"a range must rise from 'from' to 'to' in under {MOST_TARGETS:,} steps.")
    return tuple(
        Target(first.amount + index * size, first.unit) for index in range(int((end - first.amount) / size) + 1)
    )
