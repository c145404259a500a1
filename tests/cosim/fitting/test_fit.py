import json

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.base.errors import UserError
from cosim.cli import main
from tests.support.curves import TRUE, measured, of_a_stack, true_voltage

every_model = pytest.mark.parametrize("model", TRUE)


def values(fit):
    return {name: one.value for name, one in fit.parameters.items()}


@every_model
def test_exact_data_give_the_parameters(model):
    assert values(cosim.fit(model, measured(model))) == pytest.approx(TRUE[model], rel=1e-4)


@every_model
def test_noisy_data_give_the_parameters_within_the_stated_uncertainty(model):
    fits = [cosim.fit(model, measured(model, 1e-3, seed, currents=10)) for seed in range(25)]
    pairs = [(TRUE[model][name], one) for fit in fits for name, one in fit.parameters.items()]
    assert np.mean([one.low <= true <= one.high for true, one in pairs]) >= 0.87
    scores = [(one.value - true) / one.uncertainty for true, one in pairs]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4  # neither too narrow nor too wide


def test_the_order_of_the_rows_does_not_matter_and_a_fit_repeats():
    table = measured("electrolyser", 2e-3)
    first = cosim.fit("electrolyser", table)
    assert cosim.fit("electrolyser", table).summary == first.summary
    assert values(cosim.fit("electrolyser", table[::-1])) == pytest.approx(values(first), rel=1e-4)


@every_model
def test_one_temperature_holds_the_temperature_terms_and_reproduces_the_curve(model):
    fit = cosim.fit(model, measured(model, temperatures=[328.15]))
    held = {name: one.value for name, one in fit.parameters.items() if one.status == "one temperature"}
    published = {"i0_energy": 52994.0, "sigma_energy": 10536.0}
    assert held == (published if model == "pem" else {"rb": 0, "sb": 0, "mb": 0})
    assert fit.summary["undetermined"] == list(held)
    assert fit.rmse < 1e-6


def test_a_curve_without_a_transport_loss_cannot_give_its_exponent():
    j = np.linspace(200, 4000, 20)
    noise = np.random.default_rng(1).normal(0, 1e-3, 20)
    table = pd.DataFrame({"j [A/m2]": j, "U [V]": 1.2 + 6e-5 * j + 0.05 * np.log(j) + noise})
    assert {"ma", "n"} <= set(cosim.fit("electrolyser", table).summary["undetermined"])


def test_a_slope_that_physics_forbids_ends_at_the_bound():
    j = np.linspace(200, 4000, 20)
    fit = cosim.fit("electrolyser", pd.DataFrame({"j [A/m2]": j, "U [V]": 1.2 - 1e-5 * j + 0.08 * np.log(j)}))
    assert (fit.parameters["ra"].value, fit.parameters["ra"].status) == (0, "at a bound")


@pytest.mark.parametrize(
    ("columns", "options", "per_volt"),
    [
        ({"i (mA/cm²)": 0.1, "E (mV)": 1e3}, {}, 1e3),
        ({"I_A": 0.025, "V_V": 40}, {"cells": 40, "area": "250 cm2"}, 40),
        ({"Current [kA]": -2.5e-5, "Cell voltage [V]": 1}, {"cells": 40, "area": 0.025}, 1),
        (
            {"x": 1e-4, "y": 1e3},
            {"current_column": "x", "current_unit": "A/cm2", "voltage_column": 2, "voltage_unit": "mV"},
            1e3,
        ),
    ],
)
def test_units_and_sizes_give_the_same_cell(columns, options, per_volt):
    table = measured("pem", 1e-3)
    (current, per_density), (voltage, scale) = columns.items()
    other = pd.DataFrame({current: table["j [A/m2]"] * per_density, voltage: table["U [V]"] * scale})
    fit = cosim.fit(
        "pem", other.assign(**{"Temp [°C]": table["T [K]"] - 273.15}), pressure="30 bar", **options
    )
    plain = cosim.fit("pem", table)
    assert values(fit) == pytest.approx(values(plain), rel=1e-4)
    assert fit.rmse == pytest.approx(plain.rmse * per_volt, rel=1e-5)


@every_model
@pytest.mark.parametrize(
    ("options", "missing"), [({}, ["cells", "area"]), ({"cells": 47}, ["area"]), ({"area": 0.02}, ["cells"])]
)
def test_a_stack_of_unknown_size_is_fitted_and_says_what_is_missing(model, options, missing):
    stack = of_a_stack(measured(model, temperatures=[328.15]), 47, 0.02)
    fit = cosim.fit(model, stack, temperature="55 degC", **options)
    assert fit.rmse < 47 * 1e-5
    assert fit.missing == missing
    assert all(f"--{name}" in fit.warnings[0] for name in missing)


@every_model
def test_an_unknown_size_does_not_spoil_a_fit_at_several_temperatures(model):
    table = measured(model)
    stack = of_a_stack(table, 47, 0.02).assign(**{"T [K]": table["T [K]"]})
    assert cosim.fit(model, stack).rmse < 47 * 1e-5


def test_rows_that_the_form_cannot_describe_are_left_out_and_counted():
    table = measured("electrolyser")
    table.loc[[0, 15], "j [A/m2]"] = 0.0
    table.loc[3, "U [V]"] = np.nan
    fit = cosim.fit("electrolyser", table)
    assert (fit.summary["points"], fit.summary["left_out"], fit.rmse < 1e-6) == (42, 3, True)
    assert "2 rows at zero" in " ".join(fit.warnings)


