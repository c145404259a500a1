"""What all sources share, and those that need no weather."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim import Data, Finding, Flow, KeyFigure, Model, Parameter, Plot, Profile, Run, Statistics
from cosim.modelling import HOUR, Signal
from simulators.physics.plausibility import implausible_size
from simulators.res.outlook import ERROR_PERSISTENCE, REACH, fading
from simulators.res.signals import Blocks, Combined, Noise, block_edges, constant, read_non_negative

MOST_OF_A_YEAR = 330 * 86_400.0


class Source(Model):
    """A source whose production is known before the run. A subclass writes `production`."""

    estimate_error: float = Parameter(0.1, "", "Relative standard deviation of the estimate", ge=0, le=1)
    forecast_reach: float = Parameter(REACH, "s", "Lead at which a forecast has no skill left", ge=0, le=3e6)

    available: float = Profile("W", "Production over the step", ge=0, le=1e12)
    expected: float = Profile("W", "Estimated production over the step", ge=0, le=1e12)

    power: float = Flow("W", "Production", produces="electricity", ge=0)
    estimate: float = Flow("W", "Estimated production", ge=0)

    plots = (Plot("Production", {"Actual": "power", "Estimate": "estimate"}, "kW"),)
    usual_capacity_factors: tuple[float, float] = (0.0, 1.0)
    """The range of real plants over a year."""

    def production(self, run: Run) -> Signal:
        """The power over the whole run, in W."""
        raise NotImplementedError

    def peak_power(self) -> float:
        """What no estimate exceeds, in W."""
        return math.inf

    def installed_power(self) -> float:
        """The power of which the capacity factor is a share, in W."""
        return self.peak_power()

    def estimated(self, run: Run, production: Signal) -> Signal:
        """The production with hourly errors that persist for some hours."""
        if not self.estimate_error:
            return production
        noise = Noise(lambda block: run.random("estimate", block), [(1.0, ERROR_PERSISTENCE)], HOUR)
        errors = Blocks("", lambda block: (block_edges(block, HOUR), noise.block(block)))
        spread, peak = self.estimate_error, self.peak_power()
        run.synthetic("estimate", f"Production with random errors of {100 * spread:g} %")
        return Combined(
            "W", lambda power, error: np.clip(power * (1 + spread * error), 0, peak), production, errors
        )

    def setup(self, run: Run) -> None:
        production = self.production(run)
        run.feed("available", production)
        run.feed("expected", self.estimated(run, production))
        error, reach = self.estimate_error, self.forecast_reach
        run.offer("power", fading(run, "power", production, error, reach, self.peak_power()))

    def step(self, t: float, dt: float) -> None:
        self.power = self.available
        self.estimate = self.expected

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        figures = {"energy": KeyFigure(statistics.total("power", "MWh"), "MWh", "Production")}
        if 0 < (installed := self.installed_power()) < math.inf:
            share = 100 * statistics.mean("power") / installed
            figures["capacity_factor"] = KeyFigure(share, "%", "Capacity factor")
        return figures

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        if not 0 < (installed := self.installed_power()) < math.inf:
            return
        yield from implausible_size(
            installed, "rated_power" if "rated_power" in self.variables else "turbines"
        )
        share, (low, high) = statistics.mean("power") / installed, self.usual_capacity_factors
        if statistics.seconds >= MOST_OF_A_YEAR and not low <= round(share, 9) <= high:
            yield Finding(
                "warning",
                f"The capacity factor is {100 * share:.1f} %, or {8760 * share:,.0f} kWh a year for each kW. Real "
                f"plants reach {100 * low:g} to {100 * high:g} %. Check the weather, the site and the losses.",
            )


class ConstantSource(Source):
    """A source that always gives its rated power, such as a biomass plant."""

    rated_power: float = Parameter(250e3, "W", "Constant production", ge=0, le=1e12)
    estimate_error = 0.0

    power: float = Flow("W", "Constant production", produces="electricity", ge=0)

    def production(self, run: Run) -> Signal:
        return constant(self.rated_power, "W")


class MeasuredSource(Source):
    """A source that replays a measured power profile."""

    profile: Any = Data("power", "Measured production", required=True)
    scale: float = Parameter(1.0, "", "Factor on the measured power", ge=0, le=1e9)

    power: float = Flow("W", "Measured production", produces="electricity", ge=0)

    def production(self, run: Run) -> Signal:
        return Combined("W", lambda power: self.scale * power, read_non_negative(run, "profile"))
