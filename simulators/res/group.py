"""A balancing group of PV plants, with its day-ahead schedule."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cosim import Data, Flow, Level, Parameter, ParameterError, Profile, Run, TimeSeries
from cosim.modelling import Signal
from simulators.res.periods import Periods
from simulators.res.pv import PvPlant
from simulators.res.signals import read_non_negative


class PvGroup(PvPlant):
    """PV plants that declare their energy for each hour of the next day."""

    actual: Any = Data("power", "Measured output, in place of that from the weather")
    schedule: Any = Data("power", "Declared output; the actual one with random errors without it")
    period: float | None = Parameter(
        3600.0, "s", "Settlement period; none settles the whole run at once", ge=60, le=3600
    )
    rated_power = 100e6
    estimate_error = 0.15

    end: float = Profile("s", "End of the present period, since the start", ge=0)
    next_end: float = Profile("s", "End of the next period, since the start", ge=0)
    declaration: float = Profile("W", "Declaration for the present period", ge=0)
    next_declaration: float = Profile("W", "Declaration for the next period", ge=0)
    mean: float = Profile("W", "Mean output of the present period", ge=0)
    next_mean: float = Profile("W", "Mean output of the next period", ge=0)

    estimate: float = Flow("W", "Declared output", ge=0)
    time_left: float = Level(0.0, "s", "Time from the step's start to the end of its period", ge=0)
    period_declared: float = Level(0.0, "W", "Mean declared for that period", ge=0)
    period_output: float = Level(0.0, "W", "Mean PV output of that period", ge=0)
    next_length: float = Level(0.0, "s", "Length of the next period, 0 after the last", ge=0)
    next_declared: float = Level(0.0, "W", "Mean declared for the next period", ge=0)
    next_output: float = Level(0.0, "W", "Mean PV output of the next period", ge=0)

    def peak_power(self) -> float:
        return super().peak_power() if self.actual is None else math.inf

    def installed_power(self) -> float:
        return super().installed_power() if self.actual is None else math.inf

    def production(self, run: Run) -> Signal:
        if self.actual is None:
            if self.schedule is not None and self.weather is None:
                run.warn(
                    "The schedule is yours but the output is synthetic, so their difference means nothing. "
                    "Give actual or weather too."
                )
            return super().production(run)
        for name in ("weather", "irradiation"):
            if self.values[name] is not None:
                raise ParameterError(f"Both actual and {name} are set. Keep one.")
        return read_non_negative(run, "actual")

    def setup(self, run: Run) -> None:
        periods, production = Periods(run.clock, self.period), self.production(run)
        given = self.schedule is not None
        schedule = read_non_negative(run, "schedule") if given else self.estimated(run, production)
        declared, output = periods.means(schedule), periods.means(production)
        run.feed("available", production)
        run.feed("expected", TimeSeries(periods.edges, declared, "W"))
        ends = (periods.edges[1:] - run.clock.start) / 1000
        for name, values, after_the_last, unit in (
            ("end", ends, ends[-1], "s"),
            ("declaration", declared, 0.0, "W"),
            ("mean", output, 0.0, "W"),
        ):
            run.feed(name, periods.by_step(values, unit))
            run.feed(f"next_{name}", periods.by_step(np.append(values[1:], after_the_last), unit))
        if given and max(declared.sum(), output.sum()) > 10 * min(declared.sum(), output.sum()) > 0:
            run.warn(
                f"The output is {output.sum() / declared.sum():.3g} times the schedule. "
                "Check their units, columns and time zones."
            )
        if periods.has_parts:
            run.assume("A settlement period that the run covers in part is judged and counted by that part.")
        if periods.splits_steps and 4 * run.clock.step > periods.length:
            run.warn(
                "Long steps straddle the settlement periods. They are settled exactly, but one set-point must "
                "serve two periods. Start on the hour with a step that divides the period, or shorten the step."
            )

    def step(self, t: float, dt: float) -> None:
        super().step(t, dt)
        self.time_left = max(self.end - t, 0.0)
        self.next_length = max(self.next_end - self.end, 0.0)
        self.period_declared = self.declaration
        self.period_output = self.mean
        self.next_declared = self.next_declaration
        self.next_output = self.next_mean
