"""The exhaustive search: what each size of electrolyser makes of an excess, and what that costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd

from cosim import Argument, ParameterError, TimeSeries
from cosim.economics import Project, annuity_factor, checked_rate, checked_years, replacement_years
from cosim.modelling import DAY, HOUR, YEAR, Floats
from simulators.physics.constants import HYDROGEN_PER_CHARGE

REFERENCE_SIZE = 1e6  # W, the size at which the unit cost holds
ROUNDING = 1e-12
# The arguments that both sizing studies take.
Budget = Annotated[float | None, Argument("EUR", "The most life-cycle cost", ge=0)]
InstallationShare = Annotated[float, Argument("", "Installation, as a share of initial cost", ge=0, le=10)]
RunningShare = Annotated[float, Argument("", "Yearly running cost, as a share of initial cost", ge=0, le=1)]
Rate = Annotated[float, Argument("", "The real discount rate, as a share")]
Years = Annotated[int, Argument("", "The life of the project")]
Electrolyser = Annotated[Any, Argument("", "A model to co-simulate, such as alkaline or pem")]
Workers = Annotated[int | None, Argument("", "The number of processes; one a core by default")]


@dataclass(frozen=True)
class Terms:
    """How an initial cost becomes a life-cycle cost."""

    installation_share: float = 0.1
    running_share: float = 0.02
    rate: float = 0.05
    years: int = 20

    def __post_init__(self) -> None:  # before the runs, not after them
        checked_rate(self.rate)
        checked_years(self.years)

    def life_cycle_factor(self, replacements: list[int]) -> float:
        """The life-cycle cost for each euro of initial cost, with a new plant in each of the years given."""
        capital = 1.0 + self.installation_share
        renewals = [(year, capital) for year in replacements]
        return Project(capital, self.years, self.rate, self.running_share, renewals).life_cycle_cost()

    def __str__(self) -> str:
        return (
            f"Installation adds {100 * self.installation_share:g} % to the initial cost, and running costs "
            f"{100 * self.running_share:g} % of it a year. {self.years} equal years are discounted at "
            f"{100 * self.rate:g} %."
        )


@dataclass(frozen=True)
class Costs:
    """An electrolyser's costs. `unit_cost` is in EUR/kW, and `life` in running hours."""

    terms: Terms = Terms()
    unit_cost: float = 1000.0
    fixed_cost: float = 0.0
    scale_exponent: float = 1.0
    life: float = 60_000.0

    def appraised(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add the costs to a table of `size` in MW, and of yearly `running_hours` and `hydrogen`."""
        terms, hours = self.terms, table["running_hours"]
        scale = (table["size"] * 1e6 / REFERENCE_SIZE) ** self.scale_exponent
        initial = self.fixed_cost + self.unit_cost * REFERENCE_SIZE / 1e3 * scale
        due = {one: replacement_years(self.life, one, terms.years) for one in hours.unique()}
        tlsc = initial * hours.map({one: terms.life_cycle_factor(years) for one, years in due.items()})
        return table.assign(
            capital=initial * (1.0 + terms.installation_share),
            replacements=hours.map({one: len(years) for one, years in due.items()}),
            tlsc=tlsc,
            lcoh=tlsc * annuity_factor(terms.rate, terms.years) / table["hydrogen"].replace(0.0, np.nan),
        )


@dataclass(frozen=True)
class Constraints:
    """The most life-cycle cost in EUR, and the least and most hydrogen of any day in kg."""

    budget: float | None = None
    least_daily: float | None = None
    most_daily: float | None = None

    def judged(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add `feasible`, and in `breaks` the limits that each size breaks."""
        broken = {"no hydrogen": table["hydrogen"] <= 0.0}
        if (self.least_daily, self.most_daily) != (None, None) and table["least_daily"].isna().any():
            raise ParameterError("Daily limits need a whole day of excess. Give more, or leave them out.")
        if self.budget is not None:
            broken["budget"] = table["tlsc"] > self.budget * (1 + ROUNDING)
        if self.least_daily is not None:
            broken["least_daily"] = table["least_daily"] < self.least_daily * (1 - ROUNDING)
        if self.most_daily is not None:
            broken["most_daily"] = table["most_daily"] > self.most_daily * (1 + ROUNDING)
        rows = zip(*broken.values(), strict=True)
        breaks = [", ".join(name for name, hit in zip(broken, row, strict=True) if hit) for row in rows]
        return table.assign(feasible=[not text for text in breaks], breaks=breaks)


def mesh(excess: TimeSeries, count: int, smallest: float | None, largest: float | None) -> Floats:
    """Evenly spaced sizes in W, by default from the least excess above zero to the greatest."""
    positive = excess.values[excess.values > 0]
    low = positive.min() if smallest is None else smallest
    high = positive.max() if largest is None else largest
    if low > high:
        raise ParameterError(
            f"The sizes would run from {low / 1e6:g} MW down to {high / 1e6:g} MW. "
            "Set smallest and largest, with a unit as in 2MW."
        )
    return np.unique(np.linspace(low, high, count))


def energy_taken(excess: TimeSeries, start: int, end: int, sizes: Floats) -> Floats:
    """Σ min(excess, size)·Δt from start to end, in J. One sort serves every size."""
    edges, power = excess.window(start, end)
    order = np.argsort(power)
    power, seconds = power[order], np.diff(np.clip(edges, start, end))[order] / 1e3
    energy_below = np.concatenate([[0.0], np.cumsum(power * seconds)])
    time_above = np.concatenate([np.cumsum(seconds[::-1])[::-1], [0.0]])
    split = np.searchsorted(power, sizes)
    return energy_below[split] + sizes * time_above[split]


def production(excess: TimeSeries, sizes: Floats, cell_voltage: float) -> pd.DataFrame:
    """What each size makes at a constant cell voltage, scaled to a year."""
    to_year, kg_a_joule = YEAR / (excess.end - excess.start), HYDROGEN_PER_CHARGE / cell_voltage
    least, most, energy = np.full(len(sizes), np.nan), np.full(len(sizes), np.nan), np.zeros(len(sizes))
    for start in range(excess.start, excess.end, DAY):
        day = energy_taken(excess, start, min(start + DAY, excess.end), sizes)
        energy += day
        if start + DAY <= excess.end:
            least, most = np.fmin(least, day), np.fmax(most, day)
    lengths = np.diff(excess.edges)
    return pd.DataFrame(
        {
            "size": sizes / 1e6,
            "hydrogen": energy * to_year * kg_a_joule,
            "least_daily": least * kg_a_joule,
            "most_daily": most * kg_a_joule,
            "electricity": energy * to_year / 3.6e9,
            "excess_used": 100 * energy / (excess.values @ lengths / 1e3),
            "full_load_hours": energy * to_year / sizes / 3600,
            "running_hours": lengths[excess.values > 0].sum() * to_year / HOUR,
        }
    )


def search(
    excess: TimeSeries, sizes: Floats, cell_voltage: float, costs: Costs, limits: Constraints
) -> pd.DataFrame:
    """One row for each size, with its production, its costs and whether it keeps to the limits."""
    return limits.judged(costs.appraised(production(excess, sizes, cell_voltage)))


def optimum(table: pd.DataFrame) -> pd.Series | None:
    """The feasible row with the cheapest hydrogen; of equally cheap ones, the largest."""
    feasible = table[table["feasible"]]
    if feasible.empty:
        return None
    return feasible[feasible["lcoh"] <= feasible["lcoh"].min() * (1 + ROUNDING)].iloc[-1]
