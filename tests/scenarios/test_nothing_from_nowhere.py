"""Random set-points in random plants from 1 kW to 1 GW find no energy, hydrogen or money from nowhere."""

import math

import numpy as np
import pytest

from cosim import Parameter, TimeSeries, build_scenario
from cosim.base.clock import instant
from simulators.ems import Ems, ExcessEms
from simulators.physics.constants import HYDROGEN_HHV, MWH

STEPS = 96
ELECTROLYSERS = ("alkaline", "pem", "curve", "randles")
SIZES = (1e3, 1e9, None)  # None is drawn between the two
every_plant = pytest.mark.parametrize(
    ("seed", "electrolyser", "size"),
    [(3 * row + at, name, size) for row, name in enumerate(ELECTROLYSERS) for at, size in enumerate(SIZES)],
)


def noise(t, channel):
    """Between 0 and 1, and held for 20 minutes so that a device has time to start."""
    return (43758.5453 * math.sin(math.floor(t / 1200.0) + 17.3 * channel)) % 1.0


def wild(t, channel, size):
    """From below zero to above the size, and now and then enormous."""
    kind = noise(t, channel + 0.5)
    return 1e25 if kind > 0.85 else -1e25 if kind < 0.05 else size * (2.0 * noise(t, channel) - 0.4)


class WildEms(Ems):
    channel: float = Parameter(0.0, "", "Picks the series")

    def step(self, t, dt):
        self.electrolyser_setpoint = wild(t, self.channel, self.electrolyser_max_power)
        self.fuel_cell_setpoint = wild(t, self.channel + 1.0, self.fuel_cell_max_power)
        self.hydrogen_limit = wild(t, self.channel + 2.0, self.electrolyser_max_power / HYDROGEN_HHV)
        self.closed_share = wild(t, self.channel + 3.0, 1.0)
        self.open_share = wild(t, self.channel + 4.0, 1.0)


class WildIslandEms(ExcessEms):
    channel: float = Parameter(0.0, "", "Picks the series")

    def step(self, t, dt):
        self.electrolyser_setpoint = wild(t, self.channel, self.electrolyser_max_power)


def drawn(seed, electrolyser, size):
    """A generator, a rating, and the settings that all scenarios share."""
    random = np.random.default_rng(seed)
    size = size or 10 ** random.uniform(3, 9)
    step = int(random.choice([300, 900, 3600]))
    settings = {"electrolyser": electrolyser, "electrolyser.rated_power": size, "seed": seed}
    return random, size, settings | {"start": "2024-06-04", "step": step, "duration": STEPS * step}


def prices(random, step):
    edges = instant("2024-06-04", "Europe/Rome") + 1000 * step * np.arange(STEPS + 1)
    return TimeSeries(edges, random.choice([-300.0, -5.0, 0.0, 60.0, 3000.0], STEPS), "EUR/MWh")


def checked(plant):
    """Run it, and return a function that adds up signals, once the laws of every plant are seen to hold."""
    results = plant.run("compiled")

    def total(*names):
        return results.frame[list(names)].sum(axis=1).to_numpy()

    assert all(balance["closed"] for balance in results.summary["balances"].values())
    assert (total("electrolyser.power") >= 0).all() and (total("electrolyser.hydrogen_flow") >= 0).all()
    assert total("electrolyser.hydrogen_flow").sum() * HYDROGEN_HHV <= total("electrolyser.power").sum()
    return results, total


@every_plant
def test_ingrid(seed, electrolyser, size):
    random, size, settings = drawn(seed, electrolyser, size)
    settings |= {
        "ems": WildEms(channel=10.0 * seed),
        "prices": prices(random, settings["step"]),
        "grid.resolution": "60 s",
        "wind.turbines": 0,
        "pv.rated_power": size * random.uniform(0.5, 2),
        "biomass.rated_power": size * random.uniform(0, 0.6),
        "grid.mean_load": size * random.uniform(0.1, 0.5),
        "vehicles.vehicles_per_day": min(size / 1e5, 50),
        "customers.constant_flow": size / 4e8,
        "fuel_cell.rated_power": size * random.uniform(0.05, 0.5),
        "connection.export_limit": size * random.uniform(0, 1),
        "settlement.import_fee": (fee := random.choice([0.0, 20.0])),
    }
    for loop in ("closed_loop", "open_loop"):
        settings[f"{loop}.tanks"] = random.integers(4)
        settings[f"{loop}.tank_capacity"] = size / 6e3 * random.uniform(0.2, 1)
        settings[f"{loop}.initial_fill"] = random.choice([0.0, 1.0, random.random()])
    plant, slack = build_scenario("ingrid", settings), 1e-8 * size

    for limit in (size * random.uniform(0.1, 1), 0.0):
        plant.set("connection.import_limit", limit)
        results, total = checked(plant)
        alone = total("pv.power", "biomass.power") - total("grid.local_load", "vehicles.power")
        spare = alone + total("fuel_cell.power") + limit
        assert (total("electrolyser.power") <= np.maximum(spare, 0) + slack).all()
        assert total("connection.unmet") == pytest.approx(np.maximum(-spare, 0), abs=slack)
        heaters = total("closed_loop.heater_power", "open_loop.heater_power")
        assert (total("connection.overdrawn") <= heaters + slack).all()
        assert total("closed_loop.shortfall").max() <= slack / HYDROGEN_HHV
        assert (total("fuel_cell.power") <= total("fuel_cell.hydrogen_flow") * HYDROGEN_HHV).all()

        # The site earns no more than if it had bought all that it lacked, and was not paid for what never came.
        price, net = (
            total("market.price"),
            alone + total("fuel_cell.power") - total("electrolyser.power") - heaters,
        )
        exported = np.clip(net, 0, settings["connection.export_limit"]) * (price >= 0)
        cost = np.clip(-net, 0, limit) * (price + fee) + np.maximum(-net - limit, 0) * np.maximum(
            price + fee, 0
        )
        most = (exported * price - cost) / MWH + 6.0 * total("open_loop.sold")
        assert (total("settlement.cash_flow") <= most + slack / 1e6).all()
        if limit:
            assert results.kpi("hydrogen_produced") > 0, "the case must put the limits to the test"


@every_plant
def test_island(seed, electrolyser, size):
    random, size, settings = drawn(seed, electrolyser, size)
    settings |= {
        "pv.rated_power": size * random.uniform(1, 3),
        "load.mean_power": size * random.uniform(0.05, 0.4),
        "battery.capacity": size * 3600 * random.uniform(0, 8),
        "battery.charge_limit": size * random.uniform(0, 1),
    }
    plant = build_scenario("island", settings | {"start": "2024-06-04T09:00"})
    plant.components["ems"] = WildIslandEms(channel=10.0 * seed)
    for limit in (size * random.uniform(0.1, 1), 0.0):
        plant.set("battery.discharge_limit", limit)
        results, total = checked(plant)
        spare = total("pv.power", "battery.discharge") - total("load.power")
        assert (total("electrolyser.power") <= np.maximum(spare, 0) + 1e-8 * size).all()
        assert total("bus.unmet") == pytest.approx(np.maximum(-spare, 0), abs=1e-8 * size)
        assert results.kpi("offtake.hydrogen") > 0, "the case must put the limits to the test"
