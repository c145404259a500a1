import numpy as np
import pandas as pd
import pytest

from cosim import DataFile, UserError
from simulators.grid import ConnectionPoint, DistributionGrid, GridFrequency
from tests.support.feeds import fed, prepared, stepped


@pytest.mark.parametrize(("resolution", "duration"), [(10, "1y"), (1, "120d")])
def test_synthetic_frequency_has_the_statistics_of_may_2019(resolution, duration):
    hertz = fed(GridFrequency(resolution=resolution), "sample", duration=duration, step=f"{resolution}s")
    deviation = 1000 * (hertz[:: 10 // resolution] - 50)
    beyond = [100 * (abs(deviation) > limit).mean() for limit in (10, 50, 100)]
    correlation = [np.corrcoef(deviation[lag:], deviation[:-lag])[0, 1] for lag in (1, 6, 30, 90)]
    rms = np.sqrt((deviation.reshape(-1, 360) ** 2).mean(axis=0))
    assert deviation.std() == pytest.approx(19.9, rel=0.03)
    assert beyond[0] == pytest.approx(62, abs=1.5)
    assert beyond[1] == pytest.approx(1.8, rel=0.15)
    assert beyond[2] == pytest.approx(0.015, rel=0.5)
    assert correlation == pytest.approx([0.93, 0.74, 0.41, 0.13], abs=0.025)
    assert (rms[6], rms[180]) == pytest.approx((35, 16), rel=0.05)


def test_the_measured_time_beyond_100_mhz_is_that_of_an_ordinary_synthetic_month():
    grid, years = GridFrequency(resolution=10), {"duration": "372d", "step": "10s"}
    months = np.vstack([fed(grid, "sample", seed=seed, **years).reshape(12, -1) for seed in range(5)])
    beyond = 100 * (abs(months - 50) > 0.1).mean(axis=1)
    print(f"mean {beyond.mean():.4f} %, 5 to 95 %: {np.percentile(beyond, [5, 95])}")
    assert np.percentile(beyond, 10) < 0.015 < np.percentile(beyond, 90)


def test_a_record_is_replayed():
    record = pd.Series([49.9, 50.1, 50.2, 50.0], pd.date_range("2024-01-01", periods=4, freq="10s", tz="UTC"))
    model = GridFrequency(record=DataFile(record, unit="Hz"))
    assert fed(model, "sample", duration="40s", step="20s") == pytest.approx([50.0, 50.1])


def test_load_and_request_follow_the_local_day():
    grid, day = DistributionGrid(mean_load="1 MW", daily_request="0, -50 kW"), {"timezone": "Asia/Kolkata"}
    assert fed(grid, "load_sample", **day).mean() == pytest.approx(1e6)
    assert list(fed(grid, "request_sample", **day)) == [0] * 12 + [-50e3] * 12


@pytest.mark.parametrize("settings", [{"resolution": 7}, {"daily_request": (1,) * 5}, {"daily_request": ()}])
def test_parts_that_do_not_fit_the_clock_are_refused(settings):
    with pytest.raises(UserError, match=r"divide an hour|quarter hours"):
        prepared(DistributionGrid(**settings))


@pytest.mark.parametrize(
    ("generation", "expected"),
    [(0, (50, 0, 0, 40)), (70, (20, 0, 0, 0)), (120, (0, 30, 0, 0)), (300, (0, 100, 110, 0))],
)
def test_what_passes_the_limits_is_curtailed_or_overdrawn(generation, expected):
    loads = {"local_load": 30, "vehicle_load": 10, "plant_load": 55, "plant_generation": 5}
    point = ConnectionPoint(import_limit=50, export_limit=100)
    point = stepped(point, generation=generation, requested_export=10, **loads)
    assert (point.imported, point.exported, point.curtailed, point.overdrawn) == expected
    assert point.unmet == 0  # the site's own load comes first
    assert (point.surplus, point.surplus_without_plant) == (generation - 90, generation - 40)
    assert point.curtailed_without_plant == max(generation - 140, 0)
    assert point.deviation == abs(expected[1] - expected[0] - 10)
    assert point.vehicles_from_plant == 5


@pytest.mark.parametrize(
    ("generation", "room", "expected"),
    [(0, 20, (20, 0, 0)), (0, 80, (50, 0, 0)), (300, 20, (0, 20, 190)), (300, 150, (0, 100, 110))],
)
def test_the_grids_room_binds_where_it_is_less_than_the_limit(generation, room, expected):
    point = ConnectionPoint(import_limit=50, export_limit=100)
    point = stepped(point, generation=generation, local_load=90, import_room=room, export_room=room)
    assert (point.imported, point.exported, point.curtailed) == expected
    assert point.curtailed_for_price == 0
