"""Write a file whole or not at all, and never over an input or a file of the user's own."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from cosim.base.errors import UserError

DRAFT_PREFIX = ".writing-"
WRITE_FLAGS = os.O_WRONLY | os.O_RDWR

_listeners: ContextVar[tuple[Callable[[str, int], None], ...]] = ContextVar("listeners", default=())


class InTheWay(UserError):
    """Writing would replace an input, or a file that is no result of ours."""


def write_whole(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{DRAFT_PREFIX}{os.urandom(16).hex()}{path.suffix}")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def check_replaceable(path: Path, is_ours: Callable[[Path], Any], inputs: Iterable[Any] = ()) -> None:
    """Refuse a file that is one of the inputs, by whatever link, or that has content and is not ours.

    Of `inputs`, whatever names no file is passed over. A `DataFile` stands for its source.
    """
    if not os.path.lexists(path):
        return
    for value in inputs:
        source = getattr(value, "source", value)
        if isinstance(source, str | os.PathLike) and _is_same(os.path.expanduser(source), path):
            raise InTheWay(
                f"Writing there would overwrite {path}, which is an input. Choose another place with --out."
            )
    with suppress(OSError):
        if path.is_file() and (not path.stat().st_size or is_ours(path)):
            return
    raise InTheWay(
        f"Writing there would overwrite {path}, which is not an earlier result of h2-cosim. "
        "Move it, or choose another place with --out."
    )


def _is_same(one: str, other: Path) -> bool:
    try:
        return os.path.samefile(one, other)
    except (OSError, ValueError):
        return False


def beginning_of(path: Path) -> bytes:
    """Enough of a file to tell who wrote it."""
    with path.open("rb") as file:
        return file.read(65_536)


def watching_files(listener: Callable[[str, int], None]) -> AbstractContextManager[None]:
    """Tell the listener the path and the flags of each file that Python opens in this thread."""
    _listen()
    return _telling(*_listeners.get(), listener)


def unwatched() -> AbstractContextManager[None]:
    return _telling()


@contextmanager
def _telling(*listeners: Callable[[str, int], None]) -> Iterator[None]:
    before = _listeners.set(listeners)
    try:
        yield
    finally:
        _listeners.reset(before)


@contextmanager
def files_read() -> Iterator[set[str]]:
    """Yield a set that gathers the files which Python opens to read, except those that it writes too."""
    read: set[str] = set()
    written: set[str] = set()
    try:
        with watching_files(lambda path, flags: (written if flags & WRITE_FLAGS else read).add(path)):
            yield read
    finally:
        read -= written


@cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(arguments[0], str | Path):
            for listener in _listeners.get():
                with suppress(OSError):  # the working folder may be gone
                    listener(os.path.abspath(arguments[0]), arguments[2])

    sys.addaudithook(hear)
