import os
import subprocess
import sys
from typing import Annotated

import pytest

from cosim import DataFile, load_results
from cosim.base.terminal import print_first_columns
from cosim.cli import main
from cosim.recipe import split_settings
from tests.support import toys


def cosim(*words, cwd=None, path=None):
    environment = {**os.environ, **({"PYTHONPATH": str(path)} if path else {})}
    command = [sys.executable, "-m", "cosim", *words]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=120)


def test_run_applies_settings_and_writes_three_files(tmp_path, capsys, engine):
    settings = [
        "--set",
        "rate=2",
        "--set",
        "buffer.capacity=0.1 t",
        "--duration",
        "1min",
        "--start",
        "2020-01-01",
    ]
    assert main(["run", toys.__file__, *settings, "--engine", engine, "--out", str(tmp_path)]) == 0
    results = load_results(tmp_path)
    assert results.kpi("buffer.vented") == pytest.approx(0.02)
    assert results.summary["scenario"]["start"] == "2020-01-01T00:00:00+00:00"
    assert results.summary["parameters"]["buffer"]["capacity"]["value"] == 100
    assert str(tmp_path / "report.html") in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rnu"], "Did you mean 'run'"),
        (["run"], "required"),
        (["run", "ingird"], "Did you mean 'ingrid'"),
        (["run", "fcr_products"], "Try 'cosim study fcr_products'"),
        (["study", "ingrid"], "Try 'cosim run ingrid'"),
        (["run", "ingrid", "--set", "electrolyser.rated_power=2", "MW"], "in quotes"),
        (["run", "ingrid", "--prices", "prices.csv"], "--set NAME=VALUE"),
        (["run", "ingrid", "--set", "prices=50"], "not the number 50"),
        (["run", "absent.py"], "no script absent.py"),
        (["run", toys.__file__, "--set", "rate"], "NAME=VALUE"),
        (["run", toys.__file__, "--set", "rat=1"], "Did you mean 'rate'"),
        (["run", toys.__file__, "--set", "rate=fast"], "not a number"),
        (["run", toys.__file__, "--set", "rate=1", "--set", "rate=2"], "twice"),
        (["run", toys.__file__, "--set", "buffer.capacity=-1"], "above 0"),
        (["run", toys.__file__, "--engine", "complied"], "Did you mean 'compiled'"),
        (["run", toys.__file__, "--format", "xls"], "csv, parquet"),
        (["run", toys.__file__, "--record-every", "1.5s"], "whole number of steps"),
        (["run", toys.__file__, "--out", toys.__file__], "Cannot write"),
        (["show", "electroliser"], "Did you mean 'electrolyser'"),
    ],
)
def test_a_mistake_exits_2_with_one_message_and_writes_nothing(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(("value", "warns"), [("2", True), ("2 kW", False), ("2000000", False)])
def test_a_rating_that_seems_to_lack_its_unit_gets_a_warning(value, warns, tmp_path, capsys):
    words = ["run", "price_following", "--duration", "1h", "--out", str(tmp_path)]
    assert main([*words, "--set", f"electrolyser.rated_power={value}"]) == 0
    assert ("means 2 W" in capsys.readouterr().err) == warns


@pytest.mark.parametrize(("duration", "cure"), [("30h", "repeat=true"), ("12h", "gaps=RULE")])
def test_the_cure_for_a_short_file_works_as_printed(duration, cure, tmp_path, capsys):
    hours = range(24) if cure == "repeat=true" else [*range(4), *range(10, 24)]
    file = tmp_path / "prices.csv"
    file.write_text("time,price [EUR/MWh]\n" + "".join(f"2024-01-01T{hour:02}:00Z,40\n" for hour in hours))
    words = [
        "run",
        "price_following",
        "--set",
        f"prices={file}",
        "--duration",
        duration,
        "--out",
        str(tmp_path),
    ]
    assert main(words) == 2
    assert f"--set market.prices.{cure}" in capsys.readouterr().err
    assert main([*words, "--set", f"market.prices.{cure.replace('RULE', 'hold')}"]) == 0


def test_a_wide_table_loses_columns_rather_than_breaking_words(capsys):
    print_first_columns(["Electricity to the electrolyser\nMWh"] * 20, [["price_following"] * 20], [])
    words = capsys.readouterr().out.replace("─", "").split()
    assert set(words) == {"Electricity", "to", "the", "electrolyser", "MWh", "price_following"}
    assert words.count("price_following") == 7  # 18 characters each, in 140


def test_an_error_in_a_script_names_its_line(tmp_path, capsys):
    (tmp_path / "plant.py").write_text("def build():\n    return missing\n")
    assert main(["run", str(tmp_path / "plant.py")]) == 2
    assert "plant.py, line 2" in capsys.readouterr().err


def test_a_failed_run_exits_1_and_keeps_its_steps(tmp_path):
    script = "from tests.support import toys\ndef build():\n p = toys.build()\n p.add('bad', toys.Faulty())\n return p"
    (tmp_path / "plant.py").write_text(script)
    assert main(["run", str(tmp_path / "plant.py"), "--out", str(tmp_path)]) == 1
    assert len(load_results(tmp_path).frame) == 5


def test_list_and_show(capsys):
    assert [main(words) for words in (["list"], ["show", "ingrid"], ["show", "fuel_cell"])] == [0, 0, 0]
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("closed_loop", "electrolyser.rated_power", "delayed", "kg/s"))


def test_text_is_converted_as_build_asks():
    def build(
        count: int = 1, power: Annotated[float, "W"] = 0.0, on=True, name: str = "", prices=None, size=1
    ): ...

    given = {"count": "3", "power": "2 MW", "on": "no", "name": "007", "size": "1.5", "a.b": "1"}
    arguments, rest = split_settings(build, {**given, "prices.column": "BE", "prices": "p.csv"})
    file = arguments.pop("prices")
    assert isinstance(file, DataFile)
    assert (str(file.source), file.column) == ("p.csv", "BE")
    assert (arguments, rest) == (
        {"count": 3, "power": 2e6, "on": False, "name": "007", "size": 1.5},
        {"a.b": "1"},
    )


def test_help_loads_no_heavy_library():
    program = (
        "import sys, contextlib; from cosim.cli import main, COMMANDS\n"
        "for words in [[], *([name] for name in COMMANDS)]:\n"
        "    with contextlib.suppress(SystemExit): main([*words, '--help'])\n"
        "heavy = {'numpy', 'pandas', 'mosaik', 'numba', 'pint', 'plotly', 'pvlib', 'fmpy', 'scipy', 'pyarrow'}\n"
        "sys.exit(str(heavy & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr.strip()
        == "set()"
    )


def test_a_users_folder_shares_the_name_and_a_users_package_is_named(tmp_path):
    (tmp_path / "scenarios").mkdir()
    (tmp_path / "scenarios" / "mine.py").write_text("from tests.support.toys import build")
    root = os.path.dirname(os.path.dirname(os.path.dirname(toys.__file__)))
    assert cosim("show", "scenarios.mine:build", cwd=tmp_path, path=root).returncode == 0
    (tmp_path / "scenarios" / "__init__.py").touch()
    shadowed = cosim("show", "ingrid", cwd=tmp_path)
    assert shadowed.returncode == 2
    assert "shadows the installed package 'scenarios'" in shadowed.stderr
