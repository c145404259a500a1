"""Nothing that writes results costs an input, a file of the user's own, or a better result."""

import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from cosim import RunError, RunInterrupted, Study, UserError, load_results, sweep
from cosim.cli import main
from cosim.recipe import build_scenario
from tests.support import sweeping
from tests.support.toys import Faulty, build

FORMAT_1 = Path(__file__).with_name("format_1")
TOY = "tests.support.toys:build"
READER = """
import cosim
from tests.support import toys

def build(series: str = "", opened: str = ""):
    plant = toys.build()
    if series:
        plant.add("replay", cosim.Replay(cosim.DataFile(series, column="source.flow", unit="kg/s"), "kg/s"))
    if opened:
        open(opened + "timeseries.csv").close()
    return plant
"""
STUDY = """
import os, signal
import cosim, pandas
from tests.support import sweeping, toys

def run(log: str = "", table: str = "", further: bool = False):
    if table:
        pandas.read_csv(table + ".csv")
    toys.build(rate=2).run()
    first = cosim.sweep(sweeping.build, {"seed": [0, 1]}, settings={"log": log}, workers=1)
    if ending := os.environ.get("ENDING"):
        signal.raise_signal(getattr(signal, ending))
    return cosim.Study("Whole", first.table, tables={"More": first.table} if further else {})
"""


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def small_study():
    return Study("Small", pd.DataFrame({"a": [1]}))


def failing(at):
    plant = build()
    plant.add("bad", Faulty(at=at))
    return plant


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def study(tmp_path, out):
    (tmp_path / "study.py").write_text(STUDY)
    (tmp_path / "log").mkdir()
    return ["study", str(tmp_path / "study.py"), "--out", str(out), "--set", f"log={tmp_path / 'log'}"]


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize("way", ["itself", "hard link", "symbolic link", "opened by the script"])
def test_a_run_never_replaces_its_input(tmp_path, out, capsys, way, format):
    (tmp_path / "reader.py").write_text(READER)
    build().run(out=out)
    before, source = files_in(out), out / "timeseries.csv"
    if way.endswith("link"):
        (os.link if way == "hard link" else os.symlink)(source, source := tmp_path / "linked.csv")
    setting = f"opened={out}/" if way.startswith("opened") else f"series={source}"
    command = ["run", str(tmp_path / "reader.py"), "--set", setting, "--format", format]
    assert main([*command, "--out", str(out)]) == 2
    assert "timeseries.csv, which is an input" in capsys.readouterr().err
    assert files_in(out) == before and len(list(out.iterdir())) == 3


def test_saving_never_replaces_an_input(tmp_path, out):
    (tmp_path / "reader.py").write_text(READER)
    build().run(out=out)
    before, settings = files_in(out), {"series": str(out / "timeseries.csv")}
    results = build_scenario(str(tmp_path / "reader.py"), settings).run()
    results.save(tmp_path / "copy")
    for saved in (results, load_results(tmp_path / "copy"), small_study().take_over(results)):
        with pytest.raises(UserError, match="is an input"):
            saved.save(out)
    with pytest.raises(UserError, match="is an input"):
        sweep(tmp_path / "reader.py", {"seed": [0, 1]}, settings={"opened": f"{out}/"}, workers=1, out=out)
    assert files_in(out) == before


@pytest.mark.parametrize("command", [["run"], ["study"], ["sweep", "--vary", "seed=1"]])
def test_what_a_script_reads_as_it_loads_is_an_input(tmp_path, out, capsys, command):
    small_study().save(out)
    lines = f"open({str(out / 'table.csv')!r}).close()\nfrom {TOY.replace(':', ' import ')}\nrun = build"
    (tmp_path / "script.py").write_text(lines)
    assert main([*command, str(tmp_path / "script.py"), "--out", str(out)]) == 2
    assert "table.csv, which is an input" in capsys.readouterr().err


