"""What real FMUs do. The test FMU also always allows one instance only, and omits optional functions."""

import os
import signal
import subprocess
import sys
import time
import zipfile

import fmpy
import pytest

from cosim import CosimWarning, Fmu, RunError, UserError
from cosim.fmi import archive
from tests.cosim.fmi.test_component import alone, driven
from tests.support.fmus import SOURCE, compile_library, library_place

FIXED = {'canHandleVariableCommunicationStepSize="true"': "", 'startTime="0"': 'stepSize="0.5"'}
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it relies on the Linux loader")


@pytest.mark.parametrize(
    "change",
    [
        {"<ModelStructure>": '<ModelStructure><Output valueReference="12345"/>'},
        {'modelName="quirky"': 'modelName="quirky" unheardOf="1"'},
        {'"parameter" variability="tunable" start="2"': '"parameter" variability="continuous" start="2"'},
    ],
)
def test_failing_strict_validation_is_a_warning(quirky, change):
    with pytest.warns(CosimWarning, match="fails strict validation"):
        assert alone(Fmu(quirky(3, change=change)), u=1).run().frame["f.x"].iloc[-1] == 4


def test_without_outputs_its_local_variables_are_published(quirky, engine):
    path = quirky(1, change={'causality="output"': 'causality="internal"'})
    assert alone(Fmu(path), u=1).run(engine).frame["f.x"].iloc[-1] == 4
    results = alone(Fmu(path, outputs=[]), u=1).run(engine)
    assert (list(results.frame), results.summary["run"]["steps"]) == (["start", "end"], 4)


def test_a_fixed_step_is_kept(quirky, engine):
    fmu = Fmu(quirky(change=FIXED), {"fixed_step": 0.5})
    assert alone(fmu, step=2, u=1).run(engine).frame["f.x"].tolist() == [2, 4]
    with pytest.raises(UserError, match=r"takes steps of 0\.5 s"):
        alone(Fmu(quirky(change=FIXED), step=0.5), step=0.8).run(engine)


@pytest.mark.parametrize("step", [0.25, 0.8])
def test_a_fixed_step_need_not_be_the_default_one(quirky, step):
    fmu = Fmu(quirky(change=FIXED), {"fixed_step": step})
    assert alone(fmu, step=step, u=1).run().frame["f.x"].iloc[-1] == pytest.approx(4)


@pytest.mark.parametrize(("version", "trouble"), [(2, "forgets"), (2, "forgets_late"), (3, "forgets_late")])
def test_parameters_outlast_a_return_to_the_defaults(quirky, version, trouble):
    fmu = Fmu(quirky(version), {"trouble": trouble, "gain": 7})
    assert alone(fmu, u=1).run().frame["f.a.b[1]"].tolist() == [7] * 4


def test_a_value_that_it_does_not_keep_is_a_warning(quirky, version):
    with pytest.warns(CosimWarning, match=r"gain was set to 7\.0, but is 5\.0"):
        alone(Fmu(quirky(version), {"trouble": "clamps", "gain": 7})).run()


@pytest.mark.parametrize("version", [2, 3])
def test_the_stop_time_is_exact_and_never_passed(quirky, version, engine):
    path = quirky(version)
    assert len(alone(Fmu(path, {"trouble": "whole_days"}), "1d", "1h").run(engine).frame) == 24
    assert len(alone(Fmu(path), 0.3, 0.1).run(engine).frame) == 3  # 0.2 + 0.1 is above 0.3


def test_its_logging_can_be_shown_or_turned_off(quirky, version, capsys):
    path, parameters = quirky(version), {"trouble": "error", "trouble_time": 2}
    assert "dry" not in failure(Fmu(path, parameters, logging=False), "compiled")[0]
    assert "dry" in failure(Fmu(path, parameters), "compiled")[0]
    assert not capsys.readouterr().err
    failure(Fmu(path, parameters, logging=True), "compiled")
    assert "f [log] it has started" in capsys.readouterr().err


def test_sources_are_compiled(quirky):
    build = (
        '<fmiBuildDescription fmiVersion="3.0"><BuildConfiguration modelIdentifier="quirky"><SourceFileSet>'
        '<SourceFile name="quirky.c"/><PreprocessorDefinition name="FMI" value="3"/>'
        "</SourceFileSet></BuildConfiguration></fmiBuildDescription>"
    )
    files = {
        "sources/quirky.c": SOURCE.read_text(),
        "sources/buildDescription.xml": build,
        "sources/no.c": "?",
    }
    assert driven(Fmu(quirky(3, files=files))).run().frame["f.x"].iloc[-1] == 10_000
    with pytest.raises(UserError, match="sources do not compile"):
        alone(Fmu(quirky(files={"sources/no.c": "?"}))).run()


