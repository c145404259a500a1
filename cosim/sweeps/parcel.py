"""Send a case to another process, with the code that the process could not import."""

from __future__ import annotations

import importlib.util
import io
import linecache
import marshal
import pickle
import sys
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from cosim.base.errors import CosimWarning, UserError
from cosim.sweeps.case import Job, Outcome, explained, run_case
from cosim.sweeps.sources import SCRIPT_PREFIX, is_users, source_of

_unpacking = threading.Lock()


@dataclass(frozen=True)
class Parcel:
    content: bytes
    modules: dict[str, tuple[str, bytes]]
    """The path and source of the user's modules that the content refers to."""
    cells: dict[str, Any]
    """The source of a notebook's cells, which the compiler reads."""
    search_path: list[str]


class Packer:
    """Packs the cases of one job. A script is read once, so that an edit never splits a sweep."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._modules: dict[str, tuple[str, bytes]] = {}
        self._cells: dict[str, Any] = {}

    def pack(self, case: Mapping[str, Any]) -> Parcel:
        note = self._note

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, value: Any) -> Any:
                note(value)
                if isinstance(value, CodeType):  # cloudpickle drops the file's name, which the compiler needs
                    return marshal.loads, (marshal.dumps(value),)
                return super().reducer_override(value)

        content = io.BytesIO()
        try:
            Pickler(content).dump((self._job, case))
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise UserError(
                f"The scenario or a setting cannot be sent to a worker ({error}). "
                "Create that object inside build, or use workers=1."
            ) from error
        return Parcel(content.getvalue(), dict(self._modules), dict(self._cells), list(sys.path))

    def _note(self, value: Any) -> None:
        if isinstance(value, CodeType) and not Path(value.co_filename).is_file():
            if lines := linecache.getlines(value.co_filename):
                self._cells[value.co_filename] = (0, None, lines, value.co_filename)
        elif isinstance(value, type | FunctionType):
            name = value.__module__
            if name != "__main__" and name not in self._modules and is_users(name):
                file = source_of(sys.modules.get(name))
                if file and file.endswith(".py") and Path(file).is_file():
                    self._modules[name] = (file, Path(file).read_bytes())


def run_parcel(parcel: Parcel) -> Outcome:
    warnings.simplefilter("ignore", CosimWarning)  # the sweep gives each once
    try:
        with _unpacking:
            sys.path.extend(folder for folder in parcel.search_path if folder not in sys.path)
            linecache.cache.update(parcel.cells)
            for name, (file, source) in parcel.modules.items():
                if name not in sys.modules:
                    _provide(name, file, source)
            job, case = pickle.loads(parcel.content)
    except Exception as error:
        advice = "Define it in a module that the worker can import, or use workers=1."
        return Outcome("failed", f"A worker cannot load the scenario: {explained(error)}. {advice}", True)
    return run_case(job, case, parallel=True)


def _provide(name: str, file: str, source: bytes) -> None:
    if not name.startswith(SCRIPT_PREFIX):
        importlib.invalidate_caches()
        try:
            importlib.import_module(name)
            return
        except ModuleNotFoundError:
            pass
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = file
    if not Path(file).is_file():
        linecache.cache[file] = (0, None, importlib.util.decode_source(source).splitlines(True), file)
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
