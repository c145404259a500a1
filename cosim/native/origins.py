"""Find out which numbers of a program would be numpy's in Python, since numba treats all alike.

numpy's scalars have rules of their own: True + True is True, an int8 wraps, 1 / 0 is inf, and rounding
scales first. Here each variable gets the types that it can have in Python. numpy itself says what an
operation makes of them, by doing it on samples.
"""

from __future__ import annotations

import itertools
import operator
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import reduce
from typing import Any

import numpy as np
from numba.core import ir, types
from numba.np.numpy_support import as_dtype

from cosim.native.layout import Kinds, is_numpy, kinds_of
from cosim.native.numpy_functions import ORIGINALS, TABLES

Origin = Kinds | tuple[Any, ...]
"""The kinds of a number, or of all the elements of a sequence; or else an origin for each item of a tuple."""

_NOTHING: Kinds = frozenset()
_PYTHON = {types.Boolean: bool, types.Float: float, types.Type: int}
_NUMPY = {types.Boolean: np.bool_, types.Float: np.float64, types.Type: np.int64}
_PASSING_ON = ("cast", "exhaust_iter", "iternext", "pair_first")
_SAMPLED_BUILTINS = (abs, divmod, pow, round, sum)
_RESULT = "<result>"


class Rules(IntEnum):
    """Whose arithmetic an operation follows."""

    PYTHON = 0
    NUMPY = 1
    EITHER = 2


class Differs(Exception):
    """Compiled code would not do what numpy does. Its arguments are the reason and the place."""


@dataclass
class Body:
    """A function's typed statements, block by block."""

    function: Any
    blocks: list[list[Any]]
    typemap: Mapping[str, Any]


