import asyncio
import json
import os
import signal
import threading

import pandas as pd
import pytest

from cosim import CosimWarning, Flow, Model, RunError, RunInterrupted, UserError, load_results
from tests.support.toys import Faulty, Source, build


class Watcher(Model):
    """Calls a function every 10 s, and notes that it was closed."""

    value: float = Flow()

    def __init__(self, action, closed):
        self.action, self.on_close = action, lambda: closed.append(True)

    def plan_every(self):
        return 10.0

    def plan(self, t, dt):
        self.action(t)

    def step(self, t, dt):
        self.value = t

    def close(self):
        self.on_close()


def test_a_run_gives_the_closed_form_twice(engine):
    plant = build()
    first, second = plant.run(engine), plant.run(engine)
    assert first.frame["buffer.stored"].tolist() == [min(n, 50) for n in range(1, 101)]
    assert list(first.frame)[:2] == ["start", "end"]
    assert first.frame["end"].iloc[-1] == pd.Timestamp("2024-06-01 00:01:40Z")
    assert first.kpi("buffer.vented") == pytest.approx(0.05)
    assert first.summary["balances"]["hydrogen"]["relative_error"] < 1e-15
    pd.testing.assert_frame_equal(first.frame, second.frame)


@pytest.mark.parametrize("every", [7, 64, 100, 1000])
def test_coarser_rows_average_flows_and_keep_the_last_level(engine, every):
    results = build(rate=0, slope=1, capacity=1e6).run(engine, record_every=every)
    firsts = range(0, 100, every)
    ends = [min(first + every, 100) for first in firsts]
    assert results.frame["source.flow"].tolist() == [
        (a + b - 1) / 2 for a, b in zip(firsts, ends, strict=True)
    ]
    assert results.frame["buffer.stored"].tolist() == [end * (end - 1) / 2 for end in ends]
    flow = results.summary["signals"]["source.flow"]
    assert (flow["minimum"], flow["mean"], flow["maximum"]) == (0, 49.5, 99)


def test_totals_do_not_depend_on_the_signals_recorded(engine):
    results = build().run(engine, signals=["source.f*"])
    assert list(results.frame) == ["start", "end", "source.flow"]
    assert results.kpi("buffer.vented") == pytest.approx(0.05)


def test_a_leak_opens_the_balance(engine):
    plant = build()
    plant.add("stray", Source(rate=3))
    balance = plant.run(engine).summary["balances"]["hydrogen"]
    assert (balance["closed"], balance["relative_error"]) == (False, pytest.approx(0.75))
    plant.balance("hydrogen", consumes="stray.spare")
    assert plant.run(engine).summary["balances"]["hydrogen"]["used"] == pytest.approx(150)


@pytest.mark.parametrize(
    ("fault", "message"),
    [(0, r"bad\.value is nan.*00:00:05.*t = 5 s"), (1, r"bad failed.*t = 5 s.*ZeroDivisionError.*toys\.py")],
)
def test_a_failure_names_its_place_and_keeps_the_steps_before(engine, tmp_path, fault, message):
    plant, closed = build(), []
    plant.add("bad", Faulty(fault=fault))
    plant.add("watcher", Watcher(lambda t: None, closed))
    with pytest.raises(RunError, match=message) as error:
        plant.run(engine, out=tmp_path, record_every="2s")
    for results in (error.value.results, load_results(tmp_path)):
        assert results.frame["buffer.stored"].tolist() == [2, 4, 5]
        assert (results.summary["run"]["complete"], results.summary["run"]["status"]) == (False, "failed")
    assert closed == [True]


def test_a_failure_in_the_first_step_still_writes_results(engine, tmp_path):
    plant = build()
    plant.add("bad", Faulty(at=0))
    with pytest.raises(RunError):
        plant.run(engine, out=tmp_path)
    assert load_results(tmp_path).frame.empty


