"""The hidden folder in which results are written, and what becomes of it when its writer is killed."""

from __future__ import annotations

import itertools
import os
import re
import shutil
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from cosim.base.errors import CosimWarning, RunError, UserError
from cosim.base.files import DRAFT_PREFIX
from cosim.output import storage

_LOCK = ".lock"
_DRAFT_OF_A_FILE = re.compile(re.escape(DRAFT_PREFIX) + r"[0-9a-f]{32}(\.\w+)?")
_SECONDS_UNTIL_STALE = 7 * 86_400  # for a draft without a lock, whose writer may be an earlier release


class _CannotMove(RunError):
    """Files that are worth keeping have to stay in their draft."""


@contextmanager
def drafting(folder: Path) -> Iterator[Path]:
    """Yield a new hidden folder in `folder`, and remove it afterwards with all that is still in it."""
    draft = folder / f"{DRAFT_PREFIX}{os.urandom(6).hex()}"
    try:
        draft.mkdir(parents=True)
        lock = (draft / _LOCK).open("wb", buffering=0)
    except OSError as error:
        shutil.rmtree(draft, ignore_errors=True)
        raise UserError(f"Cannot write to the folder {folder}: {error.strerror}. Choose another.") from None
    is_needed = False
    try:
        with lock:  # the system releases it however this process ends
            with suppress(OSError):  # not every file system has locks
                _take(lock)
                lock.write(b"held")
            for kept in clear_up(folder, draft):
                text = f"A run in {folder} was killed earlier. What it had written is now in {kept}."
                warnings.warn(text, CosimWarning, stacklevel=2)
            yield draft
    except _CannotMove:
        is_needed = True
        raise
    finally:
        if not is_needed:
            shutil.rmtree(draft, ignore_errors=True)


def contents(draft: Path) -> list[str]:
    return sorted(path.name for path in draft.iterdir() if not path.name.startswith("."))


def new_folder(parent: Path, label: str) -> Path:
    names = (parent / f"{label}-{number}" for number in itertools.count(1))
    while True:
        with suppress(FileExistsError):
            (folder := next(names)).mkdir(parents=True)
            return folder


def keep_as(draft: Path, label: str) -> Path:
    """Move a draft's files into a new folder beside it, such as incomplete-1."""
    try:
        kept = new_folder(draft.parent, label)
        for name in contents(draft):
            (draft / name).rename(kept / name)
    except OSError as error:
        raise _CannotMove(
            f"Cannot move the results out of {draft}: {error.strerror}. Copy them from there."
        ) from None
    return kept


def killed(folder: Path) -> list[Path]:
    """The drafts whose writers are dead and that hold rows, the newest last."""
    found = [draft for draft in _abandoned(folder) if _is_worth_keeping(draft)]
    return sorted(found, key=lambda draft: draft.stat().st_mtime)


def clear_up(folder: Path, own: Path | None = None) -> list[Path]:
    """Remove the drafts of dead writers. Return the new places of those that were worth keeping."""
    kept = []
    for draft in _abandoned(folder, own):
        with suppress(OSError, _CannotMove):  # another process may be at it too
            if draft.is_file():
                draft.unlink()
                continue
            if _is_worth_keeping(draft):
                kept.append(keep_as(draft, "killed"))
            shutil.rmtree(draft)
    return kept


def _abandoned(folder: Path, own: Path | None = None) -> list[Path]:
    found = []
    for draft in folder.glob(f"{DRAFT_PREFIX}*"):
        with suppress(OSError):  # also raised for a lock that is held
            if (
                draft == own
                or draft.is_symlink()
                or not (draft.is_dir() or _DRAFT_OF_A_FILE.fullmatch(draft.name))
            ):
                continue
            if (draft / _LOCK).is_file() and (draft / _LOCK).stat().st_size:
                with (draft / _LOCK).open("rb") as lock:  # the folder may be read-only
                    _take(lock)
                found.append(draft)
            elif all(
                time.time() - path.stat().st_mtime > _SECONDS_UNTIL_STALE
                for path in (draft, *draft.glob("*"))
            ):
                found.append(draft)
    return found


def _is_worth_keeping(draft: Path) -> bool:
    files = [draft / name for name in contents(draft) if name != storage.SUMMARY] if draft.is_dir() else []
    return any(path.suffix[1:] not in storage.FORMATS or storage.has_rows(path) for path in files)


def _take(lock: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(lock, (fcntl.LOCK_EX if lock.writable() else fcntl.LOCK_SH) | fcntl.LOCK_NB)
