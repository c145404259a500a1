"""What both loops share: a bank of tanks on one supply line, their phases, and what the bank publishes."""

from collections.abc import Iterator, Mapping

from cosim import Finding, Flow, Input, KeyFigure, Level, Parameter, Run, State, Statistics
from simulators.tank.bed import MOST_TANKS, HydrideBeds

RAMP_UP, STAND_BY, ABSORPTION, DESORPTION, TRANSPORT = 0, 1, 2, 3, 4
ALONE = -1e300  # in place of another loop's share
SMALLEST_TANK, LARGEST_TANK = 0.1, 1e6  # kg


def beyond_rounding(excess: float, flow: float) -> float:
    """An excess over a limit, or 0 where it is only the rounding of a flow that was set to that limit."""
    return excess if excess > 1e-14 * flow else 0.0


def mass_text(mass: float) -> str:
    return f"{mass:.3g} kg" if mass < 100.0 else f"{mass:,.0f} kg"


class TankBank(HydrideBeds):
    """A bank of MgH2 tanks. A subclass decides which tank gets which flow."""

    tanks: int = Parameter(2, "", "Number of tanks", ge=0, le=MOST_TANKS)
    initial_fill: float = Parameter(0.5, "", "Share of the bank's capacity at the start", ge=0, le=1)
    initial_temperature: float = Parameter(
        0.0, "K", "Bed temperature at the start; 0 for desorption_temperature", ge=0, le=750
    )

    supply: float = Input("kg/s", "Hydrogen from the electrolyser, for all loops", ge=0)
    share: float = Input("", "This loop's part of the supply", default=1.0, weighted_by="supply", ge=0, le=1)
    other_share: float = Input(
        "",
        "The other loop's part, if there is one; the two are scaled to add up to 1",
        default=ALONE,
        weighted_by="supply",
    )

    stored: float = Level(0.0, "kg", "Hydrogen in the tanks", stores="hydrogen", ge=0)
    fill: float = Level(0.0, "", "Share of the bank's capacity", ge=0, le=1)
    can_take: float = Level(0.0, "kg/s", "Mean supply that it can store in the next step", ge=0)
    rated_intake: float = Level(0.0, "kg/s", "Most supply that it can store when hot and empty", ge=0)
    inflow: float = Flow("kg/s", "Hydrogen accepted", ge=0)
    vented: float = Flow("kg/s", "Hydrogen vented", consumes="hydrogen", ge=0)
    temperature: float = Level(0.0, "K", "Mean temperature of the beds on site", ge=0)
    max_temperature: float = Level(0.0, "K", "Temperature of the hottest bed on site", ge=0)
    pressure: float = Level(0.0, "Pa", "Mean pressure of the beds on site", ge=0)
    max_pressure: float = Level(0.0, "Pa", "Highest pressure of a bed on site", ge=0)
    tanks_ramping_up: int = Level(0, "", "Tanks heating up", ge=0, le=MOST_TANKS)
    tanks_standing_by: int = Level(0, "", "Tanks hot and closed", ge=0, le=MOST_TANKS)
    tanks_absorbing: int = Level(0, "", "Tanks being filled", ge=0, le=MOST_TANKS)
    tanks_desorbing: int = Level(0, "", "Tanks being drawn from", ge=0, le=MOST_TANKS)
    tanks_in_transport: int = Level(0, "", "Tanks on the road", ge=0, le=MOST_TANKS)

    phase: list[int] = State(0, "", "Phase of each tank", size=MOST_TANKS)
    intake: list[float] = State(0.0, "kg/s", "What each tank can take", size=MOST_TANKS)
    horizon: float = State(3600.0, "s", "Length of the step for which the limits hold")
    greatest_intake: float = State(0.0, "kg/s", "Most that one tank takes")
    intake_time: float = State(0.0, "s", "Time constant of the end of filling")
    misshared: float = State(0.0, "kg", "Supply for which the shares did not add up to 1")

    def setup(self, run: Run) -> None:
        self.horizon = run.clock.dt
        run.assume("The tanks' default isotherm, valve, insulation, heaters and coolers are assumed values.")

    def initialise(self) -> None:
        self.size_beds()
        temperature = (
            self.initial_temperature if self.initial_temperature > 0.0 else self.desorption_temperature
        )
        if not 200.0 <= temperature <= self.absorption_temperature:
            raise ValueError(
                "initial_temperature must lie between 200 K and absorption_temperature, or be 0."
            )
        cooler = self.cooler_rating * self.tank_capacity
        self.greatest_intake, self.intake_time = self.rate_flow(
            self.absorption_pressure, self.absorption_temperature, cooler, self.tank_capacity
        )
        self.rated_intake = self.tanks * self.greatest_intake
        for tank in range(self.tanks):
            self.place_tank(tank, self.initial_content(tank), temperature)
            self.phase[tank] = RAMP_UP if temperature < self.desorption_temperature else STAND_BY
        self.publish()

    def initial_content(self, tank: int) -> float:
        return self.initial_fill * self.tank_capacity

    def open_share(self, tank: int) -> float:
        """The share of the next step for which a tank is on site and hot enough to be filled."""
        if self.phase[tank] != RAMP_UP:
            return 0.0 if self.phase[tank] == TRANSPORT else 1.0
        heat = self.heat_capacity * max(self.desorption_temperature - self.bed_temperature[tank], 0.0)
        return max(1.0 - heat / (self.spare_heat * self.horizon), 0.0)

    def step(self, t: float, dt: float) -> None:
        if dt != self.horizon:
            self.horizon = dt
            self.publish()
        self.heater_power = self.cooling = self.lost_heat = self.reaction_heat = 0.0
        self.exchange(dt)
        self.heater_power /= dt
        self.cooling /= dt
        self.lost_heat /= dt
        self.reaction_heat /= dt
        self.publish()

    def own_supply(self, dt: float) -> float:
        """This loop's part of the supply. Shares that did not add up to 1 would make or lose hydrogen."""
        supply, share = max(self.supply, 0.0), max(self.share, 0.0)
        if self.other_share == ALONE:
            return supply * min(share, 1.0)
        total = share + max(self.other_share, 0.0)
        if abs(total - 1.0) > 1e-6:
            self.misshared += supply * dt
        return supply * (share / total if total > 0.0 else 0.5)

    def exchange(self, dt: float) -> None:
        """Share the step's hydrogen among the tanks, and `operate` each."""

    def operate(self, tank: int, flow: float, duration: float) -> None:
        """Advance a tank on site, and set its phase."""
        if flow > 0.0 and self.phase[tank] == RAMP_UP:  # it opens during this step
            open_for = self.open_share(tank) * duration
            self.advance(tank, 0.0, duration - open_for)
            self.advance(tank, flow * duration / open_for, open_for)
        else:
            self.advance(tank, flow, duration)
        if self.phase[tank] != RAMP_UP or self.bed_temperature[tank] >= self.desorption_temperature:
            self.phase[tank] = ABSORPTION if flow > 0.0 else DESORPTION if flow < 0.0 else STAND_BY

    def publish(self) -> None:
        stored = can_take = temperatures = pressures = hottest = highest = 0.0
        ramping = absorbing = desorbing = away = 0
        pace = 1.0 / (self.intake_time + self.horizon)
        for tank in range(self.tanks):
            phase, temperature = self.phase[tank], self.bed_temperature[tank]
            stored += self.content[tank]
            room = max(self.tank_capacity - self.content[tank], 0.0)
            self.intake[tank] = self.open_share(tank) * min(self.greatest_intake, room * pace)
            can_take += self.intake[tank]
            if phase == TRANSPORT:
                away += 1
                continue
            ramping += 1 if phase == RAMP_UP else 0
            absorbing += 1 if phase == ABSORPTION else 0
            desorbing += 1 if phase == DESORPTION else 0
            pressure = self.gas[tank] * temperature / self.pore_constant
            temperatures, hottest = temperatures + temperature, max(hottest, temperature)
            pressures, highest = pressures + pressure, max(highest, pressure)
        on_site = self.tanks - away
        self.stored, self.can_take = stored, can_take
        self.fill = min(stored / (max(self.tanks, 1) * self.tank_capacity), 1.0)
        self.temperature = temperatures / on_site if on_site > 0 else self.ambient_temperature
        self.max_temperature = hottest if on_site > 0 else self.ambient_temperature
        self.pressure, self.max_pressure = pressures / max(on_site, 1), highest
        self.tanks_ramping_up, self.tanks_in_transport = ramping, away
        self.tanks_absorbing, self.tanks_desorbing = absorbing, desorbing
        self.tanks_standing_by = on_site - ramping - absorbing - desorbing

    def bank_figures(self, statistics: Statistics, loop: str) -> Mapping[str, KeyFigure]:
        return {
            "final_fill": KeyFigure(100.0 * statistics.last("fill"), "%", f"{loop} fill at the end"),
            "heater_energy": KeyFigure(statistics.total("heater_power", "kWh"), "kWh", f"{loop} heaters"),
        }

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        vented, taken = statistics.total("vented", "kg"), statistics.total("inflow", "kg")
        if vented > 1e-3 * (vented + taken):
            yield Finding(
                "warning",
                f"{mass_text(vented)}, or {100 * vented / (vented + taken):.3g} % of its supply, was vented. Its "
                f"tanks take at most {mass_text(3600 * self.rated_intake)}/h, and less when nearly full. Keep the "
                "EMS within can_take, or raise tanks or tank_capacity.",
            )
        if self.misshared > 0.0:
            yield Finding(
                "warning",
                f"For {mass_text(self.misshared)} of supply, its share and the other loop's did not add up to 1, "
                "and were scaled to do so. Set both closed_share and open_share in the EMS.",
            )
        if self.tanks > 0 and not SMALLEST_TANK <= self.tank_capacity <= LARGEST_TANK:
            yield Finding(
                "warning",
                f"No real tank holds {mass_text(self.tank_capacity)}. Give tank_capacity with its unit.",
            )
