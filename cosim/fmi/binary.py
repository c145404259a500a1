"""Find an unpacked FMU's library for this machine, or compile it from the FMU's sources."""

from __future__ import annotations

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import fmpy

from cosim.base.errors import UserError
from cosim.fmi.archive import DESCRIPTION
from cosim.fmi.description import Description

_SECONDS_TO_COMPILE = 1800


def _places(description: Description, identifier: str) -> list[str]:
    platforms = [fmpy.platform_tuple, fmpy.platform] if description.version == 3 else [fmpy.platform]
    names = dict.fromkeys([*platforms, fmpy.platform_tuple])
    return [f"binaries/{platform}/{identifier}{fmpy.sharedLibraryExtension}" for platform in names]


def library(description: Description, identifier: str, folder: Path) -> Path:
    places = _places(description, identifier)
    for place in places:
        if place in description.files:
            return folder / place
    if not description.has_sources:
        others = ", ".join(description.platforms) or "no platform"
        raise UserError(
            f"{description.path.name} has no binary for this machine ({places[0]}), and no C sources. "
            f"It has files for {others}. Ask its maker for a build for {fmpy.platform_tuple}."
        )
    target = folder / places[0]
    target.parent.mkdir(parents=True, exist_ok=True)
    _compile(description.path.name, identifier, folder, target)
    return target


def _compile(name: str, identifier: str, folder: Path, target: Path) -> None:
    headers = Path(fmpy.__file__).parent / "c-code"
    command = [*_compiler(name), "-shared", "-fPIC", "-O2", "-w", f"-I{folder / 'sources'}", f"-I{headers}"]
    command += [*_build_arguments(name, identifier, folder), "-o", str(target), "-lm"]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_SECONDS_TO_COMPILE, cwd=folder
        )
        complaint = done.returncode and (done.stderr.strip()[-1500:] or f"status {done.returncode}")
    except (OSError, subprocess.TimeoutExpired) as error:
        complaint = str(error)
    if complaint:
        raise UserError(
            f"{name} has no binary for this machine, and its sources do not compile. "
            f"Ask its maker for a build for {fmpy.platform_tuple}. The compiler says: {complaint}"
        )


def _compiler(name: str) -> list[str]:
    for command in (shlex.split(os.environ.get("CC", "")), ["cc"], ["gcc"], ["clang"]):
        if command and shutil.which(command[0]):
            return command
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc"]
    raise UserError(
        f"{name} holds only sources for this machine, and there is no C compiler. "
        "Install gcc or clang, or the 'zig' extra from the h2-cosim checkout with: pip install '.[zig]'"
    )


def _build_arguments(name: str, identifier: str, folder: Path) -> list[str]:
    sources = (folder / "sources").resolve()

    def inside(element: ElementTree.Element) -> Path:
        path = (sources / element.get("name", "")).resolve()
        if not path.is_relative_to(folder.resolve()):
            raise UserError(
                f"{name} is refused: its source {element.get('name')!r} lies outside the archive."
            )
        return path

    try:
        parts = [
            part
            for file in (sources / "buildDescription.xml", folder / DESCRIPTION)
            if file.is_file()
            for part in ElementTree.parse(file).getroot()
            if part.get("modelIdentifier") == identifier and len(part)
        ]
    except ElementTree.ParseError as error:
        raise UserError(
            f"The build description of {name} cannot be read: {error}. Export it again."
        ) from None
    for part in parts:
        if files := [*part.iter("SourceFile"), *part.iter("File")]:
            definitions = [
                one for one in part.iter("PreprocessorDefinition") if one.get("optional") != "true"
            ]
            return [
                *(f"-D{one.get('name')}={one.get('value', '1')}" for one in definitions),
                *(f"-I{inside(one)}" for one in part.iter("IncludeDirectory")),
                *(str(inside(one)) for one in files if not one.get("name", "").endswith(".h")),
            ]
    return [str(file) for file in sorted(sources.glob("*.c"))]
