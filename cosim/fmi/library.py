"""An FMU's library in this process: FMPy's bindings, loaded leniently, with a log and bulk access to values."""

from __future__ import annotations

import ctypes
import math
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fmpy import calloc, fmi1, fmi2, fmi3, free
from fmpy.logging import addLoggerProxy

from cosim.base.errors import UserError

OK, WARNING, DISCARD, ERROR, FATAL = range(5)
NUMBERS: dict[str, Any] = {
    "Float64": ctypes.c_double,
    "Float32": ctypes.c_float,
    **{
        f"{sign}Int{bits}": getattr(ctypes, f"c_{sign.lower()}int{bits}")
        for bits in (8, 16, 32, 64)
        for sign in ("", "U")
    },
}
_MESSAGES_KEPT = 5
_TROUBLES = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal")
_OLD_NAMES = {"Float64": "Real", "Int32": "Integer"}
_POINTER, _SIZE = ctypes.c_void_p, ctypes.c_size_t
# C lets a caller pass more arguments than a function reads, so FMI 3's signatures serve all versions.
_ACCESS = ctypes.CFUNCTYPE(ctypes.c_int, _POINTER, _POINTER, _SIZE, _POINTER, _SIZE)
_SET_LOGGING = ctypes.CFUNCTYPE(ctypes.c_int, _POINTER, ctypes.c_int, _SIZE, _POINTER)
DO_STEP = ctypes.CFUNCTYPE(ctypes.c_int, _POINTER, *[ctypes.c_double] * 2, ctypes.c_int, *[_POINTER] * 4)
_BINDINGS = {
    1: (fmi1.FMU1Slave, fmi1.FMU1Model),
    2: (fmi2.FMU2Slave, fmi2.FMU2Model),
    3: (fmi3.FMU3Slave, fmi3.FMU3Model),
}


class FmuError(Exception):
    """The FMU failed, or cannot do what it was asked."""


class Access(NamedTuple):
    """A variable to get or set, with the number of its elements."""

    name: str
    type: str
    reference: int
    size: int
    is_tuned: bool = False
    """It is a parameter used as an input, and is set only when it changes, which may cost the FMU much work."""


def limits(kind: str) -> tuple[int, int]:
    """The least value of an integer type, and the first one that is too large."""
    bits = 8 * ctypes.sizeof(NUMBERS[kind])
    return (0, 2**bits) if kind.startswith("U") else (-(2 ** (bits - 1)), 2 ** (bits - 1))


