"""Two connected co-simulation FMUs: the compiled engine against a plain FMPy loop, and the cost of isolation."""

import tempfile
import time
from pathlib import Path

import fmpy
import numpy as np

from cosim import Fmu, Scenario, export_fmu
from simulators.electrolyser import Electrolyser
from simulators.fuel_cell import FuelCell

REPEATS = 3
# The input and the output of each FMU that the loop touches, and a constant input.
STACK = ("power_setpoint", "hydrogen_flow")
CELL = ("hydrogen_limit", "power")
STACK_POWER, CELL_POWER = 1e6, 1e5


def our_step(paths, steps, engine="compiled", **options):
    """It includes all inputs and outputs of both FMUs, and their totals."""
    plant = Scenario(duration=steps, step="1s")
    stack, cell = (
        plant.add(name, Fmu(path, **options)) for name, path in zip(("stack", "cell"), paths, strict=True)
    )
    plant.connect(STACK_POWER, stack.power_setpoint)
    plant.connect(CELL_POWER, cell.power_setpoint)
    plant.connect(stack.hydrogen_flow, cell.hydrogen_limit)
    summary = plant.run(engine, record_every=steps).summary
    return summary["run"]["seconds"] / steps, summary["signals"]["cell.power"]["last"]


def started(path, folder, version):
    description = fmpy.read_model_description(path)
    fmu = fmpy.instantiate_fmu(fmpy.extract(path, folder), description)
    if version == 2:
        fmu.setupExperiment()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    references = {variable.name: [variable.valueReference] for variable in description.modelVariables}
    access = (fmu.setReal, fmu.getReal) if version == 2 else (fmu.setFloat64, fmu.getFloat64)
    return fmu, references, *access


def fmpy_step(paths, steps, version):
    """One input and one output of each FMU, with nothing recorded."""
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        stack, stack_names, set_stack, get_stack = started(paths[0], one, version)
        cell, cell_names, set_cell, get_cell = started(paths[1], other, version)
        setpoint, made, limit, power = *map(stack_names.get, STACK), *map(cell_names.get, CELL)
        set_cell(cell_names["power_setpoint"], [CELL_POWER])
        began = time.perf_counter()
        for tick in range(steps):
            set_stack(setpoint, [STACK_POWER])
            stack.doStep(float(tick), 1.0)
            set_cell(limit, get_stack(made))
            cell.doStep(float(tick), 1.0)
            (last,) = get_cell(power)
        seconds = time.perf_counter() - began
        for fmu in (stack, cell):
            fmu.terminate()
            fmu.freeInstance()
    return seconds / steps, last


def measure(steps=50_000):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for version in (2, 3):
            paths = [Path(folder, f"{name}{version}.fmu") for name in ("stack", "cell")]
            for model, path in zip((Electrolyser(), FuelCell()), paths, strict=True):
                export_fmu(model, path, fmi=version)
            runs = [[our_step(paths, steps), fmpy_step(paths, steps, version)] for _ in range(REPEATS)]
            (ours, our_power), (plain, plain_power) = np.min(runs, axis=0)
            assert our_power == plain_power > 0
            rows += [
                (f"Two FMI {version} FMUs on the compiled engine, µs a step", ours * 1e6, ""),
                ("The same in a plain FMPy loop, µs a step", plain * 1e6, ""),
                (f"FMI {version} compiled against FMPy, times faster", plain / ours, "at least 5"),
            ]
        for engine, count in (("compiled", steps), ("mosaik", steps // 25)):
            runs = [
                [our_step(paths, count, engine, isolate=one)[0] for one in (False, True)]
                for _ in range(REPEATS)
            ]
            together, apart = np.min(runs, axis=0)
            rows.append(
                (f"Isolating both adds on {engine}, µs a step", (apart - together) * 1e6, "at most 31")
            )
    return rows
