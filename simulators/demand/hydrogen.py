"""Customers for hydrogen."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim import Data, Flow, KeyFigure, Model, Parameter, Plot, Profile, Run, Statistics
from cosim.modelling import Forecast
from simulators.demand.sessions import Sessions
from simulators.physics.constants import SECONDS_A_DAY
from simulators.res.outlook import REACH, expectation, fading
from simulators.res.signals import read_non_negative

WORKING_HOURS = (0,) * 7 + (1,) * 10 + (0,) * 7


class HydrogenDemand(Model):
    """A constant demand, plus orders that come at random or from a file."""

    constant_flow: float = Parameter(150 / SECONDS_A_DAY, "kg/s", "Constant demand", ge=0, le=1e3)
    orders: Any = Data("mass_flow", "Intermittent demand; random orders without it")
    orders_per_day: float = Parameter(2.0, "", "Mean number of random orders a day", ge=0, le=1e4)
    order_size: float = Parameter(25.0, "kg", "Hydrogen in an order", ge=0, le=1e5)
    order_duration: float = Parameter(1800.0, "s", "Time over which an order is drawn", ge=60, le=86_400)
    arrivals_by_hour: tuple[float, ...] = Parameter(WORKING_HOURS, "", "Weights of the 24 local hours", ge=0)
    forecast_error: float = Parameter(0.1, "", "Relative error of a file's forecast at no lead", ge=0, le=1)
    forecast_reach: float = Parameter(REACH, "s", "Lead at which that has no skill left", ge=0, le=3e6)

    ordered: float = Profile("kg/s", "Intermittent demand over the step", ge=0, le=1e6)
    expected: float = Profile("kg/s", "Expected intermittent demand over the step", ge=0, le=1e6)
    expected_daily: float = Profile("kg/s", "The same, as the mean over a day", ge=0, le=1e6)

    demand: float = Flow("kg/s", "Hydrogen demand", ge=0)
    estimate: float = Flow("kg/s", "Expected demand at this time of day", ge=0)
    daily_estimate: float = Flow("kg/s", "Expected demand, as the mean over a day", ge=0)

    plots = (Plot("Hydrogen demand", {"Actual": "demand", "Estimate": "estimate"}, "kg/h"),)

    def setup(self, run: Run) -> None:
        if self.orders is not None:
            orders = read_non_negative(run, "orders")
            for profile in ("ordered", "expected", "expected_daily"):
                run.feed(profile, orders)
            self._offer(run, fading(run, "orders", orders, self.forecast_error, self.forecast_reach))
            run.assume(f"{run.name}: orders from a file are known in advance, and are their own estimate.")
            return
        sessions = Sessions(
            run,
            self.orders_per_day,
            self.arrivals_by_hour,
            lambda quantiles: np.full(len(quantiles), self.order_duration),
            self.order_size / self.order_duration,
            "kg/s",
        )
        run.feed("ordered", sessions.actual())
        run.feed("expected", sessions.expected())
        self._offer(run, expectation(run, run.feeds["expected"]))
        self.expected_daily = self.orders_per_day * self.order_size / SECONDS_A_DAY
        if self.orders_per_day:
            run.synthetic("orders", f"Random orders of {self.order_size:g} kg, {self.orders_per_day:g} a day")

    def _offer(self, run: Run, orders: Forecast) -> None:
        run.offer("demand", lambda now, slot, count: self.constant_flow + orders(now, slot, count))

    def step(self, t: float, dt: float) -> None:
        self.demand = self.constant_flow + self.ordered
        self.estimate = self.constant_flow + self.expected
        self.daily_estimate = self.constant_flow + self.expected_daily

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return {"demand": KeyFigure(statistics.total("demand", "kg"), "kg", "Hydrogen ordered")}
