import json

import pandas as pd
import pytest

from cosim.cli import main
from tests.cosim.fmi.test_quirks import FIXED


@pytest.fixture
def run(tmp_path):
    def run(path, *words, status=0, inputs=None, isolate=False):
        out = tmp_path / "out.csv"
        if inputs is not None:
            (tmp_path / "in.csv").write_text(inputs)
            words = (*words, "--input", str(tmp_path / "in.csv"))
        words = words if isolate else (*words, "--no-isolate")
        assert main(["fmu", "run", str(path), "--out", str(out), *words]) == status
        return pd.read_csv(out) if out.exists() else None

    return run


def test_info(quirky, version, capsys):
    assert main(["fmu", "info", str(quirky(version))]) == 0
    text = capsys.readouterr().out
    assert all(part in text for part in (f"{version}.0", "co-simulation", "a.b[1]", "none | stop"))
    assert "validation" not in text and "der(x)" not in text


def test_rows_start_after_initialisation_and_end_at_the_stop(quirky, version, run):
    frame = run(quirky(version), "--stop", "0.35", "--step", "0.1", "--set", "u=2", "--set", "s_in=a, é")
    assert frame["time"].tolist() == [0, 0.1, 0.2, 0.3, 0.35]
    assert frame["x"].tolist() == pytest.approx(2 * frame["time"])
    assert set(frame["s_out"]) == {"a, é"}


@pytest.mark.parametrize(("words", "expected"), [((), [0, 1, 3, 13, 23]), (("--hold",), [0, 1, 2, 12, 22])])
def test_inputs_are_interpolated_or_held(quirky, run, words, expected):
    inputs = "time,u,n_in\n0,1,0\n2,3,4\n2,10,4\n4,10,4\n"
    frame = run(quirky(), "--stop", "4", "--step", "1", *words, inputs=inputs)
    assert frame["x"].tolist() == expected
    assert frame["n_out"].tolist() == [0, 0, 0, 4, 4]
    assert set(frame["first_u"]) == {1}


@pytest.mark.parametrize("change", [None, FIXED])
@pytest.mark.parametrize(
    ("rows", "words"),
    [("0,0 12.1,0 12.1,100 18.1,100 18.1,0 30,0", ()), ("0,0 12.1,100 18.1,0 30,0", ("--hold",))],
)
def test_a_pulse_between_two_steps_is_kept(quirky, run, change, rows, words):
    inputs = "\n".join(["time,u", *rows.split()])
    frame = run(quirky(change=change), "--stop", "30", "--step", "10", *words, inputs=inputs)
    assert frame["time"].tolist() == [0, 10, 20, 30]
    assert frame["x"].tolist() == pytest.approx([0, 0, 600, 600])


def test_a_row_that_rounding_puts_just_after_a_step_is_kept(quirky, run):
    inputs = f"time,u\n0,0\n{3 * 0.1!r},100\n0.4,0\n"
    frame = run(quirky(), "--stop", "0.5", "--step", "0.1", "--hold", inputs=inputs)
    assert frame["x"].tolist() == pytest.approx([0, 0, 0, 0, 10, 10])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_the_input_file_may_come_from_windows(quirky, run, tmp_path, encoding):
    (tmp_path / "wide.csv").write_bytes("time,u\r\n0,3\r\n1,3\r\n".encode(encoding))
    assert run(quirky(), "--step", "1", "--input", str(tmp_path / "wide.csv"))["x"].tolist() == [0, 3]


def test_a_tunable_parameter_is_not_both_set_and_in_the_input_file(quirky, tmp_path, capsys):
    (tmp_path / "in.csv").write_text("time,gain\n0,3\n")
    assert main(["fmu", "run", str(quirky()), "--set", "gain=5", "--input", str(tmp_path / "in.csv")]) == 2
    assert "gain is both set and in the input file" in capsys.readouterr().err


def test_a_tunable_parameter_comes_from_the_input_file(quirky, run):
    frame = run(quirky(), "--stop", "3", "--step", "1", "--set", "u=1", inputs="time,gain\n0,3\n2,5\n")
    assert frame["a.b[1]"].tolist() == [3, 3, 3, 5]


def test_the_stop_time_is_exact_and_the_log_is_shown(quirky, run, capsys):
    assert (
        len(run(quirky(), "--stop", "86400", "--step", "43200", "--set", "trouble=whole_days", "--log")) == 3
    )
    assert "it has started" in capsys.readouterr().err


