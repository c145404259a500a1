"""Make compiled code do what Python does, where numba would silently differ.

Python raises for log(-1), and numba gives a NaN that `max` can swallow. Python's integers never wrap.
A float assigned to an int stays a float. Each of these raises here, or does not compile.
"""

from __future__ import annotations

import math
import operator
from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils, errors, ir, lowering, types
from numba.extending import overload_attribute

_DOUBLE = llvm.DoubleType()
_POWERS = (operator.pow, operator.ipow, pow, math.pow)
DIVISIONS = (
    operator.truediv,
    operator.itruediv,
    operator.floordiv,
    operator.ifloordiv,
    operator.mod,
    operator.imod,
)
_WRAPPING = {
    **dict.fromkeys((operator.add, operator.iadd), "sadd_with_overflow"),
    **dict.fromkeys((operator.sub, operator.isub), "ssub_with_overflow"),
    **dict.fromkeys((operator.mul, operator.imul), "smul_with_overflow"),
}
_SHIFTS = (operator.lshift, operator.ilshift, operator.rshift, operator.irshift)
_COMPARISONS = (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge)
_TO_INTEGER = (int, round, math.floor, math.ceil, math.trunc)
_OVERFLOW = "a whole number outgrew the 64 bits of compiled code; use a float"
_NEEDS_PYTHON = ("Py", "_Py", "NRT_", "numba_", "_numba_")


@overload_attribute(types.Integer, "value", inline="always")
def _value_of_member(number: Any) -> Any:
    """A record holds an IntEnum as its value."""

    def value(number: Any) -> Any:
        return number

    return value


