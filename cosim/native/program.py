"""Gather everything that a function can reach: methods, helpers and constants, from any file.

The compiler sees nothing but what is gathered here, and the cache key is a hash of the same. So no
edit can change the machine code without changing the key.
"""

from __future__ import annotations

import builtins
import dataclasses
import dis
import hashlib
import inspect
import sys
from collections import namedtuple
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cache, partial
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cosim.modelling.declarations import Variable
from cosim.modelling.model import Model
from cosim.native.layout import Layout

_LIBRARIES = ("math", "numpy", "numba")
_MOST_ROUTINES = 500
_INTROSPECTION = (
    isinstance,
    issubclass,
    type,
    hasattr,
    getattr,
    hash,
)  # they would see the record, not the model
_MISSING = object()
_PLAIN = frozenset({str, float, int, bool, type(None)})


class NotCompilable(Exception):
    """Code outside the compilable subset. Its message names the line at fault."""


@dataclass(eq=False)
class Routine:
    """A function, with all its free names resolved."""

    function: FunctionType
    takes_self: bool
    names: dict[str, Any] = field(default_factory=dict)
    cells: list[Any] = field(default_factory=list)
    defaults: list[Any] = field(default_factory=list)
    inherited: dict[str, Any] = field(default_factory=dict)
    """What `super().name` stands for."""
    keywords_are_positional: bool = False
    """numba knows no keyword-only arguments, so their defaults follow the others in `defaults`."""


@dataclass
class Reading:
    """A value that the machine code holds as a constant, and how to look at it again."""

    name: str
    fetch: Callable[[], Any]
    attributes: set[str]
    value: Any
    words: list[str] | None
    """Its content, where that can change in place."""


@dataclass
class Namespace:
    """A module or class, reduced to the attributes that the code uses."""

    attributes: dict[str, Any]


@dataclass
class Property:
    getter: Routine


@dataclass
class Unusable:
    """A value that compiled code cannot hold, such as a dict. Using it fails to compile."""

    kind: str


