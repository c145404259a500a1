"""Compile a gathered program with numba, to LLVM code that needs nothing but libm."""

from __future__ import annotations

import linecache
import re
import sysconfig
import traceback
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core import compiler, errors, ir, ir_utils, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass

from cosim.native.inheritance import PARENT, without_super
from cosim.native.numpy_functions import TablesAsTuples, stand_in
from cosim.native.numpy_rules import ORIGINS, NumpyLower
from cosim.native.origins import Differs, Origins, Rules
from cosim.native.program import Namespace, NotCompilable, Program, Property, Routine, Unusable
from cosim.native.strictness import StrictLower
from cosim.native.unbound import GuardLocals

_jit: Any = numba.jit  # its stubs lack the options that leave the Python wrappers out
_TRANSLATOR = "_cosim_translator"
_TAKES_SELF = "_cosim_takes_self"
_COLOUR_CODES = re.compile(r"\x1b\[[\d;]*m")
_BOILERPLATE = ("Failed in ", "During:", "Internal error at", "Enable logging")


@dataclass(frozen=True)
class Translated:
    """A function in numba's calling convention: `i32 f(ptr result, ptr exception, arguments...)`."""

    symbol: str
    assembly: str
    place: str


class Translator:
    def __init__(
        self,
        program: Program,
        fields: Sequence[str] = (),
        checked: bool = True,
        origins: Origins | None = None,
    ) -> None:
        self.program, self.fields, self.checked = program, fields, checked
        self.origins = origins
        self.failures: list[tuple[str, int, str]] = []
        self._dispatchers: dict[Routine, Any] = {}

    def translate(self, routine: Routine, argument_types: tuple[Any, ...]) -> Translated:
        code = routine.function.__code__
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dispatcher = self.realise(routine)
            try:
                dispatcher.compile(argument_types)
            except Exception as error:  # numba raises many kinds
                self.failures.append((code.co_filename, code.co_firstlineno, _reason(error)))
                raise NotCompilable(self._fault()) from None
        if self.origins:
            self.origins.entries.append(dispatcher.py_func)
        result = dispatcher.overloads[argument_types]
        place = f"{code.co_filename}, line {code.co_firstlineno}"
        if result.signature.return_type != numba.none and self.checked:
            raise NotCompilable(f"{place}: {code.co_name} returns a value; assign it to an output instead")
        return Translated(result.fndesc.mangled_name, result.library.get_llvm_str(), place)

    def rules(self) -> list[Rules]:
        """Whose rules each operation in doubt follows, once all is translated. Raises NotCompilable."""
        try:
            return self.origins.answers() if self.origins else []
        except Differs as error:
            reason, place = error.args
            self.failures = [(place.filename, place.line, reason)]
            raise NotCompilable(self._fault()) from None

    def realise(self, value: Any) -> Any:
        """Return what numba should see in place of a gathered value."""
        if isinstance(value, Routine):
            return self._dispatchers.get(value) or self._dispatcher(value)
        if isinstance(value, Namespace):
            module = ModuleType("namespace")
            vars(module).update({name: self.realise(item) for name, item in value.attributes.items()})
            return module
        return type(value.kind, (), {})() if isinstance(value, Unusable) else stand_in(value)

    def _dispatcher(self, routine: Routine) -> Any:
        code = routine.function.__code__
        cells = dict(zip(code.co_freevars, routine.cells, strict=True))
        if "super" in routine.names and routine.takes_self:
            try:
                code = without_super(routine.function)
            except NotCompilable as error:
                self.failures.append(("", 0, str(error)))
        if routine.keywords_are_positional:
            code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
        names: dict[str, Any] = {"__name__": "model", _TRANSLATOR: self, _TAKES_SELF: routine.takes_self}
        names[ORIGINS] = self.origins
        function = FunctionType(code, names, closure=tuple(CellType() for _ in code.co_freevars))
        dispatcher = self._dispatchers[routine] = _jit(
            nopython=True,
            _nrt=False,
            no_cpython_wrapper=True,
            no_cfunc_wrapper=True,
            boundscheck=self.checked,
            error_model="python" if self.checked else "numpy",
            pipeline_class=_Pipeline,
        )(_with_defaults(function, [self.realise(value) for value in routine.defaults]))
        # Filled in last, since functions may refer to each other.
        names.update({name: self.realise(value) for name, value in routine.names.items()})
        names[PARENT] = self.realise(Namespace(routine.inherited))
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            cell.cell_contents = self.realise(cells[name])
        return dispatcher

    def _fault(self) -> str:
        """The innermost failure in the user's own files."""
        libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib"))
        theirs = [failure for failure in self.failures if not failure[0].startswith(libraries)]
        file, line, reason = (theirs or self.failures)[0]
        source = linecache.getline(file, line).strip()
        return f"{file}, line {line}{f' ({source})' if source else ''}: {reason}" if file else reason


def _with_defaults(function: FunctionType, defaults: list[Any]) -> FunctionType:
    function.__defaults__ = tuple(defaults) or None
    return function


