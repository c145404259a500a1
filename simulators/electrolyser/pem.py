"""A plant of PEM stacks: how they are driven, share the load, warm up and age."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import IntEnum
from typing import Any

from cosim import Finding, Flow, Input, KeyFigure, Level, Parameter, Plot, State, Statistics
from simulators.electrolyser.base import ROUNDING
from simulators.electrolyser.pem_cooling import WIDEST_PIECE
from simulators.electrolyser.pem_report import pem_figures, pem_findings
from simulators.electrolyser.pem_system import MOST_STACKS, PemSystem
from simulators.physics.constants import HYDROGEN_HHV, ZERO_CELSIUS
from simulators.physics.roots import MOST_ITERATIONS, next_estimate

DERATING_BAND = 5.0  # K below max_temperature, over which the current allowed falls to zero
SHORT_PIECE = 1.0  # s, over which the heat source is taken as constant
LONGEST_PIECE = 3600.0  # s, over which the age is taken as constant
LEAST_LOAD = 1e-9  # of full load; anything less is rounding
HOTTEST_IMPOSED = 373.15  # K


class Drive(IntEnum):
    """The set-point that the stacks follow."""

    POWER = 0
    CURRENT = 1
    CURRENT_DENSITY = 2
    HYDROGEN_FLOW = 3


class Sharing(IntEnum):
    EQUAL = 0
    SEQUENCE = 1


class LifeBasis(IntEnum):
    """What counts towards `stack_life`."""

    RUNNING_HOURS = 0
    AGE = 1


class PemElectrolyser(PemSystem):
    """A plant of multiphysics PEM stacks, each with its own temperature, cooling and age."""

    drive: Drive = Parameter(Drive.POWER, "", "Set-point that is followed")
    sharing: Sharing = Parameter(Sharing.EQUAL, "", "All stacks at one load, or filled one after another")
    rotation: float = Parameter(0.0, "s", "Time until the next stack leads the sequence; 0 for never", ge=0)
    pumps_in_setpoint: bool = Parameter(True, "", "Whether the power set-point must cover the pumps too")
    impose_temperature: bool = Parameter(False, "", "Whether imposed_temperature replaces the heat balance")
    initial_temperature: float = Parameter(296.0, "K", "Temperature at the start", ge=200, le=400)
    max_temperature: float = Parameter(363.15, "K", "Temperature at which no current flows", ge=285, le=420)
    initial_age: float = Parameter(0.0, "s", "First stack's time at full load before the start", ge=0)
    age_spread: float = Parameter(0.0, "s", "How much older the last stack is; the rest lie between", ge=0)
    stack_life: float = Parameter(
        80_000 * 3600.0, "s", "Running time after which a stack is replaced", ge=360_000
    )
    life_basis: LifeBasis = Parameter(
        LifeBasis.RUNNING_HOURS, "", "Whether stack_life counts that, or the age"
    )

    current_setpoint: float = Input("A", "Current asked for, as a mean over the stacks", default=0.0, ge=0)
    current_density_setpoint: float = Input("A/m^2", "Mean current density asked for", default=0.0, ge=0)
    hydrogen_flow_setpoint: float = Input("kg/s", "Hydrogen asked of the plant", default=0.0, ge=0)
    imposed_temperature: float = Input(
        "K", "Stack temperature, if imposed", default=328.95, ge=ZERO_CELSIUS, le=HOTTEST_IMPOSED
    )

    stack_power: float = Flow("W", "Direct-current power of the stacks", ge=0)
    pump_power: float = Flow("W", "Power of the pumps", ge=0)
    auxiliary_power: float = Flow("W", "Power for drying, cooling and stand-by", ge=0)
    current: float = Flow("A", "Current, as a mean over all stacks", ge=0)
    current_density: float = Flow("A/m^2", "Current density, as a mean over all stacks", ge=0)
    stacks_running: float = Flow("", "Stacks producing", ge=0)
    efficiency_sum: float = Flow("", "Sum of the running stacks' HHV efficiencies", ge=0)
    voltage: float = Level(0.0, "V", "Cell voltage in the last step, 0 when not producing", ge=0)
    efficiency: float = Level(0.0, "", "Stacks' HHV efficiency in the last step, 0 when not producing", ge=0)
    temperature: float = Level(296.0, "K", "Mean temperature of the stacks", gt=0)
    hottest: float = Level(296.0, "K", "Temperature of the hottest stack", gt=0)
    coldest: float = Level(296.0, "K", "Temperature of the coldest stack", gt=0)
    age: float = Level(0.0, "s", "Mean age of the stacks, as time at full load", ge=0)
    oldest: float = Level(0.0, "s", "Age of the oldest stack", ge=0)
    youngest: float = Level(0.0, "s", "Age of the youngest stack", ge=0)
    replacements: int = Level(0, "", "Stacks replaced so far", ge=0)
    last_replacement: float = Level(0.0, "s", "Time of the latest replacement, 0 before the first", ge=0)

    temperatures: list[float] = State(0.0, "K", "Temperature of each stack", size=MOST_STACKS)
    integrals: list[float] = State(0.0, "W", "Integral of each stack's cooling", size=MOST_STACKS)
    ages: list[float] = State(0.0, "s", "Age of each stack", size=MOST_STACKS)
    lives_used: list[float] = State(0.0, "s", "What each stack has used of stack_life", size=MOST_STACKS)
    distinct: int = State(1, "", "Stacks that are simulated: one stands for all if they never differ")
    full_power: float = State(0.0, "W", "A new, warm stack's power at full load, at its gross voltage")
    scale: float = State(1.0, "", "Factor on each stack's cells and equipment, which gives rated_power")
    full_production: float = State(0.0, "kg/s", "Hydrogen from a warm stack at full load")
    ceiling: float = State(0.0, "W", "Most power, like full_power, left to the stack being stepped")
    standby_power: float = State(0.0, "W", "Power in stand-by")
    standby_left: float = State(0.0, "s", "Stand-by time still to pass")
    time_derated: float = State(0.0, "s", "Time in which heat cut the current, as a mean over the stacks")
    elapsed: float = State(0.0, "s", "Time since the start")

    plots = (
        *PemSystem.plots,
        Plot("Stack temperature", {"Hottest": "hottest", "Coldest": "coldest"}, "degC"),
        Plot("Age of the stacks", {"Oldest": "oldest", "Youngest": "youngest"}, "h"),
    )

    def configure(self, name: str, value: Any) -> None:
        super().configure(name, value)
        if name == "drive":  # the chosen set-point must be wired, and the others need not be
            variables = dict(type(self).variables)
            for drive in Drive:
                port = f"{drive.name.lower()}_setpoint"
                variables[port] = replace(variables[port], required=drive == self.drive)
            self.variables = variables

    def initialise(self) -> None:
        self.check_stack()
        if self.operating_temperature > self.max_temperature - DERATING_BAND:
            raise ValueError("max_temperature must lie 5 K or more above operating_temperature. Raise it.")
        if self.initial_age + self.age_spread >= self.stack_life:
            raise ValueError(
                "initial_age plus age_spread reaches stack_life. Lower them, or raise stack_life."
            )
        if 0.0 < self.rotation < 1.0:
            raise ValueError("rotation is under a second. Give a time such as '1 d', or 0 for none.")
        voltage = self.cell_voltage(self.rated_current, self.operating_temperature, 0.0)
        self.size_dryer()
        self.full_power = self.cells * self.rated_current * self.gross_voltage(voltage)
        self.full_production = self.production(self.rated_current, self.operating_temperature)
        is_equal = self.sharing == Sharing.EQUAL
        self.distinct = 1 if is_equal and self.age_spread == 0.0 else self.stacks
        full = self.full_power / self.rectifier_efficiency
        unscaled = self.stacks * (full + self.pump_rating)
        self.scale = self.rated_power / unscaled if self.rated_power > 0.0 else 1.0
        self.standby_power = self.standby_share * unscaled * self.scale
        self.max_power = self.stacks * (self.max_load * full + self.pump_rating) * self.scale
        least = max(self.min_load, 1e-6) * full + self.pump_rating
        self.min_power = (self.stacks * least if is_equal else least) * self.scale
        self.min_hydrogen_flow = (self.stacks if is_equal else 1) * self.scale * self.flow_at_min_load()
        for stack in range(self.distinct):
            self.temperatures[stack] = self.initial_temperature
            self.ages[stack] = self.initial_age + self.age_spread * stack / max(self.stacks - 1, 1)
            self.lives_used[stack] = self.ages[stack]
        self.publish_states()

    def flow_at_min_load(self) -> float:
        """The hydrogen of one new, warm stack."""
        power, warm = max(self.min_load, 1e-6) * self.full_power / self.cells, self.operating_temperature
        guess = max(self.min_load, 1e-6) * self.rated_current
        return max(self.production(self.current_for(power, False, guess, 2.0 * power, warm, 0.0), warm), 0.0)

    def step(self, t: float, dt: float) -> None:
        if self.impose_temperature and not ZERO_CELSIUS <= self.imposed_temperature <= HOTTEST_IMPOSED:
            raise ValueError("imposed_temperature must lie between 273.15 and 373.15 K. Check its unit.")
        # Each stack adds its integrals to the flows, which become means, and are scaled, at the end.
        self.stack_power = self.auxiliary_power = self.hydrogen_flow = self.heat = self.current = 0.0
        self.running = self.stacks_running = self.efficiency_sum = 0.0
        asked, overhead = self.load_asked()
        limit = self.hydrogen_limit
        if self.drive == Drive.HYDROGEN_FLOW:
            limit = min(limit, self.hydrogen_flow_setpoint)
        if self.sharing == Sharing.EQUAL:
            self.allow_power(self.power_limit / self.scale / self.stacks)
            for stack in range(self.distinct):
                self.run_stack(stack, asked / self.stacks - overhead, limit / self.scale / self.stacks, dt)
        else:
            self.run_in_sequence(asked, overhead, limit / self.scale, dt)
        self.elapsed += dt
        self.publish_flows(limit, dt)
        self.stand_by(dt)
        self.publish_states()
        by_load = asked * (self.full_power / self.rectifier_efficiency + self.pump_rating) * self.scale
        self.count_shortages(self.power_setpoint if self.drive == Drive.POWER else by_load, dt)

    def load_asked(self) -> tuple[float, float]:
        """The set-point, and what each running stack's pump takes of it, in full loads of one stack."""
        if self.drive == Drive.CURRENT:
            return self.stacks * self.current_setpoint / self.rated_current, 0.0
        if self.drive == Drive.CURRENT_DENSITY:
            return self.stacks * self.current_density_setpoint * self.cell_area / self.rated_current, 0.0
        if self.drive == Drive.HYDROGEN_FLOW:
            return self.hydrogen_flow_setpoint / self.scale / self.full_production, 0.0
        full = self.full_power / self.rectifier_efficiency
        if not self.is_supplied(min(self.power_setpoint, self.max_power)):
            return self.power_limit / self.scale / full, self.pump_rating / full
        overhead = self.pump_rating / full if self.pumps_in_setpoint else 0.0
        return self.power_setpoint / self.scale / full, overhead

    def allow_power(self, power: float) -> None:
        """Leave the next stack this much of the site's power, for itself and its pump."""
        self.ceiling = max(power - self.pump_rating, 0.0) * self.rectifier_efficiency

    def is_above_ceiling(self, power: float) -> bool:
        return power > self.ceiling + ROUNDING * (self.ceiling + self.pump_rating)

    def run_in_sequence(self, asked: float, overhead: float, limit: float, dt: float) -> None:
        """Fill one stack after another. Overload begins only when all are full, and is shared equally."""
        full = max(min(1.0, self.max_load), min(asked / self.stacks - overhead, self.max_load))
        least = self.min_load + overhead
        turns = math.floor((self.elapsed + 0.5 * dt) / self.rotation) if self.rotation > 0.0 else 0
        for place in range(self.stacks):
            load = min(asked - overhead, full)
            rest = asked - overhead - load
            # A stack gives up a little load where that lets the next one reach its minimum.
            if LEAST_LOAD < rest < least and place + 1 < self.stacks and asked >= 2.0 * least:
                load -= least - rest
            asked -= max(load + overhead, 0.0)
            remaining = max(limit - self.hydrogen_flow / dt, 0.0)
            taken = self.stack_power / self.rectifier_efficiency + self.pump_rating * self.stacks_running
            self.allow_power(self.power_limit / self.scale - (taken + self.auxiliary_power) / dt)
            self.run_stack((turns + place) % self.stacks, load, remaining, dt)

    def run_stack(self, stack: int, load: float, limit: float, dt: float) -> None:
        """Advance a stack, and those that it stands for, at a share of full load and a hydrogen limit."""
        count = self.stacks // self.distinct
        temperature = self.imposed_temperature if self.impose_temperature else self.temperatures[stack]
        load = self.load_allowed(load, limit, temperature, self.ages[stack])
        left, producing = dt, 0.0
        while left > 0.0:
            age, span = self.ages[stack], min(left, LONGEST_PIECE)
            current, voltage = self.operating_point(load, limit, temperature, age)
            heat, mean = self.net_heat(current, voltage, temperature), temperature
            if self.impose_temperature:
                removed = max(heat, 0.0) * span
            else:
                is_long = span > SHORT_PIECE
                fall = self.fall_of_heat(load, limit, temperature, age, heat, stack) if is_long else 0.0
                span, temperature, integral, mean, removed = self.advance_temperature(
                    temperature, self.integrals[stack], heat, fall, span
                )
                if not span > 0.0:
                    raise ValueError("advance_temperature took no time. Return a length above zero.")
                self.integrals[stack] = integral
                if is_long:
                    current, voltage = self.operating_point(load, limit, mean, age)
            self.heat += count * removed
            left -= span
            if load > 0.0 and mean > self.max_temperature - DERATING_BAND and not self.impose_temperature:
                self.time_derated += span / self.distinct
            if current > 0.0:
                power, hydrogen = self.cells * current * voltage, self.production(current, mean)
                producing += span
                self.stack_power += count * power * span
                extra = self.cells * current * (self.gross_voltage(voltage) - voltage)
                self.auxiliary_power += count * extra / self.rectifier_efficiency * span
                self.hydrogen_flow += count * hydrogen * span
                self.current += count * current * span
                self.efficiency_sum += count * HYDROGEN_HHV * hydrogen / power * span
                self.wear(stack, self.ageing_speed(current, mean), span, self.elapsed + dt - left)
        self.temperatures[stack] = temperature
        self.stacks_running += count * producing
        self.running = max(self.running, producing)

    def load_allowed(self, load: float, limit: float, temperature: float, age: float) -> float:
        """The load within its limits: 0 where the set-point or a limit is below the minimum."""
        least = max(self.min_load * (1.0 - 1e-9), LEAST_LOAD)
        if load < least or self.ceiling < LEAST_LOAD * self.full_power:
            return 0.0
        load = min(load, self.max_load)
        if limit < 2.0 * least * self.full_production or self.ceiling < 2.0 * least * self.full_power:
            current, voltage = self.operating_point(load, limit, temperature, age)
            by_power = self.cells * current * self.gross_voltage(voltage) / self.full_power
            if (by_power if self.drive == Drive.POWER else current / self.rated_current) < least:
                return 0.0
        return load

    def operating_point(
        self, load: float, limit: float, temperature: float, age: float
    ) -> tuple[float, float]:
        """A stack's current and cell voltage."""
        if load <= 0.0:
            return 0.0, 0.0
        current, voltage = load * self.rated_current, 0.0
        if self.drive == Drive.POWER:
            power = load * self.full_power / self.cells
            current = self.current_for(power, False, current, 2.0 * power, temperature, age)
            voltage = self.net_voltage(power / current)
        elif self.drive == Drive.HYDROGEN_FLOW:
            limit, current = min(limit, load * self.full_production), self.max_load * self.rated_current
        wanted = current
        headroom = (self.max_temperature - temperature) / DERATING_BAND
        if headroom < 1.0 and not self.impose_temperature:
            current *= max(headroom, 0.0)
        hydrogen = self.production(current, temperature) if current > 0.0 else 0.0
        if hydrogen > limit:
            current = self.current_for(limit, True, current * limit / hydrogen, current, temperature, age)
        if current != wanted or voltage == 0.0:
            voltage = self.cell_voltage(current, temperature, age)
        if self.is_above_ceiling(self.cells * current * self.gross_voltage(voltage)):
            power = self.ceiling / self.cells
            current = self.current_for(
                power, False, power / self.gross_voltage(voltage), current, temperature, age
            )
            voltage = self.net_voltage(power / current)
        return current, voltage

    def current_for(
        self, target: float, is_hydrogen: bool, guess: float, high: float, temperature: float, age: float
    ) -> float:
        """The current for a cell's power or a stack's hydrogen. Secants, so submodels need no derivatives."""
        current, low, previous, previous_value = guess, 0.0, 0.0, 0.0
        for iteration in range(MOST_ITERATIONS):
            if is_hydrogen:
                value = self.production(current, temperature)
            else:
                value = current * self.gross_voltage(self.cell_voltage(current, temperature, age))
            if abs(value - target) <= 1e-12 * target or current == previous:
                break
            if value > target:
                high = current
            else:
                low = current
            slope = (value - previous_value) / (current - previous)
            previous, previous_value = current, value
            current = next_estimate(current, value - target, slope, low, high, iteration)
            if iteration > 0 and abs(current - previous) <= 1e-7 * current:  # the error left is far smaller
                break
        return current

    def fall_of_heat(
        self, load: float, limit: float, temperature: float, age: float, heat: float, stack: int
    ) -> float:
        """How much less heat the stack gains for each kelvin, in the direction in which it is moving."""
        change = math.copysign(0.5 * WIDEST_PIECE, heat - self.integrals[stack])
        current, voltage = self.operating_point(load, limit, temperature + change, age)
        return max((heat - self.net_heat(current, voltage, temperature + change)) / change, 0.0)

    def wear(self, stack: int, speed: float, span: float, end: float) -> None:
        """Age a stack over a span that ends at `end`, and replace it at the end of its life."""
        pace = speed if self.life_basis == LifeBasis.AGE else 1.0
        self.ages[stack] += speed * span
        self.lives_used[stack] += pace * span
        while self.lives_used[stack] >= self.stack_life:
            self.lives_used[stack] -= self.stack_life
            self.ages[stack] = self.lives_used[stack] * (speed / pace)
            self.replacements += self.stacks // self.distinct
            self.last_replacement = max(self.last_replacement, end - self.lives_used[stack] / pace)

    def publish_flows(self, limit: float, dt: float) -> None:
        is_on = self.stack_power > 0.0
        self.voltage = self.stack_power / (self.cells * self.current) if is_on else 0.0
        self.efficiency = HYDROGEN_HHV * self.hydrogen_flow / self.stack_power if is_on else 0.0
        self.stack_power = self.stack_power / dt * self.scale
        self.auxiliary_power = self.auxiliary_power / dt * self.scale
        self.heat = self.heat / dt * self.scale
        self.efficiency_sum /= dt
        self.stacks_running /= dt
        self.current /= dt * self.stacks
        self.current_density = self.current / self.cell_area
        self.running = min(self.running / dt, 1.0)
        self.pump_power = self.pump_rating * self.stacks_running * self.scale
        self.power = self.stack_power / self.rectifier_efficiency + self.pump_power + self.auxiliary_power
        self.set_production(min(self.hydrogen_flow / dt * self.scale, max(limit, 0.0)))

    def stand_by(self, dt: float) -> None:
        """With no stack running, stay ready for `standby_time`, or until the power for that is gone."""
        if self.running > 0.0:
            self.standby_left = self.standby_time
            return
        if not self.is_supplied(self.standby_power):
            self.standby_left = 0.0
        ready = min(self.standby_left, dt)
        self.standby_left -= ready
        self.power = self.auxiliary_power = self.standby_power * ready / dt

    def publish_states(self) -> None:
        self.hottest = self.coldest = self.temperatures[0]
        self.oldest = self.youngest = self.ages[0]
        self.temperature = self.age = 0.0
        for stack in range(self.distinct):
            temperature, age = self.temperatures[stack], self.ages[stack]
            self.hottest, self.coldest = max(self.hottest, temperature), min(self.coldest, temperature)
            self.oldest, self.youngest = max(self.oldest, age), min(self.youngest, age)
            self.temperature += temperature / self.distinct
            self.age += age / self.distinct

    def key_figures(self, statistics: Statistics) -> Mapping[str, KeyFigure]:
        return {**super().key_figures(statistics), **pem_figures(statistics, self.stacks)}

    def findings(self, statistics: Statistics) -> Iterable[Finding]:
        yield from super().findings(statistics)
        yield from pem_findings(self, statistics)
