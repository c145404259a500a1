"""The two engines against each other, against bare mosaik, and against NREL's electrolyzer."""

import asyncio
import time

import mosaik
import mosaik_api_v3
import numpy as np

from cosim import Replay, Scenario, TimeSeries
from cosim.base.errors import import_extra
from cosim.recipe import build_scenario
from simulators.electrolyser import Electrolyser

MOSAIK_STEPS = 1500
REPEATS = 3


class Empty(mosaik_api_v3.Simulator):
    def __init__(self):
        super().__init__({"type": "time-based", "models": {}})

    def init(self, sid, time_resolution, attributes):
        self.meta["models"] = {"Thing": {"public": True, "params": [], "attrs": list(attributes)}}
        self.data = {"thing": dict.fromkeys(attributes, 0.0)}
        return self.meta

    def create(self, num, model):
        return [{"eid": "thing", "type": model}]

    def step(self, time, inputs, max_advance):
        return time + 1

    def get_data(self, outputs):
        return dict(self.data)


def bare_mosaik_step(plant, cache):
    """Seconds a step for simulators that do nothing, on the plant's graph, with nothing recorded."""
    config, loop = {"Empty": {"python": f"{__name__}:Empty"}}, asyncio.new_event_loop()
    wires = [wire for wire in plant.connections if wire.source]
    with mosaik.World(
        config, cache=cache, skip_greetings=True, configure_logging=False, asyncio_loop=loop
    ) as world:
        things = {}
        for name in plant.check():
            used = {
                port.variable.name
                for wire in wires
                for port in (wire.source, wire.target)
                if port.component == name
            }
            things[name] = world.start("Empty", sim_id=name, attributes=sorted(used)).Thing()
        for wire in wires:
            source, target = wire.source.variable.name, wire.target.variable.name
            start = {source: 0.0} if wire.delayed else {}
            ends = things[wire.source.component], things[wire.target.component]
            world.connect(*ends, (source, target), time_shifted=wire.delayed, initial_data=start)
        began = time.perf_counter()
        world.run(until=MOSAIK_STEPS, print_progress=False)
        return (time.perf_counter() - began) / MOSAIK_STEPS


def step_time(plant, engine, steps):
    plant.duration = steps
    run = plant.run(engine, record_every="15min").summary["run"]
    return run["seconds"] / run["steps"]


def changing_load(seconds):
    """A share of the rating that changes every second, so that no step can be skipped."""
    return 0.6 + 0.35 * np.sin(np.arange(seconds) / 60)


def our_stack_step(steps=2_000_000):
    """It includes the engine's loop, the feed of the set-point and the totals."""
    plant = Scenario(step="1s")
    series = TimeSeries(np.arange(steps + 1) * 1000, 1.2e6 * changing_load(steps), "W", calendar="elapsed")
    plant.connect(
        plant.add("load", Replay(series, "W")).value, plant.add("stack", Electrolyser()).power_setpoint
    )
    return step_time(plant, "compiled", steps)


def nrel_stack_step(steps=3000):
    """A running PEM stack of about 1 MW."""
    stack = import_extra("electrolyzer.simulation.stack", "benchmark", "This comparison").Stack.from_dict(
        {
            "dt": 1,
            "cell_type": "PEM",
            "temperature": 60,
            "n_cells": 100,
            "max_current": 2000,
            "degradation": {
                "eol_eff_percent_loss": 10,
                "PEM_params": {"rate_steady": 1.4e-10, "rate_fatigue": 3.3e-7, "rate_onoff": 1.5e-4},
            },
            "cell_params": {"PEM_params": NREL_CELL},
        }
    )
    stack.turn_stack_on()
    powers = (stack.stack_rating * changing_load(steps)).tolist()
    for power in powers[:700]:  # through its start-up delay
        stack.run(power)
    began = time.perf_counter()
    for power in powers:
        stack.run(power)
    return (time.perf_counter() - began) / steps


NREL_CELL = {
    "cell_area": 1000,
    "turndown_ratio": 0.1,
    "max_current_density": 2,
    "p_anode": 1.01325,
    "p_cathode": 30,
    "alpha_a": 2,
    "alpha_c": 0.5,
    "i_0_a": 2e-7,
    "i_0_c": 2e-3,
    "e_m": 0.02,
    "R_ohmic_elec": 0.05,
    "f_1": 250,
    "f_2": 0.996,
}


def measure():
    plant = build_scenario("ingrid", {"step": "1s"})
    timings = [
        lambda: step_time(plant, "mosaik", MOSAIK_STEPS),
        lambda: step_time(plant, "compiled", 20 * 86_400),
        lambda: min(bare_mosaik_step(plant, cache) for cache in (True, False)),
        our_stack_step,
        nrel_stack_step,
    ]
    ours, compiled, bare, stack, nrel = np.min(
        [[timing() for timing in timings] for _ in range(REPEATS)], axis=0
    )
    return [
        ("`ingrid` at 1 s on mosaik, µs a step", ours * 1e6, ""),
        ("The same compiled, µs a step", compiled * 1e6, ""),
        ("Compiled against mosaik, times faster", ours / compiled, "at least 500; goal 2,000"),
        ("Our mosaik engine against bare mosaik, times as long", ours / bare, "at most 1.3"),
        ("Electrolyser step, ns", stack * 1e9, ""),
        ("Against a stack of NREL's `electrolyzer`, times faster", nrel / stack, "at least 100"),
    ]
