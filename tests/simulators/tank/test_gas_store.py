import pytest

from cosim import Replay, Scenario, TimeSeries
from simulators.tank import GasStore
from tests.support.devices import drive, started


def test_what_does_not_fit_is_vented_and_what_is_not_there_is_shown():
    store = started(GasStore, capacity=100)
    totals = drive(store, 80, 20, supply=1.0)
    assert [totals["vented"], totals["gain"], store.can_take, store.can_give] == pytest.approx([30, 50, 0, 5])
    totals = drive(store, 60, 20, draw=3.0)
    assert [totals["shortfall"], totals["gain"], store.stored] == pytest.approx([20, -100, 0])


def test_negative_flows_move_no_hydrogen():
    store = started(GasStore, capacity=100)
    drive(store, 20, 20, supply=-1.0, draw=-2.0)
    assert store.stored == 50


@pytest.mark.parametrize(
    ("supply", "draw", "expected"),
    [
        (100, 95, []),
        (100, 105, []),
        (80, 0, ["30.0 kg of hydrogen are vented"]),
        (10, 40, ["75 % of the hydrogen used, 30 kg"]),
        (0, 70, ["20.0 kg of hydrogen are drawn from the empty store", "100 % of the hydrogen used, 50 kg"]),
    ],
)
def test_findings(supply, draw, expected):
    plant = Scenario(duration="1h", step="10min")
    store = plant.add("store", GasStore(capacity=100))
    for port, flow in {"supply": supply, "draw": draw}.items():
        series = TimeSeries([0, 3_600_000], [flow], "kg/h", calendar="elapsed")
        plant.connect(plant.add(port, Replay(series, "kg/s")).value, store[port])
    for finding, text in zip(plant.run().findings, expected, strict=True):
        assert finding.text.startswith(text)
