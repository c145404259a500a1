"""What a host sees of a user's model that has every kind of variable."""

import math
from enum import IntEnum
from xml.etree import ElementTree
from zipfile import ZipFile

import fmpy
import pytest
from fmpy.fmi1 import FMICallException

from cosim import Flow, Input, Level, Model, Parameter, State, StopRun
from tests.support.exporting import exported, hosting

AWKWARD = 'a "quoted" <b> & 100%s %n \\ ??/ */ µ'


class Gear(IntEnum):
    SLOW = 1
    FAST = 5


class Mixer(Model):
    """Mixes <everything> & more.\x07"""

    gain: float = Parameter(2.0, "kW/K", AWKWARD, gt=0, le=10)
    repeats: int = Parameter(3, "", ge=1, lt=8)
    negate: bool = Parameter(False)
    gear: Gear = Parameter(Gear.SLOW)
    weights: tuple[float, ...] = Parameter((1.0, 2.0, 4.0), "EUR/MWh", ge=0)
    offset: float | None = Parameter(0.5, "degC")
    feed: float = Input("kg/s", ge=0)
    order: int = Input(default=0)
    enabled: bool = Input(default=True)
    shift: Gear = Input(default=Gear.FAST)
    mixed: float = Flow("kg/s", produces="hydrogen")
    total: float = Level(7.0, "kg", stores="hydrogen")
    time: float = Level(0.0, "s")
    count: int = Level(0)
    is_odd: bool = Level(False)
    engaged: Gear = Level(Gear.SLOW)
    history: list[float] = State(0.0, "rad/s", size=2)

    def initialise(self):
        if self.gain == 9.0:
            raise ValueError(AWKWARD)
        self.total += self.gain + self.feed

    def step(self, t, dt):
        self.count += self.repeats
        if self.order == 1:
            raise StopRun("enough")
        if self.order == 2:
            raise ValueError("order 2 is wrong")
        if self.order == 3:
            self.count += 2**40
        weight = self.weights[0] + self.weights[1] + self.weights[2]
        self.mixed = self.gain * self.gear * weight * self.feed + self.offset if self.enabled else 0.0
        self.total += -self.mixed * dt if self.negate else self.mixed * dt
        self.time, self.is_odd, self.engaged = t, self.count % 2 == 1, self.shift
        self.history[1] = dt
        self.feed = 0.0


@pytest.fixture(scope="module", params=[2, 3])
def path(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("a földer") / "mixer.fmu"
    assert exported(Mixer(repeats=5), path, request.param) == ""
    return path


@pytest.fixture
def host(path):
    with hosting(path) as host:
        yield host


def test_the_description_has_what_was_declared(host):
    gain, repeats = host.variables["gain"], host.variables["repeats"]
    assert (gain.description, gain.unit, gain.start, gain.min, gain.max) == (
        AWKWARD,
        "kW/K",
        "2.0",
        "0.0",
        "10.0",
    )
    assert (repeats.start, repeats.min, repeats.max) == ("5", "1", "7")
    items = host.variables["gear"].declaredType.items
    assert [(item.name, int(item.value)) for item in items] == [("slow", 1), ("fast", 5)]
    assert host.description.description.startswith("Mixes <everything> & more.")
    units = {unit.name: unit.baseUnit for unit in host.description.unitDefinitions}
    base = units["kW/K"]
    assert (base.kg, base.m, base.s, base.K, base.factor) == (1, 2, -3, -1, 1000)
    assert (units["degC"].K, units["degC"].factor, units["degC"].offset) == (1, 1, 273.15)
    assert (units["rad/s"].rad, units["rad/s"].s) == (1, -1)
    assert units["EUR/MWh"] is None
    assert [output.dependencies for output in host.description.outputs] == [[]] * 6


def test_annotations_carry_kinds_and_balance_terms(path):
    with ZipFile(path) as archive:
        variables = ElementTree.fromstring(archive.read("modelDescription.xml")).find("ModelVariables")
    signals = {each.get("name"): signal.attrib for each in variables for signal in each.iter("Signal")}
    assert signals["mixed"] == {"kind": "flow", "carrier": "hydrogen", "sign": "1", "start": "0.0"}
    assert signals["total"] == {"kind": "level", "carrier": "hydrogen", "sign": "-1", "start": "7.0"}
    assert signals["feed"] == {"required": "true"}
    assert "order" not in signals


def test_every_type_goes_in_and_out(host):
    for name, value in {
        "gain": 3.0,
        "repeats": 7,
        "negate": True,
        "gear": 5,
        "weights[2]": 5.0,
        "feed": 2.0,
    }.items():
        host[name] = value
    host.start(start=100.0)
    host.fmu.doStep(100.0, 0.5)
    assert (host["mixed"], host["total"]) == (300.5, 12 - 150.25)
    assert (host["count"], host["is_odd"], host["engaged"], host["history[2]"]) == (7, True, 5, 0.5)
    host["enabled"], host["shift"] = False, 1
    host.fmu.doStep(100.5, 2.0)
    assert (host["mixed"], host["is_odd"], host["engaged"], host["feed"]) == (0, False, 1, 2)
    assert (host["time"], host["time_"]) == (0.5, 102.5)


def test_outputs_follow_the_host_during_initialisation_without_compounding(host):
    host.enter()
    assert [host["total"], host["total"]] == [9, 9]
    host["feed"], host["gain"] = 10.0, 1.0
    assert host["total"] == 18
    host["feed"] = 20.0
    host.fmu.exitInitializationMode()
    assert host["total"] == 28
    host["feed"] = 30.0
    assert host["total"] == 28


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("gain", 0.0, "gain = 0 is out of range: it must be above 0 and at most 10 kW/K"),
        ("gain", math.nan, "gain must be a finite number"),
        ("repeats", 8, "below 8"),
        ("gear", 2, "one of 1 (slow), 5 (fast)"),
        ("shift", 2, "one of 1 (slow), 5 (fast)"),
        ("weights[3]", -1.0, "weights[3] = -1"),
        ("total", 1.0, "total cannot be set"),
    ],
)
def test_a_bad_value_is_refused_and_changes_nothing(host, name, value, message):
    before = host[name]
    with host.refusing(message):
        host[name] = value
    assert host[name] == before


