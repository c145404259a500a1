import numpy as np
import pytest

from cosim.base.errors import ParameterError
from simulators.electrolyser import CurveElectrolyser, Electrolyser
from simulators.ems.optimal.bench import electrolyser_curve


def test_the_measured_curve_is_the_devices_own():
    curve = electrolyser_curve(CurveElectrolyser(rated_power="2 MW", min_load=0.2), 0.0, 0.0)
    load = np.linspace(0.2, 1, 5)
    assert curve.power == pytest.approx(2 * load)
    assert curve.hydrogen == pytest.approx((-5.9 * load**2 + 5.07 * load + 20.17) * 2 * load)
    assert curve.start_loss == pytest.approx(0, abs=1e-9)


def test_a_slower_start_loses_the_hydrogen_of_its_auxiliaries():
    quick, slow = (electrolyser_curve(Electrolyser(cold_start_time=time), 0, 0) for time in (600, 2400))
    assert slow.start_loss - quick.start_loss == pytest.approx(0.5 * 0.03 * quick.hydrogen[-1], rel=0.02)


def test_a_device_that_never_runs_is_refused():
    with pytest.raises(ParameterError, match="does not run at any load"):
        electrolyser_curve(Electrolyser(cold_start_time="1 d"), 0, 0)