class Origins:
    def __init__(self, fields: Mapping[str, Kinds]) -> None:
        self.bodies: list[Body] = []
        self.entries: list[Any] = []
        """The functions that the engine calls."""
        self.questions: list[tuple[Any, str]] = []
        """The function and the variable of each result whose rules the machine code needs to know."""
        self._lists = [name for name, kinds in fields.items() if list in kinds]
        self._known: dict[Any, Origin] = defaultdict(frozenset)
        self._known.update({name: kinds - {list} for name, kinds in fields.items()})

    def answers(self) -> list[Rules]:
        """Raises Differs."""
        before = None
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            while before != self._known:
                before = dict(self._known)
                for body in self.bodies:
                    for block in body.blocks:
                        self._follow(body, block)
        return [_rules(self._known[question]) for question in self.questions]

    def _widen(self, key: Any, origin: Origin) -> None:
        self._known[key] = _join(self._known[key], origin)

    def _follow(self, body: Body, block: list[Any]) -> None:
        just_set: dict[str, Origin] = {}  # fields that hold what this block gave them
        read_from: dict[str, str] = {}
        for statement in block:
            value = getattr(statement, "value", None)
            given = self._known[body.function, value.name] if isinstance(value, ir.Var) else _NOTHING
            if isinstance(statement, ir.Return):
                self._widen((body.function, _RESULT), given)
            elif isinstance(statement, ir.SetAttr):
                just_set[statement.attr] = given
                self._widen(statement.attr, given)
            elif isinstance(statement, ir.SetItem | ir.StaticSetItem):
                field = read_from.get(statement.target.name)
                for name in self._lists:
                    if field in (name, None):
                        self._widen(name, _flat(given))
            elif isinstance(statement, ir.Assign):
                operands = [body.typemap[variable.name] for variable in statement.list_vars()]
                has_model = any(isinstance(kind, types.Record) for kind in operands)
                try:
                    if has_model and isinstance(value, ir.Expr) and value.op == "getattr":
                        read_from[statement.target.name] = value.attr
                        origin = just_set.get(value.attr, self._known[value.attr])
                        _require_doubles(origin)
                    else:
                        just_set = {} if has_model else just_set
                        origin = self._value(body, value, body.typemap[statement.target.name])
                except Differs as error:
                    raise Differs(error.args[0], statement.loc) from None
                self._widen((body.function, statement.target.name), origin)

    def _value(self, body: Body, value: Any, result: Any) -> Origin:
        def of(variable: Any) -> Origin:
            return self._known[body.function, variable.name]

        if isinstance(value, ir.Var):
            return of(value)
        if isinstance(value, ir.Const | ir.Global | ir.FreeVar):
            return _constant(value.value)
        if isinstance(value, ir.Arg):
            is_from_engine = value.index and body.function in self.entries
            return _join(
                self._known[body.function, value.index], kinds_of(0.0) if is_from_engine else _NOTHING
            )
        operation = getattr(value, "op", None)
        if operation in ("null", "undef"):  # a variable on a path that has not set it
            return _NOTHING
        if operation in _PASSING_ON:
            return of(value.value)
        if operation == "build_tuple":
            return tuple(map(of, value.items))
        if operation in ("getiter", "getitem", "static_getitem"):
            return _item(of(value.value), value.index if operation == "static_getitem" else None)
        if operation == "getattr":
            return _attribute(of(value.value), body.typemap[value.value.name], value.attr, result)
        if operation in ("unary", "binop", "inplace_binop"):
            variables = [value.value] if operation == "unary" else [value.lhs, value.rhs]
            operands = [(of(each), body.typemap[each.name]) for each in variables]
            return _operate(value.fn, operands, result, in_place=operation == "inplace_binop")
        if operation == "call":
            named = dict(enumerate(value.args)) | dict(value.kws)
            given = {key: (of(each), body.typemap[each.name]) for key, each in named.items()}
            if value.vararg:
                spread = enumerate(body.typemap[value.vararg.name])
                given |= {len(value.args) + at: (_item(of(value.vararg), at), kind) for at, kind in spread}
            return self._call(body.typemap[value.func.name], given, result)
        return _by_type(result, _PYTHON)

    def _call(self, callee: Any, given: dict[Any, tuple[Origin, Any]], result: Any) -> Origin:
        origins = [origin for origin, _ in given.values()]
        dispatcher = getattr(getattr(callee, "dispatcher_type", callee), "dispatcher", None)
        function: Any = ORIGINALS.get(dispatcher) or getattr(callee, "typing_key", None)
        if dispatcher in ORIGINALS:
            for key, (_, kind) in given.items():
                if _is_sequence(kind) and key not in TABLES.get(function, ()):
                    raise Differs(
                        f"np.{function.__name__} is given a sequence; loop over its elements instead"
                    )
        elif dispatcher and any(body.function is dispatcher.py_func for body in self.bodies):
            return self._enter(dispatcher.py_func, {key: origin for key, (origin, _) in given.items()})
        elif isinstance(callee, types.NumberClass):
            function = as_dtype(callee.instance_type).type
        elif isinstance(callee, types.NamedTupleClass):
            kind = callee.instance_class
            items = {kind._fields[key] if isinstance(key, int) else key: given[key][0] for key in given}
            return tuple(items[name] for name in kind._fields)
        if function in (min, max):
            return _joined(origins) if len(origins) > 1 else _item(origins[0])
        if function in (zip, enumerate):
            each = tuple(map(_item, origins))
            return (each if function is zip else (kinds_of(0), each[0]),)
        home = (getattr(function, "__module__", None) or "").partition(".")[0]
        if function in _SAMPLED_BUILTINS or home == "numpy" or isinstance(function, np.ufunc):
            origin = _sampled(function, given, result)
            if function is round and len(given) > 1 and _rules(origin) is Rules.EITHER:
                raise Differs(
                    "numpy and Python round differently, and this number can be either's; "
                    "write round(float(...), digits) or np.round"
                )
            return origin
        if isinstance(callee, types.BoundFunction) and isinstance(callee.this, types.Array):
            return _by_type(result, _PYTHON if str(function).endswith("item") else _NUMPY)
        if home in ("builtins", "math"):
            return _by_type(result, _PYTHON)
        return _join(_by_type(result, _PYTHON), _by_type(result, _NUMPY))

    def _enter(self, function: Any, given: dict[Any, Origin]) -> Origin:
        code = function.__code__
        names = code.co_varnames[: code.co_argcount]
        defaults = dict(zip(reversed(names), reversed(function.__defaults__ or ()), strict=False))
        for index, name in enumerate(names):
            passed = given.get(index, given.get(name))
            self._widen((function, index), _constant(defaults.get(name)) if passed is None else passed)
        rest = [origin for key, origin in given.items() if isinstance(key, int) and key >= len(names)]
        self._widen((function, len(names)), tuple(rest))
        return self._known[function, _RESULT]


def _constant(value: Any) -> Origin:
    if isinstance(value, tuple):
        return tuple(map(_constant, value))
    return kinds_of(value.value if isinstance(value, Enum) else value)


def _join(one: Origin, other: Origin) -> Origin:
    if not (one and other):
        return one or other
    if isinstance(one, tuple) and isinstance(other, tuple) and len(one) == len(other):
        return tuple(map(_join, one, other))
    return _flat(one) | _flat(other)