class Program:
    """What is reachable from some methods of one model, or from plain functions."""

    def __init__(self, model: Model | None = None) -> None:
        self.model = model
        self.members: dict[str, Any] = {}
        """What `self.name` stands for, where it is not a field of the record."""
        self._routines: dict[tuple[FunctionType, bool], Routine] = {}
        self._named: set[str] = set()
        self._readings: list[Reading] = []
        self.sequences: dict[int, Any] = {}
        """The lists and arrays among the constants, by their ids."""
        self.uses_numpy = False

    def method(self, name: str) -> Routine:
        found = self._member(inspect.getattr_static(self.model, name), name, set())
        if not (isinstance(found, Routine) and found.takes_self):
            raise NotCompilable(f"{name} is not a plain method")
        return found

    def layout(self) -> Layout:
        """Resolve the members that the methods name, and return the record for the rest."""
        assert self.model is not None
        while waiting := sorted(self._named - set(self.members)):
            fields = Layout(self.model, waiting).names
            for name in waiting:
                found = _MISSING if name in fields else inspect.getattr_static(self.model, name, _MISSING)
                absent = found is _MISSING or isinstance(found, Variable)
                self.members[name] = _MISSING if absent else self._member(found, name, set(self._named))
        self.members = {
            name: member for name, member in sorted(self.members.items()) if member is not _MISSING
        }
        return Layout(self.model, self._named)

    def routine(self, function: FunctionType, takes_self: bool = False) -> Routine:
        if (function, takes_self) in self._routines:
            return self._routines[function, takes_self]
        code = function.__code__
        if len(self._routines) >= _MOST_ROUTINES:
            raise NotCompilable(
                f"it reaches more than {_MOST_ROUTINES} functions, such as {code.co_qualname}"
            )
        routine = self._routines[function, takes_self] = Routine(function, takes_self)
        global_names, attributes = _names_in(code)
        if takes_self:
            self._named |= attributes
        for name in sorted(global_names):
            fetch = partial(function.__globals__.get, name, vars(builtins).get(name, _MISSING))
            routine.names[name] = self._read(name, fetch, attributes)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if name == "__class__" and takes_self:
                routine.inherited = self._inherited(cell.cell_contents, attributes)
            fetch = partial(getattr, cell, "cell_contents")
            routine.cells.append(None if name == "__class__" else self._read(name, fetch, attributes))
        defaults = list(function.__defaults__ or ())
        keywords = code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount]
        optional = function.__kwdefaults__ or {}
        has_default = [True] * len(defaults) + [name in optional for name in keywords]
        if keywords and has_default == sorted(has_default) and not code.co_flags & inspect.CO_VARARGS:
            routine.keywords_are_positional = True
            defaults += [optional[name] for name in keywords if name in optional]
        routine.defaults = [self._resolve(value, attributes) for value in defaults]
        return routine

    def changed(self) -> str | None:
        """The name of a constant that Python has changed since it was gathered, if there is one."""
        for reading in self._readings:
            now, before = reading.fetch(), reading.value
            if reading.words is not None:
                if list(_words(self._resolve(now, reading.attributes), ())) != reading.words:
                    return reading.name
            elif now is not before and not (
                isinstance(now, int | float | str) and type(now) is type(before) and now == before
            ):
                return reading.name
        return None

    def writes_elements(self) -> bool:
        return any(_writes_elements(function.__code__) for function, _ in self._routines)

    def attributes(self) -> set[str]:
        return {name for function, _ in self._routines for name in _names_in(function.__code__)[1]}

    def fingerprint(self, *more: Any) -> str:
        routines = list(self._routines.values())
        parts = [
            (r.function.__code__, r.takes_self, r.names, r.cells, r.defaults, r.inherited) for r in routines
        ]
        return hashlib.sha256("\0".join(_words([parts, self.members, more], routines)).encode()).hexdigest()

    def _member(self, found: Any, name: str, attributes: set[str]) -> Any:
        assert self.model is not None
        if isinstance(found, property) and isinstance(found.fget, FunctionType):
            return Property(self.routine(found.fget, takes_self=True))
        if isinstance(found, FunctionType) and name not in self.model.values:
            return self.routine(found, takes_self=True)
        return self._read(name, partial(inspect.getattr_static, self.model, name, _MISSING), attributes)

    def _read(self, name: str, fetch: Callable[[], Any], attributes: set[str], depth: int = 0) -> Any:
        value = fetch()
        resolved = self._resolve(value, attributes, depth)
        words = list(_words(resolved, ())) if isinstance(resolved, tuple | np.ndarray) else None
        self._readings.append(Reading(name, fetch, attributes, value, words))
        return resolved

    def _inherited(self, owner: type, attributes: set[str]) -> dict[str, Any]:
        classes = type(self.model).__mro__
        later = classes[classes.index(owner) + 1 :] if owner in classes else ()
        found = {name: vars(base)[name] for base in reversed(later) for name in attributes & set(vars(base))}
        return {
            name: self.routine(value, True)
            for name, value in sorted(found.items())
            if inspect.isfunction(value)
        }

    def _resolve(self, value: Any, attributes: set[str], depth: int = 0) -> Any:
        if type(value) in _PLAIN:
            return value
        home = getattr(value, "__name__" if isinstance(value, ModuleType) else "__module__", None)
        self.uses_numpy |= "numpy" in (str(home).partition(".")[0], type(value).__module__)
        if isinstance(value, staticmethod):
            value = value.__func__
        if type(value).__module__.startswith("numba"):  # a helper that is already decorated with njit
            value = getattr(value, "py_func", value)
        if isinstance(value, int | float | str | Enum | np.number | np.bool_):
            return value
        if isinstance(value, list | np.ndarray):
            self.sequences[id(value)] = value
        if type(value) is np.ndarray and value.dtype.kind in "fib":
            return value
        if any(value is function for function in _INTROSPECTION):
            return Unusable(f"function {value.__name__}, which needs Python")
        if _is_library(value) or (isinstance(value, type) and issubclass(value, Enum | BaseException)):
            return value
        if (
            inspect.isfunction(value)
            and (value.__module__ or "").partition(".")[0] not in sys.stdlib_module_names
        ):
            return self.routine(value)
        if depth < 5 and (composite := self._composite(value, attributes, depth + 1)) is not None:
            return composite
        return Unusable("name that is not defined" if value is _MISSING else type(value).__name__)

    def _composite(self, value: Any, attributes: set[str], depth: int) -> Any:
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            return value
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            names = tuple(field.name for field in dataclasses.fields(value))
            value = _record_type(names)(*(getattr(value, name) for name in names))
        if isinstance(value, tuple | list) and len(value) <= 1000:
            items = [self._resolve(item, attributes, depth) for item in value]
            if any(isinstance(item, Routine | Namespace | Unusable) for item in items):
                return None
            return value._make(items) if hasattr(value, "_make") else tuple(items)
        if isinstance(value, ModuleType | type):
            fetch = partial(_attribute, value)
            found = {name: fetch(name) for name in sorted(attributes)}
            return Namespace(
                {
                    name: self.routine(item, takes_self=True)  # as in Base.step(self, t, dt)
                    if isinstance(value, type) and isinstance(self.model, value) and inspect.isfunction(item)
                    else self._read(name, partial(fetch, name), attributes, depth)
                    for name, item in found.items()
                    if item is not _MISSING
                }
            )
        return None


