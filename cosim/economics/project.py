"""An investment: what it costs over its life, and what it is worth with a given income."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cosim.base.errors import CosimWarning, ParameterError
from cosim.base.series import Floats
from cosim.economics.discounting import (
    amounts,
    checked,
    checked_rate,
    checked_years,
    internal_rates,
    irr,
    npv,
    payback,
)

HOURS_A_LEAP_YEAR = 8784
LONGEST_LIFE = 1e7  # h; beyond it, the number is surely one of seconds


def replacement_years(life: float, hours_a_year: float, years: int) -> list[int]:
    """The year of each replacement of a part that lasts `life` running hours. A year can occur twice."""
    life, years = checked("life", life, unit="h", ge=100), checked_years(years)
    if life > LONGEST_LIFE:
        text = f"A life of {life:g} h never ends. A plain number is taken in hours: for seconds, write '{life:g} s'."
        warnings.warn(text, CosimWarning, stacklevel=2)
    hours = checked("hours_a_year", hours_a_year, unit="h", ge=0, le=HOURS_A_LEAP_YEAR)
    # Rounded, so that a life which ends with a year falls in that year.
    count = math.floor(round(years * hours / life, 9))
    return [min(math.ceil(round(number * life / hours, 9)), years) for number in range(1, count + 1)]


@dataclass(frozen=True)
class Appraisal:
    """What an investment is worth. A measure that is undefined is None."""

    cash_flows: tuple[float, ...]
    npv: float
    irr: float | None
    irr_note: str
    """Why `irr` is None; empty where it is not."""
    payback: float | None
    discounted_payback: float | None


@dataclass(frozen=True)
class Project:
    """The costs of a plant, in one currency and in constant prices.

    Attributes:
        capital: Paid in year 0.
        years: The life of the project.
        rate: The real discount rate, as a share.
        running_cost: Paid at the end of each year.
        replacements: Pairs of year and cost, or a dict of them.
        residual_value: Received at the end of the last year; negative for the cost of dismantling.
    """

    capital: float
    years: int
    rate: float
    running_cost: float = 0.0
    replacements: Sequence[tuple[int, float]] | Mapping[int, float] = ()
    residual_value: float = 0.0

    def __post_init__(self) -> None:
        years, given = checked_years(self.years), self.replacements
        values = {
            "capital": checked("capital", self.capital, ge=0),
            "years": years,
            "rate": checked_rate(self.rate),
            "running_cost": checked("running_cost", self.running_cost, ge=0),
            "residual_value": checked("residual_value", self.residual_value),
        }
        pairs = list(given.items() if isinstance(given, Mapping) else given)
        if any(np.shape(pair) != (2,) for pair in pairs):
            raise ParameterError("replacements are pairs of year and cost, such as [(10, 12.5e6)].")
        values["replacements"] = tuple(
            (checked("replacement year", year, int, ge=1, le=years), checked("replacement cost", cost, ge=0))
            for year, cost in pairs
        )
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def cash_flows(self, income: ArrayLike = 0.0) -> Floats:
        """The net flow of each year from 0. `income` is sales less energy: one amount, or one for each year."""
        flows = self._yearly(income, "income")
        flows[0] -= self.capital
        flows[1:] -= self.running_cost
        flows[-1] += self.residual_value
        for year, cost in self.replacements:  # type: ignore[misc]
            flows[year] -= cost
        return flows

    def life_cycle_cost(self, energy_cost: ArrayLike = 0.0) -> float:
        """The present value of all costs, with a yearly cost of energy."""
        return -npv(self.cash_flows() - self._yearly(energy_cost, "energy_cost"), self.rate)

    def lcoh(self, hydrogen: ArrayLike, energy_cost: ArrayLike = 0.0) -> float | None:
        """The price of a kg that covers all costs, given the kg of each year. None where none is made."""
        mass = self._yearly(hydrogen, "hydrogen")
        if (mass < 0).any():
            raise ParameterError("hydrogen is the mass made in a year, and cannot be negative.")
        return self.life_cycle_cost(energy_cost) / npv(mass, self.rate) if mass.any() else None

    def appraise(self, income: ArrayLike) -> Appraisal:
        """All measures for an income, as in `cash_flows`."""
        flows = self.cash_flows(income)
        rates, note = internal_rates(flows), ""
        if len(rates) > 1:
            note = f"The NPV is zero at several rates: {', '.join(f'{100 * one:.1f} %' for one in rates)}."
        elif not rates:
            note = "No rate makes the NPV zero." if flows.any() else "Every rate makes the NPV zero."
        value = npv(flows, self.rate)
        return Appraisal(
            tuple(flows.tolist()), value, irr(flows), note, payback(flows), payback(flows, self.rate)
        )

    def _yearly(self, values: ArrayLike, name: str) -> Floats:
        found = amounts(values, name)
        if found.shape not in ((), (self.years,)):
            raise ParameterError(
                f"{name} has {found.size} values. Give one, or {self.years}: one for each year."
            )
        return np.r_[0.0, np.broadcast_to(found, self.years)]