class _Missing:
    """Stands for a function that the binary omits, which matters only if it is called."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *arguments: Any) -> None:
        raise FmuError(f"its binary lacks the function {self.name}")


class _Symbols:
    def __init__(self, path: Path, identifier: str) -> None:
        self._dll, self._identifier = _load(path), identifier
        self._handle = self._dll._handle

    def __getattr__(self, name: str) -> Any:
        # Code compiled from an FMU's sources may have the model's name before each function's.
        found = getattr(self._dll, name, None) or getattr(self._dll, f"{self._identifier}_{name}", None)
        return found or _Missing(name)


def _load(path: Path, waiting: tuple[Path, ...] = ()) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        reason = str(error).replace(f"{path}: ", "")
    needed = re.match(r"([^/:]+): cannot open shared object", reason)
    beside = needed and path.with_name(needed[1])
    if beside and beside.is_file() and beside not in waiting:  # shipped with it, but on no search path
        _load(beside, (*waiting, beside))
        return _load(path, (*waiting, beside))
    cure = f"Install the library {needed[1]}" if needed else "Install what it needs"
    raise UserError(f"its binary cannot be loaded: {reason}. {cure}, or ask its maker for another build.")


# FMPy's proxy, which formats FMI 1 and 2 messages, has one logger for the whole process.
_open: dict[bytes, Library] = {}


@fmi2.fmi2CallbackLoggerTYPE
def _logger(environment: Any, name: bytes, status: int, category: bytes, message: bytes) -> None:
    if _open:
        (_open.get(name) or list(_open.values())[-1]).note(environment, status, category, message)
    else:  # someone else uses FMPy in this process
        fmi1.printLogMessage(environment, name, status, category, message)


class Library:
    """One instance of the FMU. `fmi` is FMPy's object for it."""

    def __init__(self, path: Path, folder: Path, identifier: str, version: int, is_exchange: bool) -> None:
        self.version, self.messages = version, list[str]()
        self.worst = OK
        binding = _BINDINGS[version][is_exchange]
        # FMPy's own constructor changes the working directory, and wants every optional function.
        fmi = self.fmi = binding.__new__(binding)
        vars(fmi).update(modelIdentifier=identifier, unzipDirectory=str(folder), fmiCallLogger=None)
        vars(fmi).update(component=None, _functions={}, dll=_Symbols(path, identifier))
        fmi._loadFunctions()
        if (
            version == 1 and not is_exchange
        ):  # FMPy 0.3.32 reads this status as a string, and crashes if it is not 0
            fmi._functions["fmi1InitializeSlave"].restype = ctypes.c_int
        self._key, self._prints = b"", False

    def instantiate(self, name: str, token: str, logging: bool | None, categories: Sequence[str]) -> None:
        """With `logging` None, it is asked for its warnings and errors: many say nothing unless logging is on."""
        self._prints, is_on = bool(logging), logging is not False
        while name.encode() in _open:
            name += "_"
        self._key, self.fmi.instanceName, self.fmi.guid = name.encode(), name, token
        _open[self._key] = self
        try:
            if self.version == 3:
                self.fmi.instantiate(loggingOn=is_on, logMessage=self.note)
            else:
                callbacks = {"functions" if self.version == 1 else "callbacks": self._callbacks()}
                self.fmi.instantiate(loggingOn=is_on, **callbacks)
        except FmuError:
            raise
        except Exception:  # FMPy's way to say that there is no instance
            self.fmi.component = None
        if not self.fmi.component:
            raise FmuError("it could not be instantiated")
        if logging is None and "logStatusError" in categories and self.has("SetDebugLogging"):
            wanted = [name.encode() for name in categories if name in _TROUBLES]
            choose = self.function("SetDebugLogging", _SET_LOGGING)
            choose(self.fmi.component, 0, 0, None)  # tracing every call would be slow
            choose(self.fmi.component, 1, len(wanted), (ctypes.c_char_p * len(wanted))(*wanted))

    def _callbacks(self) -> Any:
        callbacks = fmi1.fmi1CallbackFunctions() if self.version == 1 else fmi2.fmi2CallbackFunctions()
        kinds = dict(callbacks._fields_)
        callbacks.logger = ctypes.cast(_logger, kinds["logger"])
        callbacks.allocateMemory = ctypes.cast(calloc, kinds["allocateMemory"])
        callbacks.freeMemory = ctypes.cast(free, kinds["freeMemory"])
        addLoggerProxy(ctypes.byref(callbacks))
        return callbacks

    def note(self, environment: Any, status: int, category: bytes, message: bytes | None) -> None:
        if status < WARNING and not self._prints:
            return
        text = (message or b"").decode(errors="replace").strip()[:1000]
        if self._prints:
            print(
                f"{self._key.decode()} [{(category or b'').decode(errors='replace')}] {text}", file=sys.stderr
            )
        if status >= WARNING and text and text not in self.messages:
            self.messages = [*self.messages, text][-_MESSAGES_KEPT:]

    def has(self, name: str) -> bool:
        return not isinstance(self.fmi._functions[f"fmi{self.version}{name}"], _Missing)

    def function(self, name: str, signature: Any) -> Any:
        found = self.fmi._functions[f"fmi{self.version}{name}"]
        return ctypes.cast(found, signature) if self.has(name) else found()

    def failure(self, function: str, status: int) -> FmuError:
        self.worst = max(self.worst, status)
        word = {DISCARD: "discard", ERROR: "error", FATAL: "fatal"}.get(status, status)
        return FmuError(f"{function} returned the status {word}")

    def close(self, is_initialised: bool) -> None:
        try:
            if self.fmi.component and self.worst < FATAL:  # after that, no call at all is allowed
                try:
                    if is_initialised and self.worst < ERROR:
                        self.fmi.terminate()
                finally:
                    self.fmi.freeInstance()
            elif not self.fmi.component:
                self.fmi.freeLibrary()
        except (FmuError, fmi1.FMICallException):
            pass  # the results are in, and nothing can be done about it
        finally:
            _open.pop(self._key, None)


