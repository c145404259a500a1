"""Link a model's machine code with the C shim into a shared library."""

from __future__ import annotations

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from cosim.base.errors import UserError, import_extra
from cosim.fmi.export.platforms import Platform
from cosim.native.objects import Module, emit

_SHIM = Path(__file__).with_name("shim")
_FLAGS = ["-std=c11", "-O2", "-g0", "-shared", "-fvisibility=hidden"]


def own_compiler(platform: Platform) -> list[str]:
    """The command that links for this machine: the system's C compiler, or else zig's."""
    named = [shlex.split(os.environ["CC"], posix=os.name == "posix")] if os.environ.get("CC") else []
    for command in named or [["cc"], ["gcc"], ["clang"]]:
        if command and (found := shutil.which(command[0])):
            return [os.path.abspath(found), *command[1:]]
    if named:
        raise UserError(f"CC names the compiler {os.environ['CC']!r}, which is not there. Mend or unset it.")
    if importlib.util.find_spec("ziglang") is None:
        raise UserError(
            "Exporting an FMU needs a C compiler, and none was found. Install the 'zig' extra from the "
            "h2-cosim checkout with: pip install '.[zig]'. Or install gcc or clang."
        )
    return cross_compiler(platform)


def cross_compiler(platform: Platform) -> list[str]:
    import_extra("ziglang", "zig", "Exporting for a named platform")
    # zig takes half a minute to build its own runtime library, which only Windows needs.
    runtime = [] if platform.system == "windows" else ["-rtlib=none"]
    return [sys.executable, "-m", "ziglang", "cc", "-target", platform.zig_target, *runtime]


def link(compiler: list[str], platform: Platform, module: Module, header: str, fmi: int, name: str) -> bytes:
    import fmpy

    library = name + platform.suffix
    options = {
        "linux": ["-fPIC", "-s", "-lm", "-Wl,-z,defs", "-Wl,-z,noexecstack"],
        "windows": ["-s"],
        "darwin": ["-fPIC", "-Wl,-S", "-Wl,-x", f"-Wl,-install_name,@rpath/{library}"],
    }[platform.system]
    with tempfile.TemporaryDirectory(prefix="cosim-export-") as temporary:
        # Only relative names reach the compiler, so that it can put no path into the library.
        folder = Path(temporary)
        for source in (*_SHIM.iterdir(), *Path(fmpy.__file__).with_name("c-code").glob(f"fmi{fmi}*.h")):
            shutil.copyfile(source, folder / source.name)
        (folder / "model.h").write_text(header, encoding="ascii")
        (folder / "model.o").write_bytes(emit(module, platform.llvm_triple))
        command = [*compiler, *_FLAGS, f"fmi{fmi}.c", "model.o", "-o", library, *options]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode or not (folder / library).is_file():
            raise UserError(
                f"The C compiler could not link the FMU for {platform}:\n{done.stderr.strip()[-2000:]}\n"
                "Install the C library's headers, name another compiler in CC, or use --platform with the "
                "'zig' extra."
            )
        return (folder / library).read_bytes()
