"""The market for frequency containment reserve."""

from __future__ import annotations

from typing import Any

from cosim import Data, Flow, Input, KeyFigure, Model, Parameter, Plot, Profile, Run, State, Statistics, ratio
from simulators.market.prices import HIGHEST_PRICE
from simulators.physics.constants import MOST_POWER, MWH


def _price(default: float, product: str) -> float:
    return Parameter(default, "EUR/MW/h", f"Price of {product}, without a file", ge=0, le=HIGHEST_PRICE)


class ReserveMarket(Model):
    """Pays for the reserve that a load holds, and checks its measured power against what was called."""

    prices: Any = Data("reserve_price", "Prices of the product sold; constant without them")
    price_fcr_100: float = _price(33.0, "symmetric reserve that is full at 100 mHz")
    price_fcr_200: float = _price(15.0, "symmetric reserve that is full at 200 mHz")
    price_fcr_down: float = _price(4.0, "downward reserve")
    price_fcr_up: float = _price(4.0, "upward reserve")

    sample: float = Profile("EUR/MW/h", "Price in the file", ge=-HIGHEST_PRICE, le=HIGHEST_PRICE)
    product_sold: int = Input("", "The number of the product", default=0, ge=0, le=3)
    offered: float = Input("W", "Reserve sold", ge=0, le=MOST_POWER)
    held: float = Input("W", "Reserve for which there is room", default=MOST_POWER, ge=0, le=MOST_POWER)
    called: float = Input("W", "Reserve called; positive to take more", ge=-MOST_POWER, le=MOST_POWER)
    baseline: float = Input("W", "Power at nominal frequency", ge=0, le=MOST_POWER)
    power: float = Input("W", "Power taken", ge=0, le=MOST_POWER)

    price: float = Flow("EUR/MW/h", "Reserve price")
    paid: float = Flow("W", "Reserve paid for", ge=0)
    unpaid: float = Flow("W", "Reserve sold but not provided", ge=0)
    delivered: float = Flow("W", "Reserve called and delivered, in either direction", ge=0)
    undelivered: float = Flow("W", "Reserve called and not delivered", ge=0)
    income: float = Flow("EUR/s", "Income from reserve")

    has_file: bool = State(False, "", "Whether the prices come from a file")

    plots = (Plot("Reserve", {"Paid": "paid", "Not provided": "unpaid"}, "MW"),)

    def setup(self, run: Run) -> None:
        self.has_file = self.prices is not None
        if self.has_file:
            run.feed("sample", run.read("prices"))
        run.assume(
            "Every offer of reserve is accepted. What is not provided is not paid, and costs no penalty."
        )

    def step(self, t: float, dt: float) -> None:
        constants = (self.price_fcr_100, self.price_fcr_200, self.price_fcr_down, self.price_fcr_up)
        self.price = self.sample if self.has_file else constants[self.product_sold]
        response = self.power - self.baseline
        self.delivered = min(max(response if self.called > 0.0 else -response, 0.0), abs(self.called))
        self.undelivered = abs(self.called) - self.delivered
        # A load that is off its line, as while it starts, provides that much less even when nothing is called.
        miss = abs(self.power - (self.baseline + self.called))
        self.paid = max(min(self.held, self.offered - miss), 0.0)
        self.unpaid = self.offered - self.paid
        self.income = self.price * self.paid / MWH

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        paid, unpaid = statistics.mean("paid", "MW"), statistics.mean("unpaid", "MW")
        return {
            "offered": KeyFigure(paid + unpaid, "MW", "Reserve sold"),
            "provided": KeyFigure(
                ratio(100 * paid, paid + unpaid), "%", "Share of the reserve provided and paid"
            ),
            "delivered": KeyFigure(statistics.total("delivered", "MWh"), "MWh", "Reserve energy delivered"),
            "undelivered": KeyFigure(
                round(statistics.total("undelivered", "MWh"), 9),
                "MWh",
                "Reserve energy called and not delivered",
            ),
        }
