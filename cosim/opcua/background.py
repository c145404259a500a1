"""asyncua's event loop, in a thread beside the engine."""

from __future__ import annotations

import asyncio
import concurrent.futures
import logging
import threading
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from cosim.base.errors import StopRun, import_extra
from cosim.opcua.pacing import POLL

Result = TypeVar("Result")

_QUIET = logging.NullHandler()


def require_asyncua() -> None:
    import_extra("asyncua", "opcua", "OPC UA")
    logging.getLogger("asyncua").addHandler(_QUIET)  # or each refused request would print a traceback


class Background:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="OPC UA", daemon=True)
        self._thread.start()

    def call(
        self, work: Coroutine[Any, Any, Result], should_stop: Callable[[], bool] = lambda: False
    ) -> Result:
        """Do the work in the loop and wait for it, unless the run is stopped first."""
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        while not concurrent.futures.wait([future], POLL).done:
            if should_stop() and future.cancel():
                raise StopRun
        return future.result()

    def close(self) -> None:
        self.call(self._end_tasks())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _end_tasks(self) -> None:
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._loop.shutdown_default_executor()
