"""What covers a balancing group's shortfall after hydrogen: a biogas plant, then the system's reserve."""

from __future__ import annotations

from cosim import Flow, Input, KeyFigure, Level, Model, Parameter, Run, Statistics
from simulators.market.prices import HIGHEST_PRICE
from simulators.physics.constants import MWH


class Backup(Model):
    """A stand-by source. It serves the group as it is, and as it would be without hydrogen."""

    shortfall: float = Input("W", "Power that the group lacks", ge=0)
    shortfall_without_hydrogen: float = Input("W", "Power lacking without hydrogen", default=0.0, ge=0)

    power: float = Flow("W", "Power given", produces="electricity", ge=0)
    cost: float = Flow("EUR/s", "Its cost", ge=0)
    power_without_hydrogen: float = Flow("W", "Power given without hydrogen", ge=0)
    cost_without_hydrogen: float = Flow("EUR/s", "Its cost without hydrogen", ge=0)

    def charge(self, price: float) -> None:
        self.cost = price * self.power / MWH
        self.cost_without_hydrogen = price * self.power_without_hydrogen / MWH

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        source = self.variables["power"].description
        return {
            name + case: KeyFigure(
                statistics.total(port + case, unit), unit, f"{source}: {name}{case.replace('_', ' ')}"
            )
            for name, port, unit in (("energy", "power", "MWh"), ("cost", "cost", "EUR"))
            for case in ("", "_without_hydrogen")
        }


class BiogasPlant(Backup):
    """A digester, a gas holder and an engine, which covers the shortfall that hydrogen leaves."""

    rated_power: float = Parameter(2e6, "W", "Power of the engine; 0 for none", ge=0, le=1e12)
    digester_share: float = Parameter(0.25, "", "Steady gas supply, as a share of full load", ge=0, le=1)
    holder_time: float = Parameter(21600.0, "s", "Time at full load that a full holder lasts", ge=0, le=1e9)
    initial_fill: float = Parameter(0.5, "", "Share of the holder filled at the start", ge=0, le=1)
    running_cost: float = Parameter(120.0, "EUR/MWh", "Cost of its electricity", ge=0, le=1e4)

    covered: float = Input("W", "Part of the shortfall that hydrogen covers", default=0.0, ge=0)

    power: float = Flow("W", "Biogas", produces="electricity", ge=0)
    remaining: float = Flow("W", "Shortfall that is left", ge=0)
    held: float = Level(0.0, "J", "Gas in the holder, as electricity", ge=0)
    remaining_without_hydrogen: float = Flow("W", "Shortfall that is left without hydrogen", ge=0)
    held_without_hydrogen: float = Level(0.0, "J", "Gas in the holder without hydrogen", ge=0)

    def setup(self, run: Run) -> None:
        if self.rated_power:
            run.assume(
                f"Biogas power costs {self.running_cost:g} EUR/MWh. Gas that is not used costs nothing."
            )

    def initialise(self) -> None:
        self.held = self.initial_fill * self.holder_time * self.rated_power
        self.held_without_hydrogen = self.held

    def burn(self, held: float, demand: float, dt: float) -> tuple[float, float]:
        """The power given, and the gas that is then left."""
        supply = self.digester_share * self.rated_power
        power = min(demand, self.rated_power, supply + held / dt)
        return power, min(max(held + (supply - power) * dt, 0.0), self.holder_time * self.rated_power)

    def step(self, t: float, dt: float) -> None:
        demand = max(self.shortfall - max(self.covered, 0.0), 0.0)
        self.power, self.held = self.burn(self.held, demand, dt)
        self.remaining = demand - self.power
        demand = max(self.shortfall_without_hydrogen, 0.0)
        self.power_without_hydrogen, self.held_without_hydrogen = self.burn(
            self.held_without_hydrogen, demand, dt
        )
        self.remaining_without_hydrogen = demand - self.power_without_hydrogen
        self.charge(self.running_cost)


class SystemReserve(Backup):
    """Reserve of the power system, paid for the margin that its providers forgo, and for their fuel when called."""

    capacity: float = Parameter(5e6, "W", "Reserve that is held at all times; 0 for none", ge=0, le=1e12)
    fuel_price: float = Parameter(50.0, "EUR/MWh", "Incremental fuel price of its providers", ge=0, le=1e4)

    price: float = Input("EUR/MWh", "Marginal price of the system", ge=-HIGHEST_PRICE, le=HIGHEST_PRICE)

    power: float = Flow("W", "System reserve", produces="electricity", ge=0)
    holding_cost: float = Flow("EUR/s", "The part of its cost that is for the capacity held", ge=0)

    def setup(self, run: Run) -> None:
        if self.capacity:
            run.assume(
                f"{self.capacity / 1e6:g} MW of system reserve are held at all times, at the electricity price less "
                f"{self.fuel_price:g} EUR/MWh for fuel. Energy that is called costs that fuel too. It counts for the "
                "schedule and earns nothing."
            )

    def step(self, t: float, dt: float) -> None:
        self.power = min(max(self.shortfall, 0.0), self.capacity)
        self.power_without_hydrogen = min(max(self.shortfall_without_hydrogen, 0.0), self.capacity)
        self.charge(self.fuel_price)
        self.holding_cost = self.capacity * max(self.price - self.fuel_price, 0.0) / MWH
        self.cost += self.holding_cost
        self.cost_without_hydrogen += self.holding_cost

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        holding = KeyFigure(
            statistics.total("holding_cost", "EUR"), "EUR", "System reserve: cost of holding it"
        )
        return super().key_figures(statistics) | {"holding_cost": holding}
