"""An upper bound on what any EMS can earn: one linear programme over the whole run, with the future known.

Every simplification is in the programme's favour, so whatever the simulated plant can do, it can do too.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cosim import Component
from cosim.modelling import Floats
from simulators.ems.optimal import bench
from simulators.ems.optimal.bench import MW, OperatingPoints
from simulators.ems.optimal.planner import Planner, heat_capacity, reheating, standing_loss, stored_heat
from simulators.ems.optimal.problem import (
    ClosedStore,
    Conditions,
    Leeway,
    OpenStore,
    Plan,
    Problem,
    Tariff,
    solve,
)
from simulators.ems.optimal.programme import StoppingRule
from simulators.physics.constants import SECONDS_AN_HOUR

POINTS = 9


def perfect_foresight(
    planner: Planner,
    site: Conditions,
    tariff: Tariff,
    ambient: Floats,
    beyond_limit: Floats,
    least_charging: float,
    most_unmet: float,
) -> Plan:
    """The best dispatch of a site, whose fuel cell gives the vehicles at least `least_charging` MWh.

    It leaves at most `most_unmet` MWh of load unmet. `beyond_limit` is the mean MW that would be curtailed
    without the plant. The tariff's hydrogen price is also what the open loop's final stock is worth.
    """
    closed, sales = planner.closed, planner.sales
    capacity = closed.tanks * closed.tank_capacity
    closed_store = ClosedStore(
        level=closed.stored,
        low=0.0,
        high=capacity,
        top=capacity,
        # Supply that meets a draw goes straight through.
        intake=closed.tanks * (closed.greatest_intake + closed.greatest_outlet) * SECONDS_AN_HOUR,
        worth=(tariff.closed_stock,),
        heating=np.maximum(standing_loss(closed, ambient), 0.0),
        outlet=np.inf,
        heat=stored_heat(closed, closed.latent_heat, closed.temperature),
        heat_capacity=heat_capacity(closed),
    )
    # Tanks are back at once, and keep hot for nothing. All can be full just after a load has left early.
    load = (1 - sales.heel) * sales.tank_capacity
    most = (sales.tanks + 1 - sales.dispatch_share) * load
    open_store = OpenStore(
        level=sales.stored - sales.heel * sales.tanks * sales.tank_capacity - sales.backlog,
        low=-(sales.backlog_limit + sales.tanks) * sales.tank_capacity - sales.backlog,
        high=most,
        top=most,
        intake=sales.tanks * sales.greatest_intake * SECONDS_AN_HOUR,
        worth=(tariff.hydrogen,),
    )
    stack, stack_idle = _envelope(planner.stack, planner.electrolyser, 1.0)
    cell, _ = _envelope(planner.cell, planner.fuel_cell, -1.0)
    heaters = sum(bank.tanks * bank.heater_rating * bank.tank_capacity for bank in (closed, sales)) / MW
    site = replace(site, orders=planner.orders(site.orders))
    leeway = Leeway(
        idle_power=stack_idle + heaters,
        curtailment=beyond_limit + cell.power[-1],
        least_charging=least_charging,
        most_unmet=most_unmet,
        reheating=reheating(sales, float(ambient.max())) / load,
        never_reheated=2 * sales.tanks * sales.tank_capacity,  # still in the tanks, or in their last loads
    )
    return solve(Problem(site, tariff, stack, cell, closed_store, open_store, leeway=leeway), StoppingRule())


def _envelope(device: Component, planned: OperatingPoints, sign: float) -> tuple[OperatingPoints, float]:
    """A curve that the device does not beat, warm or cold, and the most MW that it takes for no hydrogen.

    `sign` is 1 where more hydrogen is better, and -1 where less is.
    """
    loads = MW * np.linspace(
        planned.power[0] if sign > 0 else 0.02 * planned.power[-1], planned.power[-1], 33
    )
    curve = bench.curve_at(device, loads[:: 32 // (POINTS - 1)], "device")
    trials = [[load] * bench.WARM_UP + [0.0] * bench.HOLD for load in loads[::4]]
    trials.append([loads[-1]] * bench.WARM_UP + np.repeat(loads[::-1], 2).tolist())
    power, hydrogen = np.concatenate([bench.measure(device, trial) for trial in trials], axis=1)
    # What the programme reaches by sharing a slot between two points, of which one may be "off".
    x, y = np.append(0.0, curve.power), np.append(0.0, curve.hydrogen)
    chords = [
        np.interp(power, x[[a, b]], sign * y[[a, b]], left=-np.inf, right=-np.inf)
        for b in range(len(x))
        for a in range(b)
    ]
    reached = sign * np.max(chords, axis=0)
    active = (hydrogen > 0) & (power > 0) & np.isfinite(reached)
    factor = sign * np.max(sign * hydrogen[active] / reached[active], initial=sign)
    return OperatingPoints(curve.power, factor * curve.hydrogen), float(power[hydrogen == 0].max(initial=0.0))
