"""The trial of `fcr_dynamic`: steps of the frequency, and the judge of the plant's answer to them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cosim import Flow, Input, KeyFigure, Level, Parameter, ParameterError, Run, State, Statistics
from cosim.modelling import SECOND, Floats, Signal, Times
from scenarios.parts.droop_plant import Meter
from simulators.grid import GridFrequency

HOLD = 50  # s, the length of each stage
DEVIATIONS = (0.0, -0.2, 0.0, 0.2, -0.2, 0.2)  # Hz in stages 1 to 6; stage 0 is the record
FALL, RISE, FIRST_SWING, LAST_STAGE = 2, 4, 5, 6
HALF_DUE, ALL_DUE = 15.0, 30.0  # s
SETTLED = 0.05  # of a swing
INSTANT = 1e-6  # s


class Held(Signal):
    """A signal up to a time, and its last value from then on."""

    def __init__(self, signal: Signal, until: int) -> None:
        self.signal, self.until, self.unit = signal, until, signal.unit

    def window(self, start: int, end: int) -> tuple[Times, Floats]:
        edges, values = self.signal.window(min(start, self.until - 1), min(end, self.until))
        return np.append(edges[:-1], max(end, edges[-1])), values


class TrialFrequency(GridFrequency):
    """The grid's frequency, and in the last five minutes of the run the steps of the trial."""

    stage: int = Level(0, "", "Stage of the trial; 0 before it", ge=0, le=LAST_STAGE)
    trial_start: float = State(0.0, "s")

    def setup(self, run: Run) -> None:
        clock, length = run.clock, len(DEVIATIONS) * HOLD * SECOND
        if 5 * SECOND % clock.step or clock.end - clock.start <= length:
            raise ParameterError(
                "The trial takes the last 5 min, and is judged at 15 s and 30 s. Choose a longer duration than "
                "that, and a step of 1 s or less that divides 5 s."
            )
        # A record need only cover the time before the trial.
        before = replace(run, clock=replace(clock, steps=clock.steps - length // clock.step), feeds={})
        super().setup(before)
        run.feed("sample", Held(before.feeds["sample"], before.clock.end))
        self.trial_start = clock.seconds(before.clock.steps)

    def step(self, t: float, dt: float) -> None:
        elapsed = t + 0.5 * dt - self.trial_start
        self.stage = 1 + int(elapsed / HOLD) if elapsed > 0.0 else 0
        self.frequency = self.nominal_frequency + DEVIATIONS[self.stage - 1] if self.stage else self.sample


class ActivationJudge(Meter):
    """Judges a reserve by the rules of FCR: half of it from 15 s after a full call, and all of it from 30 s."""

    tolerance: float = Parameter(0.01, "", "Share of the reserve that may be missing", ge=0, le=0.2)

    stage: int = Input("", "Stage of the trial")

    since: float = Level(0.0, "s", "Time since the call")
    share: float = Flow("", "Share of the call delivered")
    required: float = Flow("", "Share that the rules require")
    share_from_15: float = Level(1e9, "", "Least share from 15 s after a call")
    share_from_30: float = Level(1e9, "", "Least share from 30 s after a call")
    half_time: float = Level(0.0, "s", "Longest time until half is delivered for good")
    full_time: float = Level(0.0, "s", "Longest time until all is delivered for good")
    swing: float = Level(0.0, "W", "Largest step of the set-point")
    swing_time: float = Level(0.0, "s", "Longest time until it is within 5 % for good")
    finished: int = Level(0, "", "Stages finished")

    present: int = State(0, "", "Stage of the previous step")
    began: float = State(0.0, "s", "Start of the stage")
    power_before: float = State(0.0, "W", "Power just before the stage")
    last_call: float = State(0.0, "W", "Call in the previous step")

    def setup(self, run: Run) -> None:
        super().setup(run)
        run.assume(
            f"A rule counts as met with up to {100 * self.tolerance:g} % of the reserve missing. The verdict "
            "covers the two activation times of this model, and is no prequalification."
        )

    def step(self, t: float, dt: float) -> None:
        if self.stage != self.present:
            self.present, self.began, self.power_before = self.stage, t, self.imported
            if self.stage >= FIRST_SWING:
                self.swing = max(self.swing, abs(self.called - self.last_call))
        super().step(t, dt)
        self.last_call, elapsed = self.called, t + dt - self.began
        self.since = self.share = self.required = 0.0
        if self.stage in (FALL, RISE) and self.called != 0.0:
            self.judge(elapsed)
        if self.stage >= FIRST_SWING and abs(self.power - self.baseline - self.called) > SETTLED * self.swing:
            self.swing_time = max(self.swing_time, elapsed)
        if elapsed > HOLD - INSTANT:
            self.finished = self.stage

    def judge(self, elapsed: float) -> None:
        """The reserve is the metered change of power, so a plant that never ran delivers none."""
        self.since, self.share = elapsed, (self.power - self.power_before) / self.called
        if elapsed > HALF_DUE - INSTANT:
            self.required, self.share_from_15 = 0.5, min(self.share_from_15, self.share)
        if elapsed > ALL_DUE - INSTANT:
            self.required, self.share_from_30 = 1.0, min(self.share_from_30, self.share)
        if self.share < 0.5 - self.tolerance:
            self.half_time = max(self.half_time, elapsed)
        if self.share < 1.0 - self.tolerance:
            self.full_time = max(self.full_time, elapsed)

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        last, over = statistics.last, statistics.last("finished") == LAST_STAGE

        def figure(value: float, unit: str, label: str) -> KeyFigure:
            return KeyFigure(value if over else None, unit, label)

        def time(name: str, label: str) -> KeyFigure:
            return KeyFigure(last(name) if over and last(name) < HOLD - INSTANT else None, "s", label)

        rules = {"15 s": last("share_from_15") - 0.5, "30 s": last("share_from_30") - 1.0}
        broken = [rule for rule, margin in rules.items() if margin < -self.tolerance]
        outcome = f"FAILED at {' and '.join(broken)}" if broken else "PASSED"
        return {
            "verdict": KeyFigure(
                2 - len(broken) if over else None,
                "",
                "Activation rules met",
                f"{2 - len(broken)} of 2: {outcome}" if over else "",
            ),
            "passed": figure(float(not broken), "", "Both activation rules met (1) or not (0)"),
            "share_at_15s": figure(last("share_from_15", "%"), "%", "Delivered from 15 s (rule: 50 %)"),
            "share_at_30s": figure(last("share_from_30", "%"), "%", "Delivered from 30 s (rule: 100 %)"),
            "half_time": time("half_time", "Time to half of the reserve"),
            "full_time": time("full_time", "Time to all of the reserve"),
            "largest_step": figure(last("swing", "MW"), "MW", "Largest step"),
            "largest_step_time": time("swing_time", "Time to 95 % of the largest step"),
        }