def _reason(error: Exception) -> str:
    lines = [line.strip() for line in _COLOUR_CODES.sub("", str(error)).splitlines()]
    reason = next(
        (line for line in lines if line and not line.startswith(_BOILERPLATE)), type(error).__name__
    )
    if "NRT" in reason:
        return "this makes a list, an array or a text, which needs Python"
    if "intrinsic _table" in reason:
        return "a table is a tuple, a row of an array, or a list that is not changed or used otherwise"
    if found := re.match(r"No implementation of function Function\(<function (\w+) at", reason):
        return f"{found[1]} of numpy or another library does not compile with these arguments"
    if "'namespace' has no attribute '__call__'" in reason:
        return "this makes a Python object"
    reason = re.sub(r"<class '(?:[\w.]+\.)?([^']+)'>", r"\1", re.sub(r"Record\(.*\)", "the model", reason))
    return reason.partition(" Raised from")[0][:200].rstrip(":.")


@register_pass(mutates_CFG=False, analysis_only=False)
class _BindMembers(FunctionPass):
    """Replace `self.method(...)`, `self.property` and `self.CONSTANT` by what the model's class gives them."""

    _name = "cosim_bind_members"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        names, function = state.func_id.func.__globals__, state.func_ir
        if not names[_TAKES_SELF]:
            return False
        bound: dict[str, Any] = {}
        for block in function.blocks.values():
            block.body = [
                new for old in block.body for new in self._bind(old, function, names[_TRANSLATOR], bound)
            ]
        _pass_self(function, bound)
        function._definitions = ir_utils.build_definitions(function.blocks)
        return True

    def _bind(
        self, statement: Any, function: Any, translator: Translator, bound: dict[str, Any]
    ) -> list[Any]:
        value: Any = getattr(statement, "value", None)
        is_read = isinstance(value, ir.Expr) and value.op == "getattr"
        if not (is_read or isinstance(statement, ir.SetAttr)):
            return [statement]
        owner, name = (value.value, value.attr) if is_read else (statement.target, statement.attr)
        owner = ir_utils.guard(ir_utils.get_definition, function, owner)
        if not (isinstance(owner, ir.Arg) and owner.index == 0) or name in translator.fields:
            return [statement]
        if not (is_read and name in translator.program.members):
            message = f"{name} is not a number that the model has before the run; declare it as a State"
            raise errors.UnsupportedError(message, statement.loc)
        member, place = translator.program.members[value.attr], statement.loc
        if isinstance(member, Property):
            getter = statement.target.scope.redefine("$getter", place)
            statement.value = ir.Expr.call(getter, [value.value], (), place)
            return [
                ir.Assign(ir.Global(value.attr, translator.realise(member.getter), place), getter, place),
                statement,
            ]
        if isinstance(member, Routine) and member.takes_self:
            bound[statement.target.name] = value.value
        statement.value = ir.Global(value.attr, translator.realise(member), place)
        return [statement]


def _pass_self(function: Any, bound: dict[str, Any]) -> None:
    """Give each call of a bound method the model as its first argument."""
    assignments = [each for block in function.blocks.values() for each in block.find_insts(ir.Assign)]
    copies = [(each.target.name, each.value.name) for each in assignments if isinstance(each.value, ir.Var)]
    # A method is copied from block to block when one of its arguments has a condition in it.
    while aliases := {
        target: bound[source] for target, source in copies if source in bound and target not in bound
    }:
        bound |= aliases
    for each in assignments:
        value, is_copy = each.value, isinstance(each.value, ir.Var)
        is_call = isinstance(value, ir.Expr) and value.op == "call"
        used = (
            [*value.args, *dict(value.kws).values()]
            if is_call
            else value.list_vars()
            if isinstance(value, ir.Expr)
            else []
        )
        is_mixed = each.target.name in bound and is_copy and value.name not in bound
        if is_mixed or any(variable.name in bound for variable in used):
            raise errors.UnsupportedError("a method is used as a value; call it directly", each.loc)
        if is_call and value.func.name in bound:
            value.args = [bound[value.func.name], *value.args]


@register_pass(mutates_CFG=True, analysis_only=False)
class _StrictLowering(typed_passes.NativeLowering):
    _name = "cosim_strict_lowering"

    @property
    def lowering_class(self) -> Any:
        return StrictLower


@register_pass(mutates_CFG=True, analysis_only=False)
class _NumpyLowering(typed_passes.NativeLowering):
    _name = "cosim_numpy_lowering"

    @property
    def lowering_class(self) -> Any:
        return NumpyLower


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_BindMembers, untyped_passes.IRProcessing)
        translator = self.state.func_id.func.__globals__[_TRANSLATOR]
        if translator.origins:
            passes.add_pass_after(TablesAsTuples, _BindMembers)
        if translator.checked:
            lowering = _NumpyLowering if translator.origins else _StrictLowering
            passes.add_pass_after(GuardLocals, _BindMembers)
            passes.passes = [
                (lowering if step is typed_passes.NativeLowering else step, text)
                for step, text in passes.passes
            ]
        passes.finalize()
        return [passes]

    def compile_extra(self, func: FunctionType) -> Any:
        try:
            return super().compile_extra(func)
        except Exception as error:
            failure = (func.__code__.co_filename, _line_of(error, func.__code__), _reason(error))
            func.__globals__[_TRANSLATOR].failures.append(failure)
            raise


def _line_of(error: Exception, code: CodeType) -> int:
    """Not every error of numba has a place, but then the step that raised it knows where it was."""
    places = [getattr(error, "loc", None)]
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        places += [getattr(frame.f_locals.get(name), "loc", None) for name in ("inst", "constraint")]
    for place in places:
        if isinstance(place, ir.Loc) and place.filename == code.co_filename:
            return place.line
    in_text = re.search(r"Raised from .* \((\d+)\)", str(error))
    return int(in_text[1]) if in_text else code.co_firstlineno
