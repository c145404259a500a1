"""The two worked examples of the PV balancing paper, as settings of the scenario `pv_balancing`."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim import Scenario, TimeSeries
from cosim.modelling import HOUR, MINUTE, Origin, instant
from scenarios import pv_balancing
from simulators.electrolyser import CurveElectrolyser
from simulators.fuel_cell import BlendTurbine

DATE = "2022-06-01"  # any day would do
KWH_A_KG = 50.56
Parabola = tuple[float, float, float]


def curve(coefficients: Parabola, first_hour: float, last_hour: float) -> TimeSeries:
    """A published parabola, in MW against the hour of the day, as exact means over each minute."""
    edges = np.arange(round(first_hour * HOUR), round(last_hour * HOUR) + 1, MINUTE)
    means = np.diff(np.polyval(np.polyint(coefficients), edges / HOUR)) * HOUR / MINUTE
    origin = Origin("{:g} t² {:+g} t {:+g} MW, as published".format(*coefficients))
    return TimeSeries(instant(DATE, "UTC") + edges, means, "MW", origin=origin).to("W")


def example(actual: Parabola, declared: Parabola, hours: tuple[float, float], **devices: Any) -> Scenario:
    """As in the paper, hydrogen alone corrects the whole deviation, known in advance, and the store sets no limit."""
    plant = pv_balancing.build(
        curve(declared, *hours), curve(actual, *hours), timezone="UTC", idealised=True, **devices
    )
    plant.duration = 3600 * (hours[1] - hours[0])
    for name, value in {
        "ems.aim": 0,
        "store.capacity": "500 t",
        "biogas.rated_power": 0,
        "reserve.capacity": 0,
    }.items():
        plant.set(name, value)
    return plant


def excess() -> Scenario:
    """From 10:00 to 16:00 the output is above the schedule, and an electrolyser takes it at 50.56 kWh/kg."""
    stack = CurveElectrolyser(
        rated_power="600 MW", min_load=0, quadratic=0, linear=0, constant=1e3 / KWH_A_KG
    )
    return example((-98.81, 2556.2, -14769), (-57.857, 1476.4, -8220), (10, 16), electrolyser=stack)


def shortfall(generator: Any = None) -> Scenario:
    """From 13:00 to 15:30 the output is below the schedule, and turbines of 73.5 MW make it up.

    The paper treats those 2.5 h as one period, and counts each running turbine at its full 978 kg/h.

    Args:
        generator: Another source in place of the turbines, as in pv_balancing.
    """
    turbines = generator or BlendTurbine(turbines=20, idle_share=1)
    plant = example((264.57, -7736.9, 57249), (-148.29, 3922.4, -24278), (13, 15.5), generator=turbines)
    plant.set("pv.period", None)
    if generator is None:
        plant.headline("generator.most_turbines")
    return plant
