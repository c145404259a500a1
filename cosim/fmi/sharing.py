"""Find out whether an FMU could share code or state with another in the same process.

Each FMU's own library is a private copy. What that loads is not: the system loads a library of one name once,
and so does Python with a module.
"""

from __future__ import annotations

import mmap
import re
import struct
from pathlib import Path

from cosim.fmi.description import Description, is_true

_LIBRARY = re.compile(r"\.(so(\.\d+)*|dll|dylib)$", re.IGNORECASE)
_STATELESS = re.compile(r"(lib(c|m|mvec|dl|rt|pthread|util|gcc_s|stdc\+\+|c\+\+(abi)?)\.|ld-)")
_DYNAMIC, _DYNAMIC_SYMBOLS, _NEEDED, _UNIQUE = 6, 11, 1, 10  # from the ELF format


def what_is_shared(description: Description, interface: str, library: Path) -> str | None:
    """Return what makes the FMU need a process of its own, to follow 'it', or None."""
    flags = description.interfaces[interface]
    if description.holds_python:
        return "holds Python modules"
    own = {attributes["modelIdentifier"] for attributes in description.interfaces.values()}
    for file in map(Path, description.files):
        found = _LIBRARY.search(file.name)
        is_for_here = found and found[0].lower().startswith(library.suffix)
        if is_for_here and not (file.parts[0] == "binaries" and file.stem in own):
            return f"ships the library {file.name}"
    needed, has_unique_symbols = _read_elf(library)
    if others := [name for name in needed if not _STATELESS.match(name)]:
        return f"needs the library {others[0]}"
    if has_unique_symbols:
        return "has C++ static variables that the system merges"
    if is_true(flags.get("canBeInstantiatedOnlyOncePerProcess")):
        return "allows one instance a process"
    return "needs the tool that made it" if is_true(flags.get("needsExecutionTool")) else None


def _read_elf(library: Path) -> tuple[list[str], bool]:
    """The libraries that a 64-bit Linux binary needs, and whether it has symbols that are one for the process."""
    needed, has_unique_symbols = [], False
    try:
        with library.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if content[:6] != b"\x7fELF\x02\x01":
                return [], False
            first, length, count = struct.unpack_from("<Q10xHH", content, 0x28)
            sections = [struct.unpack_from("<4xI16xQQI", content, first + n * length) for n in range(count)]
            for kind, start, size, link in sections:
                if kind == _DYNAMIC_SYMBOLS:
                    has_unique_symbols = any(
                        info >> 4 == _UNIQUE for info in content[start + 4 : start + size : 24]
                    )
                elif kind == _DYNAMIC:
                    for tag, value in struct.iter_unpack("<qQ", content[start : start + size]):
                        if tag == _NEEDED:
                            name = sections[link][1] + value
                            needed.append(content[name : content.find(b"\0", name)].decode(errors="replace"))
    except (OSError, ValueError, IndexError, OverflowError, struct.error):
        pass  # loading it will say what is wrong
    return needed, has_unique_symbols
