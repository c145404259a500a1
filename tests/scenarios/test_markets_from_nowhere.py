"""Random set-points find no energy, hydrogen or money from nowhere in the plants that live on markets."""

import numpy as np
import pytest

from cosim import Parameter, build_scenario
from simulators.ems import BalancingEms, FcrEms, LoadStrategy
from simulators.physics.constants import HYDROGEN_HHV, MWH
from tests.scenarios.test_nothing_from_nowhere import checked, drawn, every_plant, prices, wild


class WildBalancingEms(BalancingEms):
    size: float = Parameter(1e6, "W", "The scale of its set-points")

    def step(self, t, dt):
        self.electrolyser_setpoint = wild(t, 1.0, self.size)
        self.shortfall = wild(t, 2.0, 0.3 * self.size)
        self.shortfall_without_hydrogen = wild(t, 3.0, self.size)
        self.hydrogen_limit = wild(t, 4.0, self.size / HYDROGEN_HHV)


class WildStrategy(LoadStrategy):
    def step(self, t, dt):
        self.load_range()
        self.electrolyser_setpoint = wild(t, 1.0, self.rating)
        self.hydrogen_limit = wild(t, 2.0, self.rating / HYDROGEN_HHV)


class WildReserveEms(FcrEms):
    """It takes its baseline, and claims whatever it likes."""

    def step(self, t, dt):
        self.load_range()
        self.electrolyser_setpoint = self.baseline = wild(120.0 * t, 1.0, self.rating)
        self.offered = wild(120.0 * t, 2.0, self.rating)
        self.held = wild(120.0 * t, 3.0, self.rating)
        self.called = wild(120.0 * t, 4.0, self.rating)


@every_plant
def test_pv_balancing(seed, electrolyser, size):
    random, size, settings = drawn(seed, electrolyser, size)
    settings |= {
        "start": "2024-06-04T08:00",
        "market.volatility": 2,
        "pv.rated_power": size * random.uniform(1, 3),
        "generator.rated_power": size * random.uniform(0.1, 1),
        "store.capacity": size / 5e4 * random.uniform(0.1, 2),
        "store.initial_fill": random.choice([0.0, 1.0, random.random()]),
        "biogas.rated_power": size * random.uniform(0, 0.2),
        "reserve.capacity": size * random.uniform(0, 0.2),
    }
    plant = build_scenario("pv_balancing", settings)
    plant.components["ems"] = WildBalancingEms(size=size)
    results, total = checked(plant)
    assert results.kpi("hydrogen_made") > 0, "the case must put the limits to the test"
    assert (total("electrolyser.power") <= total("pv.power") + 1e-8 * size).all()
    assert total("store.shortfall").max() <= 1e-8 * size / HYDROGEN_HHV
    assert (
        min(total(f"{name}.{port}").min() for name in ("biogas", "reserve") for port in ("power", "cost"))
        >= 0
    )

    # It earns no more than its power fetches, and its stock at the full price.
    net = total("generator.power", "biogas.power") - total("electrolyser.power")
    cash = (total("market.price") * net / MWH - total("biogas.cost", "reserve.cost")).sum() * settings["step"]
    assert -results.kpi("settlement.cost") <= cash + 6 * results.kpi("store.gain") + 1e-12 * size


@every_plant
def test_price_following(seed, electrolyser, size):
    random, size, settings = drawn(seed, electrolyser, size)
    settings |= {
        "prices": prices(random, settings["step"]),
        "gas.gas_flow": size / 3e5 * random.uniform(0.3, 2),
    }
    results, total = checked(build_scenario("price_following", settings | {"strategy": WildStrategy}))
    assert results.kpi("hydrogen_sold") > 0, "the case must put the limits to the test"
    sold = np.minimum(total("electrolyser.hydrogen_flow"), total("gas.can_take"))
    cash = (
        2.2 * sold
        + 0.0245 * total("electrolyser.oxygen_flow")
        - total("market.price") * total("electrolyser.power") / MWH
    )
    assert results.kpi("cash_flow") == pytest.approx(0.98 * cash.sum() * settings["step"])


@every_plant
def test_fcr(seed, electrolyser, size):
    _, size, settings = drawn(seed, electrolyser, size)
    plant = build_scenario("fcr", settings | {"step": 10, "duration": "2h", "gas.gas_flow": size / 2e5})
    plant.components["ems"] = WildReserveEms()
    results, total = checked(plant)
    assert results.kpi("reserve_income") > 0, "the case must put the limits to the test"
    paid, power = total("reserve.paid"), total("electrolyser.power")
    assert (paid >= 0).all() and (paid <= 0.5 * total("electrolyser.max_power").max()).all()
    # At 100 mHz all of it is called, so a load that keeps to its baseline is paid nothing; nor is one that is off.
    keeps = np.isclose(power, total("ems.baseline"), rtol=1e-9)
    share = np.abs(total("grid.frequency") - 50) / 0.1
    called = keeps & (share > 0.11)
    assert (paid <= np.maximum(total("ems.offered") * (1 - share), 0) * (1 + 1e-6) + 1e-8 * size)[
        called
    ].all()
    assert not paid[power == 0].any()
