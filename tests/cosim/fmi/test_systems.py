"""Several FMUs as one system: levels on wires, arrays, steps of their own and loops."""

import pytest

from cosim import Fmu, Scenario, UserError
from tests.cosim.engines.test_loops import Body, Wall
from tests.support.exporting import exported


def system(duration=4, step=1, **components):
    plant = Scenario(duration=duration, step=step)
    return plant, *(plant.add(name, component) for name, component in components.items())


@pytest.mark.parametrize("delayed", [False, True])
def test_a_level_drives_the_step_that_follows_it(quirky, engine, delayed):
    plant, late, early = system(late=Fmu(quirky()), early=Fmu(quirky(), {"x": 20}))
    plant.connect(10, early.u)
    plant.connect(early.x, late.u, gain="1/s", delayed=delayed)
    frame = plant.run(engine).frame
    assert frame["early.x"].tolist() == [30, 40, 50, 60]
    assert frame["late.x"].tolist() == [20, 50, 90, 140]
    assert set(frame["late.first_u"]) == {20}


@pytest.mark.parametrize("isolate", [False, True])
def test_a_slow_fmu_starts_from_a_level_and_steps_with_its_mean(quirky, engine, isolate):
    plant, fast, slow = system(5, fast=Fmu(quirky(), {"x": 20}), slow=Fmu(quirky(), isolate=isolate))
    plant.set("slow.step", "3s")
    plant.connect(10, fast.u)
    plant.connect(fast.x, slow.u, gain="1/s")
    frame = plant.run(engine).frame
    assert frame["slow.x"].tolist() == [0, 0, 90, 90, 200]
    assert frame["slow.clock"].tolist() == [0, 0, 3, 3, 5]
    assert frame["slow.first_u"].iloc[-1] == 20


def test_an_fmu_of_fixed_step_refuses_a_short_last_step(quirky):
    fixed = {'canHandleVariableCommunicationStepSize="true"': ""}
    plant, _ = system(5, slow=Fmu(quirky(change=fixed)))
    plant.set("slow.step", "3s")
    with pytest.raises(UserError, match=r"slow: .* cannot shorten its last step"):
        plant.run()


def test_fmus_exchange_every_tenth_of_a_millisecond(quirky, engine):
    plant, fmu = system("1ms", "0.1ms", f=Fmu(quirky(3)))
    plant.connect(10, fmu.u)
    assert plant.run(engine).frame["f.x"].tolist() == pytest.approx([n / 1000 for n in range(1, 11)])


@pytest.mark.parametrize("kind", ["flows", "levels"])
def test_a_loop_through_an_fmu_is_closed_within_the_step(quirky, engine, kind):
    plant, fmu = system(f=Fmu(quirky(3), **{kind: "a.b[1]"}))  # it gives 2 u
    plant.connect(fmu["a.b[1]"], fmu.u, gain=-1, offset=1, iterate=True)
    results = plant.run(engine)
    assert results.frame["f.x"].tolist() == pytest.approx([1 / 3, 2 / 3, 1, 4 / 3], rel=1e-9)
    assert not results.summary["findings"]


def test_a_cycle_through_a_level_is_delayed_by_itself_and_watched(quirky):
    plant, fmu = system(11, f=Fmu(quirky(), levels="a.b[1]"))
    plant.connect(fmu["a.b[1]"], fmu.u, gain=-1, offset=1)
    assert "looks unstable" in str(plant.run("compiled").summary["findings"])


def test_an_fmu_that_cannot_roll_back_is_refused_in_a_loop(quirky):
    plant, fmu = system(f=Fmu(quirky(1)))
    plant.connect(fmu["a.b[1]"], fmu.u, iterate=True)
    with pytest.raises(UserError, match=r"f cannot be in the iterated loop.*FMI 1"):
        plant.run()


def test_whole_arrays_are_wired(quirky, engine):
    first, second = (Fmu(quirky(3), {"size": 4, "a_gain": 4 * [gain]}, flows="a_out") for gain in (2, 1))
    plant, one, other = system(one=first, other=second)
    plant.connect([0, 1, 2, 3], one.a_in)
    plant.connect("one.a_out", other.a_in, offset=1)
    plant.connect(3, other.a_gain)
    row = plant.run(engine).frame.iloc[-1]
    assert [row[f"other.a_out[{n + 1}]"] for n in range(4)] == [3 * (2 * n + 1) for n in range(4)]


def test_arrays_of_other_sizes_are_refused_whole(quirky):
    plant, one, other = system(one=Fmu(quirky(3)), other=Fmu(quirky(3), {"size": 3}))
    for source, sizes in (
        (one.a_out, "2, and other.a_in has 3"),
        (one.first_u, "1, and"),
        ([1, 2], "2, and"),
    ):
        with pytest.raises(UserError, match=f"has the size {sizes}"):
            plant.connect(source, other.a_in)
    assert not plant.connections
    with pytest.raises(UserError, match=r"is an array.*a_out\[1\]"):
        plant.plot("All", {"all": one.a_out}, "")


def test_our_fmus_settle_as_their_models_do(tmp_path):
    plant = Scenario(duration="1h", step="1h")
    for name, model in (("wall", Wall()), ("body", Body())):
        exported(model, tmp_path / f"{name}.fmu", 2)
        plant.add(name, Fmu(tmp_path / f"{name}.fmu"))
    plant.connect("body.temperature", "wall.temperature", delayed=True)
    plant.connect("wall.loss", "body.loss", delayed=True)
    assert plant.run().frame["body.temperature"][0] == pytest.approx(300 - 100 * 3600 / 1e6)
