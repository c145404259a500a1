"""Find out what the arguments of a scenario's `build` are for.

Annotations show the numbers and switches. The rest is mostly `Any`, and may be a data file, a choice, a script
or an FMU. So `build` is tried with values of our own: an argument is a data file if a `DataFile` given to it
reaches the data reader, and a choice if it refuses a made-up word but takes some that its author or the installed
models name. Nothing that a user typed takes part, and every other argument stays off the page.
"""

from __future__ import annotations

import inspect
import re
import typing
import zoneinfo
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from functools import cache
from typing import Any

from cosim.base.errors import DataError
from cosim.base.formatting import setting_text
from cosim.catalogue import entries
from cosim.data import DataFile
from cosim.modelling.declarations import Role, Variable
from cosim.recipe import RUN_SETTINGS, accepted_types, arguments_of, build_scenario
from cosim.scenario import Scenario
from cosim.ui.fields import Field, Kind

MADE_UP = "zq0zq0zq0zq0"
_FAR_ZONE = "Pacific/Chatham"
_WORD = re.compile(r"\b[a-z][a-z0-9_]+\b")
Build = Callable[..., Scenario]


@dataclass(frozen=True)
class Arguments:
    fields: tuple[Field, ...]
    left_out: tuple[str, ...]


@cache
def arguments(build: Build) -> Arguments:
    given = {name: parameter for name, parameter in arguments_of(build).items() if name not in RUN_SETTINGS}
    meanings = _meanings(build)
    found: dict[str, Field] = {}
    for name, parameter in given.items():
        meaning = meanings.get(name, "")
        field = _annotated(build, parameter, meaning) or _file(build, name, meaning, [{}])
        if field := field or _choice(build, parameter, meaning):
            found[name] = field
    # A file may be of use only after some choice, as a price is once there is a product to sell.
    after = [
        {field.name: word} for field in found.values() for word in field.choices if word != field.default
    ]
    for name in given:
        if name not in found and (field := _file(build, name, meanings.get(name, ""), after)):
            found[name] = field
    return Arguments(
        tuple(found[name] for name in given if name in found),
        tuple(name for name in given if name not in found),
    )


def words_of(*texts: str) -> list[str]:
    return list(dict.fromkeys(word for text in texts for word in _WORD.findall(text) if word != MADE_UP))


def _meanings(build: Build) -> dict[str, str]:
    """The entries under 'Args:' in the docstring."""
    section = inspect.cleandoc(build.__doc__ or "").partition("Args:\n")[2].split("\n\n")[0]
    found = re.findall(r"^ {4}(\w+): (.*(?:\n {5,}.*)*)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in found}


def _annotated(build: Build, parameter: inspect.Parameter, meaning: str) -> Field | None:
    kinds, unit = accepted_types(build, parameter)
    name, optional = parameter.name, type(None) in kinds
    default = "" if parameter.default is parameter.empty else setting_text(parameter.default)
    enums = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Enum)]
    kind = next((kind for kind in (*enums, float, int, bool, tuple) if kind in kinds), None)
    if kind is None or (str in kinds and kind not in (float, int)):
        return None
    variable = Variable(Role.PARAMETER, None, unit, name=name, type=kind, optional=optional)
    if kind is bool or variable.choices:
        choices = ["none"] * optional + (variable.choices or ["true", "false"])
        return Field(name, Kind.CHOICE, meaning, default, tuple(choices))
    return Field(name, Kind.NUMBER, meaning, default, variable=variable, as_number=str in kinds)


def _tried(build: Build, settings: dict[str, Any]) -> Scenario | Exception:
    try:
        plant = build_scenario(build, settings)
        plant.check()
    except Exception as error:  # any failure means the same: the argument does not take this
        return error
    return plant


def _file(build: Build, name: str, meaning: str, contexts: Iterable[dict[str, Any]]) -> Field | None:
    for context in contexts:
        plant = _tried(build, {**context, name: DataFile(MADE_UP)})
        if isinstance(plant, DataError) and MADE_UP in str(plant):  # build reads it at once
            return Field(name, Kind.FILE, meaning)
        for component in plant.components.values() if isinstance(plant, Scenario) else ():
            for key, variable in component.variables.items():
                if variable.role is Role.DATA and getattr(component.values[key], "source", None) == MADE_UP:
                    return Field(name, Kind.FILE, meaning or variable.description, holds=variable.kind)
    return None


def _choice(build: Build, parameter: inspect.Parameter, meaning: str) -> Field | None:
    name, default = parameter.name, setting_text(parameter.default)
    if listed := _literals(build, name):
        return Field(name, Kind.CHOICE, meaning, default, tuple(dict.fromkeys([default, *listed])))
    if str not in accepted_types(build, parameter)[0] or parameter.default is parameter.empty:
        return None
    if getattr(_tried(build, {name: _FAR_ZONE}), "timezone", None) == _FAR_ZONE:
        zones = tuple(dict.fromkeys([default, *sorted(zoneinfo.available_timezones())]))
        return Field(name, Kind.CHOICE, meaning, default, zones)
    refusal, usual = _tried(build, {name: MADE_UP}), _tried(build, {})
    if not isinstance(refusal, Exception):
        return None
    offered = str(refusal).partition("Choose from:")[2].partition(".")[0]
    by_plant = {_identity(usual): default}  # two names for one model are one choice
    named = words_of(offered, meaning)
    for word in dict.fromkeys([*named, *entries("model")]):
        plant = _tried(build, {name: word})
        if isinstance(plant, Scenario) and (word in named or not _reverses_a_flow(usual, plant)):
            by_plant.setdefault(_identity(plant), word)
    choices = tuple(dict.fromkeys([*by_plant.values()]))
    if len(choices) < 2:
        return None
    # The docstring also tells of classes and scripts, which the page does not take.
    meaning = "" if re.search(r"\b(sub)?class\b|\.py\b|model's name", meaning, re.IGNORECASE) else meaning
    return Field(name, Kind.CHOICE, meaning or "One of the installed models", default, choices)


def _literals(build: Build, name: str) -> list[str]:
    try:
        hint = typing.get_type_hints(build).get(name)
    except (NameError, AttributeError, TypeError):
        return []
    parts = (part for part in (hint, *typing.get_args(hint)) if typing.get_origin(part) is typing.Literal)
    return [word for part in parts for word in typing.get_args(part) if isinstance(word, str)]


def _reverses_a_flow(usual: Scenario | Exception, plant: Scenario) -> bool:
    """Whether a model consumes what the usual one produces. Its ports may fit, but it is no stand-in."""
    return isinstance(usual, Scenario) and any(
        variable.sign * plant.components[owner].variables.get(key, variable).sign < 0
        for owner, component in usual.components.items()
        if owner in plant.components
        for key, variable in component.variables.items()
    )


def _identity(plant: Scenario | Exception) -> str:
    if isinstance(plant, Exception):
        return ""
    parts = [
        (
            name,
            type(part),
            [part.values[key] for key, variable in part.variables.items() if variable.is_setting],
        )
        for name, part in plant.components.items()
    ]
    wires = [(str(wire.source), str(wire.target), wire.offset) for wire in plant.connections]
    return repr((parts, wires, plant.duration, plant.step, plant.assumptions))
