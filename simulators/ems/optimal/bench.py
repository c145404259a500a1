"""Measures a copy of an electrolyser or a fuel cell, so that a plan needs none of its parameters.

Powers are in MW and flows in kg/h, as everywhere in a plan.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim import Component, ParameterError, drive_alone
from cosim.modelling import Floats
from simulators.physics.constants import SECONDS_AN_HOUR

MW = 1e6
POINTS = 5
WARM_UP, HOLD = 180, 5  # minutes
FUEL_CELL_LOADS = (0.1, 0.2, 0.4, 0.7, 1.0)


@dataclass(frozen=True)
class OperatingPoints:
    """A warm device's hydrogen at rising powers, from its least to its most."""

    power: Floats
    hydrogen: Floats
    start_loss: float = 0.0
    """The kg that a cold start makes less than the same electricity would when warm."""


def drive(device: Component, setpoints: Sequence[float] | Floats) -> dict[str, Floats]:
    """Each output at the start and after each minute at these set-points in W, in its own unit."""
    return drive_alone(device, "power_setpoint", setpoints, "1min")


def measure(device: Component, setpoints: Sequence[float] | Floats) -> tuple[Floats, Floats]:
    """The power and the hydrogen in each minute."""
    outputs = drive(device, setpoints)
    return outputs["power"][1:] / MW, outputs["hydrogen_flow"][1:] * SECONDS_AN_HOUR


def curve_at(device: Component, setpoints: Floats, what: str) -> OperatingPoints:
    """Warm the device at the highest set-point, then hold each of them on the way down."""
    power, hydrogen = measure(device, [*[setpoints[-1]] * WARM_UP, *np.repeat(setpoints[::-1], HOLD)])
    held = np.arange(len(power) - 1, WARM_UP, -HOLD)
    held = held[(hydrogen[held] > 0) & (power[held] > 0)]
    if not len(held):
        raise ParameterError(f"The {what} does not run at any load, so it cannot be planned. Check it.")
    held = held[np.unique(power[held].round(9), return_index=True)[1]]
    warm = power[:WARM_UP].sum() * hydrogen[held[-1]] / power[held[-1]]
    return OperatingPoints(power[held], hydrogen[held], max(warm - hydrogen[:WARM_UP].sum(), 0.0) / 60)


def electrolyser_curve(device: Component, rating: float, min_load: float) -> OperatingPoints:
    """A `rating` in W, unless it is 0, and a least share of it narrow what the device itself reports."""
    reported = drive(device, [])
    ratings = [one for one in (rating, float(reported.get("max_power", [0.0])[0])) if one > 0]
    if not ratings:
        raise ParameterError("The electrolyser reports no max_power. Set ems.rated_power and ems.min_load.")
    most = min(ratings)
    least = max(float(reported.get("min_power", [0.0])[0]), max(min_load, 0.01) * most)
    return curve_at(device, np.linspace(min(least, most), most, POINTS), "electrolyser")


def fuel_cell_curve(device: Component) -> OperatingPoints:
    most = device.values.get("rated_power") or drive(device, [])["max_power"][0]
    return curve_at(device, most * np.array(FUEL_CELL_LOADS), "fuel cell")
