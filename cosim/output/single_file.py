"""A CSV file of results that has no folder of its own, as `cosim fmu run` writes.

No summary names such a file, so its checksum is noted in the cache folder.
"""

from __future__ import annotations

import csv
import hashlib
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from cosim.base.errors import RunError
from cosim.base.files import check_replaceable
from cosim.native import cache
from cosim.output import drafts, storage


def check_csv(path: Path, header: Sequence[str], inputs: Iterable[Any]) -> None:
    """A file with this very header may be ours though no note says so. It passes, and is moved aside."""
    check_replaceable(path, lambda path: _is_ours(path) or _header_of(path) == list(header), inputs)


@contextmanager
def replacing_csv(path: Path, say: Callable[[str], None]) -> Iterator[IO[str]]:
    """Yield a file that replaces `path` in one move. The rows of a run that ends early replace nothing."""
    with drafts.drafting(path.parent) as draft:
        (rows := draft / path.name.lstrip(".")).touch()
        try:
            with rows.open("w", newline="", encoding="utf-8") as file:
                yield file
        except (RunError, KeyboardInterrupt, OSError) as error:
            os.truncate(rows, storage.whole_lines(rows)[1])
            _move_in(rows, kept := _beside(path, "incomplete") if os.path.lexists(path) else path)
            say(f"Kept the rows so far in {kept}; the run is incomplete.")
            if isinstance(error, OSError):
                raise RunError(f"Cannot write {path}: {error.strerror}. Free some space.") from None
            raise
        try:
            if path.is_file() and path.stat().st_size and not _is_ours(path):
                path.rename(kept := _beside(path, "earlier"))
                say(f"{path} was not known as a result of h2-cosim, so it is kept as {kept}.")
            _move_in(rows, path)
        except OSError as error:
            kept = drafts.keep_as(draft, "new")
            raise RunError(f"Cannot replace {path}: {error.strerror}. The new rows are in {kept}.") from None


def _beside(path: Path, label: str) -> Path:
    names = (path.with_stem(f"{path.stem}-{label}-{number}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _move_in(rows: Path, path: Path) -> None:
    checksum = _checksum(rows)
    rows.replace(path)
    with suppress(OSError):  # without its note, the file is kept next time
        cache.folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        _note_on(path).write_bytes(checksum)


def _is_ours(path: Path) -> bool:
    try:
        return _note_on(path).read_bytes() == _checksum(path)
    except OSError:
        return False


def _note_on(path: Path) -> Path:
    return cache.folder() / f"{hashlib.sha256(os.fsencode(path.resolve())).hexdigest()}.written"


def _checksum(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _header_of(path: Path) -> list[str]:
    with path.open(encoding="utf-8", errors="replace", newline="") as file, suppress(csv.Error):
        return next(csv.reader(file), [])
    return []
