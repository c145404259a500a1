"""The example with pandapower, which needs pandas 2.3: `.ci/run` has an environment for it."""

import sys

import numpy as np
import pytest
from pytest import approx

from cosim import UserError
from scenarios.examples.pandapower_feeder import build

pytestmark = pytest.mark.filterwarnings("ignore:(operator|feeder) runs in Python")


def loading(neighbours, export):
    """A backward-forward sweep of one phase, with the line's catalogue data and its charging at both ends."""
    lengths, source = np.array([[8.0], [4.0]]), 20e3 / np.sqrt(3)
    impedance, shunt = (0.8342 + 0.382j) * lengths, 1j * np.pi * 50 * 9.15e-9 * lengths
    fed = np.array([neighbours, export]) / 3
    ends = starts = np.full(fed.shape, source, complex)
    for _ in range(50):
        drawn = -np.conj(fed / ends) + shunt * ends
        drawn[0] += shunt[1] * ends[0]
        series = np.cumsum(drawn[::-1], axis=0)[::-1]
        ends = source - np.cumsum(impedance * series, axis=0)
        starts = np.array([np.full(len(export), source), ends[0]])
    return 100 * np.abs([series + shunt * starts, series - shunt * ends]).max(axis=(0, 1)) / 170


def run(engine, start, **arguments):
    pytest.importorskip("pandapower")
    plant = build(**arguments)
    plant.start, plant.duration, plant.step = f"2024-06-04T{start}", "3h", "30min"
    results = plant.run(engine)
    assert results.summary["balances"]["electricity"]["relative_error"] < 1e-9
    frame = results.frame
    wind, load = arguments.get("wind_multiple", 1.8), arguments.get("load_multiple", 2.0)
    neighbours = wind * frame["wind.power"] - load * frame["grid.local_load"]
    expected = loading(neighbours, frame["connection.exported"] - frame["connection.imported"])
    assert frame["feeder.loading"].to_numpy() == approx(expected, abs=1e-4)
    unmanaged = loading(neighbours, frame["connection.surplus_without_plant"])
    assert frame["feeder.unmanaged"].to_numpy() == approx(unmanaged, abs=1e-4)
    for room, limit in ((frame["operator.export_room"], 2.5e6), (-frame["operator.import_room"], -1.5e6)):
        is_cut = (room != limit) & (room != 0)
        assert loading(neighbours, room)[is_cut] == approx(80, abs=0.002)  # 100 W on a line of 5.9 MVA
    return results, expected


def test_the_site_curtails_only_what_the_feeder_cannot_carry(engine):
    results, loadings = run(engine, "21:00")
    is_curtailing = results.frame["connection.curtailed"].to_numpy() > 0
    assert 0 < is_curtailing.sum() < len(loadings)
    assert loadings.max() <= 80
    assert loadings[is_curtailing] == approx(80, abs=0.002)
    assert results.kpi("feeder.peak_unmanaged") > 80
    assert results.kpi("connection.curtailed") < results.kpi("connection.curtailed_without_plant") / 2


def test_a_feeder_full_of_load_holds_the_electrolyser_back():
    results, loadings = run("mosaik", "10:00", load_multiple=12.5)
    assert loadings.max() == approx(80, abs=0.002) and loadings.max() <= 80
    assert results.kpi("connection.overdrawn") == results.kpi("connection.unmet") == 0


def test_neighbours_that_overload_the_feeder_alone_are_a_finding():
    results, loadings = run("mosaik", "21:00", wind_multiple=4.0)
    assert results.frame["connection.exported"][loadings > 80].max() == 0
    assert any("neighbours overload" in finding["text"] for finding in results.summary["findings"])


def test_the_site_may_relieve_a_feeder_that_its_neighbours_overload():
    results, loadings = run("mosaik", "21:00", wind_multiple=0.0, load_multiple=25.0)
    frame = results.frame
    assert loadings.min() > 80 and frame["connection.exported"].min() > 0
    assert frame["connection.curtailed"].max() == frame["operator.import_room"].max() == 0


def test_the_extra_is_named_where_it_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(UserError, match=r"pip install '\.\[pandapower\]'"):
        build().run()
