"""The fields of a component's parameters, and which of them come first."""

from __future__ import annotations

import copy
import re
from dataclasses import dataclass
from pathlib import Path

from cosim.base.errors import UserError
from cosim.base.formatting import setting_text
from cosim.catalogue import description
from cosim.modelling.component import Component
from cosim.modelling.declarations import Role, Variable
from cosim.modelling.model import Model
from cosim.ui.arguments import MADE_UP, words_of
from cosim.ui.fields import Field, Kind

_UNITS_OF_SIZE = ("W", "kg", "J", "Wh", "kWh", "m^3")


@dataclass(frozen=True)
class Group:
    """A component's fields."""

    name: str
    meaning: str
    fields: tuple[Field, ...]
    sizes: tuple[Field, ...]
    """Those that say how large it is."""
    stores: bool


def group_of(owner: str, component: Component) -> Group:
    declared = component.variables
    found = (_field(owner, component, key) for key, variable in declared.items() if variable.is_setting)
    fields = tuple(field for field in found if field)
    terms = [variable for variable in declared.values() if variable.carrier]
    stores = any(term.role is Role.LEVEL for term in terms)
    sizes = _sizes(fields, stores) if terms else ()
    return Group(owner, description(type(component)), fields, sizes, stores)


def _sizes(fields: tuple[Field, ...], stores: bool) -> tuple[Field, ...]:
    """Its counts, its ratings and, for a store, how full it starts. Only the declarations decide."""
    numbers = [(field, field.variable) for field in fields if field.variable]
    counts = [field for field, variable in numbers if variable.type is int and not variable.unit]
    amounts = [field for field, variable in numbers if variable.unit in _UNITS_OF_SIZE]
    ratings = [field for field in amounts if re.search(r"[._](rated|capacity)", field.name)]
    limits = [] if counts else [field for field in amounts if field.name.endswith("limit")]
    fills = [
        field
        for field, variable in numbers
        if stores and variable.name.startswith("initial") and not variable.unit and variable.le == 1
    ]
    return (*counts[:2], *(ratings or limits)[:2], *fills[:1])[:3]


def _field(owner: str, component: Component, key: str) -> Field | None:
    variable, value = component.variables[key], component.values[key]
    name, meaning = f"{owner}.{key}", variable.description
    if variable.role is Role.DATA:
        source = getattr(value, "source", None)
        given = "" if value is None else Path(source).name if isinstance(source, str | Path) else "built in"
        return Field(name, Kind.FILE, meaning, given, holds=variable.kind)
    default = "" if value is ... else setting_text(value)
    if variable.type is bool or variable.choices:
        choices = ["none"] * variable.optional + (variable.choices or ["true", "false"])
        return Field(name, Kind.CHOICE, meaning, default, tuple(choices))
    if variable.type in (float, int, tuple):
        return Field(name, Kind.NUMBER, meaning, default, variable=variable)
    if variable.type is str and isinstance(component, Model):
        return _text(name, component, variable, default)
    return None


def _text(name: str, model: Model, variable: Variable, default: str) -> Field:
    """A model that looks its text up at once may be opening a file, so it gets only its description's words."""

    def takes(word: str) -> bool:
        try:
            copy.copy(model).configure(variable.name, word)
        except (UserError, OSError):
            return False
        return True

    if takes(MADE_UP):
        return Field(name, Kind.NAME, variable.description, default)
    choices = dict.fromkeys([default, *filter(takes, words_of(variable.description))])
    return Field(name, Kind.CHOICE, variable.description, default, tuple(choices))
