"""The arguments of a scenario's `build` or a study's `run`, as their annotations and docstring declare them."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, ParamSpec, TypeVar, Union, Unpack, get_args, get_origin

import numpy as np

from cosim.base.errors import ParameterError, unknown_name
from cosim.modelling.declarations import Bounds, Role, Variable

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
P = ParamSpec("P")
T = TypeVar("T")


def Argument(unit: str = "", description: str = "", **limits: Unpack[Bounds]) -> Variable:
    """The unit, meaning and limits of an argument, as in `Annotated[float, Argument("W", ge=0)]`."""
    return Variable(Role.PARAMETER, None, unit, description, **limits)


def validated(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function convert and check what it is given by its annotations, as `--set` does."""

    @functools.wraps(function)
    def checking(*args: P.args, **kwargs: P.kwargs) -> T:
        given = inspect.signature(function).bind(*args, **kwargs)
        for name, argument in declared_arguments(function).items():
            if name in given.arguments:
                given.arguments[name] = argument.validate(given.arguments[name])
        return function(*given.args, **given.kwargs)

    return checking


@dataclass(frozen=True)
class DeclaredArgument:
    variable: Variable
    """Its name, default, unit, limits and meaning, and what it holds if it is a data file."""
    hints: tuple[Any, ...]
    """The alternatives of its annotation or, without one, the type of its default."""
    is_annotated: bool

    @property
    def kinds(self) -> set[Any]:
        return {str if get_origin(hint) is Literal else get_origin(hint) or hint for hint in self.hints}

    @property
    def literals(self) -> dict[str, Any]:
        return {
            str(item): item for hint in self.hints if get_origin(hint) is Literal for item in get_args(hint)
        }

    @property
    def scalar(self) -> Variable | None:
        """Its declaration as an enum, a number or a switch, if it takes one."""
        enums = [kind for kind in self.kinds if isinstance(kind, type) and issubclass(kind, Enum)]
        kind = next((kind for kind in (*enums, float, int, bool) if kind in self.kinds), None)
        return None if kind is None else replace(self.variable, type=kind, role=Role.PARAMETER)

    @property
    def choices(self) -> list[str]:
        return [*self.literals, *(self.scalar.choices if self.scalar else ())]

    def validate(self, value: Any) -> Any:
        """Return a value in the declared type and unit, or say what is wrong with it."""
        kinds, is_text = self.kinds - {NoneType}, isinstance(value, str)
        if self.variable.optional and (value is None or (is_text and value.lower() in ("", "none"))):
            return None
        if self.literals and str(value) in self.literals:
            return self.literals[str(value)]
        if self.literals and all(get_origin(hint) is Literal or hint is NoneType for hint in self.hints):
            raise ParameterError(f"{self.variable.name}: {unknown_name('choice', value, self.literals)}")
        if not is_text and not (self.is_annotated and kinds <= {float, int, bool, list, tuple, Sequence}):
            return value
        if kinds & {list, tuple, Sequence} and not (kinds & {str, float, int} and np.ndim(value) == 0):
            return (list if list in kinds else tuple)(self._items(value))
        if is_text and not kinds:  # nothing is known, so the text decides
            if _PLAIN_NUMBER.fullmatch(value):
                return replace(self.variable, role=Role.PARAMETER, type=_number_type([value])).validate(value)
            return {"true": True, "false": False}.get(value.lower(), value)
        if str in kinds and not (kinds & {int, float} and _PLAIN_NUMBER.fullmatch(value)):
            return value
        if kinds == {int} and not self.is_annotated:  # `size=1` does not promise a whole number
            return replace(self.variable, type=_number_type([value])).validate(value)
        return self.scalar.validate(value) if self.scalar else Path(value) if kinds == {Path} else value

    def _items(self, value: Any) -> list[Any]:
        """Convert '1, 2, 3' to the items that the annotation or else the default shows."""
        if isinstance(value, str):
            value = [part.strip() for part in re.split(r"[,;]", value.strip("()[] ")) if part.strip()]
        parts, default = list(value) if np.iterable(value) else [value], self.variable.default
        stated = {item for hint in self.hints for item in get_args(hint) if item is not ...}
        kinds = stated or set(map(type, default if isinstance(default, list | tuple) else ()))
        if kinds in ({str}, {Path}):
            return list(map(kinds.pop(), parts))
        kind = float if kinds != {int} else int if stated else _number_type(parts)
        return list(map(replace(self.variable, type=kind, optional=False).validate, parts))


def arguments_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return {name: one for name, one in inspect.signature(function).parameters.items() if one.kind in named}


def declared_arguments(function: Callable[..., Any]) -> dict[str, DeclaredArgument]:
    """Read a function's arguments. An entry under 'Args:' in its docstring is that argument's meaning."""
    section = inspect.cleandoc(function.__doc__ or "").partition("Args:\n")[2].split("\n\n")[0]
    meanings = dict(re.findall(r"^ {4}(\w+): (.*(?:\n {5,}.*)*)", section, re.MULTILINE))
    names = getattr(inspect.unwrap(function), "__globals__", {})
    return {
        name: _declared(one, meanings.get(name, ""), names) for name, one in arguments_of(function).items()
    }


def _declared(parameter: inspect.Parameter, meaning: str, names: dict[str, Any]) -> DeclaredArgument:
    annotation, variable = parameter.annotation, Argument()
    try:  # as typing.get_type_hints does, but one bad annotation does not spoil the others
        annotation = eval(annotation, names) if isinstance(annotation, str) else annotation
    except (NameError, AttributeError, TypeError, SyntaxError):  # it may be a remark, as in `size: "in MW"`
        annotation = str

    def alternatives(hint: Any) -> list[Any]:
        nonlocal variable
        if get_origin(hint) is Annotated:
            inner, first, *others = get_args(hint)
            variable = next((one for one in (*others[::-1], first) if isinstance(one, Variable)), variable)
            variable = replace(variable, unit=first) if isinstance(first, str) else variable
            return alternatives(inner)
        if get_origin(hint) in (Union, UnionType):
            return [member for one in get_args(hint) for member in alternatives(one)]
        return [hint]

    hints, default = (
        alternatives(annotation),
        ... if parameter.default is parameter.empty else parameter.default,
    )
    is_annotated = hints not in ([Any], [parameter.empty])
    if not is_annotated:
        hints = (
            [] if default is ... else [type(default.item() if isinstance(default, np.generic) else default)]
        )
    meaning = " ".join(meaning.split()) or variable.description
    variable = replace(variable, name=parameter.name, default=default, description=meaning)
    return DeclaredArgument(replace(variable, optional=NoneType in hints), tuple(hints), is_annotated)


def _number_type(texts: Sequence[Any]) -> type:
    return int if all(str(text).lstrip("+-").isdigit() for text in texts) else float
