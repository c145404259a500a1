"""The prices of electricity, hydrogen and oxygen."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim import Data, Flow, KeyFigure, Model, Parameter, Plot, Profile, Run, Statistics
from cosim.modelling import DAY, HOUR, Floats, Signal, Times
from simulators.res.outlook import day_ahead
from simulators.res.signals import Blocks, Noise, block_edges, local_times

HIGHEST_PRICE = 1e6
# Assumed: a morning peak, a solar dip and an evening peak, by the local hour from 0.
DAY_SHAPE = (
    *(92, 86, 82, 80, 81, 88, 104, 118, 120, 106, 92, 82),
    *(76, 72, 74, 82, 96, 114, 132, 142, 136, 120, 108, 98),
)
WEEK_SHAPE = (105, 106, 106, 105, 103, 92, 83)
EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday
NOISE_SCALES = [(0.7, 2 * DAY), (0.3, 3 * HOUR)]


class Market(Model):
    """Day-ahead electricity prices from a file or synthetic, and fixed prices for hydrogen and oxygen."""

    prices: Any = Data("price", "Electricity prices; synthetic without them")
    mean_price: float = Parameter(80.0, "EUR/MWh", "Mean of the synthetic prices", ge=0, le=1e4)
    volatility: float = Parameter(0.25, "", "Their random spread, as a share of the mean", ge=0, le=2)
    hydrogen_value: float = Parameter(6.0, "EUR/kg", "Price of hydrogen", ge=0, le=1e3)
    oxygen_value: float = Parameter(0.0, "EUR/kg", "Price of oxygen; 0 where it is vented", ge=0, le=1e3)
    publication_hour: float = Parameter(13.0, "", "Local hour when tomorrow's prices appear", ge=0, le=24)

    sample: float = Profile("EUR/MWh", "Price over the step", ge=-HIGHEST_PRICE, le=HIGHEST_PRICE)

    price: float = Flow("EUR/MWh", "Electricity price")
    hydrogen_price: float = Flow("EUR/kg", "Hydrogen price", ge=0)
    oxygen_price: float = Flow("EUR/kg", "Oxygen price", ge=0)

    plots = (Plot("Electricity price", {"Price": "price"}, "EUR/MWh"),)

    def setup(self, run: Run) -> None:
        prices = self._synthetic(run) if self.prices is None else run.read("prices")
        run.feed("sample", prices)
        run.offer("price", day_ahead(run, prices, self.publication_hour))

    def initialise(self) -> None:
        self.price = self.sample
        self.hydrogen_price = self.hydrogen_value
        self.oxygen_price = self.oxygen_value

    def step(self, t: float, dt: float) -> None:
        self.price = self.sample

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return {"mean_price": KeyFigure(statistics.mean("price"), "EUR/MWh", "Mean electricity price")}

    def _synthetic(self, run: Run) -> Signal:
        run.synthetic("prices", f"Synthetic hourly prices around {self.mean_price:g} EUR/MWh")
        noise = Noise(lambda block: run.random("prices", block), NOISE_SCALES, HOUR)
        by_hour, by_weekday = (np.divide(shape, np.mean(shape)) for shape in (DAY_SHAPE, WEEK_SHAPE))

        def make(block: int) -> tuple[Times, Floats]:
            edges = block_edges(block, HOUR)
            local = local_times(edges[:-1], run.clock.timezone)
            shape = by_hour[local % DAY // HOUR] * by_weekday[(local // DAY + EPOCH_WEEKDAY) % 7]
            return edges, self.mean_price * (shape + self.volatility * noise.block(block))

        return Blocks("EUR/MWh", make)
