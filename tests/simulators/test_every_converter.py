"""What every electrolyser, fuel cell and turbine does under a careless EMS and on a site that is short."""

import numpy as np
import pytest

from cosim import Scenario
from simulators.electrolyser import CurveElectrolyser, Electrolyser, PemElectrolyser, RandlesElectrolyser
from simulators.fuel_cell import BlendTurbine, FuelCell
from simulators.physics.constants import HYDROGEN_HHV, HYDROGEN_LHV
from tests.support.devices import drive, started

ELECTROLYSERS = {
    "alkaline": (Electrolyser, {"cold_start_time": 1, "warm_start_time": 0.7}),
    "curve": (CurveElectrolyser, {}),
    "randles": (RandlesElectrolyser, {"delay": 0.2}),
    "randles, steady": (RandlesElectrolyser, {"start_steady": True, "min_load": 0}),
    "pem": (PemElectrolyser, {"stacks": 3}),
    "pem in sequence": (PemElectrolyser, {"stacks": 3, "sharing": "sequence", "max_load": 1.1}),
    "pem, pumps on top": (PemElectrolyser, {"stacks": 3, "pumps_in_setpoint": False, "min_load": 0}),
    "pem system": (PemElectrolyser, {"rated_power": "70 MW"}),
    "pem system in sequence": (PemElectrolyser, {"rated_power": "2 kW", "stacks": 3, "sharing": "sequence"}),
    "pem by current": (PemElectrolyser, {"stacks": 3, "drive": "current", "sharing": "sequence"}),
    "pem by hydrogen": (PemElectrolyser, {"stacks": 3, "drive": "hydrogen_flow"}),
}
CARELESS = [-1e300, -1, 0, 0.002, 0.03, 0.3, 0.7, 1, 1, 5, 1e290]  # of the rating
every_electrolyser = pytest.mark.parametrize("name", ELECTROLYSERS)


def electrolyser(name):
    kind, parameters = ELECTROLYSERS[name]
    return started(kind, **parameters)


def setpoints(model, share):
    power = share * model.max_power
    others = {"current_setpoint": 400 * share, "hydrogen_flow_setpoint": power / 170e6}
    return {"power_setpoint": power, **(others if isinstance(model, PemElectrolyser) else {})}


@every_electrolyser
@pytest.mark.parametrize("dt", [0.5, 30])
def test_an_electrolyser_takes_no_power_that_is_not_there(name, dt):
    model, random, made = electrolyser(name), np.random.default_rng(1), 0.0
    for asked, supply, room in random.choice(CARELESS, (150, 3)).tolist():
        limits = {"power_limit": supply * model.max_power, "hydrogen_limit": room * model.max_power / 100e6}
        for _ in range(3):
            drive(model, dt, dt, **setpoints(model, asked), **limits)
            assert model.power <= min(max(model.power_limit, 0) * (1 + 1e-9), 1.1 * model.max_power)
            assert model.hydrogen_flow <= max(model.hydrogen_limit, 0)
            assert model.hydrogen_flow * HYDROGEN_HHV <= 1.05 * model.power  # a stack can draw on its heat
            made += model.hydrogen_flow
    assert made > 0


@every_electrolyser
def test_the_power_limit_acts_as_a_set_point_at_once(name):
    model = electrolyser(name)
    drive(model, 600, 60, **setpoints(model, 1))
    drive(model, 1, 1, power_limit=0.5 * model.max_power)
    assert model.power == pytest.approx(0.5 * model.max_power, rel=1e-3)
    drive(model, 1, 1, power_limit=0.5 * model.min_power)
    assert model.hydrogen_flow == 0
    drive(model, 120, 60, power_limit=model.max_power)
    assert model.power > 0.85 * model.max_power


@every_electrolyser
def test_a_power_limit_that_does_not_bind_changes_no_bit(name):
    free, limited = electrolyser(name), electrolyser(name)
    outputs = [key for key, variable in free.variables.items() if variable.is_output]
    for share in (0.3, 0.77, 0, 5, 0.5):
        drive(free, 300, 60, **setpoints(free, share))
        drive(limited, 300, 60, **setpoints(free, share), power_limit=1.2 * free.max_power)
        assert [limited.values[key] for key in outputs] == [free.values[key] for key in outputs]