def test_a_component_can_end_the_run_cleanly(engine):
    plant = build()
    plant.add("limit", Faulty(fault=2))
    run = plant.run(engine).summary["run"]
    assert (run["status"], run["steps"]) == ("stopped", 5)
    assert "The test is over" in run["reason"]


def test_ctrl_c_keeps_what_was_computed(engine, tmp_path):
    plant, closed = build(), []
    plant.add("watcher", Watcher(lambda t: t == 30 and os.kill(os.getpid(), signal.SIGINT), closed))
    with pytest.raises(RunInterrupted):
        plant.run(engine, out=tmp_path)
    results = load_results(tmp_path)
    assert 25 <= len(results.frame) <= 40
    assert results.frame["buffer.stored"].tolist() == list(range(1, len(results.frame) + 1))
    assert (results.summary["run"]["status"], closed) == ("interrupted", [True])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_cancel_and_progress(engine):
    plant, cancel, reports = build(), threading.Event(), []
    plant.add("watcher", Watcher(lambda t: t == 70 and cancel.set(), []))
    run = plant.run(engine, cancel=cancel, progress=lambda *done: reports.append(done)).summary["run"]
    assert run["status"] == "cancelled"
    assert reports[-1] == (run["steps"], 100)


def test_it_runs_inside_a_notebooks_event_loop(engine):
    async def cell():
        return build().run(engine)

    assert asyncio.run(cell()).summary["run"]["complete"]


def test_a_faulty_key_figure_costs_only_itself():
    plant = build()
    plant.key_figure("broken", lambda statistics: statistics.total("buffer.ventd", "kg"))
    with pytest.warns(CosimWarning, match="Did you mean 'buffer.vented'"):
        assert list(plant.run().summary["kpis"]) == ["buffer.vented"]


def test_results_too_large_for_memory_are_refused_at_once():
    plant = build()
    plant.duration = "10y"
    with pytest.raises(UserError, match="record_every"):
        plant.run()


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_saved_results_come_back_exactly(tmp_path, format):
    results = build(rate=1 / 3, slope=1e-7).run()
    results.save(tmp_path, "parquet" if format == "csv" else "csv")
    (tmp_path / "notes.txt").write_text("mine")
    load_results(tmp_path).save(tmp_path, format)
    loaded = load_results(tmp_path)
    pd.testing.assert_frame_equal(loaded.frame, results.frame, check_exact=True)
    assert loaded.summary["kpis"] == results.summary["kpis"]
    assert {path.name for path in tmp_path.iterdir()} == {
        f"timeseries.{format}",
        "summary.json",
        "report.html",
        "notes.txt",
    }


@pytest.mark.parametrize("failing_move", range(6))
def test_an_earlier_result_is_never_half_overwritten(tmp_path, monkeypatch, failing_move):
    build().run(out=tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    moves, replace = iter(range(100)), os.replace

    def locked(source, destination):
        if tmp_path in (source.parent, destination.parent) and next(moves) == failing_move:
            raise PermissionError(13, "Permission denied")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(UserError, match="earlier results are unchanged"):
        build(rate=2).run(out=tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == before


def test_damaged_or_newer_results_are_refused(tmp_path):
    summary = build().run(out=tmp_path).summary
    rows = (tmp_path / "timeseries.csv").read_text().splitlines(keepends=True)
    (tmp_path / "timeseries.csv").write_text("".join(rows[:-3]))
    with pytest.raises(UserError, match="has 97 rows, but the run wrote 100"):
        _ = load_results(tmp_path).frame
    (tmp_path / "summary.json").write_text(json.dumps({**summary, "format_version": 99}))
    with pytest.raises(UserError, match="newer h2-cosim"):
        load_results(tmp_path)


def test_results_never_read_a_later_runs_file(tmp_path):
    first = build().run(out=tmp_path)
    build(rate=2).run(out=tmp_path)
    with pytest.raises(UserError, match="replaced"):
        _ = first.frame
