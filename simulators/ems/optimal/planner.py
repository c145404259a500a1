"""Turns the plant's present state and the forecasts into the problem of one plan."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from cosim import Component, Run
from cosim.modelling import Floats
from simulators.ems.optimal import bench
from simulators.ems.optimal.bench import MW
from simulators.ems.optimal.problem import ClosedStore, Conditions, OpenStore, Problem, Tariff
from simulators.physics.constants import MWH, OXYGEN_PER_HYDROGEN, SECONDS_AN_HOUR
from simulators.physics.heat import relax
from simulators.tank import ClosedLoop, OpenLoop
from simulators.tank.bank import TankBank

if TYPE_CHECKING:
    from simulators.ems.optimal.controller import OptimalEms

FORECAST_INPUTS = ("production", "local_load", "vehicle_load", "requested_export", "price", "orders")
LAYERS = 6
LOST_CHARGING = 1000.0  # EUR/MWh: above what the hydrogen for it costs, and below lost load


def standing_loss(bank: TankBank, ambient: float | Floats) -> float | Floats:
    """MW that a bank loses at the temperature that its heaters hold."""
    return bank.tanks * bank.heat_loss * bank.tank_capacity * (bank.desorption_temperature - ambient) / MW


def stored_heat(bank: ClosedLoop, latent: float, temperature: float) -> float:
    """MWh in the latent stores, and in the beds above the temperature that the heaters hold."""
    return (
        latent + bank.tanks * bank.heat_capacity * max(temperature - bank.desorption_temperature, 0)
    ) / MWH


def heat_capacity(bank: ClosedLoop) -> float:
    return stored_heat(bank, bank.tanks * bank.latent_capacity, bank.absorption_temperature)


def reheating(bank: OpenLoop, ambient: float) -> float:
    """MWh to warm a tank that left at its hottest, once it is back."""
    cooling = bank.round_trip * bank.transport_heat_loss * bank.tank_capacity / bank.heat_capacity
    back_at = relax(bank.absorption_temperature, ambient, cooling)
    return bank.heat_capacity * max(bank.desorption_temperature - back_at, 0.0) / MWH


class Planner:
    """Knows the plant from copies of the devices and tanks that are wired to the EMS."""

    def __init__(
        self, ems: OptimalEms, stack: Component, cell: Component, closed: ClosedLoop, sales: OpenLoop
    ) -> None:
        self.ems, self.stack, self.cell, self.closed, self.sales = ems, stack, cell, closed, sales
        self.electrolyser = bench.electrolyser_curve(stack, ems.rated_power, ems.min_load)
        self.fuel_cell = bench.fuel_cell_curve(cell)
        closed.initialise()
        sales.initialise()

    @classmethod
    def of(cls, ems: OptimalEms, run: Run) -> Planner | None:
        """None unless the EMS is wired to an electrolyser, a fuel cell and both loops."""
        ports = ("electrolyser_power", "fuel_cell_max_power", "closed_fill", "open_fill")
        stack, cell, closed, sales = map(run.source_of, ports)
        if stack and cell and isinstance(closed, ClosedLoop) and isinstance(sales, OpenLoop):
            return cls(ems, stack, cell, closed, sales)
        return None

    def problem(self, run: Run, t: float) -> Problem:
        ems, site = self.ems, self.site(run, t)
        tariff = Tariff(
            hydrogen=ems.hydrogen_price + ems.lapse_penalty,
            oxygen=OXYGEN_PER_HYDROGEN * ems.oxygen_price,
            import_fee=ems.import_fee,
            deviation=ems.deviation_price,
            start=ems.start_cost + self.electrolyser.start_loss * ems.hydrogen_price,
            lost_load=ems.lost_load_price,
            lost_charging=LOST_CHARGING,
            closed_stock=float(np.maximum(site.price, 0.0).mean()) * ems.stock_yield / MWH,
        )
        has_buyers = site.orders.any() or ems.hydrogen_estimate > 0.0 or ems.backlog > 0.0
        worth = self.worth_at_horizon(site, tariff) if has_buyers else (0.0,)
        return Problem(
            *(site, tariff, self.electrolyser, self.fuel_cell),
            *(self.closed_store((tariff.closed_stock,)), self.open_store(site, worth)),
            running=ems.electrolyser_setpoint > 0.0,
            whole_slots=ems.slots_followed(),
        )

    def site(self, run: Run, t: float) -> Conditions:
        ems = self.ems
        now, count = run.clock.start + round(1000 * t), math.ceil(ems.horizon / ems.slot)
        seen = {}
        for port in FORECAST_INPUTS:
            if forecast := run.forecast(port):
                seen[port] = forecast(now, round(1000 * ems.slot), count)
            else:
                run.warn(f"A source of {port} offers no forecast, so each plan takes it to stay as it is.")
                seen[port] = np.full(count, ems.values[port])
        return Conditions(
            hours=ems.slot / SECONDS_AN_HOUR,
            surplus=(seen["production"] - seen["local_load"] - seen["vehicle_load"]) / MW,
            request=seen["requested_export"] / MW,
            price=seen["price"],
            vehicles=seen["vehicle_load"] * ems.vehicles_on_fuel_cell / MW,
            orders=self.orders(SECONDS_AN_HOUR * seen["orders"]),
            import_limit=ems.import_limit / MW,
            export_limit=np.where(seen["price"] >= ems.min_export_price, ems.export_limit / MW, 0.0),
        )

    def orders(self, ordered: Floats) -> Floats:
        """Where every full tank is sold, the demand is all that the tanks can take."""
        bank = self.sales
        return (
            np.full(len(ordered), SECONDS_AN_HOUR * bank.tanks * bank.greatest_intake)
            if bank.sell_when_full
            else ordered
        )

    def worth_at_horizon(self, site: Conditions, tariff: Tariff) -> tuple[float, ...]:
        """A kg in an empty open loop saves an order. One in a full store only saves making it in a cheap hour.

        That hour is the dearest that half of the demand would need, if the horizon's hours came again.
        """
        curve = self.electrolyser
        most, specific = curve.power[-1], curve.power[-1] / curve.hydrogen[-1]
        spare = np.clip(site.surplus - site.request, 0.0, most)
        costs = np.concatenate(
            [site.price - tariff.deviation, site.price + tariff.deviation + tariff.import_fee]
        )
        order = np.argsort(costs, kind="stable")
        made = np.cumsum(np.concatenate([spare, most - spare])[order]) / specific
        dearest = costs[order][min(np.searchsorted(made, site.orders.sum() / 2), len(order) - 1)]
        cheap = min(max(dearest * specific - tariff.oxygen, 0.0), tariff.hydrogen)
        return tuple(tariff.hydrogen + (cheap - tariff.hydrogen) * (np.arange(LAYERS) + 0.5) / LAYERS)

    def closed_store(self, worth: tuple[float, ...]) -> ClosedStore:
        ems, bank = self.ems, self.closed
        capacity = bank.tanks * bank.tank_capacity
        level = ems.closed_fill * capacity
        return ClosedStore(
            level=level,
            low=min(bank.tanks * bank.residue, level),
            high=capacity,
            top=capacity,
            intake=bank.tanks * bank.greatest_intake * SECONDS_AN_HOUR,
            worth=worth,
            heating=max(standing_loss(bank, ems.ambient_temperature), 0.0),
            outlet=bank.tanks * bank.greatest_outlet * SECONDS_AN_HOUR,
            outlet_time=bank.outlet_time / SECONDS_AN_HOUR,
            reserve=ems.reserve * capacity,
            heat=stored_heat(bank, ems.closed_latent_heat, ems.closed_temperature),
            heat_capacity=heat_capacity(bank),
        )

    def open_store(self, site: Conditions, worth: tuple[float, ...]) -> OpenStore:
        ems, bank = self.ems, self.sales
        capacity, load = bank.tanks * bank.tank_capacity, (1 - bank.heel) * bank.tank_capacity
        owed = 0.0 if bank.sell_when_full else ems.backlog - ems.delivered_ahead
        level = (ems.open_fill - bank.heel) * capacity - owed
        # Orders lapse while the next tank is still being filled: on average it is half full.
        low = min(load / 2 - bank.backlog_limit * bank.tank_capacity, level)
        heat = reheating(bank, ems.ambient_temperature)
        away = bank.round_trip + heat * MWH / bank.spare_heat

        # A tank gives room again one trip after the orders have called for it.
        times = np.arange(len(site.orders) + 1) * ems.slot
        ordered = np.concatenate([[0.0], np.cumsum(site.orders) * site.hours])
        called = np.floor(
            (owed + np.interp(times[:-1] - away, times, ordered)) / load + 1 - bank.dispatch_share
        )
        back = np.maximum(called, 0) * (times[:-1] >= away) - ems.tanks_away * (
            times[:-1] < away - ems.since_sale
        )
        room = np.maximum((1 - ems.open_fill) * capacity + load * back, 0.0)
        high = np.maximum(level + room - ordered[1:], low + min(load, capacity))
        return OpenStore(
            level=level,
            low=low,
            high=np.maximum(high, level - ordered[1:]),
            top=max(bank.tanks * load, level),
            intake=bank.tanks * bank.greatest_intake * SECONDS_AN_HOUR,
            worth=worth,
            heating=max(standing_loss(bank, ems.ambient_temperature), 0.0),
            reheating=heat / load,
        )
