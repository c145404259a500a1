"""The local grid as the plant sees it before it acts."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim import Data, Flow, KeyFigure, Parameter, ParameterError, Profile, Run, Statistics
from simulators.grid.frequency import GridFrequency
from simulators.res.outlook import REACH, day_ahead, fading
from simulators.res.signals import daily, read_non_negative

# Assumed: homes and small businesses, by the local hour from 0.
LOAD_SHAPE = (
    *(70, 64, 61, 60, 61, 66, 82, 102, 114, 118, 118, 117),
    *(114, 110, 108, 108, 112, 122, 134, 140, 134, 116, 96, 80),
)
EVENING_EXPORT = (0.0,) * 18 + (200e3,) * 3 + (0.0,) * 3


class DistributionGrid(GridFrequency):
    """The grid's frequency, the local load, and the exchange that its operator asks for."""

    load: Any = Data("power", "Measured local load; a daily shape without it")
    mean_load: float = Parameter(300e3, "W", "Mean of the daily shape", ge=0, le=1e12)
    request: Any = Data("power", "Export that the operator asks for; daily_request without it")
    daily_request: tuple[float, ...] = Parameter(
        EVENING_EXPORT, "W", "Requested export in equal parts of the local day; negative for import"
    )
    forecast_error: float = Parameter(0.03, "", "Relative error of the load forecast at no lead", ge=0, le=1)
    forecast_reach: float = Parameter(REACH, "s", "Lead at which that has no skill left", ge=0, le=3e6)
    publication_hour: float = Parameter(13.0, "", "Local hour when tomorrow's request appears", ge=0, le=24)

    load_sample: float = Profile("W", "Local load over the step", ge=0, le=1e12)
    request_sample: float = Profile("W", "Requested export over the step", ge=-1e12, le=1e12)

    local_load: float = Flow("W", "Local load", consumes="electricity", ge=0)
    requested_export: float = Flow("W", "Export requested by the operator")

    def setup(self, run: Run) -> None:
        super().setup(run)
        self._feed_load_and_request(run)
        load, request = run.feeds["load_sample"], run.feeds["request_sample"]
        run.offer("local_load", fading(run, "load", load, self.forecast_error, self.forecast_reach))
        run.offer("requested_export", day_ahead(run, request, self.publication_hour))

    def _feed_load_and_request(self, run: Run) -> None:
        timezone = run.clock.timezone
        if self.load is None:
            shape = np.array(LOAD_SHAPE)
            run.feed("load_sample", daily(self.mean_load * shape / shape.mean(), "W", timezone))
            run.synthetic("load", f"A daily load shape with a mean of {self.mean_load / 1e3:g} kW")
        else:
            run.feed("load_sample", read_non_negative(run, "load"))
        if self.request is not None:
            run.feed("request_sample", run.read("request"))
            return
        if not self.daily_request or 96 % len(self.daily_request):
            raise ParameterError(
                f"daily_request has {len(self.daily_request)} values, which do not split a day into whole "
                "quarter hours. Give 1, 24 or 96, say."
            )
        run.feed("request_sample", daily(self.daily_request, "W", timezone))
        run.synthetic("request", "The same requested export every day")

    def step(self, t: float, dt: float) -> None:
        super().step(t, dt)
        self.local_load = self.load_sample
        self.requested_export = self.request_sample

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        load = KeyFigure(statistics.total("local_load", "MWh"), "MWh", "Local load")
        return {**super().key_figures(statistics), "local_load": load}
