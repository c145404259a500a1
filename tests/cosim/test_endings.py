"""Rows outlast a full disk and a killed process."""

import os
import shutil
import signal
from contextlib import contextmanager
from types import SimpleNamespace

import pandas as pd
import pytest

from cosim import CosimWarning, RunError, RunInterrupted, UserError, load_results, sweep
from cosim.base.files import WRITE_FLAGS, watching_files
from cosim.base.interrupts import deferred_interrupts
from cosim.engines import runner
from cosim.output import storage
from cosim.output.drafts import drafting
from cosim.output.single_file import replacing_csv
from tests.support.toys import build

resource = pytest.importorskip("resource")


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def filling(duration):
    plant = build(capacity=1e12)
    plant.duration = duration
    return plant


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_full_disk_keeps_the_rows_written_and_the_earlier_result(tmp_path, format):
    build().run("compiled", out=tmp_path)
    with (
        pytest.warns(CosimWarning, match="report was not written"),
        pytest.raises(RunError, match="time series ends after"),
        files_limited_to(400_000),
    ):
        filling("30d").run("compiled", out=tmp_path, format=format)
    kept = load_results(tmp_path / "incomplete-1")
    rows = (pd.read_csv if format == "csv" else pd.read_parquet)(kept.folder / f"timeseries.{format}")
    assert rows["buffer.stored"].tolist() == list(range(1, len(kept.frame) + 1)) and len(rows) > 4000
    assert kept.summary["run"]["status"] == "failed" and kept.summary["run"]["steps"] < 30 * 86_400
    assert len(load_results(tmp_path).frame) == 100


def test_a_full_disk_keeps_the_whole_lines_of_a_single_file(tmp_path):
    (path := tmp_path / "out.csv").write_text("time\n0\n")
    with pytest.raises(RunError, match="Free some"), files_limited_to(25), replacing_csv(path, len) as file:
        file.write("time,x\n" + "0,1234\n" * 9)
    assert [file.read_text() for file in sorted(tmp_path.iterdir())] == [
        "time,x\n0,1234\n0,1234\n",
        "time\n0\n",
    ]


def test_the_free_space_is_compared_first(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(total=10**12, free=8000))
    with pytest.raises(UserError, match=r"315,360,000 rows of 4 signals need about 31.5 GB .* 8 kB free"):
        filling("3650d").run(out=tmp_path / "out")
    assert not list(tmp_path.iterdir())
    with pytest.warns(CosimWarning, match="need about 10 kB"):  # they may well be shorter
        build().run(out=tmp_path)


def test_rows_outlast_a_second_ctrl_c_during_the_summary(tmp_path, monkeypatch):
    def summarise(graph, recorder, *more, whole=runner.summarise):
        if recorder.ticks:
            raise KeyboardInterrupt
        return whole(graph, recorder, *more)

    monkeypatch.setattr(runner, "summarise", summarise)
    with pytest.warns(CosimWarning, match="incomplete-1"), pytest.raises(KeyboardInterrupt):
        build().run(out=tmp_path)
    assert len(load_results(tmp_path / "incomplete-1").frame) == 100


@pytest.fixture
def killed(tmp_path, monkeypatch):
    """A folder as a process leaves it that is killed in its 100th row."""

    def close(sink, whole=storage.Sink.close):
        whole(sink)
        shutil.copytree(tmp_path / "live", tmp_path / "out")

    with monkeypatch.context() as patch:
        patch.setattr(storage.Sink, "close", close)
        filling("100s").run(out=tmp_path / "live")
    (rows,) = tmp_path.glob("out/.writing-*/timeseries.csv")
    os.truncate(rows, rows.stat().st_size - 3)
    return tmp_path / "out"


def test_the_rows_of_a_killed_run_open_and_are_never_cleared_up(killed, tmp_path):
    results = load_results(killed)
    assert results.frame["buffer.stored"].tolist() == list(range(1, 100))
    assert (results.summary["run"]["status"], results.summary["run"]["steps"]) == ("killed", 99)
    assert results.summary["signals"]["buffer.stored"]["mean"] is None
    assert "99 of 100 steps" in results.save(tmp_path / "saved", "parquet").read_text("utf-8")
    with pytest.warns(CosimWarning, match="killed-1"):
        build().run(out=killed)
    assert len(load_results(killed / "killed-1").frame) == 99 and not list(killed.glob(".*"))


def test_a_killed_run_can_be_saved_to_its_own_folder(killed):
    load_results(killed).save(killed)
    assert len(load_results(killed).frame) == 99 and not list(killed.glob(".*"))


def test_an_earlier_result_does_not_pass_for_that_of_the_killed_run(killed, tmp_path):
    shutil.copytree(tmp_path / "live", killed, dirs_exist_ok=True)
    with pytest.warns(CosimWarning, match="not the results of the run that was killed"):
        assert load_results(killed).summary["run"]["complete"]


def test_only_empty_drafts_of_dead_writers_are_removed(killed):
    (rows,) = killed.glob(".writing-*/timeseries.csv")
    rows.write_text('"start","end"\n')
    for name in ("old", "recent"):  # with no lock, as an earlier release leaves them
        (killed / f".writing-{name}").mkdir()
    os.utime(killed / ".writing-old", (0, 0))
    with drafting(killed) as live:
        build().run(out=killed)
        assert {path.name for path in killed.iterdir() if path.is_dir()} == {live.name, ".writing-recent"}


def test_a_users_file_is_no_draft_for_its_name(tmp_path):
    for name in ("style.md", f"{'0' * 32}.json"):
        (tmp_path / f".writing-{name}").write_text("text")
        os.utime(tmp_path / f".writing-{name}", (0, 0))
    with drafting(tmp_path):
        pass
    assert [path.name for path in tmp_path.iterdir()] == [".writing-style.md"]


def test_the_rows_of_a_killed_run_open_without_the_right_to_write(killed):
    flags = []
    with watching_files(lambda path, flag: flags.append(flag * path.startswith(str(killed)))):
        assert len(load_results(killed).frame) == 99
    assert not any(flag & WRITE_FLAGS for flag in flags)


def test_an_ending_in_the_last_step_of_a_case_ends_the_sweep(monkeypatch):
    def summarise(*arguments, whole=runner.summarise):
        signal.raise_signal(signal.SIGTERM)
        return whole(*arguments)

    monkeypatch.setattr(runner, "summarise", summarise)
    with pytest.raises(RunInterrupted):
        sweep(build, {"rate": [1, 2]}, workers=1)


def test_an_ending_reaches_the_run_that_checks_the_step():
    def progress(done, steps):
        if steps == 200 and not sent:
            sent.append(signal.raise_signal(signal.SIGTERM))

    sent = []
    summary = build().run(check_step=True, progress=progress).summary
    assert summary["run"]["complete"] and "step_check" not in summary
    assert any("interrupted" in finding["text"] for finding in summary["findings"])


def test_a_terminal_may_hang_up_twice_and_nohup_is_respected():
    with deferred_interrupts() as interrupted:
        signal.raise_signal(signal.SIGHUP)
        signal.raise_signal(signal.SIGHUP)
    assert interrupted.is_set()
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with deferred_interrupts() as interrupted:
        signal.raise_signal(signal.SIGHUP)
    signal.signal(signal.SIGHUP, before)
    assert not interrupted.is_set()
