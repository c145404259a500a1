"""numpy's functions of single numbers, where numba lacks them, needs the interpreter or gives other values."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, ir, ir_utils, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import intrinsic as _intrinsic

intrinsic: Any = _intrinsic  # its stubs keep the context among the arguments
_jit: Any = numba.jit
_compiled = _jit(
    nopython=True, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
_STAND_INS: dict[Any, Any] = {}
ORIGINALS: dict[Any, Any] = {}
"""numpy's function, by its stand-in."""
TABLES = {np.interp: {1, 2, "xp", "fp"}, np.polyval: {0, "p"}}
"""The arguments, by place and name, that are sequences. All others of a stand-in are single numbers."""


def _stands_for(*originals: Any) -> Callable[[Any], Any]:
    def register(function: Any) -> Any:
        compiled = _compiled(function)
        _STAND_INS.update(dict.fromkeys(originals, compiled))
        ORIGINALS[compiled] = originals[0]
        return compiled

    return register


def stand_in(value: Any) -> Any:
    """What compiled code uses for numpy, or for one of its functions. Anything else is returned as it is."""
    if value is np:
        return _numpy()
    return _STAND_INS.get(value, value) if callable(value) else value


@cache
def _numpy() -> ModuleType:
    module = ModuleType("numpy")
    vars(module).update({name: stand_in(item) for name, item in vars(np).items() if name[0] != "_"})
    return module


@intrinsic
def _table(context: Any, values: Any) -> Any:
    """Numbers as an array that any index can read. A tuple's are copied to the calling function's stack."""
    if isinstance(values, types.Array) and values.ndim == 1:
        return values(values), lambda context, builder, signature, arguments: arguments[0]
    if not isinstance(values, types.BaseTuple):
        return None
    kinds: Any = values

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(types.float64), size=len(values))
        for index, kind in enumerate(kinds):
            item = context.cast(builder, builder.extract_value(arguments[0], index), kind, types.float64)
            builder.store(item, cgutils.gep_inbounds(builder, data, index))
        array = context.make_array(signature.return_type)(context, builder)
        length, size = (context.get_constant(types.intp, number) for number in (len(values), 8))
        context.populate_array(array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return types.float64[::1](values), generate


@intrinsic
def _is_int(context: Any, number: Any) -> Any:
    answer = isinstance(number, types.Integer | types.Boolean)
    return types.boolean(number), lambda context, *_: context.get_constant(types.boolean, answer)


@intrinsic
def _as_type_of(context: Any, value: Any, example: Any) -> Any:
    kind = types.int64 if isinstance(example, types.Integer) else types.float64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, arguments[0], value, kind)

    return kind(value, example), generate


@_stands_for(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    places, values = _table(xp), _table(fp)
    if not 0 < len(places) == len(values):
        raise ValueError("np.interp needs as many values as points, and at least one")
    if x > places[-1]:
        return np.float64(values[-1]) if right is None else np.float64(right)
    if x < places[0]:
        return np.float64(values[0]) if left is None else np.float64(left)
    return _within(np.float64(x), places, values)


@_compiled
def _within(at: Any, places: Any, values: Any) -> Any:
    last = len(places) - 1
    if last and math.isnan(at):
        return at
    low, high = 0, last + 1
    while high - low > 1:
        # numpy looks at these points first, which decides the result where they are not in order.
        probe = low + 1 if low < 3 else 9 if low < 9 and high > 10 else (low + high + 1) // 2
        low, high = (low, probe) if at < places[probe] else (probe, high)
    x0, y0 = np.float64(places[low]), np.float64(values[low])
    if low == last or at == x0:
        return y0
    x1, y1 = np.float64(places[low + 1]), np.float64(values[low + 1])
    slope = (y1 - y0) / (x1 - x0)
    for value in (slope * (at - x0) + y0, slope * (at - x1) + y1):  # an infinite end can spoil either
        if not math.isnan(value):
            return value
    return y0 if y0 == y1 else math.nan


@_stands_for(np.polyval)
def _polyval(p: Any, x: Any) -> Any:
    value = 0.0
    for coefficient in _table(p):
        value = value * x + coefficient
    return value


@_stands_for(np.maximum)
def _maximum(x1: Any, x2: Any) -> Any:
    return x1 if x1 > x2 or x1 != x1 else x2


@_stands_for(np.minimum)
def _minimum(x1: Any, x2: Any) -> Any:
    return x1 if x1 < x2 or x1 != x1 else x2


@_stands_for(np.clip)
def _clip(a: Any, a_min: Any = None, a_max: Any = None, min: Any = None, max: Any = None) -> Any:
    raised = a if a_min is None else _maximum(a_min, a)
    above = raised if min is None else _maximum(min, raised)
    lowered = above if a_max is None else _minimum(a_max, above)
    return lowered if max is None else _minimum(max, lowered)


@_stands_for(np.where)
def _where(condition: Any, x: Any, y: Any) -> Any:
    return x if condition else y


@_stands_for(np.heaviside)
def _heaviside(x1: Any, x2: Any) -> Any:
    return 1.0 if x1 > 0 else 0.0 if x1 < 0 else np.float64(x2) if x1 == 0 else math.nan


@_stands_for(np.isclose)
def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: Any = False) -> Any:
    is_near = math.isfinite(b) and abs(np.float64(a) - b) <= atol + rtol * abs(b)
    return is_near or a == b or (bool(equal_nan) and a != a and b != b)


