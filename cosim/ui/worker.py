"""The process of one run, started in the run's folder."""

from __future__ import annotations

import contextlib
import os
import threading
import time
import traceback
from pathlib import Path

from cosim.base.errors import RunError, RunInterrupted, UserError
from cosim.base.files import write_whole
from cosim.recipe import build_scenario
from cosim.ui.request import Request
from cosim.ui.runs import CANCEL, ERROR, PROGRESS, REQUEST, read_json, write_json

_SECONDS_BETWEEN_REPORTS = 0.25


def main() -> None:
    cancel, progress = threading.Event(), [0, 0]

    def watch_the_server() -> None:
        os.read(0, 1)  # the pipe closes when the server stops, however it does
        cancel.set()

    def report() -> None:
        while True:
            with contextlib.suppress(OSError):  # Windows refuses while the page is reading it
                write_json(Path(PROGRESS), list(progress))
            if Path(CANCEL).exists():
                cancel.set()
            time.sleep(_SECONDS_BETWEEN_REPORTS)

    def advance(done: int, steps: int) -> None:
        progress[:] = done, steps

    for task in (watch_the_server, report):
        threading.Thread(target=task, daemon=True).start()
    try:
        request = Request(**read_json(Path(REQUEST)))
        plant = build_scenario(request.scenario, request.settings())
        plant.name = request.label or plant.name
        plant.run(
            request.engine,
            record_every=request.record_every,
            format=request.format,
            out=".",
            progress=advance,
            cancel=cancel,
        )
    except (Exception, RunInterrupted) as error:
        traceback.print_exc()
        if getattr(error, "results", None) is None:  # else the summary tells
            is_worded = isinstance(error, UserError | RunError)
            message = str(error) if is_worded else f"{type(error).__name__}: {error}"
            write_whole(Path(ERROR), message.encode(errors="replace"))


if __name__ == "__main__":
    main()
