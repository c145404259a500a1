"""The fields of a scenario's arguments.

Annotations say what each is for. Where they do not, `build` is tried with values of our own, never with a user's.
"""

from __future__ import annotations

import re
import zoneinfo
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from cosim.base.errors import DataError
from cosim.base.formatting import setting_text
from cosim.catalogue import entries
from cosim.data import DataFile
from cosim.modelling.arguments import DeclaredArgument, declared_arguments
from cosim.modelling.declarations import Role
from cosim.recipe import RUN_SETTINGS, build_scenario
from cosim.scenario import Scenario
from cosim.ui.fields import Field, Kind

MADE_UP = "zq0zq0zq0zq0"
Build = Callable[..., Scenario]


@cache
def arguments(build: Build) -> tuple[tuple[Field, ...], tuple[str, ...]]:
    """The fields, and the names of the arguments that get none."""
    declared = {name: one for name, one in declared_arguments(build).items() if name not in RUN_SETTINGS}
    found = {name: _field(build, one) or _guessed(build, one, [{}]) for name, one in declared.items()}
    # A file may be of use only after some choice, as a price is once there is a product to sell.
    after = [
        {name: word} for name, one in found.items() if one and name != "timezone" for word in one.choices
    ]
    fields = {name: field or _guessed(build, declared[name], after) for name, field in found.items()}
    return tuple(filter(None, fields.values())), tuple(name for name, field in fields.items() if not field)


def words_of(text: str) -> list[str]:
    return list(dict.fromkeys(re.findall(r"\b[a-z][a-z0-9_]+\b", text)))


def _field(build: Build, argument: DeclaredArgument) -> Field | None:
    declared, kinds, choices = argument.variable, argument.kinds, argument.choices
    name, meaning = declared.name, declared.description
    default = "" if declared.default is ... else setting_text(declared.default)
    if declared.role is Role.DATA:
        return Field(name, Kind.FILE, meaning, holds=declared.kind)
    if name == "timezone":
        choices = sorted(zoneinfo.available_timezones())
    elif choices and Any in kinds:
        choices = [*choices, *_other_models(build, name, choices)]
    elif kinds - {type(None)} == {bool}:
        choices = ["true", "false"]
    if choices:
        choices = [*["none"] * declared.optional, *choices, *filter(None, [default])]
        return Field(name, Kind.CHOICE, meaning, default, tuple(dict.fromkeys(choices)))
    if kinds & {float, int} or (tuple in kinds and str not in kinds):
        number = argument.scalar or replace(declared, type=tuple)
        return Field(name, Kind.NUMBER, meaning, default, variable=number, as_number=str in kinds)
    return None


def _other_models(build: Build, name: str, listed: list[str]) -> list[str]:
    """The installed models that fit, other than those which are listed under a name of their own."""
    by_plant: dict[str, str] = {}
    for word in (*listed, *entries("model")):
        if isinstance(plant := _tried(build, {name: word}), Scenario):
            by_plant.setdefault(repr([(type(part), part.values) for part in plant.components.values()]), word)
    return [word for word in by_plant.values() if word not in listed]


def _guessed(build: Build, argument: DeclaredArgument, contexts: list[dict[str, Any]]) -> Field | None:
    """A file, if one reaches the data reader; or a choice among the words of its meaning, if not any text does."""
    name, meaning = argument.variable.name, argument.variable.description
    for context in contexts:
        plant = _tried(build, {**context, name: DataFile(MADE_UP)})
        if isinstance(plant, DataError) and MADE_UP in str(plant):  # build reads it at once
            return Field(name, Kind.FILE, meaning)
        for component in plant.components.values() if isinstance(plant, Scenario) else ():
            for key, variable in component.variables.items():
                if variable.role is Role.DATA and getattr(component.values[key], "source", None) == MADE_UP:
                    return Field(name, Kind.FILE, meaning or variable.description, holds=variable.kind)
    if str not in argument.kinds or isinstance(_tried(build, {name: MADE_UP}), Scenario):
        return None
    words = [word for word in words_of(meaning) if isinstance(_tried(build, {name: word}), Scenario)]
    default = setting_text(argument.variable.default)
    choices = tuple(dict.fromkeys([default, *words, *_other_models(build, name, [default, *words])]))
    return Field(name, Kind.CHOICE, meaning, default, choices) if len(choices) > 1 else None


def _tried(build: Build, settings: dict[str, Any]) -> Scenario | Exception:
    try:
        plant = build_scenario(build, settings)
        plant.check()
    except Exception as error:  # any failure means the same: the argument does not take this
        return error
    return plant