def test_a_binary_for_another_platform(quirky):
    with pytest.raises(UserError, match=r"no binary for this machine.*files for win32"):
        alone(Fmu(quirky(files={"binaries/win32/quirky.dll": "MZ"}))).run()


@linux_only
@pytest.mark.parametrize("isolate", [False, True])
def test_a_library_that_it_needs(quirky, tmp_path, isolate):
    name = f"libhelper{isolate}.so"
    (tmp_path / "helper.c").write_text("int helper(void) { return 5; }")
    helper = compile_library(tmp_path / name, tmp_path / "helper.c", f"-Wl,-soname,{name}")
    files = {
        library_place(2): compile_library(
            tmp_path / "q.so", "-DFMI=2", "-DNEEDS_LIBRARY", SOURCE, tmp_path / name
        )
    }
    with pytest.raises(UserError, match=f"Install the library {name}"):
        alone(Fmu(quirky(files=files), isolate=isolate)).run()
    files[f"binaries/{fmpy.platform}/{name}"] = helper
    assert alone(Fmu(quirky(files=files), isolate=isolate), u=1).run().frame["f.a.b[1]"].iloc[0] == 5


def test_an_essential_function_that_it_lacks(quirky, quirky_library):
    files = {library_place(2): quirky_library(3)}
    with pytest.raises(UserError, match="lacks the function fmi2Instantiate"):
        alone(Fmu(quirky(files=files))).run()


def test_a_refused_parameter_is_the_users_mistake(quirky):
    path = quirky(1, change={'causality="input"': 'causality="internal"'})
    with pytest.raises(UserError, match=r"could not start.*k must not be negative"):
        alone(Fmu(path, {"k": -1})).run()
    with pytest.raises(RunError, match="k must not be negative"):  # its inputs might have been the cause
        alone(Fmu(quirky(), {"k": -1})).run()


@pytest.mark.parametrize(("version", "exchange"), [(2, False), (3, False), (1, True), (2, True), (3, True)])
@pytest.mark.parametrize(
    ("when", "step", "steps"), [(2, None, 2), (2.5, None, 2), (2.5, 0.5, 2), (3, 0.5, 3)]
)
def test_a_request_to_stop_keeps_every_finished_step(quirky, version, exchange, engine, when, step, steps):
    fmu = Fmu(quirky(version, exchange=exchange), {"trouble": "stop", "trouble_time": when}, step=step)
    results = alone(fmu, u=1).run(engine)
    assert results.frame["f.x"].tolist() == pytest.approx(list(range(1, steps + 1)))
    assert results.summary["run"]["status"] == "stopped"
    assert f"at its time {when} s" in results.summary["run"]["reason"]


def failure(fmu, engine, **inputs):
    with pytest.raises(RunError) as caught:
        alone(fmu, **{"u": 1, **inputs}).run(engine)
    assert caught.value.results.summary["run"]["status"] == "failed"
    return str(caught.value), caught.value.results.frame["f.x"].tolist()


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        ("error", "DoStep returned the status error. It says: the membrane is dry"),
        ("discard", "DoStep returned the status discard"),
        ("bad_get", "It says: no values today"),
        ("nan", "f.x is nan"),
    ],
)
def test_a_failed_step(quirky, version, engine, trouble, message):
    text, kept = failure(Fmu(quirky(version), {"trouble": trouble, "trouble_time": 2}), engine)
    assert message in text and "t = 2 s" in text
    assert kept == [1, 2]


def test_a_failure_inside_the_solver(quirky):
    text, kept = failure(Fmu(quirky(exchange=True), {"trouble": "error", "trouble_time": 2}), "mosaik")
    assert "the membrane is dry" in text
    assert kept == pytest.approx([1, 2])


def test_an_integer_never_wraps_round(quirky, engine):
    plant = alone(Fmu(quirky(3), {"gain": 50}, convert={"a.b[1]": "W"}, units={"Int8_in": "W"}), u=1)
    plant.connect(plant.add("counter", Fmu(quirky(), units={"x": "W"})).x, "f.Int8_in")
    plant.connect(50, "counter.u")
    with pytest.raises(RunError, match=r"t = 3 s.*Int8_in is an Int8.*-128 to 127"):
        plant.run(engine)


