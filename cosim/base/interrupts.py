"""Let Ctrl-C, a termination request and a closed terminal wait for a safe moment."""

from __future__ import annotations

import os
import signal
import stat
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from types import FrameType

_HANG_UP = getattr(signal, "SIGHUP", None)
ENDINGS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


class _Handler:
    def __init__(self, act: Callable[[], None], can_wait: bool, event: threading.Event | None = None) -> None:
        self._act, self.can_wait, self.event, self._has_come = act, can_wait, event, False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        is_first, self._has_come = not self._has_come, True
        if number == _HANG_UP:
            _leave_the_terminal()
        if is_first or number != _HANG_UP:  # the terminal and its shell each send one
            self._act()


@contextmanager
def deferred_interrupts() -> Iterator[threading.Event]:
    """Yield an event that the first Ctrl-C sets. A second one raises KeyboardInterrupt at once."""
    in_force = _in_force()
    interrupted = (in_force and in_force.event) or threading.Event()

    def note() -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    with _handling(_Handler(note, can_wait=True, event=interrupted), lambda outer: not outer.can_wait):
        yield interrupted


def endings_as_interrupts() -> AbstractContextManager[None]:
    """Raise KeyboardInterrupt for a termination request or a closed terminal too."""

    def interrupt() -> None:
        raise KeyboardInterrupt

    return _handling(_Handler(interrupt, can_wait=False), lambda outer: False)


def pass_on_interrupt() -> None:
    """An interrupt that came too late to end one run still ends the sweep or study around it."""
    if (in_force := _in_force()) and not in_force.can_wait:
        raise KeyboardInterrupt


def uninterrupted() -> AbstractContextManager[None]:
    """Ignore even a second Ctrl-C, for a last act of limited length that must not be left half done."""
    return _handling(_Handler(lambda: None, can_wait=True), lambda outer: True)


def _in_force() -> _Handler | None:
    return next((one for one in map(signal.getsignal, _own_endings()) if isinstance(one, _Handler)), None)


def _own_endings() -> list[int]:
    return ENDINGS if threading.current_thread() is threading.main_thread() else []


@contextmanager
def _handling(handler: _Handler, overrules: Callable[[_Handler], bool]) -> Iterator[None]:
    """A program that handles or ignores a signal itself, as under nohup, keeps doing so."""
    taken = {}
    for number in _own_endings():
        outer = signal.getsignal(number)
        usual = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
        if overrules(outer) if isinstance(outer, _Handler) else outer == usual:
            taken[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, outer in taken.items():
            signal.signal(number, outer)


def _leave_the_terminal() -> None:
    """Printing to a terminal that has gone raises an error, which would cut the ending short."""
    for stream in (1, 2):
        with suppress(OSError):
            if stat.S_ISCHR(os.fstat(stream).st_mode) and not os.isatty(stream):
                nowhere = os.open(os.devnull, os.O_WRONLY)
                os.dup2(nowhere, stream)
                os.close(nowhere)
