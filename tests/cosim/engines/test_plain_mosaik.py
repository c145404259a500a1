"""Our models in a mosaik world that uses no Scenario."""

import asyncio

import mosaik
import mosaik_api_v3
import pytest

from cosim import UserError
from tests.support.toys import Buffer, Probe, Source


class Collector(mosaik_api_v3.Simulator):
    def __init__(self):
        super().__init__(
            {
                "type": "time-based",
                "models": {"Log": {"public": True, "any_inputs": True, "params": [], "attrs": []}},
            }
        )

    def init(self, sid, time_resolution, log):
        self.log = log
        return self.meta

    def create(self, num, model):
        return [{"eid": "log", "type": model}]

    def step(self, time, inputs, max_advance):
        self.log.append({name: sum(values.values()) for name, values in inputs["log"].items()})
        return time + 60


@pytest.fixture
def world():
    config = {"H2": {"python": "cosim:MosaikSimulator"}, "Collector": {"python": f"{__name__}:Collector"}}
    config["Ramp"] = {"python": f"{__name__}:Ramp"}
    loop = asyncio.new_event_loop()
    with mosaik.World(config, skip_greetings=True, configure_logging=False, asyncio_loop=loop) as world:
        yield world


def test_two_sources_run_an_electrolyser_that_fills_tanks(world):
    sources = world.start("H2", model="constant_source", step_size=60).ConstantSource.create(
        2, rated_power="400 kW"
    )
    electrolyser = world.start("H2", model="electrolyser", step_size=60).Electrolyser()
    tanks = world.start("H2", model="closed_loop", step_size=60).ClosedLoop(initial_fill=0.2)
    log = []
    collector = world.start("Collector", log=log).Log()
    for source in sources:
        world.connect(source, electrolyser, ("power", "power_setpoint"))
    world.connect(electrolyser, tanks, ("hydrogen_flow", "supply"))
    world.connect(electrolyser, collector, "power", "hydrogen_flow")
    world.connect(tanks, collector, "stored", "vented")
    world.run(until=2 * 3600, print_progress=False)

    assert log[-1]["power"] == pytest.approx(800e3)
    assert 48 < 800 / (log[-1]["hydrogen_flow"] * 3600) < 60
    gained = sum(row["hydrogen_flow"] - row["vented"] for row in log[1:]) * 60
    assert log[-1]["stored"] - log[0]["stored"] == pytest.approx(gained, rel=1e-9)
    assert gained > 10


def test_an_open_input_is_named(world):
    world.start("H2", model="electrolyser", step_size=60).Electrolyser()
    with pytest.raises(UserError, match="power_setpoint got no value"):
        world.run(until=60, print_progress=False)


def test_a_parameter_file_is_one_of_the_params(world, tmp_path):
    factory = world.start("H2", model="electrolyser", step_size=60)
    with pytest.raises(UserError, match=r"Cannot read the parameter file .*fit\.json"):
        factory.Electrolyser(parameter_file=tmp_path / "fit.json")


class Ramp(mosaik_api_v3.Simulator):
    """Another's simulator, which gives t kg/s in steps of 60."""

    def __init__(self):
        super().__init__(
            {"type": "time-based", "models": {"Ramp": {"public": True, "params": [], "attrs": ["flow"]}}}
        )

    def create(self, num, model):
        return [{"eid": "ramp", "type": model}]

    def step(self, time, inputs, max_advance):
        self.flow = float(time)
        return time + 60

    def get_data(self, outputs):
        return {"ramp": {"flow": self.flow}}


@pytest.mark.parametrize("step_size", [60, 120, 900, 1680])
@pytest.mark.parametrize("source", ["ours", "foreign", "shifted"])
def test_a_slow_store_gets_all_that_a_fast_source_gives(world, step_size, source):
    if source == "foreign":
        ramp = world.start("Ramp").Ramp()
    else:
        ramp = world.start("H2", model=Source, step_size=60).Source(rate=0, slope=1)
    store = world.start("H2", model=Buffer, step_size=step_size, duration=10 * step_size).Buffer(capacity=1e9)
    log = []
    shift = {"time_shifted": True, "initial_data": {"flow": 0.0}} if source == "shifted" else {}
    world.connect(ramp, store, ("flow", "inflow"), **shift)
    world.connect(store, world.start("Collector", log=log).Log(), "stored")
    world.run(until=3600, print_progress=False)
    steps = 59 if source == "shifted" else 60
    assert log[-1]["stored"] == pytest.approx(3600 * sum(range(steps)), rel=1e-12)


def test_the_flow_of_a_slow_simulator_follows_one_step_late(world):
    source = world.start("H2", model=Source, step_size=60).Source(rate=0, slope=1)
    slow = world.start("H2", model=Probe, step_size=180).Probe()
    log = []
    world.connect(source, slow, "flow")
    world.connect(slow, world.start("Collector", log=log).Log(), "seen_flow")
    world.run(until=540, print_progress=False)
    assert [row["seen_flow"] for row in log] == [0] * 3 + [60] * 3 + [240] * 3