class Call(NamedTuple):
    name: str
    function: Any
    references: Any
    buffer: Any
    is_tuned: bool


class Transfer:
    """Gets or sets some variables with one call for each type. Values are flat, in the variables' order."""

    def __init__(self, library: Library, verb: str, accesses: Sequence[Access]) -> None:
        self.library, self.calls = library, list[Call]()
        version, places = library.version, {}
        self.tuned: dict[str, bytes] = {}
        """What each call for tuned parameters last set. Those calls come last."""
        kinds = [(access.is_tuned and verb == "Set", access.type) for access in accesses]
        for is_tuned, kind in sorted(dict.fromkeys(kinds), key=lambda pair: pair[0]):
            group = [
                (number, one) for number, one in enumerate(accesses) if kinds[number] == (is_tuned, kind)
            ]
            boolean = ctypes.c_int32 if version == 2 else ctypes.c_uint8
            item = NUMBERS.get(kind) or {"Boolean": boolean, "String": ctypes.c_char_p}.get(kind, _POINTER)
            owners = [(number, part) for number, access in group for part in range(access.size)]
            buffer = (item * len(owners))()
            places.update({owner: (buffer, index, accesses[owner[0]]) for index, owner in enumerate(owners)})
            name = verb + (_OLD_NAMES.get(kind, kind) if version < 3 else kind)
            references = (ctypes.c_uint32 * len(group))(*(access.reference for _, access in group))
            if kind == "Binary":
                self._sizes, self._blocks = (_SIZE * len(owners))(), dict[int, Any]()
            function = self._binary(name) if kind == "Binary" else library.function(name, _ACCESS)
            self.calls.append(Call(f"fmi{version}{name}", function, references, buffer, is_tuned))
        self.places = [places[owner] for owner in sorted(places)]

    def _binary(self, name: str) -> Any:
        signature = ctypes.CFUNCTYPE(ctypes.c_int, _POINTER, _POINTER, _SIZE, _POINTER, _POINTER, _SIZE)
        function = self.library.function(name, signature)
        return lambda *arguments: function(*arguments[:3], self._sizes, *arguments[3:])

    def _call(self, call: Call) -> None:
        name, function, references, buffer, _ = call
        status = function(self.library.fmi.component, references, len(references), buffer, len(buffer))
        if status not in (OK, WARNING):
            raise self.library.failure(name, status)

    def write(self, values: Sequence[Any]) -> None:
        for (buffer, index, access), value in zip(self.places, values, strict=True):
            buffer[index] = value if access.type == "Float64" else self._encode(access, index, value)
        for call in self.calls:
            if call.is_tuned:
                if self.tuned.get(call.name) == bytes(call.buffer):
                    continue
                self.tuned[call.name] = bytes(call.buffer)
            self._call(call)

    def _encode(self, access: Access, index: int, value: Any) -> Any:
        if access.type == "String":
            return value.encode()
        if access.type == "Binary":
            try:
                content = bytes.fromhex(value)
            except ValueError:
                raise FmuError(f"{access.name} takes hexadecimal digits, not {value!r}") from None
            self._sizes[index], self._blocks[index] = len(content), ctypes.create_string_buffer(content)
            return ctypes.addressof(self._blocks[index])
        if access.type in ("Boolean", "Float32"):
            return value != 0 if access.type == "Boolean" else value
        low, high = limits(access.type)
        whole = value if isinstance(value, int) or not math.isfinite(value) else math.floor(value + 0.5)
        if not low <= whole < high:
            raise does_not_fit(access)
        return whole

    def read(self) -> list[Any]:
        texts = {}
        for call in self.calls:
            self._call(call)
            if call.name.endswith("String"):  # the FMU may reuse this memory in its next call
                texts["String"] = [(text or b"").decode(errors="replace") for text in call.buffer]
            elif call.name.endswith("Binary"):
                blocks = zip(call.buffer, self._sizes, strict=True)
                texts["Binary"] = [ctypes.string_at(at, size).hex() if at else "" for at, size in blocks]
        return [texts.get(access.type, buffer)[index] for buffer, index, access in self.places]


def does_not_fit(access: Access) -> FmuError:
    low, high = limits(access.type)
    return FmuError(f"{access.name} is an {access.type}, and was given a value outside {low} to {high - 1}")
