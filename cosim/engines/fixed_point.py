"""Solve x = g(x) for the values that go round a loop, where each call of g steps its members."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from cosim.base.errors import RunError
from cosim.base.series import Floats

TOLERANCE = 1e-11
_DAMPED_PASSES = 300
_QUICK = 0.01  # plain passes go on while each cuts the error to this share
_SMALLEST_SIZE = 1e-3  # of a value's largest: below it, the error counts against this


class _Converged(Exception):
    """Leaves the solver with the members in the state of the pass that converged."""


class FixedPoint:
    """One solve. The last call of `g` is always at the best `x` found."""

    def __init__(self, g: Callable[[Floats], Floats], sizes: Floats) -> None:
        self._g, self._floor = g, _SMALLEST_SIZE * sizes
        self.passes, self.error = 0, np.inf
        self.failure: RunError | None = None
        """What a member last said against a trial value."""

    def solve(self, guess: Floats) -> None:
        with suppress(_Converged):
            self._residual(guess)  # a failure here is the member's own
            self._first = guess
            for method in (self._plain, self._newton, self._damped):
                try:
                    with np.errstate(all="ignore"):
                        method()
                except RunError as failure:
                    self.failure = failure
            self._g(self.x)

    def _residual(self, x: Floats) -> Floats:
        result = self._g(x)
        size = np.maximum(np.abs(x), np.abs(result))
        if not self.passes:
            self._scale = np.maximum(size, self._floor)
            self._floor = _SMALLEST_SIZE * size + self._floor
        self.passes += 1
        errors = np.abs(result - x) / np.maximum(np.maximum(size, self._floor), np.finfo(float).tiny)
        if (error := float(errors.max())) < self.error:
            self.error, self.x, self.result, self.worst = error, x.copy(), result, int(errors.argmax())
        if error <= TOLERANCE:
            raise _Converged
        return result - x

    def _plain(self) -> None:
        before = np.inf
        while self.error < _QUICK * before:
            before = self.error
            self._residual(self.result)

    def _newton(self) -> None:
        """Powell's hybrid method, which also solves loops whose gain is above 1."""
        from scipy.optimize import root

        start, scale = self.x, np.maximum(self._scale, np.abs(self.result))
        scale[scale == 0] = 1.0
        root(
            lambda z: self._residual(start + scale * (z - 1)) / scale,
            np.ones(len(start)),
            method="hybr",
            options={"xtol": 0.0, "eps": 1e-10, "maxfev": 30 * (len(start) + 1)},
        )

    def _damped(self) -> None:
        """Shorter moves after each overshoot, which find the answer between limits where slopes mislead."""
        x, share, before = self._first, np.ones(len(self.x)), np.zeros(len(self.x))
        for _ in range(_DAMPED_PASSES):
            residual = self._residual(x)
            share = np.where(residual * before < 0, share / 2, np.minimum(1.1 * share, 1.0))
            x, before = x + share * residual, residual
            if not np.isfinite(x).all():
                return
