"""The platforms that an FMU can be built for, and where their binaries lie in it."""

from __future__ import annotations

import platform
import struct
import sys
from collections.abc import Iterable
from dataclasses import dataclass

from cosim.base.errors import ParameterError, unknown_name


@dataclass(frozen=True)
class Platform:
    processor: str
    system: str

    def __str__(self) -> str:
        return f"{self.processor}-{self.system}"

    @property
    def suffix(self) -> str:
        return {"linux": ".so", "windows": ".dll", "darwin": ".dylib"}[self.system]

    @property
    def llvm_triple(self) -> str:
        rest = {"linux": "unknown-linux-gnu", "windows": "w64-windows-gnu", "darwin": "apple-macosx11.0.0"}
        return f"{self.processor}-{rest[self.system]}"

    @property
    def zig_target(self) -> str:
        rest = {"linux": "linux-gnu.2.17", "windows": "windows-gnu", "darwin": "macos.11.0"}
        return f"{self.processor}-{rest[self.system]}"

    def folder(self, fmi: int) -> str:
        return str(self) if fmi == 3 else f"{self.system.replace('windows', 'win')}64"


_LINUX, _WINDOWS = Platform("x86_64", "linux"), Platform("x86_64", "windows")
_MACOS = [Platform("x86_64", "darwin"), Platform("aarch64", "darwin")]
_NAMES = {
    "linux": [_LINUX],
    "windows": [_WINDOWS],
    "macos": _MACOS,
    "all": [_LINUX, _WINDOWS, *_MACOS],
    **{str(each): [each] for each in (_LINUX, Platform("aarch64", "linux"), _WINDOWS, *_MACOS)},
    "linux64": [_LINUX],
    "win64": [_WINDOWS],
    "darwin64": _MACOS,
}
_MACH_O_ALIGNMENT = 14  # as a power of two


def this_platform() -> Platform:
    machine = platform.machine().lower()
    name = f"{ {'amd64': 'x86_64', 'arm64': 'aarch64'}.get(machine, machine) }-{sys.platform}"
    if (found := _NAMES.get(name.replace("win32", "windows"))) is None:
        raise ParameterError(f"FMUs cannot be built for this machine ({name}). Name another with --platform.")
    return found[0]


def chosen_platforms(names: str | Iterable[str], fmi: int) -> list[Platform]:
    chosen: dict[Platform, None] = {}
    for text in [names] if isinstance(names, str) else names:
        for name in (part.strip() for part in str(text).lower().split(",")):
            if name not in _NAMES:
                raise ParameterError(unknown_name("platform", name, _NAMES))
            chosen |= dict.fromkeys(_NAMES[name])
    if fmi == 2 and sum(each.system == "linux" for each in chosen) > 1:
        raise ParameterError(
            "FMI 2 has one folder for 64-bit Linux. Choose one processor, or export for FMI 3."
        )
    return list(chosen)


def universal_binary(libraries: list[bytes]) -> bytes:
    """Join macOS libraries for several processors, since FMI 2 has one folder for them."""
    page = 2**_MACH_O_ALIGNMENT
    header, body = struct.pack(">II", 0xCAFEBABE, len(libraries)), b""
    for library in libraries:
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<II", library, 4)
        header += struct.pack(">5I", *processor, page + len(body), len(library), _MACH_O_ALIGNMENT)
        body += library
    return header.ljust(page, b"\0") + body
