"""Run a model's `setup`, which an FMU cannot, and find out what its results depend on."""

from __future__ import annotations

import contextlib
import copy
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from cosim.base.clock import DAY, HOUR, SECOND, Clock
from cosim.base.errors import CosimWarning, DataError, UserError
from cosim.modelling.component import Component
from cosim.modelling.context import Run
from cosim.modelling.model import Model
from cosim.native.models import ModelCode
from cosim.scenario import Scenario

METHODS = ("initialise", "step")
START = "2024-01-01"


@dataclass
class Prepared:
    """A model after `setup`."""

    model: Model
    code: ModelCode
    clock: Clock
    fed: list[str]
    """The profiles that `setup` fed."""
    consumed: set[str]
    """The variables that `setup` read or changed. A later change of them would not reach what it derived."""
    step_copies: list[str] = field(default_factory=list)
    """States that hold the step's length, and that `step` keeps up to date."""
    from_step: list[str] = field(default_factory=list)
    """What else follows from the step's length, and so ties the FMU to it."""
    from_run: list[str] = field(default_factory=list)
    """What follows from the run's start, length, time zone or seed."""
    followers: dict[str, list[str]] = field(default_factory=dict)
    """The defaults that follow from each parameter, as they cannot in an FMU."""


def prepare(template: Model, step: Any) -> Prepared:
    """Set a copy of the model up, and again on other grids to see what changes. Raises NotCompilable."""
    grid = Scenario(duration=step, step=step, default_start=START)
    grid.add("model", template)
    clock = grid.clock()
    prepared = _set_up(template, clock, 0)
    prepared.followers = _followers(template.fresh())
    if type(template).setup is Component.setup:
        return prepared
    probes = []
    for other in {1, SECOND, HOUR} - {clock.step}:
        try:
            probes.append(_probe(template, replace(clock, step=other), 0))
        except DataError:  # a file is shorter than this step
            continue
        except ValueError:
            prepared.from_step = ["what it accepts"]
    for name in sorted({name for probe in probes for name in _differences(prepared, probe)}):
        is_copy = _is_step_copy(name, prepared, probes)
        (prepared.step_copies if is_copy else prepared.from_step).append(name)
    elsewhere = Clock(clock.start + 200 * DAY + 7 * HOUR, clock.step, 50, "Europe/Rome")
    for other_clock in (elsewhere, replace(elsewhere, start=clock.start), clock):  # as far as files reach
        with contextlib.suppress(ValueError):
            prepared.from_run = _differences(prepared, _probe(template, other_clock, 1))
            break
    return prepared


def _set_up(template: Model, clock: Clock, seed: int) -> Prepared:
    model = template.fresh()
    given = {name: model.values[name] for name, variable in model.variables.items() if variable.is_setting}
    run = Run(clock, seed, type(model).__name__, model)
    model.record_parameter_file(run)
    try:
        with _watching(model) as consumed:
            model.setup(run)
        consumed |= {name for name, value in given.items() if model.values[name] is not value}
        if model.plan_every() or type(model).plan is not Component.plan:
            raise UserError(
                f"{run.name} cannot be exported: its `plan` runs in Python, which an FMU does not have. "
                "Export a model that does all its work in `step`."
            )
        code = ModelCode(model, METHODS)
    finally:
        model.close()
    if _constructor_derives(template, code):
        consumed |= set(given)
    return Prepared(model, code, clock, list(run.feeds), consumed)


def _followers(model: Model) -> dict[str, list[str]]:
    """Change each parameter in turn, and note which of the `dependent_defaults` move."""
    found: dict[str, list[str]] = {}
    if type(model).dependent_defaults is Model.dependent_defaults:
        return found
    settings = {name: model.values[name] for name, one in model.variables.items() if one.is_setting}
    for name, value in settings.items():
        if not isinstance(value, int | float):
            continue
        for changed in (not value,) if isinstance(value, bool) else (2 * value, value / 2, value + 1):
            with contextlib.suppress(ValueError):  # beyond its limits
                other = copy.copy(model)
                other.configure(name, changed)
                if moved := [
                    one for one in settings if one != name and other.values[one] is not settings[one]
                ]:
                    found[name] = list(dict.fromkeys([*found.get(name, ()), *moved]))
    return found


@contextlib.contextmanager
def _watching(model: Model) -> Iterator[set[str]]:
    """Note the names that are read from the model."""
    own, read = type(model), set[str]()

    def note(self: Model, name: str) -> Any:
        read.update(own.variables if name == "__dict__" else [name])
        return own.__getattribute__(self, name)

    model.__class__ = type(own.__name__, (own,), {"__getattribute__": note, "__module__": own.__module__})
    try:
        yield read
    finally:
        model.__class__ = own


def _constructor_derives(template: Model, code: ModelCode) -> bool:
    """Whether the model's own `__init__` left anything but parameters for the code to use."""
    if type(template).__init__ is Model.__init__:
        return False
    declared = Model.__new__(type(template)).values
    return any(
        name not in declared or (not template.variables[name].is_setting and value != declared[name])
        for name, value in template.values.items()
        if name in declared or name in code.attributes
    )


def _probe(template: Model, clock: Clock, seed: int) -> Prepared:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CosimWarning)
        return _set_up(template, clock, seed)


def _differences(prepared: Prepared, probe: Prepared) -> list[str]:
    ours, theirs = prepared.code, probe.code
    if ours.fingerprint() != theirs.fingerprint():
        return ["constants in its code"]
    return [
        name for name in ours.layout.names if ours.record[name].tobytes() != theirs.record[name].tobytes()
    ]


def _is_step_copy(name: str, prepared: Prepared, probes: list[Prepared]) -> bool:
    variable, grids = prepared.model.variables.get(name), [prepared, *probes]
    if not (
        variable and variable.is_watched and all(each.model.values[name] == each.clock.dt for each in grids)
    ):
        return False
    trial, other = copy.deepcopy(prepared.model), prepared.clock.dt / 2
    with contextlib.suppress(Exception):  # the inputs' start values may not suit the model
        trial.initialise()
        trial.step(0.0, other)
    return bool(trial.values[name] == other)