def test_one_bad_value_refuses_the_whole_call(host):
    setter = host.fmu.setReal if host.is_2 else host.fmu.setFloat64
    with host.refusing("gain"):
        setter([host.variables[name].valueReference for name in ("feed", "gain")], [1.0, -1.0])
    with host.refusing("no variable of this type"):
        setter([host.variables["repeats"].valueReference], [1.0])
    assert host["feed"] == 0


def test_an_input_beyond_its_limits_is_used_with_one_warning(host):
    host["feed"] = -1.0
    host["feed"] = -2.0
    assert host["total"] == 7
    assert len(host.log) == 1
    assert "feed = -1 should be at least 0 kg/s" in host.log[0]


def test_fmi_3_logs_only_the_categories_that_are_on(host):
    for is_on, categories, count in (
        (False, [], 0),
        (True, ["logStatusWarning"], 0),
        (True, ["logStatusError"], 1),
    ):
        host.log.clear()
        host.fmu.setDebugLogging(is_on, categories)
        with pytest.raises(FMICallException):
            host["gain"] = -1.0
        assert len(host.log) == (1 if host.is_2 else count)


def test_the_models_own_refusal_reaches_the_logger_word_for_word(host):
    host["gain"] = 9.0
    with host.refusing(f"{AWKWARD} (test_instances.py, line "):
        host.start()
    host.fmu.reset()
    host.start()
    assert host["total"] == 9


def test_a_failed_step_ends_the_run_until_an_earlier_state_is_set(host):
    host.start()
    state = host.fmu.getFMUState()
    host["order"] = 2
    with host.refusing("order 2 is wrong"):
        host.fmu.doStep(0.0, 1.0)
    with host.refusing("after a failure"):
        host.fmu.doStep(0.0, 1.0)
    host.fmu.setFMUState(state)
    host.fmu.freeFMUState(state)
    host.fmu.doStep(0.0, 1.0)
    assert host["count"] == 5


def test_an_infinite_output_is_an_error(host):
    host.start()
    host["feed"] = 1e308
    with host.refusing("mixed is not a finite number"):
        host.fmu.doStep(0.0, 1.0)


def test_no_step_passes_the_stop_time(host):
    host.start(stop=0.3)
    for time in (0.0, 0.1, 0.2):
        host.fmu.doStep(time, 0.1)
    with host.refusing("after the stop time"):
        host.fmu.doStep(0.3, 0.1)


def test_a_large_integer_never_wraps(host):
    host.start()
    host["order"] = 3
    host.fmu.doStep(0.0, 1.0)
    if host.is_2:
        with host.refusing("32 bits"):
            host["count"]
    else:
        assert host["count"] == 2**40 + 5


def test_stop_run_asks_for_termination_with_the_last_whole_step(host):
    host.start()
    host.fmu.doStep(0.0, 2.0)
    host["order"] = 1
    if host.is_2:
        with pytest.raises(FMICallException) as caught:
            host.fmu.doStep(2.0, 2.0)
        assert caught.value.status == 2  # fmi2Discard
        terminated, reached = host.fmu.getBooleanStatus(3), host.fmu.getRealStatus(2)
    else:
        _, terminated, _, reached = host.fmu.doStep(2.0, 2.0)
    assert (terminated, reached, host["count"], host.log) == (True, 2.0, 5, [])
    host.fmu.terminate()


def test_a_state_of_another_fmu_is_refused(path, tmp_path):
    exported(Mixer(repeats=4), tmp_path / "other.fmu", int(fmpy.read_model_description(path).fmiVersion[0]))
    with hosting(tmp_path / "other.fmu") as other:
        state = other.fmu.getFMUState()
        foreign = other.fmu.serializeFMUState(state)
        other.fmu.freeFMUState(state)
    with hosting(path) as host, host.refusing("not a state of this FMU"):
        host.fmu.deserializeFMUState(foreign)
