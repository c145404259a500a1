"""Grid frequency, replayed or synthetic."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim import Data, Flow, KeyFigure, Model, Parameter, ParameterError, Plot, Profile, Run, Statistics
from cosim.modelling import DAY, HOUR, SECOND, Floats, Signal, Times
from simulators.res.signals import Blocks, Noise, block_edges

# Fitted to the statistics of Continental Europe in May 2019. Deviations are in Hz, times in s.
NOISE = 0.0153
FAST_SHARE, FAST_TIME, SLOW_TIME = 0.26, 33.0, 225.0
SCHEDULE_STEP = 0.0305
PEAK_AFTER, RISE_TIME, DECAY_TIME = 60.0, 230.0, 680.0
DEAD_BAND_DRIFT, DEAD_BAND = 0.0017, 0.010
LEAD = 900
"""A step of the schedules is felt from this long before its hour."""
RESERVE_FREQUENCY = 50.0
"""The reserve products are those of Continental Europe."""
LONGEST_RESERVE_STEP = 10.0
"""Longer means hide the peaks of the frequency, and the 15 s in which half the reserve is due."""


class GridFrequency(Model):
    """The frequency of a large grid, which the plant does not affect."""

    record: Any = Data("frequency", "Measured frequency; synthetic without it")
    nominal_frequency: float = Parameter(50.0, "Hz", "Centre of the synthetic frequency", ge=45, le=65)
    resolution: float = Parameter(1.0, "s", "Time between synthetic values", ge=0.1, le=60)
    for_reserve: bool = Parameter(False, "", "Check that the frequency is fit to call reserve on")

    sample: float = Profile("Hz", "Frequency over the step", default=50.0, ge=40, le=70)

    frequency: float = Flow("Hz", "Grid frequency", start=50.0, ge=40, le=70)

    plots = (Plot("Grid frequency", {"Frequency": "frequency"}, "Hz"),)

    def setup(self, run: Run) -> None:
        run.feed("sample", self._synthetic(run) if self.record is None else run.read("record"))
        if self.for_reserve:
            self._check_for_reserve(run)

    def initialise(self) -> None:
        self.frequency = self.sample

    def step(self, t: float, dt: float) -> None:
        self.frequency = self.sample

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return {
            "lowest_frequency": KeyFigure(
                statistics.minimum("frequency"), "Hz", "Lowest frequency of a step"
            ),
            "highest_frequency": KeyFigure(
                statistics.maximum("frequency"), "Hz", "Highest frequency of a step"
            ),
        }

    def _check_for_reserve(self, run: Run) -> None:
        edges, values = run.feeds["sample"].window(run.clock.start, min(run.clock.end, run.clock.start + DAY))
        if abs((centre := np.median(values)) - RESERVE_FREQUENCY) > 2.5:
            raise ParameterError(
                f"The frequency lies around {centre:.1f} Hz, but the reserve products are those of a 50 Hz grid. "
                "Give its deviations from nominal, in mHz."
            )
        if (interval := np.median(np.diff(edges)) / SECOND) > LONGEST_RESERVE_STEP:
            run.warn(
                f"A frequency every {interval:g} s is too coarse for FCR: it hides the peaks that call reserve. "
                f"Give one every {LONGEST_RESERVE_STEP:g} s or less."
            )

    def _synthetic(self, run: Run) -> Signal:
        resolution = round(self.resolution * SECOND)
        if HOUR % resolution:
            raise ParameterError(
                f"A resolution of {self.resolution:g} s does not divide an hour. Try 1 or 10 s."
            )
        run.synthetic("frequency", "Synthetic frequency, with the statistics of Continental Europe")
        scales = [(FAST_SHARE, FAST_TIME * SECOND), (1 - FAST_SHARE, SLOW_TIME * SECOND)]
        noise = Noise(lambda day: run.random("frequency", day), scales, resolution, DAY)
        since_peak = np.arange(0, HOUR, resolution) / SECOND - LEAD - PEAK_AFTER
        pulse = np.exp(np.where(since_peak < 0, since_peak / RISE_TIME, -since_peak / DECAY_TIME))

        def make(day: int) -> tuple[Times, Floats]:
            today, tomorrow = (run.random("schedule", day + later).standard_normal(24) for later in (0, 1))
            pulses = np.outer(np.append(today, tomorrow[0]), pulse).ravel()[LEAD * SECOND // resolution :]
            deviation = NOISE * noise.block(day) + SCHEDULE_STEP * pulses[: noise.count]
            # Nothing pulls the frequency back inside the dead band, so it lingers at the edges.
            deviation += DEAD_BAND_DRIFT * np.tanh(deviation / DEAD_BAND)
            return block_edges(day, resolution, DAY), self.nominal_frequency + deviation

        return Blocks("Hz", make, DAY)
