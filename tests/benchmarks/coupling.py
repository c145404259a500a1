"""What steps of their own save, and how the mosaik engine's time grows with the number of components."""

import time
import warnings
from itertools import pairwise

from cosim import CosimWarning, Scenario
from cosim.recipe import build_scenario
from tests.support.toys import Probe, Source

# All but the grid, the connection point, the EMS and the electrolyser.
SLOW_PARTS = (
    "fuel_cell",
    "closed_loop",
    "open_loop",
    "customers",
    "vehicles",
    "biomass",
    "market",
    "settlement",
    "pv",
    "wind",
)
REPEATS = 3


def timed(plant, engine):
    """Seconds of processor time for a whole run, and its results."""
    began = time.process_time()
    results = plant.run(engine, record_every=plant.duration)
    return time.process_time() - began, results


def chain(length):
    plant = Scenario(duration="2s", step="1s")
    parts = [plant.add(f"part{number}", Probe()) for number in range(length - 1)]
    plant.connect(plant.add("source", Source()).flow, parts[0].flow)
    for one, following in pairwise(parts):
        plant.connect(one.seen_flow, following.flow)
    return plant


def measure():
    grid = {"step": "1s", "duration": "20d"}
    plants = [
        build_scenario("ingrid", grid | {f"{name}.step": step for name in SLOW_PARTS})
        for step in ("1s", "1min")
    ]
    runs = [[timed(plant, "compiled") for plant in plants] for _ in range(REPEATS)]
    fast, mixed = (min(seconds for seconds, _ in column) for column in zip(*runs, strict=True))
    made, mixed_made = (results.kpi("hydrogen_produced") for _, results in runs[0])
    error = max(balance["relative_error"] for balance in runs[0][1][1].summary["balances"].values())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CosimWarning)
        chains = {length: timed(chain(length), "mosaik")[0] for length in (2, 140, 560)}
    return [
        ("`ingrid` at 1 s with its slow parts at 1 min, times faster", fast / mixed, "at least 2"),
        ("Its hydrogen against that at one step, %", 100 * (mixed_made / made - 1), "within 0.5"),
        ("Its largest balance error", error, "under 1e-9"),
        ("Two steps of 140 chained components on mosaik, s", chains[140], ""),
        ("The same of 560, s", chains[560], ""),
    ]
