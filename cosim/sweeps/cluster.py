"""Run cases on a Dask scheduler."""

from __future__ import annotations

import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack
from functools import lru_cache
from typing import Any

from cosim.base.errors import RunError, UserError, import_extra
from cosim.base.interrupts import deferred_interrupts
from cosim.sweeps.case import Outcome, explained
from cosim.sweeps.local import DIED
from cosim.sweeps.parcel import Parcel, run_parcel
from cosim.sweeps.sources import changed, loaded_sources

CONNECT_SECONDS = 3
SECONDS_WITHOUT_WORKERS = 60
_ATTEMPTS_ALONE = 2
_AGAIN = "Finished cases are kept in the output folder: call again to resume."


def run_on_cluster(
    waiting: deque[int], pack: Callable[[int], Parcel], scheduler: Any, workers: int | None
) -> Iterator[tuple[int, Outcome]]:
    """Yield each case's number and outcome as it ends. `scheduler` is an address, a cluster or a client."""
    distributed = import_extra("distributed", "dask", "A sweep on a scheduler")
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            try:
                client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise UserError(
                    f"No Dask scheduler answers at {scheduler} ({error}). Start one with 'dask scheduler', "
                    "check the address, or leave it out to use local processes."
                ) from None
            stack.callback(client.close)
        # Dask retries a dead worker's cases, but in the end blames all that ran beside the culprit.
        call = uuid.uuid4().hex
        for most in (workers, *[1] * _ATTEMPTS_ALONE):
            suspects: deque[int] = deque()
            for number, outcome in _results(client, call, waiting, pack, most):
                if outcome is None:
                    suspects.append(number)
                else:
                    yield number, outcome
            waiting = suspects
        for number in waiting:
            yield number, Outcome("failed", DIED)


def _results(
    client: Any, call: str, waiting: deque[int], pack: Callable[[int], Parcel], most: int | None
) -> Iterator[tuple[int, Outcome | None]]:
    """The outcome is None where Dask blames the case for the death of a worker."""
    from distributed import KilledWorker

    running: dict[Any, int] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threads, counted, last_seen = 0, float("-inf"), time.monotonic()
    try:
        with deferred_interrupts() as interrupted:
            while waiting or running:
                if interrupted.is_set():
                    raise KeyboardInterrupt
                if time.monotonic() - counted > 1:
                    threads, counted = _threads(client), time.monotonic()
                    last_seen = counted if threads else last_seen
                    if counted - last_seen > SECONDS_WITHOUT_WORKERS:
                        raise RunError(
                            f"The scheduler has no workers. Start some with 'dask worker'. {_AGAIN}"
                        )
                while waiting and len(running) < (most or 2 * max(1, threads)):
                    future = client.submit(_work, call, pack(waiting[0]), pure=False)
                    running[future] = waiting.popleft()
                    future.add_done_callback(ended.put)
                try:
                    future = ended.get(timeout=0.1)
                except queue.Empty:
                    continue
                if future.status in ("lost", "pending"):  # its worker died holding the result
                    future.add_done_callback(ended.put)
                    continue
                try:
                    outcome = future.result(timeout=CONNECT_SECONDS)
                except TimeoutError:
                    future.add_done_callback(ended.put)
                    continue
                except KilledWorker:
                    outcome = None
                except CancelledError:
                    raise RunError(f"The scheduler went away, or cancelled a case. {_AGAIN}") from None
                except UserError:
                    raise
                except Exception as error:
                    advice = "Install the same h2-cosim on every worker."
                    outcome = Outcome("failed", f"A worker cannot run it: {explained(error)}. {advice}", True)
                yield running.pop(future), outcome
    finally:
        for future in running:
            future.release()


def _threads(client: Any) -> int:
    try:
        if client.status == "running":
            return sum(client.nthreads().values())
    except OSError:
        pass
    raise RunError(f"The scheduler went away. {_AGAIN}")


def _work(call: str, parcel: Parcel) -> Outcome:
    _check_sources(call)
    return run_parcel(parcel)


@lru_cache(16)
def _check_sources(call: str) -> None:
    """Once for each sweep, so that an edit does not end one that is under way."""
    if edited := changed(loaded_sources()):
        raise UserError(f"{edited[0]} was edited after a Dask worker had imported it. Restart the workers.")
