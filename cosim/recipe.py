"""Build a scenario from a name and settings, as the command line, sweeps and the web page do."""

from __future__ import annotations

import inspect
import re
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from enum import Enum
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cosim.base.errors import ParameterError, UserError, unknown_name
from cosim.catalogue import find
from cosim.data import DataFile
from cosim.graph.settings import checked_seed, with_option
from cosim.modelling.declarations import Role, Variable
from cosim.scenario import Scenario

RUN_SETTINGS = ("start", "duration", "step", "seed")
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def build_scenario(scenario: str | Callable[..., Scenario], settings: Mapping[str, Any]) -> Scenario:
    """Call a scenario's `build` and apply the settings.

    A setting's name is an argument of `build`, 'argument.option' for a data file, 'component.parameter',
    or one of start, duration, step and seed.
    """
    build = find("scenario", scenario) if isinstance(scenario, str) else scenario
    arguments, rest = split_settings(build, settings)
    plant = build(**arguments)
    if not isinstance(plant, Scenario):
        raise UserError(f"build() returned {type(plant).__name__}. End it with 'return' and the Scenario.")
    for name in sorted(rest, key=lambda name: name.count(".")):  # a file comes before its options
        if name in RUN_SETTINGS:
            setattr(plant, name, checked_seed(rest[name]) if name == "seed" else rest[name])
        elif "." in name:
            plant.set(name, rest[name])
        else:
            parameters = [
                f"{owner}.{key}"
                for owner, component in plant.components.items()
                for key, variable in component.variables.items()
                if variable.is_setting
            ]
            exact = [known for known in parameters if known.partition(".")[2] == name]
            if exact:
                raise ParameterError(f"Unknown setting {name!r}. Did you mean {' or '.join(exact)}?")
            raise ParameterError(
                unknown_name("setting", name, [*arguments_of(build), *RUN_SETTINGS, *parameters])
            )
    source = (
        scenario if isinstance(scenario, str) else f"{build.__module__}:{getattr(build, '__name__', 'build')}"
    )
    plant.name = plant.name or Path(source).stem
    plant.recipe = {"source": source, "settings": dict(settings)}
    return plant


def arguments_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return {
        name: given for name, given in inspect.signature(function).parameters.items() if given.kind in named
    }


def split_settings(
    function: Callable[..., Any], settings: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the function's arguments, in the types that it asks for, and the settings that are left."""
    known, options = arguments_of(function), {field.name for field in fields(DataFile)}
    arguments = {
        name: _typed(function, known[name], value) for name, value in settings.items() if name in known
    }
    rest = {}
    for name, value in settings.items():
        argument, _, option = name.partition(".")
        if argument in known and option in options:
            arguments[argument] = with_option(
                arguments.get(argument, known[argument].default), argument, option, value
            )
        elif name not in known:
            rest[name] = value
    for name, parameter in known.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise ParameterError(f"The argument {name!r} has no default. Give it with --set {name}=VALUE.")
    return arguments, rest


def _typed(function: Callable[..., Any], parameter: inspect.Parameter, value: Any) -> Any:
    """Convert text by the argument's annotation or default. `Annotated[float, "W"]` gives it a unit."""
    if not isinstance(value, str):
        return value
    kinds, unit = accepted_types(function, parameter)
    if type(None) in kinds and value.lower() in ("", "none"):
        return None
    hints = _hints(function, parameter)[0]
    if literals := [item for hint in hints if typing.get_origin(hint) is Literal for item in hint.__args__]:
        choices = {str(item): item for item in literals}
        if value in choices:
            return choices[value]
        if all(typing.get_origin(hint) is Literal or hint is type(None) for hint in hints):
            raise ParameterError(f"{parameter.name}: {unknown_name('choice', value, choices)}")
    if kinds & {list, tuple, Sequence} and not kinds & {str, float, int}:
        return _items(parameter, hints, unit, value, list if list in kinds else tuple)
    if str in kinds or not kinds - {type(None)}:  # text is welcome, or nothing is known
        if str not in kinds and value.lower() in ("true", "false"):
            return value.lower() == "true"
        if not _PLAIN_NUMBER.fullmatch(value) or (str in kinds and not kinds & {int, float}):
            return value
        kinds = kinds & {int, float} or {int if value.lstrip("+-").isdigit() else float}
    if parameter.annotation is parameter.empty and kinds == {int} and not value.lstrip("+-").isdigit():
        kinds = {float}  # `size=1` does not promise a whole number
    enums = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Enum)]
    for kind in (*enums, float, int, bool):
        if kind in kinds:
            return Variable(Role.PARAMETER, None, unit, name=parameter.name, type=kind).validate(value)
    return Path(value) if kinds - {type(None)} == {Path} else value


def _items(parameter: inspect.Parameter, hints: list[Any], unit: str, text: str, container: type) -> Any:
    """Convert '1, 2, 3' to the items that the annotation or else the default shows."""
    kinds = [item for hint in hints for item in typing.get_args(hint) if item is not ...]
    if not kinds and isinstance(parameter.default, list | tuple):
        kinds = [type(item) for item in parameter.default]
    parts = [part.strip() for part in re.split(r"[,;]", text.strip("()[] ")) if part.strip()]
    if set(kinds) in ({str}, {Path}):
        return container(map(kinds[0], parts))
    is_whole = set(kinds) == {int} and (
        any(map(typing.get_args, hints)) or all(part.lstrip("+-").isdigit() for part in parts)
    )
    item = Variable(Role.PARAMETER, None, unit, name=parameter.name, type=int if is_whole else float)
    return container(map(item.validate, parts))


def accepted_types(function: Callable[..., Any], parameter: inspect.Parameter) -> tuple[set[Any], str]:
    """The types that an argument takes, and its unit."""
    hints, unit = _hints(function, parameter)
    origins = (typing.get_origin(hint) or hint for hint in hints)
    return {str if origin is Literal else origin for origin in origins}, unit


def _hints(function: Callable[..., Any], parameter: inspect.Parameter) -> tuple[list[Any], str]:
    hint, units = parameter.annotation, [""]
    if isinstance(hint, str):
        try:
            hint = eval(
                hint, getattr(inspect.unwrap(function), "__globals__", {})
            )  # as typing.get_type_hints does
        except (NameError, AttributeError, TypeError):
            return [str], ""
    if hint is parameter.empty or hint is Any:
        default = parameter.default.item() if isinstance(parameter.default, np.generic) else parameter.default
        return ([] if default is parameter.empty else [type(default)]), ""

    def members(hint: Any) -> list[Any]:
        origin, arguments = typing.get_origin(hint), typing.get_args(hint)
        if origin is typing.Annotated:
            units.extend(item for item in arguments[1:2] if isinstance(item, str))
            return members(arguments[0])
        if origin in (typing.Union, types.UnionType):
            return [member for argument in arguments for member in members(argument)]
        return [hint]

    return members(hint), units[-1]