@pytest.mark.parametrize(
    "name", ["alkaline", "curve", "randles, steady", "pem", "pem system", "pem in sequence"]
)
@pytest.mark.parametrize("share", [0.2, 0.37, 1])
def test_a_power_limit_within_rounding_of_the_set_point_changes_no_bit(name, share):
    free, limited = electrolyser(name), electrolyser(name)
    power = share * free.max_power
    totals = drive(free, 600, 60, power_setpoint=power)
    assert drive(limited, 600, 60, power_setpoint=power, power_limit=power * (1 - 1e-14)) == totals


def test_without_power_for_stand_by_the_alkaline_plant_shuts_down():
    for supply, start in ((6000, 30), (5999, 600)):  # stand-by takes 0.5 % of 1.2 MW
        model = started(Electrolyser, initial_standby=True)
        drive(model, 60, 60, power_setpoint=1e6, power_limit=supply)
        assert model.power == (6000 if start == 30 else 0)
        assert drive(model, 900, 900, power_limit=1e6)["running"] == pytest.approx(900 - start)


@pytest.mark.parametrize(("kind", "rating"), [(FuelCell, 120e3), (BlendTurbine, 8 * 73.5e6)])
def test_a_generator_uses_no_hydrogen_that_is_not_there(kind, rating):
    model, random, given = started(kind), np.random.default_rng(1), 0.0
    for asked, stock in [*random.choice(CARELESS[1:], (200, 2)).tolist(), [-1e290, 1]]:
        drive(model, 20, 20, power_setpoint=asked * rating, hydrogen_limit=stock * rating / 200e6)
        assert model.power <= min(max(model.power_setpoint, 0), rating)
        assert model.hydrogen_flow <= max(model.hydrogen_limit, 0)
        assert model.power <= 0.7 * (model.hydrogen_flow * HYDROGEN_LHV + model.values.get("gas", 0))
        given += model.power
    assert given > 0


def findings(model, engine="compiled", **inputs):
    plant = Scenario(duration="6h", step="10min")
    handle = plant.add("it", model)
    for name, value in inputs.items():
        plant.connect(value, handle[name])
    return " ".join(one.text for one in plant.run(engine).findings)


@pytest.mark.parametrize(
    "kind", [Electrolyser, CurveElectrolyser, RandlesElectrolyser, PemElectrolyser, FuelCell]
)
def test_findings_name_what_is_wrong(kind):
    device = kind(rated_power="2 MW")
    assert findings(device, power_setpoint="1.5 MW") == ""
    assert "idle for the whole run" in findings(device, power_setpoint=0)
    assert "'2 MW'" in findings(kind(rated_power=2), power_setpoint="1.5 MW")
    assert "beyond any real plant" in findings(kind(rated_power="200 GW"), power_setpoint="150 GW")
    limits = {"hydrogen_limit": (0, "8 kg/h"), "power_limit": (0, "500 kW")}
    for limit in limits.keys() & kind.variables.keys():
        for value in limits[limit]:
            text = findings(device, power_setpoint="1.5 MW", **{limit: value})
            assert f"{limit} stopped it, or held it below half of its set-point, for 100 % of the 6 h" in text
            assert text.count("stopped it") == 1


@pytest.mark.parametrize(
    ("model", "inputs", "words"),
    [
        (PemElectrolyser(cooling_limit="2 kW"), {}, "current was cut"),
        (PemElectrolyser(initial_age="79000 h", max_load=1.05), {}, "raise cooling_limit"),
        (PemElectrolyser(initial_age=40000), {}, "write '40000 h'"),
        (PemElectrolyser(faraday_efficiency=0.5, cooling_limit=1e5), {}, "losses are too high"),
        (CurveElectrolyser(quadratic=0, linear=0, constant=25), {}, "40.0 kWh/kg"),
        (FuelCell(), {"power_setpoint": "300 W"}, "too large for its load"),
        (FuelCell(rated_current_density=11000, initial_temperature=273, heat_capacity=1e4), {}, "derated"),
        (BlendTurbine(), {"hydrogen_limit": 0}, "hydrogen_limit stopped it"),
        (BlendTurbine(), {"power_setpoint": "1 MW"}, "14.7 MW (min_load)"),
        (BlendTurbine(unit_power=73.5), {}, "'73.5 MW'"),
    ],
)
def test_findings_of_one_model(model, inputs, words):
    assert words in findings(model, **{"power_setpoint": "100 MW", **inputs})


def test_both_engines_find_the_same():
    inputs = {"power_setpoint": "1 MW", "power_limit": "400 kW"}
    assert findings(Electrolyser(), "mosaik", **inputs) == findings(Electrolyser(), **inputs) != ""
