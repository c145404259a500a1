"""Hold a run to the wall clock."""

from __future__ import annotations

import time

from cosim.base.errors import StopRun
from cosim.modelling.context import Run
from cosim.modelling.declarations import Role, Variable
from cosim.modelling.figures import KeyFigure

POLL = 0.05
"""Seconds between looks at Ctrl-C, while waiting."""
SPEED = Variable(
    Role.PARAMETER, 1.0, "", "Simulated seconds in a real second", "speed", ge=1e-3, le=1e9, optional=True
)
_JITTER = 0.1  # s; an operating system alone can cause this much lag


class Pace:
    """Every deadline counts from the start of the first step, so that delays never add up."""

    def __init__(self, run: Run, speed: float) -> None:
        self._run, self._speed = run, speed
        self._origin: float | None = None
        self._largest_lag = 0.0
        self._reported = False

    def wait_until(self, t: float) -> None:
        """Return when the simulated time `t` is due. The first call starts the clock."""
        if self._origin is None:
            self._origin = time.monotonic() - t / self._speed
        due = self._origin + t / self._speed
        lag = time.monotonic() - due
        self._largest_lag = max(self._largest_lag, lag)
        if lag > max(self._run.clock.dt / self._speed, _JITTER) and not self._reported:
            self._reported = True
            self._run.warn(
                f"The run fell {lag:.2g} s behind the clock at t = {t:.12g} s. It skips no step, and catches up "
                "if it can. Lower the speed, lengthen the step or use the compiled engine. This is said once."
            )
        while (left := due - time.monotonic()) > 0:
            if self._run.should_stop():
                raise StopRun
            time.sleep(min(left, POLL))

    def key_figures(self) -> dict[str, KeyFigure]:
        return {"largest_lag": KeyFigure(self._largest_lag, "s", "Largest lag behind the clock")}
