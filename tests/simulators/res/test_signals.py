import numpy as np
import pytest

from cosim.base.clock import DAY, HOUR, instant
from simulators.demand import HydrogenDemand, VehicleDemand
from simulators.grid import DistributionGrid
from simulators.market import Market
from simulators.res import PvPlant, WindFarm
from simulators.res.signals import BLOCK, Noise, daily
from tests.support.feeds import fed

SYNTHETIC = [
    (WindFarm(), "available"),
    (WindFarm(), "expected"),
    (PvPlant(), "available"),
    (PvPlant(), "air"),
    (DistributionGrid(resolution=10), "sample"),
    (Market(), "sample"),
    (VehicleDemand(vehicles_per_day=100), "charging"),
    (HydrogenDemand(orders_per_day=20), "ordered"),
]


@pytest.mark.parametrize(("model", "profile"), SYNTHETIC)
def test_synthetic_series_depend_on_the_seed_but_not_on_start_length_or_step(model, profile):
    assert instant("2024-01-11", "UTC") // BLOCK < instant("2024-01-23", "UTC") // BLOCK
    long = fed(model, profile, start="2024-01-10", duration="14d", step="1h")
    short = fed(model, profile, start="2024-01-11", duration="12d", step="1min")
    assert short.reshape(-1, 60).mean(axis=1) == pytest.approx(long[24:-24], rel=1e-12, abs=1e-9)
    assert (fed(model, profile, start="2024-01-10", duration="14d", seed=1) != long).any()


def test_noise_has_its_autocorrelation_within_and_across_blocks():
    noise = Noise(lambda block: np.random.default_rng([7, block]), [(1.0, 2 * HOUR)], HOUR, 2 * DAY)
    blocks = np.array([noise.block(number) for number in range(3000)])
    assert blocks.std() == pytest.approx(1, abs=0.01)
    assert (blocks[:, 2:] * blocks[:, :-2]).mean() == pytest.approx(np.exp(-1), abs=0.015)
    assert (blocks[1:, 0] * blocks[:-1, -1]).mean() == pytest.approx(np.exp(-0.5), abs=0.06)


def test_a_daily_profile_follows_the_local_clock_through_its_change():
    hours = daily(range(24), "", "Europe/Rome").means(instant("2024-03-31", "Europe/Rome"), HOUR, 4)
    assert list(hours) == [0, 1, 3, 4]
