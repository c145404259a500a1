"""Find out whether an FMU could share code or state with another in the same process.

Each FMU's own library is a private copy. What that loads is not: the system loads a library of one name once,
and so does Python with a module.
"""

from __future__ import annotations

import mmap
import re
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim.fmi.description import Description, is_true

_LIBRARY = re.compile(r"\.(so(\.\d+)*|dll|dylib)$", re.IGNORECASE)
_STATELESS = re.compile(r"(lib(c|m|mvec|dl|rt|pthread|util|gcc_s|stdc\+\+|c\+\+(abi)?)\.|ld-)")
_RANDOM = re.compile(rb"s?(rand|random|rand48)\0|[dlm]rand48\0")  # the C library has one sequence a process
_DYNAMIC, _DYNAMIC_SYMBOLS, _NEEDED, _UNIQUE = 6, 11, 1, 10  # from the ELF format
_tenant: dict[str, str] = {}
_is_occupied = threading.Lock()


@contextmanager
def claim_this_process(description: Description) -> Iterator[bool]:
    """Yield whether such an FMU may run here. Only the first ever may, once at a time: what it loads stays."""
    is_granted = _tenant.setdefault("sha256", description.sha256) == description.sha256
    is_granted = is_granted and _is_occupied.acquire(blocking=False)
    try:
        yield is_granted
    finally:
        if is_granted:
            _is_occupied.release()


def can_share(description: Description, interface: str, library: Path) -> bool:
    """Whether the FMU needs a process of its own."""
    flags = description.interfaces[interface]
    needed, has_shared_state = _read_elf(library)
    return (
        description.holds_python
        or _ships_a_library(description, library.suffix)
        or not all(map(_STATELESS.match, needed))
        or has_shared_state
        or is_true(flags.get("canBeInstantiatedOnlyOncePerProcess"))
        or is_true(flags.get("needsExecutionTool"))
    )


def _ships_a_library(description: Description, suffix: str) -> bool:
    own = {attributes["modelIdentifier"] for attributes in description.interfaces.values()}
    return any(
        (found := _LIBRARY.search(file.name))
        and found[0].lower().startswith(suffix)
        and not (file.parts[0] == "binaries" and file.stem in own)
        for file in map(Path, description.files)
    )


def _read_elf(library: Path) -> tuple[list[str], bool]:
    """The libraries that a 64-bit Linux binary needs, and whether it uses state that is one for the process.

    That is C's random numbers, and the C++ static variables of templates and inline functions.
    """
    needed, has_shared_state = [], False
    try:
        with library.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if content[:6] != b"\x7fELF\x02\x01":
                return [], False
            first, length, count = struct.unpack_from("<Q10xHH", content, 0x28)
            sections = [struct.unpack_from("<4xI16xQQI", content, first + n * length) for n in range(count)]
            for kind, start, size, link in sections:
                if kind == _DYNAMIC_SYMBOLS:
                    has_shared_state = any(
                        info >> 4 == _UNIQUE or _RANDOM.match(content, sections[link][1] + name)
                        for name, info in struct.iter_unpack("<IB19x", content[start : start + size])
                    )
                elif kind == _DYNAMIC:
                    for tag, value in struct.iter_unpack("<qQ", content[start : start + size]):
                        if tag == _NEEDED:
                            name = sections[link][1] + value
                            needed.append(content[name : content.find(b"\0", name)].decode(errors="replace"))
    except (OSError, ValueError, IndexError, OverflowError, struct.error):
        pass  # loading it will say what is wrong
    return needed, has_shared_state