class StrictLower(lowering.Lower):
    """numba's lowering to LLVM, with Python's checks."""

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.SetAttr) and isinstance(record := self.typeof(inst.target.name), types.Record):
            self._check_store(record.typeof(inst.attr), inst)
        elif isinstance(inst, ir.SetItem | ir.StaticSetItem):
            self._check_store(getattr(self.typeof(inst.target.name), "dtype", None), inst)
        elif isinstance(inst, ir.Assign) and (difference := self._difference(inst)):
            raise errors.UnsupportedError(difference, loc=inst.loc)
        known = len(self.module.globals)
        super().lower_inst(inst)
        if any(name.startswith(_NEEDS_PYTHON) for name in list(self.module.globals)[known:]):
            raise errors.UnsupportedError("this needs the Python interpreter", loc=inst.loc)

    def _difference(self, inst: Any) -> str | None:
        """Why numba would give this expression another meaning than Python does, if it would."""
        result = self.typeof(inst.target.name)
        number = getattr(result, "dtype", result) if isinstance(result, types.Array) else result
        if number == types.float32 or not getattr(number, "signed", True):
            return f"a {number} has arithmetic of its own; use a float or an int"
        if not isinstance(expr := inst.value, ir.Expr):
            return None
        if expr.op in ("getitem", "static_getitem") and isinstance(result, types.Array):
            source = self.typeof(expr.value.name)
            if isinstance(source, types.NestedArray):
                return "a slice of a list is a copy, which needs Python; index its elements instead"
        if expr.op not in ("unary", "binop", "inplace_binop"):
            return None
        kinds = [self.typeof(operand.name) for operand in expr.list_vars()]
        if expr.fn is operator.invert and isinstance(kinds[0], types.Boolean):
            return "~ of a bool is -1 or -2; write 'not'"
        if expr.fn in (operator.is_, operator.is_not):
            are_singletons = any(
                all(isinstance(kind, family) for kind in kinds)
                for family in (types.Boolean, types.EnumMember)
            )
            if not are_singletons and types.none not in kinds:
                return "'is' compares objects, and compiled code has only their values; write == or !="
        elif expr.fn is not operator.contains and any(isinstance(kind, types.Array) for kind in kinds):
            return "an operator is applied to a whole array; loop over its elements instead"
        return None

    def _check_store(self, target: Any, inst: Any) -> None:
        value = self.typeof(inst.value.name)
        if isinstance(target, types.Array):
            raise errors.UnsupportedError(
                "an array is replaced; assign to its elements instead", loc=inst.loc
            )
        if (isinstance(target, types.Integer) and isinstance(value, types.Float)) or (
            isinstance(target, types.Boolean) and not isinstance(value, types.Boolean)
        ):
            raise errors.UnsupportedError(
                f"a {value} is assigned to a variable of type {target}", loc=inst.loc
            )

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature, builder = self.fndesc.calltypes[expr], self.builder
        operands = (expr.lhs, expr.rhs)
        if op in _COMPARISONS and any(isinstance(self.typeof(each.name), types.Float) for each in operands):
            self._require_exact_as_floats(operands)
        if not all(
            isinstance(kind, types.Float | types.Integer) for kind in (*signature.args, signature.return_type)
        ):
            return super().lower_binop(resty, expr, op)
        if op in DIVISIONS:
            is_zero = builder.fcmp_ordered("==", self._as(expr.rhs, types.float64), _DOUBLE(0))
            self._raise_if(is_zero, ZeroDivisionError, "division by zero")
        elif op in _POWERS:
            return self._power(*operands, signature.return_type, resty)
        elif signature.return_type == types.int64 and op in _WRAPPING:
            outcome = getattr(builder, _WRAPPING[op])(
                *(self._as(operand, types.int64) for operand in operands)
            )
            self._raise_if(builder.extract_value(outcome, 1), OverflowError, _OVERFLOW)
        elif signature.return_type == types.int64 and op in _SHIFTS:
            value, places = (self._as(operand, types.int64) for operand in operands)
            self._raise_if(builder.icmp_unsigned(">", places, places.type(63)), OverflowError, _OVERFLOW)
            if op in _SHIFTS[:2]:
                back = builder.ashr(builder.shl(value, places), places)
                self._raise_if(builder.icmp_signed("!=", back, value), OverflowError, _OVERFLOW)
        return super().lower_binop(resty, expr, op)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        callee, signature = self.typeof(expr.func.name), self.fndesc.calltypes[expr]
        function = getattr(callee, "typing_key", None) or getattr(callee, "instance_type", None)
        if not all(isinstance(self.typeof(given.name), types.Float | types.Integer) for given in expr.args):
            return super().lower_call(resty, expr)
        if function in _POWERS and len(expr.args) == 2:
            return self._power(expr.args[0], expr.args[1], signature.return_type, resty)
        if function is round and len(signature.args) == 2 and signature.return_type == types.float64:
            return self._round(*self.fold_call_args(callee, signature, expr.args, expr.vararg, expr.kws))
        if function in _TO_INTEGER and function is not int:
            self._require_exact_as_floats(expr.args)
        if (
            function in _TO_INTEGER
            and signature.return_type == types.int64
            and signature.args[0] == types.float64
        ):
            self._raise_if(
                self._beyond(self._as(expr.args[0], types.float64), 2.0**63), OverflowError, _OVERFLOW
            )
        result = super().lower_call(resty, expr)
        if getattr(function, "__module__", None) == "math" and resty == types.float64:
            self._check_domain(result, [self._as(given, types.float64) for given in expr.args])
        return result

    def _power(self, base: Any, exponent: Any, kind: Any, resty: Any) -> Any:
        """Call libm as Python does. Repeated multiplication would differ in the last bit."""
        power = cgutils.get_or_insert_function(self.module, llvm.FunctionType(_DOUBLE, [_DOUBLE] * 2), "pow")
        power.attributes.add("nobuiltin")
        arguments = [self._as(base, types.float64), self._as(exponent, types.float64)]
        result = self.builder.call(power, arguments)
        self._check_power(result, arguments)
        if isinstance(kind, types.Integer):
            self._raise_if(self._beyond(result, 2.0**53), OverflowError, _OVERFLOW)
            is_negative = self.builder.fcmp_ordered("<", arguments[1], _DOUBLE(0))
            self._raise_if(is_negative, ValueError, "an int has a negative power; write the base as a float")
        return self.context.cast(self.builder, result, types.float64, resty)

    def _check_power(self, result: Any, arguments: list[Any]) -> None:
        self._check_domain(result, arguments)

    def _round(self, value: Any, digits: Any) -> Any:
        """Round the exact value, as Python does: 2.675 is a little less, so it gives 2.67."""
        builder = self.builder

        def call(name: str, *arguments: Any) -> Any:
            kind = llvm.FunctionType(_DOUBLE, [_DOUBLE] * len(arguments))
            return builder.call(self.module.declare_intrinsic(f"llvm.{name}", [_DOUBLE], kind), arguments)

        digits = builder.sitofp(digits, _DOUBLE)
        self._raise_if(self._beyond(digits, 23.0), ValueError, "compiled code rounds to at most 22 digits")
        scale, is_decimal = (
            call("pow", _DOUBLE(10), call("fabs", digits)),
            builder.fcmp_ordered(">=", digits, _DOUBLE(0)),
        )
        scaled = builder.select(is_decimal, builder.fmul(value, scale), builder.fdiv(value, scale))
        lost = builder.select(
            is_decimal,
            call("fma", value, scale, builder.fneg(scaled)),
            call("fma", builder.fneg(scaled), scale, value),
        )
        whole = call("rint", scaled)
        is_false_tie = builder.and_(
            builder.fcmp_ordered("==", call("fabs", builder.fsub(scaled, whole)), _DOUBLE(0.5)),
            builder.fcmp_ordered("!=", lost, _DOUBLE(0)),
        )
        whole = builder.select(
            is_false_tie, builder.fadd(scaled, call("copysign", _DOUBLE(0.5), lost)), whole
        )
        rounded = builder.select(is_decimal, builder.fdiv(whole, scale), builder.fmul(whole, scale))
        return builder.select(self._beyond(scaled, 2.0**53), value, call("copysign", rounded, value))

    def _require_exact_as_floats(self, variables: Any) -> None:
        """Python keeps every digit of an int here, and numba goes through a float."""
        for variable in variables:
            if isinstance(self.typeof(variable.name), types.Integer):
                shifted = self.builder.add(self._as(variable, types.int64), llvm.IntType(64)(2**53))
                is_long = self.builder.icmp_unsigned(">", shifted, shifted.type(2**54))
                self._raise_if(
                    is_long, OverflowError, "an int above 2**53 is used as a float; write float(...)"
                )

    def _check_domain(
        self, result: Any, arguments: list[Any], message: str = "math domain or range error"
    ) -> None:
        builder = self.builder
        with cgutils.if_unlikely(builder, self._beyond(result, math.inf)):
            is_new = cgutils.true_bit
            for argument in arguments:
                is_new = builder.and_(is_new, builder.not_(self._beyond(argument, math.inf)))
            self._raise_if(is_new, ValueError, message)

    def _beyond(self, value: Any, limit: float) -> Any:
        """Whether the value is NaN, or at least `limit` in size."""
        size = self.builder.call(self.module.declare_intrinsic("llvm.fabs", [_DOUBLE]), [value])
        return self.builder.fcmp_unordered(">=", size, _DOUBLE(limit))

    def _as(self, variable: Any, kind: Any) -> Any:
        return self.context.cast(self.builder, self.loadvar(variable.name), self.typeof(variable.name), kind)

    def _raise_if(self, condition: Any, error: type[Exception], message: str) -> None:
        with cgutils.if_unlikely(self.builder, condition):
            self.return_exception(error, (message,), loc=self.loc)
