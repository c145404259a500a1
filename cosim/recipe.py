"""Build a scenario from a name and settings, as the command line, sweeps and the web page do."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from cosim.base.errors import ParameterError, UserError, unknown_name
from cosim.base.files import files_read
from cosim.catalogue import find
from cosim.data import DataFile
from cosim.graph.settings import checked_seed, with_option
from cosim.modelling.arguments import arguments_of, declared_arguments
from cosim.scenario import Scenario

RUN_SETTINGS = ("start", "duration", "step", "seed")


def build_scenario(scenario: str | Callable[..., Scenario], settings: Mapping[str, Any]) -> Scenario:
    """Call a scenario's `build` and apply the settings.

    A setting's name is an argument of `build`, 'argument.option' for a data file, 'component.parameter',
    or one of start, duration, step and seed.
    """
    with files_read() as read:
        build = find("scenario", scenario) if isinstance(scenario, str) else scenario
        arguments, rest = split_settings(build, settings)
        plant = build(**arguments)
    if not isinstance(plant, Scenario):
        raise UserError(f"build() returned {type(plant).__name__}. End it with 'return' and the Scenario.")
    for name in sorted(rest, key=lambda name: name.count(".")):  # a file comes before its options
        if name in RUN_SETTINGS:
            setattr(plant, name, checked_seed(rest[name]) if name == "seed" else rest[name])
        elif "." in name:
            owner, _, option = name.partition(".")
            if option == "step" and owner not in plant.components and owner in arguments_of(build):
                with_option(None, owner, option, rest[name])  # says that the file is missing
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
    plant.files_read = plant.files_read | read
    plant.recipe = {"source": source, "settings": dict(settings)}
    return plant


def _is_data(value: Any) -> bool:
    """Whether an argument holds a data file or a series, and not a model's name, a script or an FMU."""
    if isinstance(value, str | os.PathLike):
        suffix = Path(value).suffix.lower()
        return suffix not in (".py", ".fmu") and (os.path.isfile(value) or bool(suffix and ":" not in suffix))
    return isinstance(value, DataFile) or hasattr(value, "index")


def split_settings(
    function: Callable[..., Any], settings: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the function's arguments, in the types that it asks for, and the settings that are left."""
    known, options = declared_arguments(function), {field.name for field in fields(DataFile)}
    arguments = {
        name: known[name].validate(value)
        if isinstance(value, str) or known[name].variable.limits_text()
        else value
        for name, value in settings.items()
        if name in known
    }
    rest = {}
    for name, value in settings.items():
        argument, _, option = name.partition(".")
        given = arguments.get(argument, known[argument].variable.default) if argument in known else None
        # A component's own step goes by the same name as a file's, and an argument may share the component's.
        if argument in known and option in options and (option != "step" or _is_data(given)):
            arguments[argument] = with_option(given, argument, option, value)
        elif name not in known:
            rest[name] = value
    for name, declared in known.items():
        if declared.variable.default is ... and name not in arguments:
            raise ParameterError(f"The argument {name!r} has no default. Give it with --set {name}=VALUE.")
    return arguments, rest
