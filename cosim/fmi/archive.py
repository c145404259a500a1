"""An FMU's ZIP archive: checked before anything is read from it or unpacked."""

from __future__ import annotations

import hashlib
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from cosim.base.errors import UserError

MOST_BYTES = 2 * 10**9
MOST_FILES = 100_000
MOST_DESCRIPTION_BYTES = 200 * 10**6
DESCRIPTION = "modelDescription.xml"


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]]:
    """Yield the archive, and its members by their paths within it."""
    if not path.is_file():
        raise UserError(f"There is no file {path}. Give the path of an .fmu file.")
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if len(members) > MOST_FILES or sum(member.file_size for member in members) > MOST_BYTES:
                raise UserError(
                    f"{path.name} unpacks to more than {MOST_BYTES / 1e9:g} GB or {MOST_FILES:,} files, "
                    "and is refused. Export it with fewer resources."
                )
            yield archive, {_place(path, member.filename): member for member in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise UserError(
            f"{path.name} is not a readable FMU ({error}). Download or export it again."
        ) from None
    except OSError as error:
        raise UserError(f"{path} cannot be read or unpacked: {error}.") from None


def _place(path: Path, name: str) -> str:
    place = PurePosixPath(name.replace("\\", "/"))  # some Windows tools write backslashes
    if place.is_absolute() or ".." in place.parts or any(part[1:2] == ":" for part in place.parts):
        raise UserError(
            f"{path.name} is refused: its entry {name!r} would be unpacked outside its folder. "
            "Ask its maker for a sound archive."
        )
    return str(place)


def read_description(path: Path) -> tuple[bytes, list[str]]:
    """Return the model description, and the paths of all files."""
    with _opened(path) as (archive, members):
        if DESCRIPTION not in members:
            raise UserError(
                f"{path.name} is not an FMU: it has no {DESCRIPTION} at its top. Export it again."
            )
        if members[DESCRIPTION].file_size > MOST_DESCRIPTION_BYTES:
            raise UserError(
                f"The model description of {path.name} is over {MOST_DESCRIPTION_BYTES / 1e6:g} MB. "
                "Export it with its internal variables hidden."
            )
        return archive.read(members[DESCRIPTION]), [name for name in members if not _is_folder(members[name])]


def unpack(path: Path, folder: Path) -> None:
    """Write plain files only, never links. zipfile reads no more than each member's declared size."""
    with _opened(path) as (archive, members):
        for name, member in members.items():
            target = folder / name
            (target if _is_folder(member) else target.parent).mkdir(parents=True, exist_ok=True)
            if not _is_folder(member):
                with archive.open(member) as source, target.open("wb") as file:
                    shutil.copyfileobj(source, file)
                if member.external_attr >> 16 & 0o100:  # an FMU may start a program of its own
                    target.chmod(0o700)


def _is_folder(member: zipfile.ZipInfo) -> bool:
    return member.filename.endswith(("/", "\\"))


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
