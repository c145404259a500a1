"""Find coupling that is unstable: swings that grow from one to the next on a wire that is fed back with a delay.

Only some stretches of a long run are looked at, so that it costs nothing.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from cosim.base.clock import duration_text
from cosim.base.series import Floats, Times
from cosim.engines.assembly import Assembly
from cosim.engines.start_values import feedback_groups

STRETCHES, SAMPLES_A_STRETCH = 4, 512
_FEWEST_SWINGS, _FEWEST_CHANGES = 4, 6
_LEAST_GROWTH = 1.3
_LARGEST_MISFIT = 0.05
_CHANCE = 1e-9  # of noise fitting as well: a short stretch must fit all the better


@dataclass
class Stretch:
    """The signals that one loop feeds back, at the ends of successive steps of its slowest member."""

    signals: list[int]
    ticks: range
    samples: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.samples = np.empty((0, len(self.signals)))

    def take(self, ticks: Times, steps: Floats) -> None:
        """Pick its samples from the plant's next steps."""
        wanted = self.ticks[len(self.samples) :]
        if wanted and wanted[0] <= ticks[-1]:
            rows = steps[wanted[0] - ticks[0] :: wanted.step][: len(wanted)]
            self.samples = np.vstack([self.samples, rows[:, self.signals]])


def watched_stretches(assembly: Assembly) -> list[Stretch]:
    """For each loop, all of a short run, or else its start, its end and stretches in between."""
    stretches = []
    for units, fed_back in feedback_groups(assembly):
        for period in sorted({unit.period for unit in units}) if fed_back else ():
            ticks = range(period - 1, assembly.clock.steps, period)
            if len(ticks) <= STRETCHES * SAMPLES_A_STRETCH:
                stretches.append(Stretch(fed_back, ticks))
            else:
                firsts = np.linspace(0, len(ticks) - SAMPLES_A_STRETCH, STRETCHES).astype(np.int64).tolist()
                stretches += [Stretch(fed_back, ticks[first : first + SAMPLES_A_STRETCH]) for first in firsts]
    return stretches


def report_instability(assembly: Assembly, stretches: Iterable[Stretch]) -> None:
    """Add a finding for each loop whose swings grow."""
    clock, reported = assembly.clock, set()
    for stretch in stretches:
        for signal, values in zip(stretch.signals, stretch.samples.T, strict=True):
            if stretch.signals[0] not in reported and (found := growing_swings(values)):
                reported.add(stretch.signals[0])
                port, (first, last, growth) = assembly.signals[signal], found
                start, end = (clock.seconds(stretch.ticks[index] + 1) for index in (first, last))
                assembly.logbook.find(
                    port.component,
                    "warning",
                    f"The coupling looks unstable: {port} is fed back with a delay, and its swings grow "
                    f"{growth:.3g} times from t = {start:.12g} s to {end:.12g} s. The step of "
                    f"{duration_text(stretch.ticks.step * clock.step)} may be the cause, and then the results are "
                    "wrong. Shorten it, or close the loop with iterate=True; --check-step shows what the step does.",
                )


@np.errstate(all="ignore")
def growing_swings(values: Floats) -> tuple[int, int, float] | None:
    """Return the first and last sample of an oscillation that feeds itself, and how many times it grew."""
    changes = np.diff(values)
    moving = np.flatnonzero(changes)
    rises = changes[moving] > 0
    turns = moving[np.flatnonzero(rises[1:] != rises[:-1]) + 1]
    if len(turns) < _FEWEST_SWINGS - 1:
        return None
    turns = np.r_[moving[0], turns, len(values) - 1]
    swings = np.abs(np.diff(values[turns]))
    # Each swing is held against the last one in its direction, since a drift lengthens every other one.
    bounds = np.flatnonzero(np.diff(np.r_[False, swings[2:] > swings[:-2], False])).reshape(-1, 2)
    least = max(0.3 * np.ptp(values), 1e-9 * np.abs(values).max())
    bounds = bounds[(bounds[:, 1] - bounds[:, 0] >= _FEWEST_SWINGS - 2) & (swings[bounds[:, 1] + 1] >= least)]
    for first, end in bounds[
        np.argsort(bounds[:, 0] - bounds[:, 1], kind="stable")[:2]
    ].tolist():  # the longest
        last = end + 1
        growth = min(swings[last - 1 : last + 1].sum() / swings[first : first + 2].sum(), 1e300)
        start, stop = int(turns[first]), int(turns[last + 1])
        lengths = np.diff(turns[first + 1 : last + 1])  # the first and the last swing may be cut short
        is_regular = lengths.max() <= 2 * lengths.min() + 1
        if growth >= _LEAST_GROWTH and is_regular and _feeds_itself(changes[start:stop], growth):
            return start, stop, float(growth)
    return None


def _feeds_itself(changes: Floats, growth: float) -> bool:
    """Whether each change follows from those before, as in a linear loop and unlike weather or noise."""
    moving = np.flatnonzero(changes)
    if np.ptp(np.diff(moving)) == 0:  # a value takes so many steps to go round the loop
        changes = changes[moving]
    rate = growth ** (1 / len(changes))
    steady = changes / rate ** np.arange(len(changes))
    # A part will do, since a new input, a limit or a mode that dies away may spoil the rest.
    half = max(len(steady) // 2, _FEWEST_CHANGES + 2)
    parts = [steady, steady[-half:], steady[:half], steady[-_FEWEST_CHANGES:], steady[:_FEWEST_CHANGES]]
    return len(steady) >= _FEWEST_CHANGES and any(
        _is_growing_mode(part / np.abs(part).max(), rate) for part in parts
    )


def _is_growing_mode(changes: Floats, rate: float) -> bool:
    if not np.isfinite(changes).all() or 3 * np.count_nonzero(changes) < 2 * len(changes):
        return False
    order = min(max(len(changes) // 4, 2), 4)
    history = np.column_stack([changes[order - lag : -lag] for lag in range(1, order + 1)])
    weights = np.linalg.lstsq(history, changes[order:], rcond=1e-9)[0]
    misfit = np.linalg.norm(history @ weights - changes[order:])
    # Any smooth curve follows from its past, so the fit must also beat carrying its slope and curvature on.
    trivial = min(np.linalg.norm(np.diff(changes, n)[order - n :]) for n in range(order + 1))
    if misfit > trivial * min(_LARGEST_MISFIT, _CHANCE ** (1 / (len(changes) - 2 * order))):
        return False
    roots = rate * np.roots([1.0, *-weights])
    sizes = np.abs(roots[(roots.imag != 0) | (roots.real < 0)])
    return bool(((rate**0.5 < sizes) & (sizes < rate**5)).any())  # about as fast as the swings grew
