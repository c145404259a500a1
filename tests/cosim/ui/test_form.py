import pytest

from cosim.base.errors import UserError
from cosim.catalogue import entries
from cosim.recipe import build_scenario
from cosim.ui.fields import Kind
from cosim.ui.form import Form
from tests.support.web_page import upload


@pytest.fixture
def form(workspace):
    return lambda texts, scenario="ingrid": Form(scenario, texts, workspace.uploads)


@pytest.mark.parametrize("scenario", entries("scenario"))
def test_every_scenario_has_a_form_that_takes_its_own_defaults(form, scenario):
    blank = form({}, scenario)
    assert not blank.errors
    defaults = {name: f.default for name, f in blank.fields.items() if f.default and f.kind is not Kind.FILE}
    assert len(defaults) > 10
    assert form(defaults, scenario).errors == {}


def test_the_tanks_of_both_loops_are_among_the_main_sizes(form):
    stores = {group.name: [field.name for field in group.sizes] for group in form({}).groups if group.stores}
    assert stores == {
        loop: [f"{loop}.tanks", f"{loop}.tank_capacity", f"{loop}.initial_fill"]
        for loop in ("closed_loop", "open_loop")
    }


def test_values_take_units(form):
    filled = form({"electrolyser.rated_power": "2 MW", "open_loop.tank_capacity": "0.3 t"})
    plant = build_scenario("ingrid", filled.request().settings())
    assert plant.components["electrolyser"].rated_power == 2e6
    assert plant.components["open_loop"].tank_capacity == 300
    power = filled.fields["electrolyser.rated_power"]
    assert [power.reading(text) for text in ("2 MW", "1200000", "2")] == ["2,000,000 W", "1.2 MW", ""]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("closed_loop.tanks", "65", "at most 64"),
        ("closed_loop.tanks", "2.5", "whole number"),
        ("electrolyser.rated_power", "2 kg", "cannot be converted"),
        ("electrolyser.rated_power", "1,5 MW", "decimal point"),
        ("start", "2024-03-31 02:30", "clocks change"),
        ("duration", "90 s", "whole number of steps"),
        ("duration", "2 y", "compiled engine"),
        ("step", "2 h", "1 µs to 1 h"),
        ("record_every", "90 s", "whole number of steps"),
        ("seed", "-1", "at least 0"),
        ("engine", "fast", "mosaik, compiled"),
        ("vehicles.arrivals_by_hour", "1, " * 5000, "characters"),
    ],
    ids=lambda value: value[:25],
)
def test_an_error_stands_beside_its_field_and_stops_the_run(form, name, text, words):
    filled = form({name: text})
    assert list(filled.errors) == [name]
    assert words in filled.errors[name]
    with pytest.raises(UserError, match=words):
        filled.request()


def test_a_run_too_large_to_record_is_refused_until_it_records_less(form):
    year = {"duration": "1 y", "step": "1 s", "engine": "compiled"}
    assert "200,000,000" in form(year).errors["record_every"]
    assert form(year | {"record_every": "1 h"}).size.startswith("31,536,000 steps, recorded as 8,760 rows")


def test_arguments_that_do_not_go_together_are_blamed_and_the_form_stays(form, workspace):
    name = upload(workspace.uploads, "reserve.csv", "")
    filled = form({"reserve_price": name})
    assert "needs a product" in filled.errors["reserve_price"]
    assert "closed_loop.tanks" in filled.fields
    assert not form({"reserve_price": name, "fcr": "fcr_200"}).errors


@pytest.mark.parametrize(
    ("scenario", "name", "choice"),
    [
        ("ingrid", "ems", "optimal"),
        ("ingrid", "electrolyser", "pem"),
        ("ingrid", "fcr", "fcr_down"),
        ("fcr", "product", "fcr_200"),
        ("price_following", "strategy", "best_load"),
        ("wind_to_hydrogen", "electrolyser.parameter_set", "areva_as_printed"),
        ("wind_to_hydrogen", "wind.turbine", "E-126/4200"),
    ],
)
def test_built_in_choices_can_be_chosen(form, scenario, name, choice):
    assert form({name: choice}, scenario).request().values == {name: choice}


def test_a_fuel_cell_is_not_offered_as_an_electrolyser(form):
    assert "fuel_cell" not in form({}, "wind_to_hydrogen").fields["electrolyser"].choices


def test_the_parameters_follow_the_chosen_model(form):
    assert not form({"electrolyser": "pem", "electrolyser.stacks": "20"}).errors
    assert "no such setting" in form({"electrolyser.stacks": "20"}).errors["electrolyser.stacks"]


def test_the_arguments_of_an_unknown_scenario_are_sorted_by_kind(form):
    toy = form({"level": "2"}, "toy")
    assert {
        field.name: field.choices or field.kind for field in toy.arguments if field.name != "controller"
    } == {
        "rate": Kind.NUMBER,
        "level": Kind.NUMBER,
        "lid": ("true", "false"),
        "colour": ("red", "blue"),
        "shape": ("round", "square"),
        "record": Kind.FILE,
    }
    assert toy.left_out == ("plugin", "notes", "title")
    assert set(toy.fields["controller"].choices) <= {"none", *entries("model")}
    assert toy.request().values == {"level": 2.0}


@pytest.mark.parametrize("scenario", ["toy", *entries("scenario")])
def test_no_setting_reaches_code_or_a_path(form, workspace, tmp_path, monkeypatch, scenario):
    monkeypatch.chdir(tmp_path)
    code = f"open({str(tmp_path / 'ran')!r}, 'w').close()\n"
    (tmp_path / "own.py").write_text(code)
    (tmp_path / "bare").write_text("cells = 3\n")
    uploaded = upload(workspace.uploads, "sent.py", code)
    blank = form({}, scenario)
    hidden = [*blank.left_out, *(f"{group.name}.parameter_file" for group in blank.groups)]
    names = [*blank.fields, *hidden]
    paths = ["own.py", "own.py:Model", "own:Model", "bare", str(tmp_path / "bare"), "../uploads/sent.py"]
    for text in paths:
        assert set(form(dict.fromkeys(names, text), scenario).errors) >= set(names)

    # An upload is taken by the file fields alone, and stays data there.
    files = {name for name, field in blank.fields.items() if field.kind is Kind.FILE}
    assert set(form(dict.fromkeys(names, uploaded), scenario).errors) >= set(names) - files
    for name in files:
        assert f"{name}.source" in form({name: uploaded, f"{name}.source": "own.py"}, scenario).errors
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("scenario", ["plant.py", "scenarios.ingrid:build"])
def test_only_installed_scenarios_can_be_chosen(form, scenario):
    with pytest.raises(UserError, match="Unknown scenario"):
        form({}, scenario)


@pytest.mark.parametrize("content", ["", "[1]", '{"gone": {}, "toy": 3}'])
def test_a_damaged_record_of_the_form_is_a_blank_form(workspace, content):
    (workspace.folder / "form.json").write_text(content)
    assert workspace.form(workspace.scenario()).texts == {}
