"""From present values to yearly payments, and the levelised cost of energy."""

from typing import TypeVar

import numpy as np

from placement.study.sections import Finance

Amount = TypeVar("Amount", float, np.ndarray)


def recovery_factor(rate: float, years: float) -> float:
    """The yearly payment whose present value is 1."""
    return rate / (1 - (1 + rate) ** -years) if rate else 1 / years


def depreciation_value(finance: Finance) -> float:
    """The present value of writing off 1."""
    return sum(share / (1 + finance.discount_rate) ** year for year, share in enumerate(finance.depreciation, 1))


def fixed_charge_rate(finance: Finance) -> float:
    """The yearly revenue that 1 of capital needs. Unless stated, `CRF * (1 - tax * PVdep) / (1 - tax)` (Smith)."""
    if finance.fixed_charge_rate is not None:
        return finance.fixed_charge_rate
    after_tax = (1 - finance.tax_rate * depreciation_value(finance)) / (1 - finance.tax_rate)
    return recovery_factor(finance.discount_rate, finance.years) * after_tax


def lcoe(finance: Finance, capital_per_kw: float, mwh_per_mw: Amount) -> Amount:
    """Per MWh, from the net energy of a year."""
    yearly_per_kw = capital_per_kw * finance.capital_markup * fixed_charge_rate(finance) + finance.opex_per_kw_year
    return 1000 * yearly_per_kw / mwh_per_mw
