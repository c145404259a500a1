"""Measures of a series of yearly cash flows, the first of which is that of year 0."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim.base.errors import ParameterError
from cosim.base.series import Floats
from cosim.modelling.declarations import Role, Variable

MOST_YEARS = 200
_SAME_ROOT = 1e-6  # rounding splits a double root by about the square root of its own size
_ROUNDING = 1e-12


def checked(name: str, value: Any, kind: type = float, unit: str = "", **limits: Any) -> Any:
    return Variable(Role.PARAMETER, None, unit, name=name, type=kind, **limits).validate(value)


def checked_rate(rate: Any) -> float:
    try:
        return checked("rate", rate, ge=-0.5, lt=1)
    except ParameterError as error:
        raise ParameterError(f"{error} A rate is a share: 0.05 is 5 % a year.") from None


def checked_years(years: Any) -> int:
    return checked("years", years, int, ge=1, le=MOST_YEARS)


def amounts(values: ArrayLike, name: str) -> Floats:
    try:
        found = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ParameterError(f"{name} must be plain numbers, one for each year.") from None
    if not np.isfinite(found).all():
        raise ParameterError(f"{name} must be finite. Replace what is missing or infinite.")
    return found


def _flows(cash_flows: ArrayLike) -> Floats:
    flows = amounts(cash_flows, "Cash flows")
    if flows.ndim != 1 or not 1 <= len(flows) <= MOST_YEARS + 1:
        raise ParameterError(f"Give one cash flow for each year, from year 0 to year {MOST_YEARS} at most.")
    return flows


def discounted(cash_flows: ArrayLike, rate: float) -> Floats:
    flows = _flows(cash_flows)
    return flows / (1.0 + checked_rate(rate)) ** np.arange(len(flows))


def npv(cash_flows: ArrayLike, rate: float) -> float:
    """The net present value. Year 0 is not discounted, unlike the first value of a spreadsheet's NPV."""
    return float(discounted(cash_flows, rate).sum())


def annuity_factor(rate: float, years: int) -> float:
    """The equal yearly payment that repays 1: d·(1 + d)ⁿ / ((1 + d)ⁿ − 1), and 1/n at no interest."""
    return 1.0 / npv([0.0] + [1.0] * checked_years(years), rate)


def internal_rates(cash_flows: ArrayLike) -> tuple[float, ...]:
    """Every rate above -100 % at which the net present value is zero, in rising order."""
    flows = _flows(cash_flows)
    # The future value is a polynomial in 1 + rate. A flow of rounding's size would add a root of its own.
    roots = np.roots(np.where(np.abs(flows) > _ROUNDING * np.abs(flows).max(), flows, 0.0))
    real = np.sort(roots.real[(roots.real > 0) & (np.abs(roots.imag) <= _SAME_ROOT * np.abs(roots))])
    groups = np.split(real, np.flatnonzero(np.diff(real) > _SAME_ROOT * real[1:]) + 1)
    return tuple(float(group.mean()) - 1.0 for group in groups if len(group))


def irr(cash_flows: ArrayLike) -> float | None:
    """The internal rate of return, or None where there is none or more than one."""
    rates = internal_rates(cash_flows)
    return rates[0] if len(rates) == 1 else None


def payback(cash_flows: ArrayLike, rate: float = 0.0) -> float | None:
    """Years until the sum of the discounted flows is no longer negative for good, or None if it ends so.

    Within the deciding year, its flow is taken to arrive evenly.
    """
    flows = discounted(cash_flows, rate)
    balance = np.cumsum(flows)
    in_debt = np.flatnonzero(balance < -_ROUNDING * np.abs(flows).max())
    if not len(in_debt):
        return 0.0
    last = int(in_debt[-1])
    return None if last == len(flows) - 1 else last + min(float(-balance[last] / flows[last + 1]), 1.0)
