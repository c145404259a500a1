"""An electrolyser described by its efficiency curve alone."""

from __future__ import annotations

from cosim import Level, Parameter, Run
from simulators.electrolyser.base import ElectrolyserBase
from simulators.physics.constants import HYDROGEN_HHV, MWH

# kg/MWh, from the Belgian study of a 25 MW plant.
QUADRATIC, LINEAR, CONSTANT = -5.9, 5.07, 20.17
HALVINGS = 52


def extremes(a: float, b: float, c: float, low: float) -> tuple[float, float]:
    """The least and the greatest of a·x² + b·x + c from x = low to 1."""
    turn = min(max(-b / (2.0 * a), low), 1.0) if a != 0.0 else low
    first, middle, last = (a * low + b) * low + c, (a * turn + b) * turn + c, a + b + c
    return min(first, middle, last), max(first, middle, last)


class CurveElectrolyser(ElectrolyserBase):
    """An electrolyser that follows its set-point at once, with a yield that is quadratic in its load."""

    rated_power: float = Parameter(25e6, "W", "Power at the terminals, auxiliaries included", gt=0, le=1e12)
    min_load: float = Parameter(0.1, "", "Least share of rated power at which it runs", ge=0, le=1)
    quadratic: float = Parameter(QUADRATIC, "kg/MWh", "Yield's term in the load squared", ge=-1e3, le=1e3)
    linear: float = Parameter(LINEAR, "kg/MWh", "Yield's term in the load", ge=-1e3, le=1e3)
    constant: float = Parameter(CONSTANT, "kg/MWh", "Yield's constant term", ge=-1e3, le=1e3)

    yield_quadratic: float = Level(0.0, "kg/MWh", "The term quadratic, for an EMS to plan on")
    yield_linear: float = Level(0.0, "kg/MWh", "The term linear, for an EMS to plan on")
    yield_constant: float = Level(0.0, "kg/MWh", "The term constant, for an EMS to plan on")

    def setup(self, run: Run) -> None:
        run.assume(
            "The electrolyser's boundary is that of its curve, which is taken as the whole system at its AC "
            "terminals. It takes no power in stand-by."
        )

    def initialise(self) -> None:
        least, most = extremes(self.quadratic, self.linear, self.constant, self.min_load)
        if least <= 0.0 or most * HYDROGEN_HHV > MWH:
            raise ValueError(
                "The yield must stay above 0 and below 25.39 kg/MWh, which is 100 % of the higher heating value. "
                "Give quadratic, linear and constant for the load as a share of rated power."
            )
        if extremes(3.0 * self.quadratic, 2.0 * self.linear, self.constant, self.min_load)[0] <= 0.0:
            raise ValueError("With this curve, more power makes less hydrogen. Check quadratic and linear.")
        self.max_power = self.rated_power
        self.min_power = self.min_load * self.rated_power
        self.min_hydrogen_flow = self.production(self.min_power)
        self.yield_quadratic = self.quadratic
        self.yield_linear = self.linear
        self.yield_constant = self.constant

    def production(self, power: float) -> float:
        """Hydrogen in kg/s."""
        load = power / self.rated_power
        return ((self.quadratic * load + self.linear) * load + self.constant) * power / MWH

    def power_at_hydrogen_limit(self, high: float) -> float:
        """The most power, below `high`, that keeps to the limit; 0 if even the minimum load does not."""
        low = self.min_power
        if self.production(low) > self.hydrogen_limit:
            return 0.0
        if low < self.power < high:  # a limit that holds for long needs no new search
            excess = self.production(self.power) - self.hydrogen_limit
            if -1e-12 * self.hydrogen_limit <= excess <= 0.0:
                return self.power
        for _ in range(HALVINGS):
            middle = 0.5 * (low + high)
            if self.production(middle) > self.hydrogen_limit:
                high = middle
            else:
                low = middle
        return low

    def step(self, t: float, dt: float) -> None:
        power = 0.0
        if self.power_setpoint >= self.min_power * (1.0 - 1e-9):
            power = self.supplied_load(min(max(self.power_setpoint, self.min_power), self.max_power))
        hydrogen = self.production(power)
        if hydrogen > self.hydrogen_limit:
            power = self.power_at_hydrogen_limit(power)
            hydrogen = self.production(power)
        self.power = power
        self.set_production(hydrogen)
        self.heat = max(power - HYDROGEN_HHV * hydrogen, 0.0)
        self.running = 1.0 if power > 0.0 else 0.0
        self.count_shortages(self.power_setpoint, dt)
