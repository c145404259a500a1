import hashlib
import json
import os
import pickle

import fmpy
import pytest

import cosim
from cosim import CosimWarning
from cosim.base.errors import ParameterError, UserError
from cosim.cli import main
from simulators.electrolyser import Electrolyser, PemElectrolyser
from simulators.fuel_cell import FuelCell
from tests.support.curves import TRUE, measured, of_a_stack, run_alone, true_voltage

MODELS = {"electrolyser": Electrolyser, "pem": PemElectrolyser, "fuel_cell": FuelCell}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    return {name: cosim.fit(name, measured(name)).save_parameters(folder / f"{name}.json") for name in MODELS}


def voltage_error(name, results):
    last = results.frame.iloc[-1]
    assert last["it.current_density"] > 1000
    return last["it.voltage"] - true_voltage(name, last["it.current_density"], last["it.temperature"])


@pytest.mark.parametrize(("name", "power"), [("electrolyser", 1e6), ("pem", 1e6), ("fuel_cell", 1e5)])
def test_a_model_that_loaded_a_fit_runs_on_the_measured_curve(files, name, power, engine):
    warm = {"operating_temperature": 330.0, "initial_temperature": 330.0}
    results = run_alone(MODELS[name](parameter_file=files[name], **warm), power, engine)
    assert abs(voltage_error(name, results)) < 2e-4
    (listed,) = results.summary["inputs"]
    assert listed["sha256"] == hashlib.sha256(files[name].read_bytes()).hexdigest()


def test_the_defaults_are_not_on_that_curve():
    model = Electrolyser(operating_temperature=330.0, initial_temperature=330.0)
    assert abs(voltage_error("electrolyser", run_alone(model, 1e6))) > 0.01


def test_explicit_values_win_whatever_the_order(files):
    file, default = files["electrolyser"], Electrolyser().e0
    assigned, copied = Electrolyser(), Electrolyser(e0=default).fresh()
    assigned.n = 1e-4
    assigned.parameter_file = copied.parameter_file = file
    assert (assigned.n, assigned.e0) == (1e-4, pytest.approx(1.2))
    for model in (
        Electrolyser(e0=default, parameter_file=file),
        Electrolyser(parameter_file=file, e0=default),
        copied,
    ):
        model = pickle.loads(pickle.dumps(model)).fresh()
        assert (model.e0, model.n) == (default, pytest.approx(8e-4))
    assert run_alone(copied, 1e6).summary["inputs"][0]["notes"] == ["Overruled by your settings: e0."]


def test_a_file_can_be_taken_away_again(files):
    model = Electrolyser(parameter_file=files["electrolyser"], n=1e-4).fresh()
    model.configure("parameter_file", "none")
    assert (model.parameter_file, model.e0, model.n) == (None, Electrolyser().e0, 1e-4)


def test_a_file_wins_over_a_parameter_set_whatever_the_order(files):
    settings = [("parameter_set", "areva_as_printed"), ("parameter_file", files["pem"]), ("alpha", 0.5)]
    for order in (settings, settings[::-1]):
        model = PemElectrolyser(**dict(order)).fresh()
        assert (model.sigma_energy, model.hydraulic_power, model.alpha) == (pytest.approx(12000), 0, 0.5)


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        ("electrolyser", "rated_current_density", 4800),
        ("electrolyser", "operating_temperature", "90 degC"),
        ("pem", "rated_current", 500),
        ("fuel_cell", "hydrogen_pressure", "3 bar"),
    ],
)
def test_a_rated_point_outside_the_measurements_is_a_warning(files, name, setting, value):
    with pytest.warns(CosimWarning, match=f"extrapolated. Set {setting}"):
        results = run_alone(MODELS[name](parameter_file=files[name], **{setting: value}), 1e5)
    assert len(results.summary["warnings"]) == 1


def test_what_the_fit_assumed_reaches_the_run(tmp_path):
    table = measured("electrolyser", temperatures=[353.15]).drop(columns="T [K]")
    file = cosim.fit("electrolyser", table).save_parameters(tmp_path / "fit.json")
    with pytest.warns(CosimWarning, match="--temperature"):
        run_alone(Electrolyser(parameter_file=file), 1e6)


def test_a_fit_of_a_stack_of_unknown_size_is_not_loaded(tmp_path):
    stack = of_a_stack(measured("fuel_cell", temperatures=[330]), 47, 0.02)
    file = cosim.fit("fuel_cell", stack, cells=47).save_parameters(tmp_path / "fit.json")
    with pytest.raises(ParameterError, match="Fit again with --area"):
        FuelCell(parameter_file=file)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "Update h2-cosim"),
        ('"format_version": 1', '"format_version": true', "damaged"),
        ('"format_version": 1', '"version": 1', "lacks 'format_version'"),
        ('"model": "electrolyser"', '"model": "fuel_cell"', "fit of fuel_cell"),
        ('"sb"', '"sc"', "lacks 'sb'"),
        ('"sb"', '"sa"', "'sa' twice"),
        ('"unit": "V"', '"unit": "A"', "cannot be converted"),
        ('"value": ', '"value": NaN, "was": ', "nan is not a number"),
        ('"measured": {', '"measured": {{', "damaged"),
        pytest.param("{", " " * 1_000_000 + "{", "larger than 1 MB", id="large"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(files, tmp_path, old, new, message):
    (tmp_path / "bad.json").write_text(files["electrolyser"].read_text().replace(old, new, 1))
    with pytest.raises(ParameterError, match=message):
        Electrolyser(parameter_file=tmp_path / "bad.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_an_editor_is_read_in_its_own_units(files, tmp_path, encoding):
    content = json.loads(files["electrolyser"].read_text())
    content["parameters"]["e0"] = {"value": 1250, "unit": "mV"}
    (tmp_path / "edited.json").write_text(json.dumps(content), encoding=encoding)
    assert Electrolyser(parameter_file=tmp_path / "edited.json").e0 == pytest.approx(1.25)


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    earlier = cosim.fit("pem", measured("pem", 1e-3)).save_parameters(tmp_path / "fit.json").read_text()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UserError, match="No space"):
        cosim.fit("pem", measured("pem")).save_parameters(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == [earlier]


def test_an_fmu_starts_from_the_fit(files, tmp_path, capsys):
    settings = ["--set", "operating_temperature=363", "--set", f"parameter_file={files['fuel_cell']}"]
    assert main(["fmu", "export", "fuel_cell", *settings, "--out", str(tmp_path / "cell.fmu")]) == 0
    assert "extrapolated" in capsys.readouterr().err
    variables = fmpy.read_model_description(tmp_path / "cell.fmu").modelVariables
    starts = {one.name: float(one.start) for one in variables if one.name in TRUE["fuel_cell"]}
    assert starts == pytest.approx(TRUE["fuel_cell"], rel=1e-4)


def test_any_model_takes_a_typed_file_and_the_run_lists_it(tmp_path):
    (file := tmp_path / "mine.toml").write_text('rated_power = "2 MW"\nmin_load = 0.3')
    model = Electrolyser(min_load=0.25, parameter_file=file)
    assert (model.rated_power, model.min_load) == (2e6, 0.25)
    (listed,) = run_alone(model, 1e6).summary["inputs"]
    assert listed["notes"] == ["Overruled by your settings: min_load."]
    model.parameter_file = None
    assert (model.rated_power, model.min_load) == (Electrolyser().rated_power, 0.25)


def test_a_parameter_set_returns_when_the_file_over_it_goes(files):
    model = PemElectrolyser(parameter_file=files["pem"], parameter_set="areva_as_printed")
    model.parameter_file = None
    assert model.sigma_energy == -10536