def test_a_mistyped_point_is_named():
    table = measured("pem", 1e-3)
    table.loc[14, "U [V]"] += 0.1
    assert "The point at 15000 A/m2" in " ".join(cosim.fit("pem", table).warnings)


def test_a_pattern_in_the_residuals_is_told_from_noise():
    table = measured("pem", 1e-3)
    assert cosim.fit("pem", table).warnings == []
    table["U [V]"] += 0.005 * np.sin(table.index / 2)
    assert "pattern" in " ".join(cosim.fit("pem", table).warnings)


CELL = measured("fuel_cell", temperatures=[328.15])
STACK = of_a_stack(CELL, 47, 0.02)


@pytest.mark.parametrize(
    ("model", "table", "options", "message"),
    [
        ("fuelcell", CELL, {}, "Did you mean 'fuel_cell'"),
        ("fuel_cell", CELL, {"cell": 3}, "Did you mean 'cells'"),
        ("fuel_cell", CELL, {"fixed": {"ra": 0}}, "oxygen_pressure"),
        ("fuel_cell", CELL[:4], {}, "at least 5 different points"),
        ("fuel_cell", CELL.assign(**{"U2 [V]": 1.0}), {}, "--voltage-column"),
        ("fuel_cell", CELL.rename(columns={"j [A/m2]": "density of current"}), {}, "--current-unit"),
        ("fuel_cell", CELL.assign(**{"T [K]": 55.0}), {}, "--temperature-unit"),
        ("fuel_cell", CELL.assign(**{"j [A/m2]": 0.0}), {}, "No row has a positive current"),
        ("fuel_cell", STACK, {"temperature": 70}, "write the unit"),
        ("fuel_cell", STACK, {"area": 200}, "write the unit"),
        ("fuel_cell", STACK, {"area": "2 cm2"}, "not plausible"),
        ("fuel_cell", STACK, {"cells": 4}, "--cells"),
        ("electrolyser", STACK, {}, "falls with the current"),
        ("pem", measured("pem"), {"pressure": "0.2 bar"}, "boils"),
    ],
)
def test_mistakes_are_refused_with_their_cure(model, table, options, message):
    with pytest.raises(UserError, match=message):
        cosim.fit(model, table, **options)


def test_the_command_prints_only_json_and_writes_its_files(tmp_path, capsys):
    source = tmp_path / "curve.csv"
    CELL.rename(columns={"U [V]": "<b>U</script> [V]"}).to_csv(source, index=False)
    assert main(["fit", "fuel_cell", str(source), "--json", "--out", str(tmp_path / "mine.json")]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["rmse"] < 1e-6, printed["unit"]) == (True, "V")
    assert json.loads((tmp_path / "mine.json").read_text())["format_version"] == 1
    assert "U</script>" not in (tmp_path / "mine-report/report.html").read_text(encoding="utf-8")
    points = pd.read_csv(tmp_path / "mine-report/table-points.csv")
    np.testing.assert_allclose(
        points["fitted"], true_voltage("fuel_cell", points["current"], 328.15), atol=1e-6
    )


def test_saving_never_overwrites_the_measurements(tmp_path):
    CELL.to_csv(tmp_path / "table.csv", index=False)
    before = (tmp_path / "table.csv").read_bytes()
    assert main(["fit", "fuel_cell", str(tmp_path / "table.csv"), "--out", str(tmp_path)]) == 2
    assert (tmp_path / "table.csv").read_bytes() == before


def test_saving_replaces_only_an_earlier_fit(tmp_path):
    CELL.to_csv(source := tmp_path / "curve.csv", index=False)
    fit = cosim.fit("fuel_cell", source)
    for _ in range(2):
        fit.save(tmp_path / "again")
    for name in ("fit.json", "report.html", "table-points.csv"):
        (folder := tmp_path / name.replace(".", "-")).mkdir()
        (folder / name).write_text("{}")
        with pytest.raises(UserError, match="not an earlier result"):
            fit.save(folder)
        assert [path.read_text() for path in folder.iterdir()] == ["{}"]
    (tmp_path / "linked.json").hardlink_to(source)
    with pytest.raises(UserError, match="is an input"):
        fit.save_parameters(tmp_path / "linked.json")


@pytest.mark.parametrize(
    ("model", "file", "listed", "size"),
    [
        ("fuel_cell", "NedStackPS6.csv", 0.187, "--cells 65 --area 240cm2 --temperature 343K"),
        ("fuel_cell", "BallardMarkV.csv", 0.220, "--cells 35 --area 50.6cm2 --temperature 343K"),
        ("electrolyser", "alkaline_stuart_hri.csv", 3.4e-3, ""),
    ],
)
def test_published_curves_fit_and_give_a_plant_that_runs(
    shared_data, tmp_path, capsys, model, file, listed, size
):
    command = ["fit", model, str(shared_data / "curves" / file), "--json", "--out", str(tmp_path)]
    assert main(command) == 0
    assert json.loads(capsys.readouterr().out)["rmse"] <= 1.1 * listed
    assert main([*command, *size.split()]) == 0
    setting = f"{model}.parameter_file={tmp_path / 'fit.json'}"
    assert main(["run", "ingrid", "--set", setting, "--step", "15min", "--out", str(tmp_path / "run")]) == 0
    results = cosim.load_results(tmp_path / "run")
    low, high = (40, 60) if model == "fuel_cell" else (50, 65)
    assert (
        low
        < results.kpi("fuel_cell.efficiency" if model == "fuel_cell" else f"{model}.specific_energy")
        < high
    )
