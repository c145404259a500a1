import numpy as np
import pytest

from cosim import Run, TimeSeries
from cosim.base.clock import DAY, HOUR, Clock, instant
from simulators.res import ConstantSource
from simulators.res.outlook import day_ahead, fading

START = instant("2021-03-01", "Europe/Rome")


def hourly(values):
    series = TimeSeries(START + HOUR * np.arange(len(values) + 1), values, "W")
    return Run(Clock(START, HOUR, len(values), "Europe/Rome"), 0, "it", ConstantSource()), series


@pytest.mark.parametrize(("hour", "published"), [(0, 24), (12, 12), (13, 35), (23, 25)])
def test_tomorrow_is_published_at_the_hour_and_later_days_are_the_mean_of_the_last_week(hour, published):
    run, series = hourly(np.arange(24.0 * 20))
    now = 24 * 10 + hour
    values = day_ahead(run, series, 13)(START + now * HOUR, HOUR, 72)
    assert values[:published].tolist() == list(range(now, now + published))
    assert values[published] == now + published - 4 * 24


def test_errors_grow_with_the_lead_and_have_no_bias():
    run, series = hourly(np.full(24 * 12, 100.0))
    forecast = fading(run, "it", series, 0.05, 30 * 86_400)
    errors = np.array([forecast(START + 8 * DAY + 1000 * issue, HOUR, 49) for issue in range(400)]) - 100
    assert errors[:, [0, 24, 48]].std(axis=0) == pytest.approx([5, 10, 15], rel=0.12)
    assert abs(errors.mean()) < 0.5


@pytest.mark.parametrize("reach", [0, 30])
def test_nothing_beyond_the_reach_is_seen(reach):
    values = np.random.default_rng(0).uniform(0, 9, 24 * 20)

    def seen(changed_from):
        run, series = hourly(np.where(np.arange(len(values)) < changed_from, values, 50.0))
        return fading(run, "it", series, 0.1, reach * 3600)(START + 200 * HOUR, HOUR, 96).tolist()

    assert seen(200 + reach) == seen(9999) != seen(199 + reach)


def test_past_the_end_of_the_data_the_last_days_go_on():
    run, series = hourly(np.tile(np.arange(24.0), 2))
    for forecast in (day_ahead(run, series, 13), fading(run, "it", series, 0.0, 3 * 86_400)):
        for day in (0, 1):
            assert forecast(START + day * DAY, HOUR, 120) == pytest.approx(np.tile(np.arange(24.0), 5))
