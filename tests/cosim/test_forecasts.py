import numpy as np
import pytest

from cosim import Flow, Input, Model, Parameter, Scenario
from cosim.base.errors import ParameterError


class Silent(Model):
    size: float = Parameter(1.0)
    power: float = Flow("kW")

    def step(self, t, dt):
        self.power = self.size


class Telling(Silent):
    def setup(self, run):
        run.offer("power", lambda now, slot, count: self.size * np.arange(count))


def run_seen_by_a_listener(*sources, delayed=False):
    runs = []

    class Listener(Model):
        power: float = Input("W", default=0.0)

        def setup(self, run):
            runs.append(run)

        def step(self, t, dt):
            pass

    plant = Scenario(duration="1min")
    listener = plant.add("listener", Listener())
    for number, source in enumerate(sources):
        if isinstance(source, str):
            plant.connect(source, listener.power)
        else:
            plant.connect(plant.add(f"s{number}", source).power, listener.power, delayed=delayed)
            plant.set(f"s{number}.size", number + 2)
    plant.run()
    return runs[0]


@pytest.mark.parametrize("delayed", [False, True])
def test_forecasts_add_up_in_the_unit_of_the_input(delayed):
    run = run_seen_by_a_listener(Telling(), Telling(), "7 W", delayed=delayed)
    assert run.forecast("power")(0, 1000, 3).tolist() == [7, 5007, 10007]
    assert run.source_of("power") is None


def test_part_of_a_sum_is_no_forecast():
    assert run_seen_by_a_listener(Telling(), Silent()).forecast("power") is None
    assert run_seen_by_a_listener().forecast("power") is None


def test_a_source_comes_as_a_copy_with_its_settings():
    run = run_seen_by_a_listener(Silent())
    run.source_of("power").size = 9
    assert run.source_of("power").size == 2


def test_wrong_names_are_refused():
    run = run_seen_by_a_listener()
    with pytest.raises(ParameterError, match="power"):
        run.forecast("powr")
    with pytest.raises(ParameterError, match="output"):
        run.offer("power", print)