def test_arrays_binaries_and_large_integers(quirky, run):
    inputs = f"time,a_in,UInt64_in\n0,3 4,{2**64 - 1}\n"
    frame = run(quirky(3), "--step", "1", "--set", "block_in=ff00aa", inputs=inputs)
    found = [frame[name].iloc[-1] for name in ("a_out[1]", "a_out[2]", "UInt64_out", "block_out")]
    assert found == [3, 8, 2**64 - 1, "ff00aa"]


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ("t;u\n0;1", "must begin with"),
        ("time,uu\n0,1", "Did you mean 'u'"),
        ("time,u\n1,1\n0,1", "line 3"),
        ("time,u\n0,nan", "line 2"),
        ("time,u\n0,1,5", "3 cells"),
        ("time,u\n0,", "no value"),
        ("time,u\n", "has no values"),
    ],
)
def test_a_bad_input_file(quirky, run, capsys, inputs, message):
    assert run(quirky(), inputs=inputs, status=2) is None
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("words", [("--step", "0"), ("--stop", "-1"), ("--stop", "0.7"), ("--set", "k=-1")])
def test_bad_options(quirky, run, words):
    assert run(quirky(change=FIXED), *words, status=2) is None


def test_a_stop_is_a_clean_end(quirky, run, capsys):
    frame = run(quirky(), "--step", "0.2", "--set", "trouble=stop", "--set", "trouble_time=0.5")
    assert frame["time"].tolist() == [0, 0.2, 0.4, 0.5]
    assert "asked to stop at t = 0.5 s" in capsys.readouterr().err


@pytest.mark.parametrize("trouble", ["crash", "nan"])
def test_a_failure_keeps_the_rows(quirky, run, capsys, trouble):
    words = "--step", "0.25", "--set", f"trouble={trouble}", "--set", "trouble_time=0.5"
    assert run(quirky(), *words, status=1, isolate=True)["time"].tolist() == [0, 0.25, 0.5]
    assert "qüirky one.fmu failed at t = 0.5 s" in capsys.readouterr().err


def test_a_failure_leaves_the_earlier_rows(quirky, run, tmp_path):
    run(quirky(), "--step", "0.5")
    whole = run(quirky(), "--step", "0.25")
    assert run(
        quirky(), "--step", "0.25", "--set", "trouble=nan", "--set", "trouble_time=0.5", status=1
    ).equals(whole)
    assert (len(whole), len(pd.read_csv(tmp_path / "out-incomplete-1.csv"))) == (5, 3)


@pytest.mark.parametrize(("name", "message"), [("linked.csv", "is an input"), ("mine.csv", "not an earlier")])
def test_out_spares_the_input_and_the_users_own_file(quirky, tmp_path, capsys, name, message):
    (tmp_path / "in.csv").write_text("time,u\n0,1\n")
    (tmp_path / "linked.csv").hardlink_to(tmp_path / "in.csv")
    (tmp_path / "mine.csv").write_text("time,price\n0,80\n")
    before, words = (tmp_path / name).read_text(), ["--input", tmp_path / "in.csv", "--out", tmp_path / name]
    assert main(["fmu", "run", str(quirky()), *map(str, words)]) == 2
    assert message in capsys.readouterr().err and (tmp_path / name).read_text() == before


def test_out_replaces_its_own_file_and_keeps_one_that_only_looks_like_it(quirky, run, tmp_path):
    run(quirky(), "--step", "0.5", "--outputs", "u")
    run(quirky(), "--step", "0.5")
    assert [path.name for path in tmp_path.glob("*.csv")] == ["out.csv"]
    edited = (tmp_path / "out.csv").read_text() + "my note\n"
    (tmp_path / "out.csv").write_text(edited)
    assert len(run(quirky(), "--step", "0.25")) == 5
    assert (tmp_path / "out-earlier-1.csv").read_text() == edited


@pytest.mark.parametrize("words", [(), ("--engine", "compiled", "--isolate")])
def test_cosim_run_survives_a_crash(quirky, tmp_path, words):
    script = tmp_path / "plant.py"
    script.write_text(
        "from cosim import Fmu, Scenario\n"
        "def build():\n"
        "    plant = Scenario(duration=5, step=1)\n"
        f"    plant.add('f', Fmu({str(quirky())!r}, dict(trouble='crash')))\n"
        "    return plant\n",
        encoding="utf-8",
    )
    assert (
        main(["run", str(script), "--set", "f.trouble_time=3", "--out", str(tmp_path / "out"), *words]) == 1
    )
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["run"]["steps"] == 3
