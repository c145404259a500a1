"""The dispatch of the INGRID plant as a programme, in MW, MWh, kg, hours and EUR."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim.modelling import Floats
from simulators.ems.optimal.bench import OperatingPoints
from simulators.ems.optimal.programme import Indices, Programme, StoppingRule, Summand, before
from simulators.physics.constants import MWH
from simulators.tank.hydride import REACTION_HEAT

HEAT = REACTION_HEAT / MWH
"""MWh that a kg of hydrogen gives off as it is absorbed, and needs to come out again."""


@dataclass(frozen=True)
class Conditions:
    """The site without the hydrogen plant, slot by slot."""

    hours: float
    """The length of a slot."""
    surplus: Floats
    """Production less the local load and the vehicles."""
    request: Floats
    price: Floats
    vehicles: Floats
    """Charging that the fuel cell should supply."""
    orders: Floats
    import_limit: float
    export_limit: float | Floats
    """0 in the slots whose price is too low for export."""


@dataclass(frozen=True)
class Tariff:
    hydrogen: float
    """EUR lost with each kg of orders that lapses."""
    oxygen: float = 0.0
    """EUR for the oxygen of a kg of hydrogen."""
    import_fee: float = 0.0
    deviation: float = 0.0
    start: float = 0.0
    lost_load: float = 0.0
    lost_charging: float = 0.0
    """EUR/MWh for charging that the fuel cell leaves to the grid."""
    closed_stock: float = 0.0
    """EUR for a kg that is left in the closed loop, which only the fuel cell can use."""

    def unmet(self, price: Floats) -> Floats:
        """EUR/MWh for unmet load, which never costs less than buying it."""
        return np.maximum(price + self.import_fee, self.lost_load)


@dataclass(frozen=True)
class Store:
    """Hydrogen in a loop. In the open loop it is the stock, plus deliveries ahead, less the backlog."""

    level: float
    low: float
    high: Any
    intake: float
    worth: tuple[float, ...]
    """EUR/kg at the horizon, for equal layers from `low` to `top`."""
    top: float
    heating: Any = 0.0
    """What the tanks lose through their insulation."""


@dataclass(frozen=True)
class OpenStore(Store):
    reheating: float = 0.0
    """MWh for each kg sold, to warm its tank again."""


@dataclass(frozen=True)
class ClosedStore(Store):
    outlet: float = 0.0
    outlet_time: float = 0.0
    """The draw is at most the level above `low` over this time."""
    reserve: float = 0.0
    heat: float = 0.0
    """Heat in the latent stores and the beds, above the temperature that the heaters hold."""
    heat_capacity: float = 0.0


@dataclass(frozen=True)
class Leeway:
    """What only a bound is allowed, or asked."""

    idle_power: float
    """Load that makes no hydrogen: stand-by, starts and the heaters that are not modelled."""
    curtailment: Floats
    """The most that can be curtailed, since a slot's mean hides its peaks."""
    least_charging: float
    """MWh that the fuel cell must give to vehicles in all."""
    most_unmet: float
    reheating: float
    """MWh of idle load, at any time, for each kg that the open loop takes beyond `never_reheated`."""
    never_reheated: float


@dataclass(frozen=True)
class Problem:
    site: Conditions
    tariff: Tariff
    electrolyser: OperatingPoints
    fuel_cell: OperatingPoints
    closed: ClosedStore
    open: OpenStore
    running: bool = False
    whole_slots: int = 0
    """In this many slots the electrolyser is on or off. In later ones it may run for a share of the slot."""
    leeway: Leeway | None = None


@dataclass(frozen=True)
class Plan:
    gain: float
    """Cash from electricity and oxygen, and the worth at the horizon, less lapsed orders and all penalties."""
    series: dict[str, Floats] = field(repr=False)


def solve(problem: Problem, limits: StoppingRule) -> Plan:
    """Raises NoSolution."""
    dispatch = _Dispatch(problem)
    solution = dispatch.programme.solve(limits)
    series = {
        name: np.sum([factor * solution.values[variable] for factor, variable in terms], axis=0)
        for name, terms in dispatch.series.items()
    }
    return Plan(
        solution.gain, series | {name: solution.duals[rows] for name, rows in dispatch.worths.items()}
    )


def _times(factor: float, terms: list[Summand]) -> list[Summand]:
    return [(factor * coefficient, variable) for coefficient, variable in terms]


