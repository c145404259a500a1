"""Every electrolyser fits every scenario, at the scenario's size."""

import inspect

import pytest

from cosim import Flow, Fmu, Input, Model, Parameter, export_fmu
from cosim.base.errors import ParameterError
from cosim.catalogue import entries, find
from cosim.recipe import build_scenario
from scenarios.parts.electrolyser import SHORT_NAMES
from simulators.electrolyser import CurveElectrolyser, ElectrolyserBase, PemElectrolyser

# Scenario: its rating in W, a short time in which the electrolyser has work, and the least mean load then.
SCENARIOS = {
    "ingrid": (1.2e6, {"start": "2024-06-04T10:00", "duration": "4h", "step": "5min"}, 0.3),
    "price_following": (25e6, {"duration": "12h"}, 0.3),
    "fcr": (25e6, {"duration": "1h"}, 0.3),
    "fcr_dynamic": (25e6, {"duration": "7min", "step": "1s"}, 0.3),
    "grid_incident": (25e6, {"duration": "90s", "step": "200ms"}, 0.2),
    "wind_to_hydrogen": (3e6, {"duration": "10d"}, 0.1),
    "pv_balancing": (15e6, {"duration": "3d"}, 0.005),
    "island": (3e6, {"duration": "3d"}, 0.05),
}
ARGUMENTS = ("electrolyser", "electrolyser_fmu", "electrolyser_names", "electrolyser_units")


class Bare(Model):
    power_setpoint: float = Input("W", "Set-point")
    power: float = Flow("W", "Power")
    hydrogen_flow: float = Flow("kg/s", "Hydrogen")

    def step(self, t, dt):
        self.power = self.power_setpoint
        self.hydrogen_flow = self.power / 180e6


class InKilowatts(Bare):
    rated_power: float = Parameter(1.0, "kW", "Rating")


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    return export_fmu(CurveElectrolyser(), tmp_path_factory.mktemp("fmu") / "curve.fmu")


def electrolyser_of(scenario, **settings):
    return build_scenario(scenario, settings).components["electrolyser"]


def test_the_matrix_is_complete():
    assert set(SCENARIOS) == set(entries("scenario"))
    installed = {find("model", name) for name in entries("model")}
    assert {kind for kind in installed if issubclass(kind, ElectrolyserBase)} == set(SHORT_NAMES.values())
    for name in SCENARIOS:
        assert set(ARGUMENTS) <= set(inspect.signature(find("scenario", name)).parameters)


@pytest.mark.parametrize("electrolyser", [*SHORT_NAMES, "fmu"])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_it_runs_balances_and_makes_hydrogen(scenario, electrolyser, request):
    rating, settings, least_load = SCENARIOS[scenario]
    choice = {"electrolyser": electrolyser}
    if electrolyser == "fmu":
        choice = {"electrolyser_fmu": request.getfixturevalue("fmu"), "electrolyser.rated_power": rating}
    results = build_scenario(scenario, settings | choice).run("compiled")

    assert all(balance["closed"] for balance in results.summary["balances"].values())
    is_published = (scenario, electrolyser) == ("wind_to_hydrogen", "pem")
    (boundary,) = (text for text in results.summary["assumptions"] if "electrolyser's boundary" in text)
    stated = "whatever its power counts" if electrolyser == "fmu" else "whole system at its AC terminals"
    assert ("leaves out rectifier" if is_published else stated) in boundary
    frame = results.frame
    overload = 1.1 if is_published else 1
    # Half of one PEM stack is 1.8 % of the smallest rating.
    assert frame["electrolyser.max_power"].iloc[0] == pytest.approx(overload * rating, rel=0.04)
    power, hydrogen = frame["electrolyser.power"].mean(), frame["electrolyser.hydrogen_flow"].mean()
    assert least_load < power / rating < 1
    # The higher heating value is 39.4 kWh/kg. Start-up, stand-by and part load add to a real plant's 50 to 55.
    assert 42 < power / hydrogen / 3.6e6 < 75


@pytest.mark.parametrize("electrolyser", SHORT_NAMES)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_devices_of_a_default_run_give_no_warning(scenario, electrolyser):
    results = build_scenario(scenario, {"electrolyser": electrolyser}).run("compiled", signals=[])
    devices = ("electrolyser", "fuel_cell", "generator")
    assert not [one for one in results.findings if one.component in devices and one.severity != "note"]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_short_name_an_installed_name_and_a_class_are_the_same(scenario):
    for short, installed in (
        ("alkaline", "electrolyser"),
        ("randles", "randles_electrolyser"),
        ("pem", "pem"),
    ):
        ways = (short, installed, SHORT_NAMES[short])
        assert len({repr(electrolyser_of(scenario, electrolyser=way)) for way in ways}) == 1


def test_the_report_says_that_it_was_sized():
    results = build_scenario("ingrid", {"electrolyser": "randles", "duration": "1h"}).run("compiled")
    assert any(
        "RandlesElectrolyser is sized to this scenario's 1.2 MW" in text
        for text in results.summary["assumptions"]
    )


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_size_that_is_set_wins(scenario):
    curve = electrolyser_of(scenario, electrolyser="curve", **{"electrolyser.rated_power": "7 MW"})
    assert curve.rated_power == 7e6
    pem = electrolyser_of(scenario, electrolyser="pem", **{"electrolyser.rated_power": "70 MW"}).fresh()
    pem.configure("max_load", 1)
    pem.initialise()
    assert (pem.max_power, pem.rectifier_efficiency) == pytest.approx((70e6, 0.97))
    assert electrolyser_of(scenario, electrolyser="pem", **{"electrolyser.stacks": 3}).stacks == 3


def test_an_instance_and_an_fmu_keep_their_size(fmu):
    assert electrolyser_of("island", electrolyser=PemElectrolyser(stacks=2)).stacks == 2
    for given in (CurveElectrolyser(), str(fmu), fmu, Fmu(fmu)):
        plant = build_scenario("island", {"electrolyser": given})
        assert plant.components["electrolyser"].values["rated_power"] == 25e6
        assert any("keeps the size that it was given" in text for text in plant.assumptions)


def test_a_class_is_sized_in_its_own_unit_or_said_not_to_be():
    assert electrolyser_of("island", electrolyser=InKilowatts).rated_power == pytest.approx(3000)
    assert any(
        "keeps its own size" in text for text in build_scenario("island", {"electrolyser": Bare}).assumptions
    )


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"electrolyser": "fuel_cell"}, "consumes hydrogen"),
        ({"electrolyser": "battery"}, "lacks power_setpoint"),
        ({"electrolyser": "alkalin"}, "alkaline"),
        ({"electrolyser_names": "power=P"}, "need an FMU"),
    ],
)
def test_mistakes_are_named_alike(scenario, settings, message):
    with pytest.raises(ParameterError, match=message):
        build_scenario(scenario, settings)
