"""Keep compiled code on disk. Any trouble with the cache only means compiling again."""

from __future__ import annotations

import hashlib
import json
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import platformdirs

from cosim.base.files import write_whole
from cosim.native import objects
from cosim.native.objects import Fault, Module
from cosim.native.program import NotCompilable

MOST_ENTRIES = 2000
_loaded: dict[str, Loaded] = {}
_lock = threading.Lock()  # LLVM's context is not safe for threads


@dataclass(frozen=True)
class Loaded:
    addresses: Any
    faults: list[Fault]


def folder() -> Path:
    return Path(os.environ.get("COSIM_CACHE") or platformdirs.user_cache_dir("h2-cosim"))


def compiled(fingerprint: str, make: Callable[[], Module]) -> Loaded:
    """Return the code with this fingerprint from memory, from disk, or else newly made."""
    with _lock:
        key = hashlib.sha256(f"{fingerprint}{_toolchain()}".encode()).hexdigest()
        if key not in _loaded:
            header, code = _read(key) or _make(key, make)
            if "refusal" in header:
                raise NotCompilable(header["refusal"])
            faults = [Fault(**fault) for fault in header["faults"]]
            _loaded[key] = Loaded(objects.load(code, header["symbols"]), faults)
        return _loaded[key]


@cache
def _toolchain() -> str:
    """All else that the machine code depends on, this compiler's own source included."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    libraries = [metadata.version(name) for name in ("numba", "llvmlite", "numpy")]
    switches = sorted(
        item for item in os.environ.items() if item[0].startswith("NUMBA_") and "THREAD" not in item[0]
    )
    return repr((hashlib.sha256(sources).hexdigest(), libraries, sys.version, objects.host(), switches))


def _make(key: str, make: Callable[[], Module]) -> tuple[dict[str, Any], bytes]:
    header: dict[str, Any]
    try:
        module = make()
        header = {"symbols": module.symbols, "faults": [asdict(fault) for fault in module.faults]}
        code = objects.emit(module)
    except NotCompilable as error:
        header, code = {"refusal": str(error)}, b""
    with suppress(OSError):
        _write(key, json.dumps(header).encode() + b"\n" + code)
    return header, code


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _read(key: str) -> tuple[dict[str, Any], bytes] | None:
    try:
        stored = (folder() / f"{key}.code").read_bytes()
    except OSError:
        return None
    if stored[:32] != _checksum(key, stored[32:]):
        return None
    header, _, code = stored[32:].partition(b"\n")
    return json.loads(header), code


def _write(key: str, content: bytes) -> None:
    folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    write_whole(folder() / f"{key}.code", _checksum(key, content) + content)
    for oldest in sorted(folder().glob("*.code"), key=os.path.getmtime)[:-MOST_ENTRIES]:
        oldest.unlink()
