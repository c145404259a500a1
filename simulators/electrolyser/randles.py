"""A PEM electrolyser for studies of seconds: set-point, ramp limit, delay, two PI loops, Randles-Warburg stack."""

import math

from cosim import Level, Parameter, Plot, Run, State
from simulators.electrolyser.base import ElectrolyserBase
from simulators.electrolyser.randles_circuit import RandlesCircuit, positive_root
from simulators.physics.constants import HYDROGEN_HHV, HYDROGEN_PER_CHARGE

QUEUE = 128  # changes of the set-point that can be on their way through the delay
INSTANT = 1e-9  # s, below which two times are the same
# A sub-step is a tenth of the step, within these bounds in s. It then grows with the time since the last event.
FINEST, COARSEST, GROWTH = 0.01, 0.1, 0.1
RAMP_INTERVAL = 0.05  # of rated power, the widest part of a ramp that one sub-step covers


class RandlesElectrolyser(RandlesCircuit):
    """A PEM electrolyser with the dynamics of seconds: ramp limit, delay, PI loops and a Randles-Warburg stack."""

    min_load: float = Parameter(0.1, "", "Least share of rated power at which it runs", ge=0, le=1)
    ramp_rate: float = Parameter(
        0.5, "1/s", "Fastest change of load, as a share of rated power", ge=1e-6, le=1e3
    )
    delay: float = Parameter(3.0, "s", "Time that the balance of plant takes to answer", ge=0, le=600)
    start_steady: bool = Parameter(
        False, "", "Whether it begins in the steady state of its first set-point, rather than off"
    )

    current: float = Level(0.0, "A", "Stack current", ge=0)
    voltage: float = Level(0.0, "V", "Stack voltage", ge=0)
    power_reference: float = Level(0.0, "W", "Set-point after the ramp limit and the delay", ge=0)

    rated_flow: float = State(0.0, "kg/s", "Hydrogen made at rated current")
    least_current: float = State(0.0, "", "Steady current at minimum load, per unit")
    asked: float = State(0.0, "", "Latest set-point, per unit")
    target: float = State(0.0, "", "Set-point that has come through the delay, per unit")
    reference: float = State(0.0, "", "Target after the ramp limit, per unit")
    quiet: float = State(0.0, "s", "Time since the last event")
    started: bool = State(False)
    due: list[float] = State(0.0, "s", "When each waiting set-point arrives", size=QUEUE)
    waiting: list[float] = State(0.0, "", "Set-points in the delay, as a ring", size=QUEUE)
    head: int = State(0)
    count: int = State(0)

    plots = (
        *ElectrolyserBase.plots,
        Plot("Stack current", {"Current": "current"}, "kA"),
        Plot("Stack voltage", {"Voltage": "voltage"}, "V"),
    )

    def setup(self, run: Run) -> None:
        run.assume(
            "The Randles-Warburg circuit is scaled to the rating, and the PI gains are read as per unit. "
            "The default ramp limit and idle cell voltage are assumed."
        )
        run.assume(
            "The electrolyser's boundary is the whole system at its AC terminals, with all losses in "
            "rated_cell_voltage. It takes no power in stand-by."
        )

    def initialise(self) -> None:
        super().initialise()
        self.max_power, self.min_power = self.rated_power, self.min_load * self.rated_power
        self.rated_flow = HYDROGEN_PER_CHARGE * self.rated_power / self.rated_cell_voltage
        self.least_current = self.steady_current(self.min_load)
        self.min_hydrogen_flow = self.least_current * self.rated_flow
        self.voltage = self.v * self.rated_voltage

    def step(self, t: float, dt: float) -> None:
        load = min(self.power_setpoint / self.rated_power, 1.0)
        load = max(load, self.min_load) if load >= self.min_load * (1.0 - 1e-9) else 0.0
        most = self.hydrogen_limit / self.rated_flow
        if most < self.least_current * (1.0 - 1e-9) or not self.is_supplied(self.min_power):
            most = 0.0
        if self.start_steady and not self.started:
            self.asked = self.target = self.reference = load
            self.settle(min(self.steady_current(self.supplied_share(load)), most))
        self.started = True
        self.send(t, load)
        if self.i > most:  # a full store cannot wait for the ramp or the delay
            self.impose(most)
            self.reference, self.quiet = min(self.reference, self.v * self.i), 0.0
        supplied = self.supplied_share(self.v * self.i)
        if supplied < self.v * self.i:  # nor can power that is not there
            self.impose(positive_root(self.scale * self.rm, self.emf + self.v_dl, supplied))
            self.quiet = 0.0
        self.reference = self.supplied_share(self.reference)

        energy = charge = running = done = 0.0
        finest = min(max(0.1 * dt, FINEST), COARSEST)
        while done < dt - INSTANT:
            span = min(dt - done, self.receive(t + done))
            current, power = self.i, self.v * self.i
            span = self.follow(span, finest, most)
            energy += 0.5 * (power + self.v * self.i) * span
            charge += 0.5 * (current + self.i) * span
            running += span if current + self.i > 0.0 else 0.0
            done += span

        self.power = min(energy / dt, 1.0) * self.rated_power
        self.set_production(min(charge / dt * self.rated_flow, max(self.hydrogen_limit, 0.0)))
        self.heat = max(self.power - self.hydrogen_flow * HYDROGEN_HHV, 0.0)
        self.running = min(running / dt, 1.0)
        self.current = self.i * self.rated_power / self.rated_voltage
        self.voltage = self.v * self.rated_voltage
        self.power_reference = self.reference * self.rated_power
        self.count_shortages(self.power_setpoint, dt)

    # Delaying a ramp and ramping after a delay are the same, and the second needs only the changes kept.
    def send(self, now: float, load: float) -> None:
        """Put a changed set-point into the delay. One that closely follows another replaces it."""
        if load == self.asked:
            return
        self.asked = load
        last = (self.head + self.count + QUEUE - 1) % QUEUE
        crowded = self.count > 0 and now + self.delay - self.due[last] < self.delay / (QUEUE - 2)
        if not crowded and self.count < QUEUE:
            last = (last + 1) % QUEUE
            self.due[last] = now + self.delay
            self.count += 1
        self.waiting[last] = load

    def receive(self, now: float) -> float:
        """Take the set-points that are due, and return the time until the next."""
        while self.count > 0:
            wait = self.due[self.head] - now
            if wait > 1e-6:  # well above the rounding of a time that is decades into the run
                return wait
            self.target, self.quiet = self.waiting[self.head], 0.0
            self.head = (self.head + 1) % QUEUE
            self.count -= 1
        return math.inf

    def follow(self, left: float, finest: float, most: float) -> float:
        """Ramp the reference and regulate for one sub-step. Return its length."""
        target = self.supplied_share(self.target)
        span, gap = min(left, max(finest, GROWTH * self.quiet)), target - self.reference
        ramping = gap != 0.0 and not (gap > 0.0 and self.i >= most)
        if ramping:
            span = min(span, max(min(abs(gap), RAMP_INTERVAL) / self.ramp_rate, 0.1 * finest))
        self.quiet += span
        if abs(gap) > self.ramp_rate * span + 1e-12:
            self.reference += math.copysign(self.ramp_rate * span, gap)
        else:
            self.reference = target
            if ramping:
                self.quiet = 0.0
        # At a reference of zero the rectifier is blocked.
        if self.regulate(self.reference, most if self.reference > 0.0 else 0.0, span) and self.i >= most:
            self.reference = min(self.reference, self.v * self.i)  # it ramps on from here once it may
        return span
