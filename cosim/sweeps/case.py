"""Run one case, and keep of it what the table needs."""

from __future__ import annotations

import os
import sys
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from cosim.base.errors import RunError, UserError
from cosim.base.tracebacks import line_to_blame
from cosim.data import DataFile
from cosim.graph.settings import plain
from cosim.modelling.arguments import declared_arguments
from cosim.modelling.component import Component
from cosim.modelling.model import Model
from cosim.recipe import build_scenario, split_settings
from cosim.scenario import Scenario
from cosim.sweeps.sources import Reads, file_hash, loaded_sources

_compiled: weakref.WeakSet[type] = weakref.WeakSet()


@dataclass(frozen=True)
class Job:
    """What the cases of one sweep share."""

    build: Callable[..., Scenario]
    settings: Mapping[str, Any]
    varied: Sequence[str]
    engine: str


@dataclass
class Outcome:
    status: str
    """complete, stopped (by a model, on purpose), failed or pending."""
    error: str = ""
    refused: bool = False
    """It failed before its first step."""
    settings: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, float | None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    context: dict[str, Any] = field(default_factory=dict)
    """What is alike in most cases, and is kept once: labels, units, provenance and the hashes of files."""
    findings: list[dict[str, Any]] = field(default_factory=list)


def run_case(job: Job, case: Mapping[str, Any], parallel: bool = False) -> Outcome:
    reads, plant = _reads_of(job.build.__module__), None
    try:
        settings = {
            name: value.fresh() if isinstance(value, Component) else value  # cases must not share it
            for name, value in {**job.settings, **case}.items()
        }
        with reads.watching():
            plant = build_scenario(job.build, settings)
            plant.clock()
            if parallel and job.engine == "compiled":
                _share_compiling(plant)
            summary = plant.run(job.engine, record_every=plant.duration, signals=[]).summary
        return _outcome(job, settings, plant, summary, reads)
    except (Exception, SystemExit) as error:
        # The figures of a failed run cover only a part of it, so none is kept.
        refused = plant is None or isinstance(error, UserError)
        return Outcome("failed", explained(error), refused, context={"sources": loaded_sources()})


@cache
def _reads_of(module: str) -> Reads:
    """One record for all of a module's cases, since one may use what an earlier one has read and kept."""
    return Reads()


def explained(error: BaseException) -> str:
    if isinstance(error, UserError | RunError):
        return str(error)
    return f"{type(error).__name__}: {error}{line_to_blame(error, built_in=True)}"


def _outcome(
    job: Job, settings: dict[str, Any], plant: Scenario, summary: dict[str, Any], reads: Reads
) -> Outcome:
    figures = dict(summary["kpis"])
    for carrier, balance in summary["balances"].items():
        label = f"Relative error of the {carrier} balance"
        figures[f"{carrier}_balance_error"] = {"value": balance["relative_error"], "unit": "", "label": label}
    sources = loaded_sources(
        [job.build, *(base for one in plant.components.values() for base in type(one).__mro__)]
    )
    files = {
        os.path.abspath(one["path"]): one["sha256"]
        for one in summary["inputs"]
        if one["sha256"] and one["path"]
    }
    reads.ignore([*files, *sources])
    applied = _applied(job, settings, plant)
    return Outcome(
        summary["run"]["status"],
        summary["run"]["reason"],
        settings={name: value for name, (value, _) in applied.items()},
        figures={name: figure["value"] for name, figure in figures.items()},
        warnings=summary["warnings"],
        findings=summary["findings"],
        context={
            "scenario": {key: summary["scenario"][key] for key in ("name", "start", "end", "step_seconds")},
            "units": {name: unit for name, (value, unit) in applied.items() if type(value) in (int, float)},
            "figures": {name: [figure["label"], figure["unit"]] for name, figure in figures.items()},
            **{part: summary[part] for part in ("headlines", "inputs", "assumptions", "versions")},
            "sources": sources,
            "files": {**_named_files(plant), **reads.hashes(), **files},
        },
    )


def _named_files(plant: Scenario) -> dict[str, str]:
    """Files that parameters name, which a library may read where Python does not see it."""
    found = {}
    for component in plant.components.values():
        for value in component.values.values():
            source = value.source if isinstance(value, DataFile) else value
            if isinstance(source, str | os.PathLike) and (digest := file_hash(os.fspath(source))):
                found[os.path.abspath(source)] = digest
    return found


def _applied(job: Job, settings: dict[str, Any], plant: Scenario) -> dict[str, tuple[Any, str]]:
    """The value that each varied setting had in the end, and its unit."""
    known, (arguments, _) = declared_arguments(job.build), split_settings(job.build, settings)
    found = {}
    for name in job.varied:
        owner, _, parameter = name.partition(".")
        component = plant.components.get(owner)
        if name in known:
            value = arguments.get(name, known[name].variable.default)
            found[name] = (plain(value), known[name].variable.unit)
        elif component is not None and parameter in component.variables:
            found[name] = (plain(component.values[parameter]), component.variables[parameter].unit)
        elif name in ("seed", "start", "duration", "step"):
            found[name] = (plain(getattr(plant, name)), "s" if name in ("duration", "step") else "")
    return found


def _share_compiling(plant: Scenario) -> None:
    """Compile the models that no other worker is busy with, then take the rest from the cache."""
    models = [
        one for one in plant.components.values() if isinstance(one, Model) and type(one) not in _compiled
    ]
    if sys.platform == "win32" or not models:
        return
    import fcntl
    import zlib

    from cosim.native.cache import folder
    from cosim.native.models import ModelCode

    for patience in (fcntl.LOCK_NB, 0):
        for model in models:
            if type(model) in _compiled:
                continue
            slot = zlib.crc32(type(model).__qualname__.encode()) % 256
            with suppress(Exception):  # the run itself reports a model that does not compile
                folder().mkdir(mode=0o700, parents=True, exist_ok=True)
                with open(folder() / f"compiling-{slot}.lock", "ab") as lock:
                    fcntl.flock(lock, fcntl.LOCK_EX | patience)
                    _compiled.add(type(model))
                    ModelCode(model).load()
