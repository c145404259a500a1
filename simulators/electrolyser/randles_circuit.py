"""The Randles-Warburg circuit of a PEM stack, fed by a rectifier under cascaded PI control.

Current, voltage, resistance and power are in per unit of their rated values; times are in seconds.
"""

import math

from cosim import Level, Parameter, State
from simulators.electrolyser.base import ElectrolyserBase


def positive_root(a: float, b: float, c: float) -> float:
    """The x >= 0 with a·x² + b·x = c, for a, b > 0. It is 0 where c is not positive."""
    return 2.0 * c / (b + math.sqrt(b * b + 4.0 * a * c)) if c > 0.0 else 0.0


class RandlesCircuit(ElectrolyserBase):
    """V = E + Z·I, with Z = Rm + Cdl ∥ (Rct + Rd1 ∥ Cd1 + Rd2 ∥ Cd2), and the two loops that set V."""

    rated_power: float = Parameter(25e6, "W", "Power at the terminals at rated load", gt=0, le=1e12)
    rated_voltage: float = Parameter(900.0, "V", "Stack voltage at rated load", ge=1, le=1e5)
    rated_cell_voltage: float = Parameter(
        1.944, "V", "Cell voltage at rated load, with all of the plant's losses in it", ge=1.5, le=3
    )
    idle_cell_voltage: float = Parameter(
        1.6, "V", "Cell voltage where the straight polarisation line meets zero current", ge=1.482, le=3
    )

    rm: float = Parameter(0.381, "ohm", "Membrane resistance, before scaling", ge=1e-9, le=1e6)
    rct: float = Parameter(0.331, "ohm", "Charge-transfer resistance, before scaling", ge=1e-9, le=1e6)
    rd1: float = Parameter(0.013, "ohm", "First diffusion resistance, before scaling", ge=1e-9, le=1e6)
    rd2: float = Parameter(0.121, "ohm", "Second diffusion resistance, before scaling", ge=1e-9, le=1e6)
    cdl: float = Parameter(0.545, "F", "Double-layer capacitance, before scaling", ge=0, le=1e12)
    cd1: float = Parameter(1080.0, "F", "First diffusion capacitance, before scaling", ge=0, le=1e12)
    cd2: float = Parameter(14400.0, "F", "Second diffusion capacitance, before scaling", ge=0, le=1e12)

    power_kp: float = Parameter(20.0, "", "Proportional gain of the power loop, per unit", gt=0, le=1e6)
    power_ki: float = Parameter(10.0, "1/s", "Integral gain of the power loop, per unit", gt=0, le=1e6)
    current_kp: float = Parameter(10.0, "", "Proportional gain of the current loop, per unit", gt=0, le=1e6)
    current_ki: float = Parameter(10.0, "1/s", "Integral gain of the current loop, per unit", gt=0, le=1e6)

    resistance: float = Level(0.0, "ohm", "Resistance of the scaled circuit to direct current", ge=0)

    emf: float = State(0.0, "", "Voltage at no current")
    scale: float = State(0.0, "1/ohm", "Per-unit resistance for each ohm of the parameters")
    i: float = State(0.0, "", "Current")
    v: float = State(0.0, "", "Voltage at the terminals")
    v_dl: float = State(0.0, "", "Voltage across the double layer")
    v_d1: float = State(0.0, "", "Voltage across the first diffusion element")
    v_d2: float = State(0.0, "", "Voltage across the second diffusion element")
    power_integral: float = State(0.0, "", "Integral part of the current reference")
    current_integral: float = State(0.0, "", "Integral part of the rectifier's voltage")

    def initialise(self) -> None:
        if self.idle_cell_voltage >= self.rated_cell_voltage:
            raise ValueError("idle_cell_voltage must lie below rated_cell_voltage. Lower it.")
        self.emf = self.idle_cell_voltage / self.rated_cell_voltage
        # One factor on every resistance, and its inverse on every capacitance, keeps the time constants.
        self.scale = (1.0 - self.emf) / (self.rm + self.rct + self.rd1 + self.rd2)
        self.resistance = (1.0 - self.emf) * self.rated_voltage * self.rated_voltage / self.rated_power
        self.settle(0.0)

    def steady_current(self, power: float) -> float:
        return positive_root(1.0 - self.emf, self.emf, power)

    def settle(self, current: float) -> None:
        """Put the circuit and both loops in the steady state of this current."""
        self.v_d1 = self.scale * self.rd1 * current
        self.v_d2 = self.scale * self.rd2 * current
        self.v_dl = self.scale * self.rct * current + self.v_d1 + self.v_d2
        self.impose(current)

    def impose(self, current: float) -> None:
        """Override the loops. Their integrals track the result, so that they do not wind up."""
        self.i = self.power_integral = current
        self.v = self.current_integral = self.emf + self.scale * self.rm * current + self.v_dl

    def supplied_share(self, power: float) -> float:
        """A power per unit, cut to what the site can supply."""
        watts = power * self.rated_power
        return power if self.is_supplied(watts) else self.supplied_load(watts) / self.rated_power

    def regulate(self, reference: float, most: float, h: float) -> bool:
        """Advance the circuit and the loops by one implicit Euler step, towards a power reference.

        Return whether the current ends at `most`, or at a limit of power, rather than where the loops want it.
        """
        # Over the step each R ∥ C is a source, the voltage that it keeps, behind a smaller resistance.
        keep1 = self.rd1 * self.cd1 / (self.rd1 * self.cd1 + h)
        keep2 = self.rd2 * self.cd2 / (self.rd2 * self.cd2 + h)
        r1, r2 = self.scale * self.rd1 * (1.0 - keep1), self.scale * self.rd2 * (1.0 - keep2)
        branch, branch_source = self.scale * self.rct + r1 + r2, keep1 * self.v_d1 + keep2 * self.v_d2
        layer = self.cdl / (self.scale * h)
        parallel = 1.0 / (layer + 1.0 / branch)
        layer_source = parallel * (layer * self.v_dl + branch_source / branch)
        source, series = self.emf + layer_source, self.scale * self.rm + parallel

        # v = source + series·i = inner·(i_ref - i) + integral, and i_ref = outer·(reference - v·i) + integral.
        outer, inner = self.power_kp + h * self.power_ki, self.current_kp + h * self.current_ki
        wanted = positive_root(
            outer * series,
            1.0 + outer * source + series / inner,
            outer * reference + self.power_integral + (self.current_integral - source) / inner,
        )
        most = min(most, positive_root(series, source, 1.0))
        current = min(wanted, most)
        power = (source + series * current) * current
        if self.supplied_share(power) < power:
            current = most = positive_root(series, source, self.supplied_share(power))

        self.v_dl = layer_source + parallel * current
        faradaic = (self.v_dl - branch_source) / branch
        self.v_d1 = keep1 * self.v_d1 + r1 * faradaic
        self.v_d2 = keep2 * self.v_d2 + r2 * faradaic
        if 0.0 < wanted < most:
            self.i, self.v = current, source + series * current
            self.power_integral += h * self.power_ki * (reference - self.v * current)
            self.current_integral += h * self.current_ki * (self.v - self.current_integral) / inner
        else:
            self.impose(current)
        return wanted >= most
