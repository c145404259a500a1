"""One suite of checks that every installed model passes, under random inputs and steps."""

import numpy as np
import pytest

from cosim import Replay, Scenario, TimeSeries
from cosim.base.units import is_unit
from cosim.catalogue import description, entries, find
from cosim.modelling.declarations import Role
from simulators.battery import Battery
from simulators.electrolyser import ElectrolyserBase
from simulators.fuel_cell import BlendTurbine, FuelCell
from simulators.grid import ConnectionPoint
from simulators.physics.constants import HYDROGEN_HHV
from simulators.tank import ClosedLoop, GasStore, OpenLoop
from tests.support.agreement import assert_same_signals

STEPS = 240
# Inputs are drawn around these sizes, within their declared limits.
TYPICAL = {"W": 1e6, "kg/s": 0.004, "kg": 100.0, "EUR/MWh": 80.0, "J": 1e9}

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*too coarse for FCR", "ignore:.*not wired to an electrolyser"
)
every_model = pytest.mark.parametrize("name", entries("model"))


def random_input(variable, random):
    """Spells of constant values, with zeros, the limits and values far beyond the usual among them."""
    low = next((limit for limit in (variable.ge, variable.gt) if limit is not None), -np.inf)
    high = next((limit for limit in (variable.le, variable.lt) if limit is not None), np.inf)
    if variable.unit not in TYPICAL and np.isfinite(high - low) and high - low < 1e3:
        values = random.uniform(low - 0.1 * (high - low), high + 0.1 * (high - low), 24)
    else:
        values = (
            TYPICAL.get(variable.unit, 1.0)
            * random.choice([0, 0.01, 1, 1, 1, 30], 24)
            * random.uniform(-0.5, 2, 24)
        )
    values = np.clip(values, low, high)
    return np.repeat([value if variable.admits(value) else variable.default for value in values], STEPS // 24)


def driven(name, step_ms, seed):
    """The model in a plant that feeds its inputs, and those inputs."""
    kind, random = find("model", name), np.random.default_rng(seed)
    edges = np.arange(STEPS + 1) * step_ms
    files = {
        key: TimeSeries(edges, random.uniform(0, 1e5, STEPS), "W", calendar="elapsed")
        for key, variable in kind.variables.items()
        if variable.role is Role.DATA and variable.required
    }
    plant = Scenario(duration=f"{STEPS * step_ms}ms", step=f"{step_ms}ms", seed=seed)
    model, inputs = plant.add("it", kind(**files)), {}
    for key, variable in kind.variables.items():
        if variable.role is Role.INPUT and not variable.profile:
            inputs[key] = random_input(variable, random)
            series = TimeSeries(edges, inputs[key], variable.unit, calendar="elapsed")
            plant.connect(plant.add(key, Replay(series, variable.unit)).value, model[key])
    return plant, inputs


def close(one, other, size):
    np.testing.assert_allclose(one, other, rtol=0, atol=1e-9 * size)


def electrolyser_laws(values, dt):
    close(values["water_flow"], values["hydrogen_flow"] + values["oxygen_flow"], values["water_flow"].max())
    assert (values["hydrogen_flow"] <= values["hydrogen_limit"] * (1 + 1e-9)).all()
    assert (values["power"] <= values["power_limit"] * (1 + 1e-9)).all()
    assert values["hydrogen_flow"].sum() * HYDROGEN_HHV <= values["power"].sum()


def fuel_cell_laws(values, dt):
    assert (values["power"] <= values["hydrogen_flow"] * HYDROGEN_HHV).all()
    assert (values["power"] <= values["power_setpoint"] * (1 + 1e-9)).all()
    assert (values["hydrogen_flow"] <= values["hydrogen_limit"] * (1 + 1e-9)).all()


def turbine_laws(values, dt):
    assert (values["power"] <= values["gas"] + values["hydrogen_flow"] * HYDROGEN_HHV).all()
    assert (values["power"] <= values["power_setpoint"] * (1 + 1e-9)).all()
    assert (values["hydrogen_flow"] <= values["hydrogen_limit"] * (1 + 1e-9)).all()


def tank_laws(values, dt):
    taken = values["draw"] - values["shortfall"] if "draw" in values else values["sold"]
    own, other = values.get("share", np.ones(STEPS)), np.maximum(values.get("other_share", 0.0), 0.0)
    share = np.divide(own, own + other, out=np.full(STEPS, 0.5), where=own + other > 0)
    gained = values["supply"] * share - values["vented"] - taken
    close(
        np.diff(values["stored"]), gained[1:] * dt, np.abs(gained).sum() * dt + 1e-3 * values["stored"].max()
    )


def connection_laws(values, dt):
    supplied = sum(
        values[name] for name in ("generation", "plant_generation", "imported", "unmet", "overdrawn")
    )
    used = sum(values[name] for name in ("local_load", "vehicle_load", "plant_load", "exported", "curtailed"))
    close(supplied, used, supplied.max())


def battery_laws(values, dt):
    gained = values["charge"] - values["discharge"] - values["loss"]
    close(
        np.diff(values["stored"]), gained[1:] * dt, np.abs(gained).sum() * dt + 1e-3 * values["stored"].max()
    )
    wanted = (values["supply"] - values["demand"])[1:]
    promised = np.clip(wanted, -values["can_give"][:-1], values["can_take"][:-1])
    close((values["charge"] - values["discharge"])[1:], promised, np.abs(wanted).max())


CONSERVATION = {
    Battery: battery_laws,
    ElectrolyserBase: electrolyser_laws,
    BlendTurbine: turbine_laws,
    FuelCell: fuel_cell_laws,
    ClosedLoop: tank_laws,
    OpenLoop: tank_laws,
    GasStore: tank_laws,
    ConnectionPoint: connection_laws,
}


@every_model
def test_everything_that_a_user_sees_is_described(name):
    kind = find("model", name)
    assert description(kind)
    for variable in kind.variables.values():
        assert is_unit(variable.unit), variable.name
        assert variable.description or variable.role is Role.STATE, variable.name


@every_model
def test_a_store_has_a_law_of_conservation_here(name):
    kind = find("model", name)
    stores = any(variable.carrier and variable.role is Role.LEVEL for variable in kind.variables.values())
    assert issubclass(kind, tuple(CONSERVATION)) or not stores


@every_model
@pytest.mark.parametrize("step_ms", [1, 1000, 60_000, 3_600_000])
def test_limits_and_conservation_hold(name, step_ms):
    kind = find("model", name)
    for seed in range(3):
        plant, values = driven(name, step_ms, seed)
        results = plant.run("compiled")
        for key, variable in kind.variables.items():
            if variable.is_output:
                values[key] = results.frame[f"it.{key}"].to_numpy()
                assert variable.admits(values[key].min()), (key, values[key].min(), seed)
                assert variable.admits(values[key].max()), (key, values[key].max(), seed)
        for base, laws in CONSERVATION.items():
            if issubclass(kind, base):
                laws(values, step_ms / 1000)


@every_model
def test_python_and_compiled_code_agree(name):
    plant, _ = driven(name, 30_000, seed=7)
    assert_same_signals(plant.run("mosaik"), plant.run("compiled"))