def _joined(origins: Iterable[Origin]) -> Origin:
    return reduce(_join, [_NOTHING, *origins])


def _flat(origin: Origin) -> Kinds:
    return _NOTHING.union(*map(_flat, origin)) if isinstance(origin, tuple) else origin


def _item(origin: Origin, index: Any = None) -> Origin:
    if not isinstance(origin, tuple):
        return origin
    if isinstance(index, slice) or (isinstance(index, int) and -len(origin) <= index < len(origin)):
        return origin[index]
    return _joined(origin)


def _attribute(origin: Origin, owner: Any, name: str, result: Any) -> Origin:
    if isinstance(owner, types.Module):
        return _constant(getattr(owner.pymod, name))
    if isinstance(owner, types.EnumClass):
        return _constant(getattr(owner.instance_class, name))
    if name in getattr(owner, "fields", ()):  # of a named tuple
        return _item(origin, owner.fields.index(name))
    return _by_type(result, _PYTHON) if name in ("size", "shape", "ndim") else origin


def _by_type(kind: Any, family: Mapping[Any, type]) -> Origin:
    if isinstance(kind, types.BaseTuple):
        items: Any = kind
        return tuple(_by_type(item, family) for item in items)
    return frozenset({next(python for base, python in family.items() if isinstance(kind, base))})


def _is_sequence(kind: Any) -> bool:
    return isinstance(kind, types.Array | types.BaseTuple)


def _rules(origin: Origin) -> Rules:
    found = {is_numpy(kind) for kind in _flat(origin)}
    return Rules.EITHER if len(found) > 1 else Rules(any(found))


def _require_doubles(origin: Origin) -> None:
    for kind in sorted(map(np.dtype, _flat(origin)), key=str):
        if kind.kind == "f" and kind != np.float64:
            raise Differs(f"a {kind} has arithmetic of its own; use a float or an int")


def _operate(function: Any, operands: list[tuple[Origin, Any]], result: Any, in_place: bool) -> Origin:
    origins, kinds = zip(*operands, strict=True)
    if function in (operator.is_, operator.is_not):
        if types.none not in kinds and _rules(origins) is not Rules.PYTHON:
            raise Differs("numpy's True is another object than Python's; write == or bool(...)")
    elif _is_sequence(result):
        return _flat(origins)
    elif function is not operator.not_ and not any(map(_is_sequence, kinds)):
        if in_place and any(isinstance(kind, np.dtype) for kind in _flat(origins[0])):
            raise Differs("np.where gives an array, which this changes in place; write float(np.where(...))")
        return _sampled(function, dict(enumerate(operands)), result)
    return _by_type(result, _PYTHON)


def _samples(origin: Origin, kind: Any) -> Iterator[Any]:
    for each in sorted(_flat(origin), key=str):
        sample = np.ones((), each) if isinstance(each, np.dtype) else each(1)
        yield None if kind == types.none else (sample, sample) if _is_sequence(kind) else sample


def _sampled(function: Any, given: dict[Any, tuple[Origin, Any]], result: Any) -> Origin:
    """What the function returns for each choice of its arguments' kinds."""
    outcomes = []
    is_numpys = function not in _SAMPLED_BUILTINS and getattr(function, "__module__", "") != "_operator"
    for choice in itertools.product(*(_samples(*argument) for argument in given.values())):
        arguments = dict(zip(given, choice, strict=True))
        keywords = {key: arguments.pop(key) for key in given if isinstance(key, str)}
        try:
            outcome = function(*arguments.values(), **keywords)
        except Exception as error:  # a sample need not suit the function
            is_elementwise = isinstance(function, np.ufunc) or not is_numpys
            if is_elementwise and isinstance(error, TypeError) and _rules(_constant(choice)):
                raise Differs(f"numpy refuses this: {error}".rstrip(".")) from None
            outcomes.append(_by_type(result, _NUMPY if is_numpys else _PYTHON))
            continue
        if isinstance(outcome, np.bool_) and function in (operator.add, operator.iadd, np.add):
            raise Differs(
                "numpy adds truth values as 'or', so True + True is True; write int(...) to count them"
            )
        if isinstance(outcome, np.bool_) and function is operator.invert:
            raise Differs("~ of numpy's truth values is not that of a number; write 'not'")
        outcomes.append(_constant(outcome))
        for kind in map(np.dtype, _flat(outcomes[-1])):
            if kind not in (np.float64, np.int64, np.bool_):
                raise Differs(f"this gives a {kind}, which has arithmetic of its own; use a float or an int")
    return _joined(outcomes)
