"""Local worker processes, which stay for the next sweep."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

import loky

from cosim.base.interrupts import ENDINGS, deferred_interrupts
from cosim.sweeps.case import Outcome
from cosim.sweeps.parcel import Parcel, run_parcel
from cosim.sweeps.sources import changed

ATTEMPTS = 3
DIED = "Its worker died on each attempt. Look for a crash in native code, or for a lack of memory."
_IDLE_SECONDS = 120
_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


class Worker:
    """A pool of one process, so that its death touches no other case."""

    def __init__(self) -> None:
        self.files: dict[str, str | None] = {}
        self._pool = loky.ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=_prepare, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    def submit(self, parcel: Parcel) -> Future[Outcome | None]:
        return self._pool.submit(_work, parcel, os.getcwd(), {**os.environ, **_ONE_THREAD}, list(sys.path))

    def end(self) -> None:
        self._pool.shutdown(kill_workers=True)


_idle: deque[Worker] = deque()


def _worker() -> Worker:
    """An idle worker whose modules and files have not been edited since it read them, or else a new one."""
    while True:
        try:
            worker = _idle.pop()
        except IndexError:
            return Worker()
        if not changed(worker.files):
            return worker
        worker.end()


def run_locally(
    waiting: deque[int], pack: Callable[[int], Parcel], workers: int
) -> Iterator[tuple[int, Outcome]]:
    """Yield each case's number and outcome as it ends."""
    running: dict[Future[Outcome | None], tuple[int, Worker]] = {}
    free: list[Worker] = []
    deaths: Counter[int] = Counter()
    try:
        with deferred_interrupts() as interrupted:
            while waiting or running:
                while waiting and len(running) < workers:
                    parcel, worker = pack(waiting[0]), free.pop() if free else _worker()
                    try:
                        future = worker.submit(parcel)
                    except BrokenExecutor:  # it died while idle
                        worker.end()
                    else:
                        running[future] = (waiting.popleft(), worker)
                for future in wait(running, 0.1, FIRST_COMPLETED).done:
                    number, worker = running.pop(future)
                    outcome = None if isinstance(future.exception(), BrokenExecutor) else future.result()
                    if outcome is not None:
                        for part in ("sources", "files"):
                            worker.files.update(outcome.context.get(part, {}))
                        free.append(worker)
                        yield number, outcome
                        continue
                    worker.end()
                    deaths[number] += 1
                    if deaths[number] < ATTEMPTS:
                        waiting.appendleft(number)
                    else:
                        yield number, Outcome("failed", DIED)
                if interrupted.is_set():
                    raise KeyboardInterrupt
    finally:
        _idle.extend(free)
        for _, worker in running.values():
            worker.end()


def _prepare(parent: int) -> None:
    """Leave Ctrl-C and a closed terminal to the parent, and never outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    for number in set(ENDINGS) - {signal.SIGTERM}:
        signal.signal(number, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _work(parcel: Parcel, folder: str, environment: dict[str, str], search_path: list[str]) -> Outcome | None:
    """Run a case as the parent would now. None means that the worker was asked to terminate."""
    os.chdir(folder)
    sys.path[:] = search_path
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)
    try:
        return run_parcel(parcel)
    except KeyboardInterrupt:
        return None