def _attribute(owner: ModuleType | type, name: str) -> Any:
    """Look a name up without running others' code. Our own modules give lazy and former names on request."""
    if isinstance(owner, ModuleType) and owner.__name__.partition(".")[0] in ("cosim", "simulators"):
        return getattr(owner, name, _MISSING)
    return inspect.getattr_static(owner, name, _MISSING)


@cache
def _record_type(names: tuple[str, ...]) -> Any:
    return namedtuple("Constants", names, rename=True)


def _is_library(value: Any) -> bool:
    """Whether numba knows it, or can say itself that it does not."""
    if isinstance(value, ModuleType):
        return value.__name__ in _LIBRARIES
    if isinstance(value, BuiltinFunctionType | type | np.ufunc) or type(value).__module__.startswith("numpy"):
        return (getattr(value, "__module__", None) or "").partition(".")[0] in (*_LIBRARIES, "builtins")
    return inspect.isfunction(value) and (value.__module__ or "").partition(".")[0] in _LIBRARIES


def code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_objects(constant)


@cache
def _names_in(code: CodeType) -> tuple[set[str], set[str]]:
    """The global names that the code reads, and the attribute names that it uses."""
    instructions = [instruction for part in code_objects(code) for instruction in dis.get_instructions(part)]
    return (
        {each.argval for each in instructions if each.opname == "LOAD_GLOBAL"},
        {each.argval for each in instructions if each.opname.endswith(("_ATTR", "_METHOD"))},
    )


@cache
def _writes_elements(code: CodeType) -> bool:
    instructions = (instruction for part in code_objects(code) for instruction in dis.get_instructions(part))
    return any(each.opname in ("STORE_SUBSCR", "STORE_SLICE") for each in instructions)


@cache
def _code_digest(code: CodeType, *place: Any) -> str:
    """`place` is given apart, since code objects that differ only in it can compare equal."""
    arguments = (code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_varnames)
    body = (code.co_code, code.co_consts, code.co_names, code.co_freevars, code.co_exceptiontable)
    return hashlib.sha256("\0".join(_words((place, arguments, body), ())).encode()).hexdigest()


def _words(value: Any, routines: Sequence[Routine]) -> Iterator[str]:
    """Spell out a value, in a way that is the same in every process."""
    yield type(value).__name__
    if type(value) in _PLAIN:
        yield repr(value)
    elif isinstance(value, Routine):
        yield str(routines.index(value)) if routines else ""
    elif isinstance(value, CodeType):
        yield _code_digest(
            value, value.co_filename, value.co_firstlineno, value.co_linetable
        )  # errors name lines
    elif isinstance(value, Namespace | Property | dict):
        items = value if isinstance(value, dict) else vars(value)
        yield repr(list(items))
        for item in items.values():
            yield from _words(item, routines)
    elif isinstance(value, tuple | list):
        yield f"{len(value)}{getattr(value, '_fields', '')}"
        for item in value:
            yield from _words(item, routines)
    elif isinstance(value, frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, type) and issubclass(value, Enum):
        yield from _words({name: member.value for name, member in value.__members__.items()}, routines)
    elif isinstance(value, Enum):
        yield from _words((value.name, value.value, type(value)), routines)
    elif isinstance(value, type) and issubclass(value, BaseException):
        yield repr(value.__mro__)
    elif isinstance(value, type | ModuleType) or callable(value):
        details = (
            getattr(value, name, "") for name in ("__module__", "__name__", "_fields", "_field_defaults")
        )
        yield repr(list(details))
    else:
        yield repr(value)
