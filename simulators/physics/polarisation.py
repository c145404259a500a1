"""The empirical polarisation curve V = e0 + r·j + s·ln j + m·exp(n·j), with j in A/m².

A curve is the tuple (e0, r, s, m, n) at one temperature. A fuel cell's has r, s and m negated.
"""

import math

from simulators.physics.roots import MOST_ITERATIONS, next_estimate

Polarisation = tuple[float, float, float, float, float]

_LARGEST_EXPONENT = 200.0  # keeps a search far outside the fitted range finite


def loss_coefficients(
    temperature: float, ra: float, rb: float, sa: float, sb: float, ma: float, mb: float
) -> tuple[float, float, float]:
    """The ohmic, activation and mass-transport coefficients r, s and m at a temperature in K."""
    return (
        ra + rb * temperature,
        sa + sb * temperature,
        ma * math.exp(min(mb * temperature, _LARGEST_EXPONENT)),
    )


def voltage_and_slope(curve: Polarisation, density: float) -> tuple[float, float]:
    """V and dV/dj. The activation term is zero below 1 A/m², where ln j would turn negative and diverge."""
    e0, r, s, m, n = curve
    transport = m * math.exp(min(n * density, _LARGEST_EXPONENT))
    voltage, slope = e0 + r * density + transport, r + n * transport
    if density > 1.0:
        return voltage + s * math.log(density), slope + s / density
    return voltage, slope


def density_at_power(curve: Polarisation, power: float, guess: float, high: float) -> float:
    """Solve j·V(j) = power, in W/m², for j up to `high`. Return `high` where that gives too little."""
    low = 0.0
    density = guess if 0.0 < guess < high else 0.5 * high
    for iteration in range(MOST_ITERATIONS):
        voltage, slope = voltage_and_slope(curve, density)
        residual = density * voltage - power
        if residual > 0.0:
            high = density
        else:
            low = density
        rise = voltage + density * slope
        if abs(residual) <= 1e-5 * density * rise:  # Newton's last step squares this error
            return min(density - residual / rise, high) if rise > 0.0 else density
        if high - low <= 1e-12 * high:
            break
        density = next_estimate(density, residual, rise, low, high, iteration)
    return density


def density_at_peak_power(curve: Polarisation, guess: float, high: float) -> float:
    """The current density, up to `high`, at which a fuel cell's j·V(j) is greatest."""
    _, r, s, _, n = curve
    low = 1.0
    density = guess if low < guess < high else 0.5 * (low + high)
    for iteration in range(MOST_ITERATIONS):
        voltage, slope = voltage_and_slope(curve, density)
        fall = -voltage - density * slope
        if fall > 0.0:
            high = density
        else:
            low = density
        curvature = n * (slope - r - s / density) - s / (density * density)
        previous = density
        density = next_estimate(density, fall, -2.0 * slope - density * curvature, low, high, iteration)
        if abs(density - previous) <= 1e-6 * density:
            break
    return density
