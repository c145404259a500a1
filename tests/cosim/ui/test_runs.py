import ast
import subprocess
import sys
import zipfile

import pytest

from cosim import load_results
from cosim.base.errors import UserError
from cosim.ui import runs as module
from cosim.ui.form import Form
from cosim.ui.workspace import Workspace
from tests.support.web_page import eventually, upload

AWKWARD = """x'''\"\"\"); print('ran') # \\ {scenario} <b>水"""


def start(workspace, texts, scenario="toy", label=""):
    return workspace.runs.start(Form(scenario, texts, workspace.uploads).request(label))


def ended(workspace, number):
    eventually(lambda: not workspace.runs.get(number).is_active)
    return workspace.runs.get(number)


def test_the_script_in_the_archive_gives_the_same_numbers(workspace, tmp_path):
    column = "P' + str(print('ran')) + ' [EUR/MWh]"
    rows = "".join(f"2024-02-01 {hour:02}:00;{hour};{100 + hour}\n" for hour in range(3))
    file = upload(workspace.uploads, "Prëise (neu).csv", f"time;other [EUR/MWh];{column}\n{rows}")
    texts = {
        "prices": file,
        "prices.column": column,
        "prices.repeat": "true",
        "prices.timezone": "UTC",
        "electrolyser": "pem",
        "electrolyser.stacks": "20",
        "open_loop.tank_capacity": "0.1 t",
        "duration": "6 h",
        "step": "5 min",
        "record_every": "1 h",
        "seed": "3",
        "format": "parquet",
    }
    run = ended(workspace, start(workspace, texts, "ingrid", f"{AWKWARD}\nprint('ran')"))
    assert run.status == "complete", run.reason
    first = load_results(run.folder)
    assert first.frame["market.price"].tolist() == pytest.approx([100, 101, 102] * 2)

    workspace.uploads.remove(file)
    with (tmp_path / "run.zip").open("w+b") as target:
        run.write_archive(target)
        zipfile.ZipFile(target).extractall(tmp_path / "elsewhere")
    script = tmp_path / "elsewhere" / "run-1" / "run.py"
    said = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, check=True)
    again = load_results(tmp_path / "repeated")
    assert again.frame.equals(first.frame) and again.summary["kpis"] == first.summary["kpis"]
    assert again.summary["scenario"]["name"] == f"{AWKWARD}\nprint('ran')"
    assert "ran" not in said.stdout.splitlines()
    constants = [
        node.value for node in ast.walk(ast.parse(script.read_text())) if isinstance(node, ast.Constant)
    ]
    assert column in constants


def test_a_failed_run_keeps_its_steps(workspace):
    run = ended(workspace, start(workspace, {"rate": "120 kg/min", "bucket.bursts_at": "60"}))
    assert (run.status, run.done, run.steps) == ("failed", 30, 100)
    assert "the bucket burst" in run.reason
    assert run.summary["kpis"]["water"]["value"] == pytest.approx(60)
    assert "report.html" in run.downloads()


def test_a_run_that_cannot_begin_says_why_and_can_be_deleted(workspace):
    file = upload(workspace.uploads, "short.csv", "time,P [kW]\n2024-05-01T00:00Z,1\n2024-05-01T01:00Z,2\n")
    run = ended(workspace, start(workspace, {"record": file}))
    assert (run.status, run.summary) == ("failed", None)
    assert "short.csv" in run.reason and "Traceback" not in run.reason
    workspace.runs.close()
    workspace.runs.delete(run.number)
    assert workspace.runs.all() == []


def test_a_cancelled_run_keeps_its_steps_and_another_server_sees_it(workspace, monkeypatch):
    monkeypatch.setattr(module, "MOST_AT_ONCE", 1)
    number = start(workspace, {"duration": "11 d"})
    eventually(lambda: workspace.runs.get(number).done)
    with pytest.raises(UserError, match="under way"):
        start(workspace, {})
    with pytest.raises(UserError, match="Cancel it first"):
        workspace.runs.delete(number)
    other = Workspace(workspace.folder)
    assert other.runs.get(number).status == "running"
    other.runs.cancel(number)
    run = ended(workspace, number)
    assert run.status == "cancelled" and 0 < run.done < run.steps
    assert load_results(run.folder).kpi("water") == pytest.approx(run.done)


def test_a_run_that_is_killed_does_not_seem_to_go_on(workspace):
    number = start(workspace, {"duration": "11 d"})
    workspace.runs.kill(number)
    run = ended(workspace, number)
    assert (run.status, run.summary) == ("cancelled", None)
    assert not [path for path in run.folder.glob(".writing-*/.lock") if path.stat().st_size]


def test_a_run_keeps_its_steps_when_its_server_dies(workspace):
    server = """
import os, pathlib, sys
from cosim.ui.workspace import Workspace
workspace = Workspace(pathlib.Path(sys.argv[1]))
workspace.remember("toy", {"duration": "11 d"})
workspace.runs.start(workspace.form("toy").request())
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", server, workspace.folder], check=True)
    run = eventually(lambda: (run := workspace.runs.get(1)).summary and run)
    assert run.status == "cancelled" and run.done > 0
