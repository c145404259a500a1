"""What a release saved opens, whole, in every later one. Never write these folders again."""

from pathlib import Path

import pytest

from cosim import load_results
from simulators.fuel_cell import FuelCell
from tests.support.curves import TRUE

FORMAT_1 = Path(__file__).with_name("format_1")


def test_results_of_format_1(tmp_path):
    results = load_results(FORMAT_1)
    assert results.frame["buffer.stored"].tolist() == [25, 50, 50, 50]
    assert str(results.frame["end"].iloc[-1]) == "2024-06-01 00:01:40+00:00"
    assert results.kpi("buffer.vented") == pytest.approx(0.05)
    assert results.summary["balances"]["hydrogen"]["supplied"] == 100
    assert "An ideal hydrogen buffer" in results.save(tmp_path).read_text("utf-8")


def test_a_study_of_format_1(tmp_path):
    study = load_results(FORMAT_1 / "study")
    assert study.kpi("cost") == pytest.approx(3 * (4 * 3**2 * 2**2 * 5 * 7) ** (1 / 6))
    assert study.table["capacity"].tolist() == ["hydrogen", "system_reserve", "line"]
    assert study.table["optimum"].tolist() == pytest.approx([0.724519, 2.070340, 0.414068], abs=1e-6)
    assert len(study.tables) == 3 and study.figures and study.arguments["k4"] == 7
    assert "The cheapest mix of reserves" in study.save(tmp_path).read_text("utf-8")
    for file in (FORMAT_1 / "study").glob("*.csv"):
        assert (tmp_path / file.name).read_text().splitlines() == file.read_text().splitlines()


def test_a_sweep_of_format_1(tmp_path):
    sweep = load_results(FORMAT_1 / "sweep")
    assert sweep.table.shape == (2, 28)
    assert sweep.table["electrolyser.rated_power"].tolist() == [1e6, 2e6]
    assert sweep.table["offtake.hydrogen"].tolist() == [112.34898948809524, 209.34984786915632]
    assert sweep.units["offtake.hydrogen"] == "kg" and sweep.figures
    assert "Sweep of Island" in sweep.save(tmp_path).read_text("utf-8")


def test_a_parameter_file_of_format_1():
    """It is a fit to a curve made from known parameters."""
    cell = FuelCell(parameter_file=FORMAT_1 / "fuel_cell.json")
    assert {name: cell.values[name] for name in TRUE["fuel_cell"]} == pytest.approx(
        TRUE["fuel_cell"], rel=1e-3
    )
