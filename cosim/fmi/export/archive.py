"""Compile a model, and pack it as an FMU."""

from __future__ import annotations

import hashlib
import io
import os
import uuid
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cosim.base.errors import CosimWarning, ParameterError, UserError
from cosim.base.files import check_replaceable, write_whole
from cosim.catalogue import find_model
from cosim.fmi.description import read
from cosim.fmi.export.description import TOOL, model_description
from cosim.fmi.export.interface import interface_of
from cosim.fmi.export.linking import cross_compiler, link, own_compiler
from cosim.fmi.export.platforms import chosen_platforms, this_platform, universal_binary
from cosim.fmi.export.preparation import prepare
from cosim.fmi.export.tables import model_header
from cosim.modelling.model import Model
from cosim.native.objects import standalone
from cosim.native.program import NotCompilable


def export_fmu(
    model: Model | type[Model] | str,
    path: str | os.PathLike[str],
    fmi: int = 2,
    platforms: str | Iterable[str] | None = None,
    *,
    step: Any = "1min",
) -> Path:
    """Write a model as a co-simulation FMU that needs no Python, and return its path.

    What the FMU cannot do as the model does is said in a `CosimWarning`, and in its description.

    Args:
        model: A model, whose parameters become the start values; or its class; or its name.
        path: The file to write, ending in .fmu. An earlier export is replaced, and only by a complete one.
        fmi: The version of the standard, 2 or 3.
        platforms: Such as "linux", "windows", "macos" or "all"; needs the `zig` extra. By default, this machine.
        step: The step that the FMU suggests to its host, and that the model's `setup` sees.
    """
    template, target = _model(model), _target(path)
    if fmi not in (2, 3):
        raise ParameterError(f"fmi is {fmi!r}. Choose 2 or 3.")
    fmi = int(fmi)
    if chosen := chosen_platforms(platforms or (), fmi):
        compilers = {platform: cross_compiler(platform) for platform in chosen}
    else:
        compilers = {this_platform(): own_compiler(this_platform())}
    try:
        prepared = prepare(template, step)
        module = standalone(prepared.code.module())
    except NotCompilable as error:
        raise UserError(
            f"{type(template).__name__} cannot be exported, because it does not compile: {error}"
        ) from None
    interface, record = interface_of(prepared, fmi), prepared.code.record.tobytes()
    content = f"{fmi}{prepared.code.fingerprint()}{model_header(interface, record, module.faults, '')}"
    token = f"{{{uuid.UUID(bytes=hashlib.sha256(content.encode()).digest()[:16])}}}"
    header = model_header(interface, record, module.faults, token)
    libraries: dict[str, list[bytes]] = {}
    for platform, compiler in compilers.items():
        place = f"binaries/{platform.folder(fmi)}/{interface.identifier}{platform.suffix}"
        libraries.setdefault(place, []).append(
            link(compiler, platform, module, header, fmi, interface.identifier)
        )
    files = {
        place: each[0] if len(each) == 1 else universal_binary(each) for place, each in libraries.items()
    }
    _write(target, {"modelDescription.xml": model_description(interface, fmi, token), **files})
    for notice in interface.notices:
        warnings.warn(f"{interface.name}: {notice}", CosimWarning, stacklevel=2)
    return target


def _model(model: Any) -> Model:
    found = find_model(model) if isinstance(model, str) else model
    found = found() if isinstance(found, type) and issubclass(found, Model) else found
    if not isinstance(found, Model):
        raise UserError(f"Only a cosim.Model can be exported, not this {type(model).__name__}.")
    if type(found).step is Model.step:
        raise UserError(f"{type(found).__name__} has no `step`. Write one, or export a subclass that has.")
    return found


def _target(path: str | os.PathLike[str]) -> Path:
    target = Path(path)
    if target.suffix.lower() != ".fmu" or os.path.isdir(target):
        raise UserError(f"Cannot write an FMU to {target}. Name a file that ends in .fmu.")
    check_replaceable(target, _is_an_export)
    return target


def _is_an_export(path: Path) -> bool:
    try:
        return read(path).header.get("generationTool", "").startswith(f"{TOOL} ")
    except UserError:
        return False


def _write(target: Path, files: dict[str, bytes]) -> None:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)  # undated, so that the same model gives the same file
            entry.external_attr = (0o100755 if name.startswith("binaries") else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        write_whole(target, packed.getvalue())
    except OSError as error:
        raise UserError(f"Cannot write {target}: {error.strerror}. Choose another place.") from None