def test_a_sweep_never_replaces_its_list_of_cases(out, capsys):
    Study("Cases", pd.DataFrame({"rate": [1, 2]})).save(out)
    before = files_in(out)
    assert main(["sweep", TOY, "--cases", str(out / "table.csv"), "--out", str(out)]) == 2
    assert "is an input" in capsys.readouterr().err and files_in(out) == before


WRITERS = {
    "run": lambda out: build().run(out=out),
    "results": lambda out: build().run().save(out),
    "study": lambda out: small_study().save(out),
    "sweep": lambda out: sweep(build, {"rate": [1]}, out=out),
}


@pytest.mark.parametrize(
    ("writer", "name"),
    [
        *((writer, name) for writer in WRITERS for name in ("report.html", "summary.json")),
        *[
            ("run", "timeseries.csv"),
            ("study", "figures.json"),
            ("sweep", "table.csv"),
            ("sweep", "cases.jsonl"),
        ],
    ],
)
def test_a_users_own_file_is_refused(tmp_path, writer, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(UserError, match=f"{name}, which is not an earlier result"):
        WRITERS[writer](tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"mine": 1}']


def test_only_what_the_earlier_result_names_is_replaced(tmp_path):
    (tmp_path / "timeseries.parquet").write_text("mine")
    for _ in range(2):
        build().run(out=tmp_path)
    (tmp_path / "report.html").write_text("<title>Mine</title>")
    with pytest.raises(UserError, match="not an earlier result"):
        build().run(out=tmp_path)
    assert (tmp_path / "timeseries.parquet").read_text() == "mine"


def test_a_summary_cannot_name_files_elsewhere(tmp_path, out):
    summary = build().run(out=out).summary
    (tmp_path / "timeseries.csv").write_text("mine")
    summary["timeseries"]["file"] = "../timeseries.csv"
    (out / "summary.json").write_text(json.dumps(summary))
    build().run(out=out, format="parquet")
    assert (tmp_path / "timeseries.csv").read_text() == "mine"


@pytest.mark.parametrize(("writer", "part"), [("run", ""), ("study", "study"), ("sweep", "sweep")])
def test_a_released_folder_is_an_earlier_result(out, writer, part):
    shutil.copytree(FORMAT_1 / part, out)
    before = (out / "summary.json").read_bytes()
    WRITERS[writer](out)
    assert (out / "summary.json").read_bytes() != before and not list(out.glob("table-*"))


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs a list of open files")
@pytest.mark.parametrize("writer", WRITERS)
def test_no_file_is_moved_while_it_is_open(out, monkeypatch, writer):
    """Windows would refuse."""

    def replace(source, destination, whole=os.replace):
        assert os.path.realpath(source) not in map(os.path.realpath, Path("/proc/self/fd").iterdir())
        whole(source, destination)

    monkeypatch.setattr(os, "replace", replace)
    WRITERS[writer](out)


def test_a_run_moves_a_study_aside(out):
    small_study().save(out)
    build().run(out=out)
    assert (len(load_results(out).frame), load_results(out / "earlier-1").title) == (100, "Small")


def test_a_file_that_appears_during_the_run_costs_neither(out):
    with pytest.raises(UserError, match=r"new ones are in .*new-1"):
        build().run(out=out, progress=lambda *_: (out / "report.html").write_text("mine"))
    assert (files_in(out), len(load_results(out / "new-1").frame)) == ({"report.html": b"mine"}, 100)


def test_two_writers_take_turns(out, monkeypatch):
    """The second comes when the first has moved in its table, and not yet its summary."""
    fcntl, second, has_come = pytest.importorskip("fcntl"), [], threading.Event()

    def flock(file, kind, whole=fcntl.flock):
        if second:
            has_come.set()
        whole(file, kind)

    def replace(source, destination, whole=os.replace):
        if destination == out / "summary.json" and not second:
            second.append(None)
            second[0] = pool.submit(Study("Second", pd.DataFrame({"a": [2]})).save, out)
            second[0].add_done_callback(lambda _: has_come.set())
            has_come.wait()
        whole(source, destination)

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(os, "replace", replace)
    with ThreadPoolExecutor(1) as pool:
        small_study().save(out)
        second[0].result()
    assert (load_results(out).title, load_results(out).table["a"].tolist()) == ("Second", [2])


def test_a_lock_of_the_users_own_does_not_hold_up_a_writer_for_ever(tmp_path, monkeypatch):
    fcntl, folder = pytest.importorskip("fcntl"), os.open(tmp_path, os.O_RDONLY)
    monkeypatch.setattr("cosim.output.folders._LONGEST_WAIT", 0.02)
    fcntl.flock(folder, fcntl.LOCK_EX)
    assert small_study().save(tmp_path).is_file()
    os.close(folder)


def test_a_script_that_saves_as_it_loads_can_be_run_into_the_same_folder(tmp_path, out):
    lines = f"from tests.support.toys import build\nbuild().run(out={str(out)!r})"
    (tmp_path / "script.py").write_text(lines)
    assert main(["run", str(tmp_path / "script.py"), "--out", str(out)]) == 0


def test_a_failed_run_is_kept_beside_a_complete_one(out, capsys):
    build().run(out=out)
    before = files_in(out)
    with pytest.raises(RunError) as failure:
        failing(1).run(out=out)
    kept = failure.value.results
    assert (kept.folder, len(kept.frame)) == (out / "incomplete-1", 1)
    assert kept.save(out) == out / "incomplete-2/report.html"
    assert main(["run", "tests.support.sweeping:build", "--set", "trouble=nan", "--out", str(out)]) == 1
    assert f"steps in {out / 'incomplete-3'}" in capsys.readouterr().err
    assert files_in(out) == before


def test_of_two_failed_runs_the_longer_is_never_lost(out):
    for at in (3, 8, 2):
        with pytest.raises(RunError):
            failing(at).run(out=out)
    assert [len(load_results(folder).frame) for folder in (out, out / "incomplete-1")] == [8, 2]


@pytest.mark.filterwarnings("ignore:1 of 1 cases failed")
def test_an_unfinished_sweep_is_kept_beside_a_complete_one(out):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    sweep(sweeping.build, {"rate": [1]}, out=out)
    with pytest.raises(RunInterrupted):
        sweep(sweeping.build, {"rate": [2, 3]}, out=out, workers=1, progress=interrupt)
    sweep(sweeping.build, {"trouble": ["nan"]}, out=out)
    folders = (out, out / "incomplete-1", out / "incomplete-2")
    statuses = [load_results(folder).table["status"].tolist() for folder in folders]
    assert statuses == [["complete"], ["complete", "pending"], ["failed"]]


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_an_interrupted_study_keeps_its_work_and_resumes(study, tmp_path, out, monkeypatch, ending):
    monkeypatch.setenv("ENDING", ending)
    assert main(study) == 130
    kept = load_results(out)
    assert not kept.complete and "interrupted" in kept.warnings[0]
    assert kept.table["buffer.vented [t]"].tolist() == pytest.approx([0.05, 0.15, 0.15])
    monkeypatch.delenv("ENDING")
    assert main(study) == 0
    assert load_results(out).table["buffer.vented"].tolist() == pytest.approx([0.05, 0.15])
    assert len(list((tmp_path / "log").iterdir())) == 2
    assert set(files_in(out)) == {"table.csv", "figures.json", "summary.json", "report.html"}


def test_a_study_spares_what_it_reads_and_keeps_its_own_work(study, out, capsys):
    small_study().save(out)
    (out / "table-more.csv").write_text("mine")
    before = files_in(out)
    for number, setting in enumerate([f"table={out / 'table'}", "further=true"], 1):
        assert main([*study, "--set", setting]) == 2
        assert f"new-{number}" in capsys.readouterr().err
        assert load_results(out / f"new-{number}").title == "Whole"
    assert files_in(out).items() >= before.items()
