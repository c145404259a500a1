"""The tanks that feed the fuel cell."""

from collections.abc import Iterator, Mapping

from cosim import Finding, Flow, Input, KeyFigure, Level, Parameter, Plot, State, Statistics
from simulators.tank.bank import RAMP_UP, TankBank, beyond_rounding, mass_text
from simulators.tank.bed import LONGEST_INTERVAL, MOST_TANKS
from simulators.tank.hydride import REACTION_HEAT, equilibrium_pressure


class ClosedLoop(TankBank):
    """MgH2 tanks that work in parallel, keep their heat of absorption, and feed the fuel cell."""

    latent_share: float = Parameter(
        0.8, "", "Latent store's size, over a full tank's reaction heat", ge=0, le=2
    )
    melting_temperature: float = Parameter(598.15, "K", "Melting point of the latent store", ge=450, le=750)
    latent_conductance: float = Parameter(75.0, "W/(K*kg)", "From bed to latent store a kg", ge=0, le=1000)
    initial_latent_fill: float = Parameter(
        0.0, "", "Molten share of the latent store at the start", ge=0, le=1
    )

    draw: float = Input("kg/s", "Hydrogen that the fuel cell used", default=0.0, carries="draw", ge=0)

    can_give: float = Level(0.0, "kg/s", "Draw that it can deliver throughout the next step", ge=0)
    shortfall: float = Flow("kg/s", "Hydrogen drawn but not available", produces="hydrogen", ge=0)
    latent_heat: float = Level(0.0, "J", "Heat in the latent stores", ge=0)

    outlet: list[float] = State(0.0, "kg/s", "What each tank can give", size=MOST_TANKS)
    residue: float = State(0.0, "kg", "What stays in a tank at the delivery pressure")
    greatest_outlet: float = State(0.0, "kg/s", "Most that one tank gives")
    outlet_time: float = State(0.0, "s", "Time constant of the end of emptying")

    plots = (Plot("Closed-loop bed temperature", {"Mean": "temperature"}, "degC"),)

    def initialise(self) -> None:
        self.size_beds()
        line, coolest = self.desorption_pressure, self.desorption_temperature
        if 1.01 * line >= equilibrium_pressure(coolest):
            raise ValueError(
                "The hydride cannot desorb: desorption_pressure must be below the equilibrium pressure "
                "(2.16 bar at 310 degC). Lower it, or raise desorption_temperature."
            )
        if self.latent_share > 0.0 and not coolest < self.melting_temperature < self.absorption_temperature:
            raise ValueError(
                "melting_temperature must lie between desorption_temperature and absorption_temperature. "
                "Move it, or set latent_share to 0."
            )
        self.latent_capacity = self.latent_share * REACTION_HEAT * self.tank_capacity
        self.latent_coupling = self.latent_conductance * self.tank_capacity
        self.latent_temperature = self.melting_temperature
        if self.latent_coupling > 0.0:
            self.interval = min(LONGEST_INTERVAL, 0.25 * self.heat_capacity / self.latent_coupling)
        for tank in range(self.tanks):
            self.latent[tank] = self.initial_latent_fill * self.latent_capacity
        self.residue = self.steady_content(0.0, line, coolest)
        self.greatest_outlet, self.outlet_time = self.rate_flow(line, coolest, self.spare_heat, self.residue)
        super().initialise()

    def exchange(self, dt: float) -> None:
        # Supply that meets a draw goes straight through; only the difference passes the tanks' valves.
        offered = self.own_supply(dt)
        net = offered - self.draw
        flow = min(max(net, -self.can_give), self.can_take)
        self.vented = beyond_rounding(net - flow, offered)
        self.shortfall = beyond_rounding(flow - net, self.draw)
        self.inflow = max(offered - self.vented, 0.0)
        opening = flow / self.can_take if flow > 0.0 else flow / self.can_give if flow < 0.0 else 0.0
        for tank in range(self.tanks):
            self.operate(tank, opening * (self.intake[tank] if flow > 0.0 else self.outlet[tank]), dt)

    def publish(self) -> None:
        super().publish()
        self.can_give = self.latent_heat = 0.0
        pace = 1.0 / (self.outlet_time + self.horizon)
        for tank in range(self.tanks):
            usable = max(self.content[tank] - self.residue, 0.0) if self.phase[tank] != RAMP_UP else 0.0
            self.outlet[tank] = min(self.greatest_outlet, usable * pace)
            self.can_give += self.outlet[tank]
            self.latent_heat += self.latent[tank]

    def key_figures(self, statistics: Statistics) -> Mapping[str, KeyFigure]:
        return self.bank_figures(statistics, "Closed loop")

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        yield from super().findings(statistics)
        shortfall = statistics.total("shortfall", "kg")
        if shortfall > 1e-6 * self.tank_capacity:
            yield Finding(
                "infeasible",
                f"{mass_text(shortfall)} was drawn that the tanks could not give. Wire can_give to the "
                "hydrogen_limit of what draws on them.",
            )
