import threading
from types import SimpleNamespace

import pytest

from cosim import CosimWarning, Run, StopRun
from cosim.base.clock import Clock
from cosim.modelling.component import Component
from cosim.opcua import pacing


@pytest.fixture
def wall(monkeypatch):
    """A wall clock whose every sleep is 3 ms too long."""
    wall = SimpleNamespace(now=1000.0, monotonic=lambda: wall.now)
    wall.sleep = lambda seconds: setattr(wall, "now", wall.now + seconds + 0.003)
    monkeypatch.setattr(pacing, "time", wall)
    return wall


@pytest.fixture
def run():
    return Run(Clock(0, 10_000, 10**6), 0, "ems", Component())


def test_delays_do_not_add_up(wall, run):
    pace = pacing.Pace(run, 20)
    for step in range(1001):
        pace.wait_until(10.0 * step)
        wall.now += 0.2
    assert wall.now - 0.2 == pytest.approx(1000 + 10_000 / 20, abs=0.004)


def test_lag_is_reported_once(wall, run):
    pace = pacing.Pace(run, 10)
    with pytest.warns(CosimWarning, match="behind the clock") as caught:
        for step in range(11):
            pace.wait_until(10.0 * step)
            wall.now += 3
    assert len(caught) == 1
    assert pace.key_figures()["largest_lag"].value == 20


def test_a_stop_ends_the_wait(wall, run):
    pace = pacing.Pace(run, 1)
    pace.wait_until(0)
    run.stops.append(threading.Event())
    run.stops[0].set()
    with pytest.raises(StopRun):
        pace.wait_until(3600)
    assert wall.now == 1000