class _Dispatch:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.site, self.tariff = problem, problem.site, problem.tariff
        self.hours, self.programme = problem.site.hours, Programme(len(problem.site.price))
        self.first = np.arange(self.programme.slots) == 0
        self.series: dict[str, list[Summand]] = {}
        self.worths: dict[str, Indices] = {}
        self.electrolyser()
        self.fuel_cell()
        self.closed_loop()
        self.open_loop()
        stored = [*self.series["to_closed"], *self.series["to_open"], *self.vent()]
        self.programme.balance(*self.series["made"], *_times(-1, stored))
        self.connection()

    def named(self, name: str, **declaration: Any) -> Indices:
        variable = self.programme.variable(**declaration)
        self.series[name] = [(1.0, variable)]
        return variable

    def vent(self) -> list[Summand]:
        return [(1.0, self.programme.variable())] if self.problem.leeway else []

    def mix(self, curve: OperatingPoints, power: str, hydrogen: str, gain: float = 0.0) -> list[Summand]:
        """A device spends a share of each slot at each point of its curve."""
        shares = [self.programme.variable(high=1.0, gain=gain * flow * self.hours) for flow in curve.hydrogen]
        self.series[power] = list(zip(curve.power, shares, strict=True))
        self.series[hydrogen] = list(zip(curve.hydrogen, shares, strict=True))
        return [(1.0, share) for share in shares]

    def electrolyser(self) -> None:
        problem, programme = self.problem, self.programme
        on = self.named("on", high=1.0, whole=np.arange(programme.slots) < problem.whole_slots)
        programme.balance(
            *self.mix(problem.electrolyser, "electrolyser", "made", self.tariff.oxygen), (-1, on)
        )
        starts = self.named("starts", high=1.0, gain=-self.tariff.start)
        programme.require((1, starts), (-1, on), (1, before(on)), low=-1.0 * self.first * problem.running)

    def fuel_cell(self) -> None:
        programme, leeway = self.programme, self.problem.leeway
        programme.require(*self.mix(self.problem.fuel_cell, "fuel_cell", "used"), high=1.0)
        vehicles = self.site.vehicles
        missed = self.named("missed_charging", high=vehicles, gain=-self.tariff.lost_charging * self.hours)
        programme.require(*self.series["fuel_cell"], (1, missed), low=vehicles)
        if leeway:
            spare = max(vehicles.sum() * self.hours - leeway.least_charging, 0.0)
            programme.require_total((self.hours, missed), high=spare)

    def store(self, name: str, store: Store, taken: list[Summand], orders: Any = 0.0) -> Indices:
        """The level follows what flows in and out, and is worth something at the horizon."""
        programme, hours = self.programme, self.hours
        level = self.named(name, low=store.low, high=store.high)
        inflow = self.series[f"to_{name}"]
        self.worths[f"{name}_worth"] = programme.balance(
            *((1, level), (-1, before(level)), *_times(-hours, inflow), *_times(hours, taken)),
            equals=self.first * store.level - hours * orders,
        )
        count = len(store.worth)
        layers = programme.variable(high=(store.top - store.low) / count, gain=store.worth, count=count)
        programme.require_total((1, level[-1:]), (-1, layers), low=store.low)
        return level

    def closed_loop(self) -> None:
        programme, store, hours, used = self.programme, self.problem.closed, self.hours, self.series["used"]
        inflow = self.named("to_closed", high=store.intake)
        drawn = [*used, *self.vent()]
        level = self.store("closed", store, drawn)
        programme.require(*drawn, high=store.outlet)
        if store.outlet_time:
            programme.require((1, level), *_times(-store.outlet_time, used), low=store.low)
        if store.reserve:  # a kg that is missing from it for a day counts as lost
            short = programme.variable(gain=-self.tariff.hydrogen * hours / 24)
            programme.require((1, level), (1, short), low=store.reserve)
        # The heaters make up what the stored heat of absorption cannot; coolers take what does not fit.
        heater, heat = self.named("heater"), programme.variable(high=store.heat_capacity)
        programme.require((1, heater), *_times(-HEAT, drawn), high=store.heating)
        programme.require(
            *((1, heat), (-1, before(heat)), (-hours, heater), (-hours * HEAT, inflow)),
            *_times(hours * HEAT, drawn),
            high=self.first * store.heat - hours * store.heating,
        )

    def open_loop(self) -> None:
        self.named("to_open", high=self.problem.open.intake)
        lapsed = self.named("lapsed", high=self.site.orders, gain=-self.tariff.hydrogen * self.hours)
        self.store("open", self.problem.open, [(-1.0, lapsed)], self.site.orders)

    def connection(self) -> None:
        programme, site, tariff, hours = self.programme, self.site, self.tariff, self.hours
        series, tanks, leeway = self.series, self.problem.open, self.problem.leeway
        # Only what exceeds a limit is curtailed or lost, and neither is the plan's to choose.
        beyond = leeway.curtailment if leeway else np.maximum(site.surplus - site.export_limit, 0.0)
        curtailed = self.named("curtailed", high=beyond)
        buying = site.price + tariff.import_fee
        if not leeway:  # nor can it curtail its own power to be paid for importing
            buying = np.where(beyond > 0.0, np.maximum(buying, 0.0), buying)
        bought = self.named("bought", high=site.import_limit, gain=-buying * hours)
        sold = self.named("sold", high=site.export_limit, gain=site.price * hours)
        unmet = self.named("unmet", gain=-tariff.unmet(site.price) * hours)
        loads = [*series["electrolyser"], *series["heater"], *_times(tanks.reheating, series["to_open"])]
        if leeway:
            idle = programme.variable(high=leeway.idle_power)
            loads.append((1.0, idle))
            owed = _times(-leeway.reheating * hours, series["to_open"])
            programme.require_total((hours, idle), *owed, low=-leeway.reheating * leeway.never_reheated)
            programme.require_total((hours, unmet), high=leeway.most_unmet)
        programme.balance(
            *((1, sold), (-1, bought), (1, curtailed), (-1, unmet)),
            *(*loads, *_times(-1, series["fuel_cell"])),
            equals=site.surplus - tanks.heating,
        )
        above, below = (programme.variable(gain=-tariff.deviation * hours) for _ in range(2))
        programme.balance((1, sold), (-1, bought), (-1, above), (1, below), equals=site.request)
        series["deviation"] = [(1.0, above), (1.0, below)]
