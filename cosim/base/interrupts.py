"""Let Ctrl-C and a termination request wait for a safe moment."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def deferred_interrupts() -> Iterator[threading.Event]:
    """Yield an event that the first Ctrl-C sets. A second one raises KeyboardInterrupt at once."""
    interrupted = threading.Event()

    def note(number: int, frame: FrameType | None) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    # A program that handles or ignores a signal itself keeps doing so.
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    in_main_thread = threading.current_thread() is threading.main_thread()
    taken = {
        number: handler
        for number, handler in usual.items()
        if in_main_thread and signal.getsignal(number) == handler
    }
    for number in taken:
        signal.signal(number, note)
    try:
        yield interrupted
    finally:
        for number, handler in taken.items():
            signal.signal(number, handler)  # type: ignore[arg-type]
