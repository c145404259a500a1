"""`cosim serve` and the example EMS, each in a process of its own."""

import signal
from contextlib import contextmanager

import pandas as pd
import pytest

from cosim import load_results
from cosim.recipe import build_scenario
from scenarios.examples import opcua_ems
from simulators.ems import Ems
from tests.support.opcua import PATIENCE, connected, program, until, url_of

PERIOD = {"start": "2024-06-04T04:00", "duration": "20h", "step": "10min"}


class SameLogic(Ems):
    def step(self, t, dt):
        self.values.update(opcua_ems.decide(self.values))
        self.open_share = 1.0 - self.closed_share


@contextmanager
def cosim_serve(*words):
    with program("-m", "cosim", "serve", "--port", 0, *words) as process:
        yield process, url_of(process)


def test_the_example_in_lockstep_gives_the_results_of_its_logic_in_process(tmp_path, engine):
    period = [f"--{name}={value}" for name, value in PERIOD.items()]
    options = ["--lockstep", "--watchdog", "off", "--engine", engine, "--out", tmp_path]
    with cosim_serve("ingrid", *period, *options) as (server, url), program(opcua_ems.__file__, url) as ems:
        assert "after 120 decisions" in ems.communicate(timeout=PATIENCE)[0]
        assert "Warning" not in server.communicate(timeout=PATIENCE)[0]
    assert server.returncode == ems.returncode == 0
    outside, inside = load_results(tmp_path), build_scenario("ingrid", {"ems": SameLogic, **PERIOD}).run()
    pd.testing.assert_frame_equal(outside.frame[inside.frame.columns], inside.frame, check_exact=True)
    assert inside.kpi("hydrogen_produced") > 10 and inside.kpi("fuel_cell_energy") > 10
    assert outside.kpi("margin") == pytest.approx(inside.kpi("margin"), rel=1e-12)
    assert outside.kpi("ems.safe_time") == 0


def test_a_killed_ems_leaves_the_safe_state_and_can_come_back(tmp_path):
    options = ["--lockstep", "--watchdog", "500ms", "--engine", "compiled", "--out", tmp_path]
    with cosim_serve("ingrid", *options) as (server, url):
        with connected(url) as watcher:
            for _ in range(2):
                goal = watcher["Simulation.StepNumber"] + 5
                with program(opcua_ems.__file__, url) as ems:
                    until(lambda: watcher["Simulation.StepNumber"] > goal)  # noqa: B023
                    ems.kill()
                until(lambda: watcher["Simulation.SafeState"])
                assert (
                    watcher["Setpoints.electrolyser_setpoint"] == watcher["Setpoints.fuel_cell_setpoint"] == 0
                )
            watcher.step()
            trips, steps = watcher["Simulation.WatchdogTrips"], watcher["Simulation.StepNumber"]
        server.send_signal(signal.SIGTERM)
        assert "fell silent" in server.communicate(timeout=PATIENCE)[0]
    results = load_results(tmp_path)
    assert server.returncode == 0 and results.summary["run"]["complete"]
    assert results.kpi("ems.watchdog_trips") == trips >= 2
    assert len(results.frame) == steps and results.frame["ems.in_safe_state"].iloc[-1] == 1
    assert results.frame["ems.electrolyser_setpoint"].max() > 0


@pytest.mark.parametrize(("engine", "format"), [("mosaik", "csv"), ("compiled", "parquet")])
def test_a_killed_server_leaves_every_row(tmp_path, engine, format):
    options = ["--lockstep", "--engine", engine, "--format", format, "--out", tmp_path]
    with cosim_serve("tests.support.opcua:small_plant", *options) as (server, url):
        with connected(url) as ems:
            ems["Setpoints.inflow"] = 2.0
            for _ in range(3):
                ems.step()
        until(
            lambda: [rows for rows in tmp_path.glob(".*/*.csv") if len(rows.read_bytes().splitlines()) == 4]
        )
        server.kill()
    assert load_results(tmp_path).frame["store.stored"].tolist() == pytest.approx([20, 40, 60])


def test_ctrl_c_is_a_normal_end_of_a_paced_run(tmp_path):
    with cosim_serve("fcr", "--speed", 200, "--duration", "1y", "--out", tmp_path) as (server, url):
        with connected(url) as watcher:
            until(lambda: watcher["Simulation.StepNumber"] > 3)
        server.send_signal(signal.SIGINT)
        said = server.communicate(timeout=PATIENCE)[0]
    assert server.returncode == 0 and "Report:" in said and "Traceback" not in said
    results = load_results(tmp_path)
    assert len(results.frame) == results.summary["run"]["steps"] > 3
    assert results.frame["ems.in_safe_state"].all() and not results.summary["run"]["complete"]
