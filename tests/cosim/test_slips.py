"""Slips in a user's own model or script, and mishaps in a run: one message, and nothing lost."""

import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Optional

import numpy as np
import pytest

from cosim import (
    CosimWarning,
    Level,
    Model,
    Parameter,
    RunError,
    Scenario,
    State,
    UserError,
    load_results,
)
from cosim.cli import main
from cosim.recipe import split_settings
from tests.support import toys


class Counter(Model):
    stored: float = Level(0.0, "kg")

    def step(self, t, dt):
        self.stored += dt


def plant_of(model):
    plant = Scenario(duration=5, step=1)
    plant.add("it", model)
    return plant


@pytest.mark.parametrize("step", [lambda self, dt: None, lambda self, dt, t: None])
def test_a_wrong_signature_is_refused_before_the_run(step):
    with pytest.raises(UserError, match=r"step\(self, t, dt\)"):
        plant_of(type("Wrong", (Counter,), {"step": step})())


def test_a_dataclass_is_refused():
    @dataclass
    class Decorated(Counter):
        gain: float = Parameter(1.0)

    with pytest.raises(UserError, match=r"Remove @dataclass"):
        Decorated()


def test_a_mistyped_output_is_named_and_a_similar_name_in_use_is_not():
    class Mistyped(Counter):
        def step(self, t, dt):
            self.stores = t
            self.stroed = self.stores

    with pytest.warns(CosimWarning, match=r"it: 'stroed'.*Did you mean 'stored'"):
        assert len(plant_of(Mistyped()).run().summary["warnings"]) == 1


def test_nan_in_an_array_fails_the_run(engine):
    class Hidden(Counter):
        cells: list[float] = State(0.0, size=2)

        def step(self, t, dt):
            self.cells[1] = np.nan
            self.stored = max(0.0, self.cells[1])

    with pytest.raises(RunError, match=r"it\.cells holds a value that is not a finite") as error:
        plant_of(Hidden()).run(engine)
    assert not error.value.results.summary["run"]["complete"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # from drawing it
def test_a_sum_that_overflows_is_named_and_the_rows_are_kept(engine, tmp_path):
    class Unlimited(Counter):
        limit: float = Level(sys.float_info.max)

    with pytest.raises(RunError, match=r"it\.limit is too large"):
        plant_of(Unlimited()).run(engine, out=tmp_path)
    assert load_results(tmp_path).frame["it.stored"].tolist() == [1, 2, 3, 4, 5]


def test_a_parameter_is_a_number_however_it_is_annotated():
    class Loose(Counter):
        old_style: Optional[float] = Parameter(None, "W")  # noqa: UP045
        bare = Parameter(None, "W")
        needed = Parameter(..., "W")
        worded = Parameter("3 kW", "W")
        curve = Parameter((0.5, 1))
        listed: list[float] = Parameter([1.0], "W")

    model = Loose(old_style="1 kW", bare="2 kW", needed="5", curve="1, 2", listed="1 kW, 2")
    assert (model.old_style, model.bare, model.needed, model.worded) == (1000, 2000, 5, 3000)
    assert (model.curve, model.listed) == ((1, 2), (1000, 2))


def test_set_converts_lists_and_literals():
    def build(
        sizes: Annotated[list[float], "W"] = (),
        counts: tuple[int, ...] = (),
        names: Sequence[str] = (),
        hours=(6, 18),
        version: Literal[2, 3] = 2,
        share=np.float64(0.5),  # noqa: B008
    ): ...

    given = {"sizes": "1 kW,2", "counts": "3", "names": "a, b", "hours": "7,19", "version": "3", "share": "1"}
    assert repr(list(split_settings(build, given)[0].values())) == repr(
        [[1000.0, 2.0], (3,), ("a", "b"), (7, 19), 3, 1.0]
    )
    with pytest.raises(UserError, match="version: Unknown choice '4'"):
        split_settings(build, {"version": "4"})


def test_a_ton_is_not_silently_907_kg():
    with pytest.raises(UserError, match="Write 't' for 1,000 kg"):
        toys.Buffer(capacity="2 tons")
    assert toys.Buffer(capacity="2 tonnes").capacity == 2000


def test_a_numpy_number_is_a_constant():
    plant = plant_of(toys.Buffer())
    plant.connect(np.int64(2), "it.inflow")
    assert plant.run().frame["it.stored"].iloc[-1] == 10


@pytest.mark.parametrize("mishap", [MemoryError, KeyboardInterrupt])
def test_a_failing_report_keeps_the_numbers(tmp_path, monkeypatch, mishap):
    def fail(results, path):
        path.write_text("half")
        raise mishap

    plant_of(Counter()).run(out=tmp_path)
    monkeypatch.setattr("cosim.report.write_report", fail)
    with pytest.warns(CosimWarning, match="report was not written"):
        plant_of(Counter()).run(out=tmp_path)
    assert load_results(tmp_path).frame["it.stored"].tolist() == [1, 2, 3, 4, 5]
    assert not (tmp_path / "report.html").exists()


def test_a_failing_close_keeps_the_numbers():
    class Leaky(Counter):
        def close(self):
            raise OSError("gone")

    with pytest.warns(CosimWarning, match=r"it: close\(\) failed"):
        results = plant_of(Leaky()).run()
    assert len(results.frame) == 5
    assert "gone" in results.summary["warnings"][0]


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
def test_sys_exit_in_a_step_keeps_the_steps_before(engine):
    class Quitter(Counter):
        def step(self, t, dt):
            if t == 3:
                sys.exit("enough")

    with pytest.raises(RunError, match=r"it failed.*t = 3 s.*enough") as error:
        plant_of(Quitter()).run(engine)
    assert len(error.value.results.frame) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_gives_one_message_and_keeps_the_earlier_results(tmp_path):
    plant_of(Counter()).run(out=tmp_path)
    earlier = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    program = (
        "import resource, sys; from cosim.cli import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-B", "-c", program, "run", toys.__file__, "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith(f"Error: Cannot write summary.json in {tmp_path}")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == earlier


@pytest.mark.parametrize(("name", "listed"), [("electrolyser", True), ("ingrid", True), ("wind_farm", False)])
def test_show_lists_the_parameter_file_of_models_that_can_be_fitted(capsys, monkeypatch, name, listed):
    monkeypatch.setenv("COLUMNS", "250")
    assert main(["show", name]) == 0
    assert ("parameter_file" in capsys.readouterr().out) == listed