def test_its_warnings_reach_the_summary(quirky, version):
    plant = alone(Fmu(quirky(version), {"trouble": "warn"}))
    plant.add("quiet", Fmu(quirky(version)))
    with pytest.warns(CosimWarning):
        assert plant.run("compiled").summary["warnings"] == ["f: qüirky one.fmu says: it is getting hot"]


@pytest.mark.parametrize(
    ("trouble", "message"), [("crash", "crashed (Segm"), ("hang", "did not answer within 2 s")]
)
def test_isolation_turns_a_crash_or_hang_into_an_error(quirky, engine, trouble, message):
    text, kept = failure(Fmu(quirky(), {"trouble": trouble, "trouble_time": 2}, timeout=2), engine)
    assert message in text and "qüirky one.fmu, at its time 2 s" in text
    assert kept == [1, 2]


def test_a_crash_at_the_start(quirky):
    with pytest.raises(RunError, match=r"one\.fmu, at its time 0 s: it crashed"):
        alone(Fmu(quirky(), {"trouble": "crash_at_start"}, isolate=True)).run()


@pytest.mark.parametrize("exchange", [False, True])
def test_isolation_changes_no_number(quirky, exchange):
    path, parameters = quirky(3, exchange=exchange), {"k": 0.3, "trouble": "stop", "trouble_time": 3}
    direct, isolated = (driven(Fmu(path, parameters, isolate=one)).run("compiled") for one in (False, True))
    assert len(direct.frame) == 3 and direct.frame.equals(isolated.frame)


@linux_only
def test_a_hanging_child_and_its_tool_do_not_outlive_a_killed_parent(quirky, tmp_path):
    library = compile_library(tmp_path / "q.so", "-DFMI=2", "-DSTARTS_A_TOOL", SOURCE)
    path = quirky(files={library_place(2): library})
    command = [sys.executable, "-u", "-m", "cosim", "fmu", "run", path, "--set", "trouble=hang"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
        assert parent.stdout.readline().startswith(b"time,")
        time.sleep(0.3)
        parent.kill()
        parent.communicate(timeout=30)  # both hold standard error open for as long as they live
    assert os.listdir(os.environ["TMPDIR"]) == []


@linux_only
def test_no_folder_is_left_by_a_crash_without_isolation(quirky, tmp_path):
    command = [
        sys.executable,
        "-m",
        "cosim",
        "fmu",
        "run",
        quirky(),
        "--set",
        "trouble=crash",
        "--no-isolate",
    ]
    assert subprocess.run(command, capture_output=True, cwd=tmp_path).returncode == -signal.SIGSEGV
    assert os.listdir(os.environ["TMPDIR"]) == []


def test_scheduled_execution_is_refused(quirky):
    with pytest.raises(UserError, match="only scheduled execution"):
        Fmu(quirky(3, change={"<CoSimulation": "<ScheduledExecution"}))


@pytest.mark.parametrize(
    "name", ["../out.txt", "resources/../../out.txt", "..\\out.txt", "{}/out.txt", "C:out.txt"]
)
def test_an_archive_that_escapes_is_refused(quirky, tmp_path, name):
    with pytest.raises(UserError, match="outside its folder"):
        Fmu(quirky(files={name.format(tmp_path): "text"}))
    assert not list(tmp_path.rglob("out.txt"))


def test_an_archive_that_is_too_large_is_refused(quirky, monkeypatch):
    monkeypatch.setattr(archive, "MOST_BYTES", 10**6)
    with pytest.raises(UserError, match="unpacks to more than"):
        Fmu(quirky(files={"resources/zeros": bytes(10**6)}))


def test_files_that_are_no_fmu(tmp_path):
    path = tmp_path / "x.fmu"
    with pytest.raises(UserError, match="There is no file"):
        Fmu(path)
    path.write_text("<html>")
    with pytest.raises(UserError, match="not a readable FMU"):
        Fmu(path)
    for name, content, message in [
        ("other.xml", "", "has no modelDescription"),
        ("modelDescription.xml", "<a", "cannot be read"),
        ("modelDescription.xml", '<a fmiVersion="4.0"/>', "not 1, 2 or 3"),
        ("modelDescription.xml", '<a fmiVersion="1.0" modelIdentifier="../x"/>', "name of a library"),
    ]:
        with zipfile.ZipFile(path, "w") as file:
            file.writestr(name, content)
        with pytest.raises(UserError, match=message):
            Fmu(path)
