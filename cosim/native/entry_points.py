"""Wrap compiled methods in C functions.

    int32 cosim_step(void *record, const double *inputs, double *outputs, double t, double dt)
    int32 cosim_initialise(void *record, const double *inputs, double *outputs, double t, double dt)

Each returns 0, or NOT_FINITE if a state is not finite, or n for the n-th of the module's `faults`.
"""

from __future__ import annotations

import pickle
import re
from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.extending import intrinsic

from cosim.base.errors import StopRun
from cosim.native.layout import Kinds, Layout
from cosim.native.numpy_rules import define_rules
from cosim.native.objects import NOT_FINITE, Fault, Module
from cosim.native.origins import Origins
from cosim.native.program import NotCompilable, Program, Routine
from cosim.native.translation import Translated, Translator

_I8, _I32, _I64, _DOUBLE, _POINTER = (
    ir.IntType(8),
    ir.IntType(32),
    ir.IntType(64),
    ir.DoubleType(),
    ir.PointerType(),
)
_STORED_AS = {"f": _DOUBLE, "i": _I64, "b": _I8}
_RETURNED_NONE = -2  # numba's status for a function that returns None
_PICKLE = re.compile(r'^@"?(\.const\.pickledata\.[0-9a-f]+(?:\.\d+)?)"? = .*? c"(.*)"', re.MULTILINE)
_LIBM = re.compile(
    r"a?(sin|cos|tan)h?|atan2|sincos|cbrt|sqrt|pow|hypot|erfc?|exp(2|m1)?|log(2|10|1p)?|ceil|floor|rint|round|trunc"
    r"|copysign|fabs|fmod|nextafter|mem(cpy|move|set)|llvm\..*"
)


def model_module(
    program: Program, layout: Layout, methods: dict[str, Routine], kinds: dict[str, Kinds] | None
) -> Module:
    """Compile a model's methods, each as `cosim_<name>`. `kinds` are its fields' types, if it uses numpy."""
    for name in layout.names:
        if layout.dtype[name].shape and layout.dtype[name].base.kind == "b":  # numba's records have none
            raise NotCompilable(f"{name} is a list of bools; declare it as list[int]")
    origins = None if kinds is None else Origins(kinds)
    translator, record = Translator(program, layout.names, origins=origins), numba.from_dtype(layout.dtype)
    translated = {
        name: translator.translate(
            routine, (record, numba.float64, numba.float64)[: 3 if name == "step" else 1]
        )
        for name, routine in methods.items()
    }
    module = _linked(list(translated.values()))
    faults = {name: _fault(data) for name, data in _PICKLE.findall(str(module))}
    for variable in module.global_variables:
        if variable.name in faults:
            variable.linkage = "external"
    wrappers = ir.Module()
    define_rules(wrappers, translator.rules())
    pickles = [ir.GlobalVariable(wrappers, _I8, name) for name in faults]
    for name, function in translated.items():
        _wrap_method(wrappers, name, function.symbol, layout, pickles)
    return _finished(module, wrappers, list(faults.values()), next(iter(translated.values())).place)


def function_module(program: Program, routine: Routine, pointees: Sequence[str]) -> Module:
    """Compile a trusted function of pointers to the named numba types, as `int64 cosim_function(...)`."""
    arguments = tuple(numba.types.CPointer(getattr(numba, name)) for name in pointees)
    translated = Translator(program, checked=False).translate(routine, arguments)
    wrappers = ir.Module()
    inner = ir.Function(wrappers, ir.FunctionType(_I32, [_POINTER] * (len(arguments) + 2)), translated.symbol)
    outer = ir.Function(wrappers, ir.FunctionType(_I64, [_POINTER] * len(arguments)), "cosim_function")
    builder = ir.IRBuilder(outer.append_basic_block())
    result = builder.alloca(_I64)
    builder.call(inner, [result, builder.alloca(_POINTER), *outer.args])
    builder.ret(builder.load(result, typ=_I64))
    return _finished(_linked([translated]), wrappers, [], translated.place)


