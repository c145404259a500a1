"""A battery with its inverter, as a store of energy."""

from __future__ import annotations

import math
from collections.abc import Iterator

from cosim import Finding, Flow, Input, KeyFigure, Level, Model, Parameter, Plot, Run, State, Statistics
from simulators.physics.constants import KWH, MWH
from simulators.physics.plausibility import implausible_size

MONTH = 30 * 86_400.0


class Battery(Model):
    """A battery that takes the surplus of supply over demand and covers the deficit, within its limits."""

    capacity: float = Parameter(20 * MWH, "J", "Energy in the cells when full; 0 for none", ge=0, le=1e17)
    charge_limit: float = Parameter(5e6, "W", "Most power into the terminals", ge=0, le=1e12)
    discharge_limit: float = Parameter(5e6, "W", "Most power out of the terminals", ge=0, le=1e12)
    charge_efficiency: float = Parameter(0.95, "", "Efficiency from terminals to cells", ge=0.1, le=1)
    discharge_efficiency: float = Parameter(0.95, "", "Efficiency from cells to terminals", ge=0.1, le=1)
    self_discharge: float = Parameter(0.02 / MONTH, "1/s", "Rate at which the content decays", ge=0, le=1)
    min_fill: float = Parameter(0.1, "", "Fill at which discharging stops", ge=0, le=1)
    max_fill: float = Parameter(1.0, "", "Fill at which charging stops", ge=0, le=1)
    initial_fill: float = Parameter(0.5, "", "Fill at the start", ge=0, le=1)

    supply: float = Input("W", "Power offered", default=0.0, carries="nothing", ge=0)
    demand: float = Input("W", "Power asked for", default=0.0, carries="nothing", ge=0)

    charge: float = Flow("W", "Power into the terminals", ge=0)
    discharge: float = Flow("W", "Power out of the terminals", ge=0)
    loss: float = Flow("W", "Battery losses", consumes="electricity", ge=0)
    stored: float = Level(0.0, "J", "Energy in the battery", stores="electricity", ge=0)
    fill: float = Level(0.0, "", "State of charge", ge=0, le=1)
    can_take: float = Level(0.0, "W", "Power that it can take throughout the next step", ge=0)
    can_give: float = Level(0.0, "W", "Power that it can give throughout the next step", ge=0)

    horizon: float = State(3600.0, "s", "Length of the step for which the limits hold")
    demanded: float = State(0.0, "J", "Energy asked for so far")

    plots = (
        Plot("Battery power", {"Charge": "charge", "Discharge": "discharge"}, "kW"),
        Plot("State of charge", {"Battery": "fill"}, "%"),
    )

    def setup(self, run: Run) -> None:
        self.horizon = run.clock.dt
        run.assume("The battery's default size, limits and losses are assumed values. It does not age.")

    def initialise(self) -> None:
        if self.min_fill > self.max_fill:
            raise ValueError("min_fill is above max_fill. Lower it.")
        self.stored = self.initial_fill * self.capacity
        self.publish()

    def leak(self, dt: float) -> float:
        """The energy that self-discharge takes in a step."""
        return -self.stored * math.expm1(-self.self_discharge * dt)

    def limits(self, content: float, dt: float) -> tuple[float, float]:
        """The most that it can take and give for `dt`."""
        room = max(self.max_fill * self.capacity - content, 0.0)
        usable = max(content - self.min_fill * self.capacity, 0.0)
        return (
            min(self.charge_limit, room / (self.charge_efficiency * dt)),
            min(self.discharge_limit, usable * self.discharge_efficiency / dt),
        )

    def step(self, t: float, dt: float) -> None:
        leak = self.leak(dt)
        content = self.stored - leak
        can_take, can_give = self.limits(content, dt)
        self.charge = min(max(0.0, self.supply - self.demand), can_take)
        self.discharge = min(max(0.0, self.demand - self.supply), can_give)
        gained, spent = self.charge * self.charge_efficiency, self.discharge / self.discharge_efficiency
        self.loss = (self.charge - gained) + (spent - self.discharge) + leak / dt
        self.stored = min(max(0.0, content + (gained - spent) * dt), self.capacity)
        self.demanded += self.demand * dt
        self.publish()

    def publish(self) -> None:
        self.fill = self.stored / self.capacity if self.capacity > 0.0 else 0.0
        can_take, can_give = self.limits(self.stored - self.leak(self.horizon), self.horizon)
        self.can_take = can_take
        self.can_give = can_give

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        spent = statistics.total("discharge", "J") / self.discharge_efficiency
        change = statistics.last("stored", "MWh") - statistics.first("stored", "MWh")
        return {
            "charged": KeyFigure(statistics.total("charge", "MWh"), "MWh", "Into the battery"),
            "discharged": KeyFigure(statistics.total("discharge", "MWh"), "MWh", "Out of the battery"),
            "losses": KeyFigure(statistics.total("loss", "MWh"), "MWh", "Battery losses"),
            "stock_change": KeyFigure(change, "MWh", "Change in the battery's content"),
            "cycles": KeyFigure(spent / self.capacity if self.capacity else None, "", "Full cycles"),
        }

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        if 0.0 < self.capacity < 0.1 * KWH:
            yield Finding(
                "warning",
                f"Its capacity is only {self.capacity:.4g} J. A plain number is taken in J: give capacity with its "
                f"unit, as in '{self.capacity:.4g} kWh' or '{self.capacity:.4g} MWh'.",
            )
        for name in ("charge_limit", "discharge_limit"):
            if self.values[name] * 86_400.0 < self.capacity:  # a huge one stands for no limit
                yield from implausible_size(self.values[name], name)
        spent = statistics.first("stored") - statistics.last("stored")
        if spent > 0.25 * self.demanded > 0.0:
            yield Finding(
                "warning",
                f"Its initial charge gave {spent / MWH:.3g} MWh, or {100 * spent / self.demanded:.0f} % of the "
                "demand, which a longer run would have to produce. Lower initial_fill, or run for longer.",
            )
