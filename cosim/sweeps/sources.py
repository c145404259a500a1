"""The files that a case depends on: those that it reads, and the source of the modules that it uses."""

from __future__ import annotations

import hashlib
import os
import site
import stat
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from functools import lru_cache
from types import ModuleType
from typing import Any

from cosim.base.files import WRITE_FLAGS, watching_files

SCRIPT_PREFIX = "cosim_script_"
OWN_PACKAGES = ("cosim", "simulators", "scenarios")
_LIBRARIES = tuple(
    os.path.join(folder, "")
    for folder in (
        *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
    )
)
_NO_DATA = (*_LIBRARIES, "/proc/", "/sys/", "/dev/")

Stamp = tuple[int, ...]
_imported: dict[str, tuple[Any, str | None]] = {}


def _stamp(path: str) -> Stamp | None:
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    regular = stat.S_ISREG(found.st_mode)
    return (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns) if regular else None


@lru_cache(4096)
def _hash(path: str, stamp: Stamp) -> str | None:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def file_hash(path: str) -> str | None:
    """The SHA-256 of a file's content, or None where the text names no file."""
    stamp = _stamp(path)
    return _hash(path, stamp) if stamp else None


def changed(files: Mapping[str, str | None]) -> list[str]:
    return [path for path, digest in files.items() if digest is None or file_hash(path) != digest]


def source_of(module: Any) -> str | None:
    # Not getattr, which would wake lazy modules.
    file = object.__getattribute__(module, "__dict__").get("__file__") if type(module) is ModuleType else None
    return file if isinstance(file, str) else None


def is_users(name: str | None) -> bool:
    """Whether a module is the user's own, and so may change while no version does."""
    if name is None or name == "__main__" or (module := sys.modules.get(name)) is None:
        return True
    file = source_of(module)
    return file is not None and not file.startswith(_LIBRARIES) and name.partition(".")[0] != "cosim"


def loaded_sources(definitions: Iterable[Any] = ()) -> dict[str, str | None]:
    """Hash our modules, the user's and the packages of the definitions, each as it was when first seen here.

    Scripts are left out: they are part of the key.
    """
    packages = {str(one.__module__).partition(".")[0] for one in definitions}
    packages.update(OWN_PACKAGES)
    found = {}
    # Only `copy` is one move: during list(items()) the garbage collector can let another thread import.
    for name, module in sys.modules.copy().items():
        file = source_of(module)
        if file is None or name.startswith((SCRIPT_PREFIX, "__main__", "__mp_main__")):
            continue
        if not file.startswith(_LIBRARIES) or name.partition(".")[0] in packages:
            if file not in _imported or _imported[file][0] is not module.__spec__:  # new, or reloaded
                _imported[file] = (module.__spec__, file_hash(file))
            if _imported[file][1]:
                found[file] = _imported[file][1]
    return found


class Reads:
    """The files that Python opens to read, except those that it writes too."""

    def __init__(self) -> None:
        self._stamps: dict[str, Stamp] = {}
        self._ignored: set[str] = set()

    def watching(self) -> AbstractContextManager[None]:
        return watching_files(self.note)

    def note(self, path: str, flags: int) -> None:
        if flags & WRITE_FLAGS or path.endswith((".pyc", ".code")):
            self._ignored.add(path)
        elif not path.startswith(_NO_DATA) and (stamp := _stamp(path)):
            self._stamps[path] = stamp

    def ignore(self, paths: Iterable[str]) -> None:
        self._ignored.update(paths)

    def hashes(self) -> dict[str, str | None]:
        """A file that has changed since it was opened has None, which matches no file."""
        return {
            path: file_hash(path) if _stamp(path) == stamp else None
            for path, stamp in self._stamps.copy().items()
            if path not in self._ignored
        }