@intrinsic
def native_call(
    context: Any, function: Any, state: Any, bus: Any, inputs: Any, outputs: Any, t: Any, dt: Any
) -> Any:
    """Call a `NativeStep` by its address, with inputs and outputs given as places on the bus."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function, state, bus, inputs, outputs, t, dt = arguments
        kind = ir.FunctionType(_I32, [_I8.as_pointer(), bus.type, bus.type, _DOUBLE, _DOUBLE])
        pointers = [
            builder.inttoptr(state, kind.args[0]),
            builder.gep(bus, [inputs]),
            builder.gep(bus, [outputs]),
        ]
        return builder.call(builder.inttoptr(function, kind.as_pointer()), [*pointers, t, dt])

    return numba.int32(function, state, bus, inputs, outputs, t, dt), generate


def _linked(functions: list[Translated]) -> Any:
    module = llvm.parse_assembly(functions[0].assembly)
    for function in functions[1:]:
        module.link_in(llvm.parse_assembly(function.assembly))
    return module


def _fault(escaped: str) -> Fault:
    """Read one of the exceptions that numba has just pickled into the module."""
    data = re.sub(
        rb"\\(\\|[0-9A-F]{2})",
        lambda m: b"\\" if m[1] == b"\\" else bytes.fromhex(m[1].decode()),
        escaped.encode(),
    )
    kind, arguments, place = pickle.loads(data)
    return Fault(
        kind="StopRun" if kind and issubclass(kind, StopRun) else getattr(kind, "__name__", "Exception"),
        message=", ".join(map(str, arguments or ())),
        file=place[1] if place else "",
        line=place[2] if place else 0,
    )


def _wrap_method(module: ir.Module, name: str, symbol: str, layout: Layout, pickles: list[Any]) -> None:
    outer = ir.Function(module, ir.FunctionType(_I32, [_POINTER] * 3 + [_DOUBLE] * 2), f"cosim_{name}")
    record, inputs, outputs, *times = outer.args
    for pointer in (record, inputs, outputs):
        pointer.add_attribute("noalias")
    times = times if name == "step" else []
    inner = ir.Function(module, ir.FunctionType(_I32, [_POINTER] * 3 + [_DOUBLE] * len(times)), symbol)
    builder = ir.IRBuilder(outer.append_basic_block())
    result, exception = builder.alloca(_POINTER), builder.alloca(_POINTER)

    def at(base: Any, offset: int) -> Any:
        return builder.gep(base, [_I64(offset)], source_etype=_I8)

    def read(field: str) -> Any:
        kind = _STORED_AS[layout.dtype[field].kind]
        value = builder.load(at(record, layout.offset(field)), typ=kind)
        return value if kind is _DOUBLE else builder.sitofp(value, _DOUBLE)

    for index, field in enumerate(layout.inputs):
        value, kind = builder.load(at(inputs, 8 * index), typ=_DOUBLE), _STORED_AS[layout.dtype[field].kind]
        if kind is _I8:
            value = builder.zext(builder.fcmp_unordered("!=", value, _DOUBLE(0)), _I8)
        elif kind is _I64:
            floor = module.declare_intrinsic("llvm.floor", [_DOUBLE])
            value = builder.fptosi(builder.call(floor, [builder.fadd(value, _DOUBLE(0.5))]), _I64)
        builder.store(value, at(record, layout.offset(field)))

    status = builder.call(inner, [result, exception, record, *times])
    failed = builder.and_(*(builder.icmp_signed("!=", status, _I32(fine)) for fine in (0, _RETURNED_NONE)))
    with builder.if_then(failed, likely=False):
        raised, number = (
            builder.load(builder.load(exception, typ=_POINTER), typ=_POINTER),
            _I32(len(pickles) + 1),
        )
        for index, data in enumerate(pickles, start=1):
            number = builder.select(builder.icmp_unsigned("==", raised, at(data, 0)), _I32(index), number)
        builder.ret(number)

    for index, field in enumerate(layout.outputs):
        builder.store(read(field), at(outputs, 8 * index))
    broken = ir.IntType(1)(0)
    for field in layout.watched:
        size = builder.call(module.declare_intrinsic("llvm.fabs", [_DOUBLE]), [read(field)])
        broken = builder.or_(broken, builder.fcmp_unordered("==", size, _DOUBLE(float("inf"))))
    builder.ret(builder.select(broken, _I32(NOT_FINITE), _I32(0)))


def _finished(module: Any, wrappers: ir.Module, faults: list[Fault], place: str) -> Module:
    """Join the wrappers on, hide everything else, and make sure that nothing is left that needs Python."""
    exported = [function.name for function in wrappers.functions if function.name.startswith("cosim_")]
    wrappers.triple, wrappers.data_layout = module.triple, module.data_layout
    module.link_in(llvm.parse_assembly(str(wrappers)))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exported and not value.name.startswith("llvm."):
            value.linkage = "internal"
    machine = llvm.Target.from_triple(module.triple).create_target_machine()
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=0)))
    needed = {value.name for value in (*module.functions, *module.global_variables) if value.is_declaration}
    if foreign := sorted(name for name in needed if not _LIBM.fullmatch(name)):
        raise NotCompilable(f"{place}: it calls {foreign[0]}, which needs Python")
    return Module(str(module), exported, faults)