@_stands_for(np.floor_divide)
def _floor_divide(x1: Any, x2: Any) -> Any:
    return x1 // x2 if x2 else np.floor_divide(x1, x2)


@_stands_for(np.fmod)
def _fmod(x1: Any, x2: Any) -> Any:
    size = np.fmod(abs(x1), abs(x2))
    return -size if x1 < 0 else size


@_stands_for(np.power)
def _power(x1: Any, x2: Any) -> Any:
    if _is_int(x1) and _is_int(x2) and x2 < 0:
        raise ValueError("an int has a negative power; write the base as a float")
    return np.power(x1, x2)


@_stands_for(np.round, np.around)
def round_scaled(a: Any, decimals: Any = 0) -> Any:
    """numpy scales first, so 0.15 becomes 1.5 and then 0.2, where Python sees that it is less and gives 0.1."""
    if _is_int(a) and decimals >= 0:
        return a
    scale = 1.0
    for _ in range(abs(decimals)):
        scale *= 10.0
    return _as_type_of(np.rint(a * scale) / scale if decimals >= 0 else np.rint(a / scale) * scale, a)


@register_pass(mutates_CFG=False, analysis_only=False)
class TablesAsTuples(FunctionPass):
    """Turn a list or `np.array([...])` that only serves as a table, as in `np.interp`, into a tuple."""

    _name = "cosim_tables_as_tuples"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        statements = [statement for block in function.blocks.values() for statement in block.body]
        tables = [
            each
            for each in statements
            if _operation(each) == "build_list" and _only_table(each, statements, function)
        ]
        for each in tables:
            each.value = ir.Expr.build_tuple(each.value.items, each.loc)
        lists = {each.target.name for each in tables}
        for each in statements:
            if _operation(each) == "call" and _callee(each.value.func, function) is np.array:
                given = ir_utils.guard(ir_utils.get_definition, function, *each.value.args[:1], lhs_only=True)
                if getattr(given, "name", given) in lists:
                    each.value = each.value.args[0]
        function._definitions = ir_utils.build_definitions(function.blocks)
        return bool(tables)


def _operation(statement: Any) -> str | None:
    return getattr(statement.value, "op", None) if isinstance(statement, ir.Assign) else None


def _callee(variable: Any, function: Any) -> Any:
    found = ir_utils.guard(ir_utils.get_definition, function, variable)
    if isinstance(found, ir.Expr) and found.op == "getattr":
        owner = _callee(found.value, function)
        return getattr(owner, found.attr, None) if isinstance(owner, ModuleType) else None
    return found.value if isinstance(found, ir.Global | ir.FreeVar) else None


def _only_table(made: Any, statements: list[Any], function: Any) -> bool:
    name = made.target.name
    if len(function._definitions[name]) > 1:
        return False
    for each in statements:
        if each is made or all(variable.name != name for variable in each.list_vars()):
            continue
        is_copy = isinstance(each, ir.Assign) and isinstance(each.value, ir.Var)
        callee = _callee(each.value.func, function) if _operation(each) == "call" else None
        if is_copy or (callee is np.array and len(each.value.args) == 1 and not each.value.kws):
            if not _only_table(each, statements, function):
                return False
        elif not (callable(callee) and ORIGINALS.get(callee) in TABLES):
            return False
    return True
