import pytest

from cosim import Scenario, UserError
from tests.support.toys import Buffer, Probe, Source


@pytest.fixture
def plant():
    plant = Scenario(duration="4s", step="1s")
    plant.add("probe", Probe())
    plant.add("source", Source(slope=1))
    return plant


def seen(plant, engine, name="probe.seen_flow"):
    return plant.run(engine).frame[name].tolist()


def test_a_signal_arrives_in_the_same_step_whatever_the_order_of_adding(plant, engine):
    plant.connect("source.flow", "probe.flow")
    assert seen(plant, engine) == [1, 2, 3, 4]


def test_a_delayed_signal_starts_with_the_declared_value(plant, engine):
    plant.connect("source.flow", "probe.flow", delayed=True)
    assert seen(plant, engine) == [7, 1, 2, 3]


def test_flows_of_one_source_add_up_each_in_its_own_unit(plant, engine):
    plant.connect("source.flow", "probe.flow")
    plant.connect("source.spare", "probe.flow")
    plant.connect("source.flow", "probe.flow", delayed=True)
    plant.connect("36 t/h", "probe.flow")
    assert seen(plant, engine) == pytest.approx([18.5, 13.5, 15.5, 17.5])


def test_a_component_can_feed_itself_with_a_delay(plant, engine):
    plant.connect("probe.seen_flow", "probe.flow", delayed=True)
    plant.connect(2, "probe.flow")
    assert seen(plant, engine) == [2, 4, 6, 8]


def test_an_open_optional_input_keeps_its_default(plant, engine):
    assert seen(plant, engine, "probe.seen_mass") == [-1] * 4


def test_a_temperature_is_converted_with_its_offset(plant, engine):
    plant.connect("300 K", "probe.temperature")
    assert seen(plant, engine, "probe.seen_temperature") == pytest.approx([26.85] * 4)


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("source.flwo", "probe.flow", "Did you mean 'flow'"),
        ("sourse.flow", "probe.flow", "Did you mean 'source'"),
        ("source.flow", "probe.mass", "kg/s cannot be converted to g"),
        ("probe.flow", "source.flow", "is an output"),
        ("probe.mass", "probe.flow", "is an input"),
        ("source.rate", "probe.flow", "only inputs and outputs"),
        ("5 kW", "probe.flow", "cannot be converted"),
    ],
)
def test_bad_connections_are_refused(plant, source, target, message):
    with pytest.raises(UserError, match=message):
        plant.connect(source, target)


def test_two_levels_into_one_input_are_refused(plant):
    plant.connect(plant.add("one", Buffer()).stored, "probe.mass")
    with pytest.raises(UserError, match=r"one\.stored and other\.stored"):
        plant.connect(plant.add("other", Buffer()).stored, "probe.mass")


def test_the_same_wire_twice_is_refused(plant):
    plant.connect("source.flow", "probe.flow")
    with pytest.raises(UserError, match="count twice"):
        plant.connect("source.flow", "probe.flow")


def test_an_open_required_input_is_named(plant):
    plant.add("buffer", Buffer())
    with pytest.raises(UserError, match=r"left open: buffer\.inflow \[kg/s\]"):
        plant.run()


def test_a_cycle_with_no_delay_names_its_signals(plant):
    buffer = plant.add("buffer", Buffer())
    plant.connect("probe.seen_flow", buffer.inflow)
    plant.connect(buffer.stored, "probe.mass")
    with pytest.raises(UserError, match="delayed=True") as error:
        plant.run()
    assert "buffer.stored -> probe.mass" in str(error.value)
    assert "probe.seen_flow -> buffer.inflow" in str(error.value)


def test_one_model_added_twice_makes_two_components(engine):
    plant, source = Scenario(duration="1s", step="1s"), Source()
    plant.add("one", source)
    plant.add("other", source)
    plant.set("other.rate", 5)
    assert plant.run(engine).frame[["one.flow", "other.flow"]].iloc[0].tolist() == [1, 5]


@pytest.mark.parametrize(
    ("source", "target", "options", "expected"),
    [
        ("source.spare", "flow", {"gain": -4, "offset": 1}, -1.0),  # 1800 kg/h are 0.5 kg/s
        ("source.flow", "flow", {"gain": "50 %", "offset": "3600 kg/h"}, 1.5),
        ("source.flow", "mass", {"gain": "2 min"}, 120_000.0),
        ("300 K", "temperature", {"offset": "5 K"}, 31.85),
        (2.0, "flow", {"gain": 0}, 0.0),
    ],
)
def test_gain_and_offset_act_in_the_inputs_unit(source, target, options, expected, engine):
    plant = Scenario(duration=1, step=1)
    plant.add("source", Source())
    plant.connect(source, plant.add("probe", Probe())[target], **options)
    assert plant.run(engine).frame[f"probe.seen_{target}"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gain": float("nan")}, "gain: nan is not a finite"),
        ({"gain": "much"}, "gain: 'much' is not a number"),
        ({"gain": "2 K"}, "cannot be connected"),
        ({"offset": "2 K"}, "cannot be converted"),
        ({"iterate": True, "delayed": True}, "nothing to iterate"),
    ],
)
def test_bad_options_of_a_wire_are_refused(options, message):
    plant = Scenario()
    with pytest.raises(UserError, match=message):
        plant.connect(plant.add("source", Source()).flow, plant.add("probe", Probe()).flow, **options)
