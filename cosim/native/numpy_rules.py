"""Divide, raise to a power and round as numpy does, where Python would be working on numpy's numbers.

Where that is so is known only once the whole program is typed. So each such operation reads a global, which
`define_rules` then makes a constant, and the optimiser drops the other branch.
"""

from __future__ import annotations

import math
import operator
from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils, ir, types

from cosim.native.numpy_functions import round_scaled
from cosim.native.origins import Body, Origins, Rules
from cosim.native.strictness import DIVISIONS, StrictLower

ORIGINS = "_cosim_origins"
"""The global under which a function that is being compiled holds its program's `Origins`."""

_BYTE, _DOUBLE = llvm.IntType(8), llvm.DoubleType()
_EITHER = (
    "{}. On mosaik, numpy may go on with inf or nan here, since the number is numpy's in some steps or calls "
    "and Python's in others. Guard against this case, or write np.float64(...)"
)


def define_rules(module: llvm.Module, answers: list[Rules]) -> None:
    for number, rules in enumerate(answers):
        _global(module, number, rules).global_constant = True


def _global(module: llvm.Module, number: int, rules: Rules) -> Any:
    variable = llvm.GlobalVariable(module, _BYTE, f"cosim.rules.{number}")
    variable.initializer = _BYTE(int(rules))
    return variable


class NumpyLower(StrictLower):
    """The lowering of a program that uses numpy."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self._function = self.func_ir.func_id.func
        self._origins: Origins = self._function.__globals__[ORIGINS]
        blocks = [list(block.body) for block in self.blocks.values()]
        self._origins.bodies.append(Body(self._function, blocks, self.fndesc.typemap))

    def lower_inst(self, inst: Any) -> None:
        self._target = inst.target.name if isinstance(inst, ir.Assign) else ""
        super().lower_inst(inst)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        if op in DIVISIONS and isinstance(resty, types.Number):
            is_remainder = op in (operator.mod, operator.imod)
            return self._choose(
                self._divides_by_zero(expr.rhs),
                lambda: self._by_zero(expr.lhs, expr.rhs, resty, is_remainder),
                lambda: super(NumpyLower, self).lower_binop(resty, expr, op),
            )
        return super().lower_binop(resty, expr, op)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        callee, signature = self.typeof(expr.func.name), self.fndesc.calltypes[expr]
        function = getattr(callee, "typing_key", None)

        def as_python() -> Any:
            return super(NumpyLower, self).lower_call(resty, expr)

        def divmod_by_zero() -> Any:
            parts = [
                self._by_zero(expr.args[0], expr.args[1], resty[0], is_remainder)
                for is_remainder in (False, True)
            ]
            return self.context.make_tuple(self.builder, resty, parts)

        def round_as_numpy() -> Any:
            arguments = self.fold_call_args(callee, signature, expr.args, expr.vararg, expr.kws)
            rounded = self.context.compile_internal(self.builder, round_scaled.py_func, signature, arguments)
            return self.context.cast(self.builder, rounded, signature.return_type, resty)

        if function is divmod and len(expr.args) == 2:
            return self._choose(self._divides_by_zero(expr.args[1]), divmod_by_zero, as_python)
        if function is round and len(signature.args) == 2:
            return self._choose(self._follows(Rules.NUMPY), round_as_numpy, as_python)
        return as_python()

    def _check_power(self, result: Any, arguments: list[Any]) -> None:
        with self.builder.if_then(self._follows(Rules.EITHER)):
            self._check_domain(result, arguments, _EITHER.format("math domain or range error"))
        with self.builder.if_then(self._follows(Rules.PYTHON)):
            super()._check_power(result, arguments)

    def _follows(self, rules: Rules) -> Any:
        """Whether the present statement follows these rules."""
        variable = _global(self.module, len(self._origins.questions), Rules.PYTHON)
        variable.linkage = "weak"
        self._origins.questions.append((self._function, self._target))
        return self.builder.icmp_unsigned("==", self.builder.load(variable), _BYTE(int(rules)))

    def _divides_by_zero(self, divisor: Any) -> Any:
        """Whether numpy does. Python's division by zero is left to raise."""
        is_zero = self.builder.fcmp_ordered("==", self._as(divisor, types.float64), _DOUBLE(0))
        is_in_doubt = self.builder.and_(is_zero, self._follows(Rules.EITHER))
        self._raise_if(is_in_doubt, ZeroDivisionError, _EITHER.format("division by zero"))
        return self.builder.and_(is_zero, self._follows(Rules.NUMPY))

    def _by_zero(self, dividend: Any, zero: Any, kind: Any, is_remainder: bool) -> Any:
        if isinstance(kind, types.Integer) or is_remainder:
            return self.context.get_constant(kind, 0 if isinstance(kind, types.Integer) else math.nan)
        return self.builder.fdiv(self._as(dividend, types.float64), self._as(zero, types.float64))

    def _choose(self, condition: Any, if_so: Any, otherwise: Any) -> Any:
        slot = None
        with self.builder.if_else(condition) as branches:
            for branch, compute in zip(branches, (if_so, otherwise), strict=True):
                with branch:
                    value = compute()
                    slot = slot or cgutils.alloca_once(self.builder, value.type)
                    self.builder.store(value, slot)
        return self.builder.load(slot)
