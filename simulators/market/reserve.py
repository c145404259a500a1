"""The market for frequency containment reserve."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from cosim import (
    Data,
    Finding,
    Flow,
    Input,
    KeyFigure,
    Model,
    Parameter,
    Plot,
    Profile,
    Run,
    State,
    Statistics,
    ratio,
)
from simulators.ems.droop import DEAD_BAND, WIDEST_DEAD_BAND, Product, activation, reserve_capacity
from simulators.grid.frequency import RESERVE_FREQUENCY
from simulators.market.prices import HIGHEST_PRICE
from simulators.physics.constants import HYDROGEN_HHV, MOST_POWER, MWH, UNLIMITED_FLOW

PRODUCTS = tuple(Product)
TOLERATED = 0.01  # of the reserve sold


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
    # With these the market checks what the EMS claims.
    frequency: float = Input(
        "Hz", "Grid frequency; with 0 the EMS says what is called", default=0.0, ge=0, le=70
    )
    dead_band_sold: float = Input(
        "Hz", "Dead band of the offer", default=DEAD_BAND, ge=0, le=WIDEST_DEAD_BAND
    )
    min_power: float = Input("W", "Least power of the running load", default=0.0, ge=0, le=MOST_POWER)
    max_power: float = Input("W", "Most power of the load", default=MOST_POWER, ge=0, le=MOST_POWER)
    hydrogen_flow: float = Input("kg/s", "Hydrogen that the load makes", default=0.0, ge=0)
    can_take: float = Input("kg/s", "Most hydrogen that the offtake takes", default=UNLIMITED_FLOW, ge=0)

    price: float = Flow("EUR/MW/h", "Reserve price")
    paid: float = Flow("W", "Reserve paid for", ge=0)
    unpaid: float = Flow("W", "Reserve sold but not provided", ge=0)
    without_room: float = Flow("W", "Reserve sold for which there is no room", ge=0)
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

    def most_power(self) -> float:
        """The load's own limit, or the power whose hydrogen fills the offtake at the present yield."""
        if self.hydrogen_flow <= 0.0:
            return self.max_power
        return min(self.max_power, self.can_take * max(self.power / self.hydrogen_flow, HYDROGEN_HHV))

    def step(self, t: float, dt: float) -> None:
        number = min(max(self.product_sold, 0), len(PRODUCTS) - 1)
        constants = (self.price_fcr_100, self.price_fcr_200, self.price_fcr_down, self.price_fcr_up)
        self.price = self.sample if self.has_file else constants[number]
        product, offered, called = PRODUCTS[number], max(self.offered, 0.0), self.called
        if self.frequency > 0.0:
            dead_band = min(self.dead_band_sold, WIDEST_DEAD_BAND)
            called = offered * activation(product, self.frequency - RESERVE_FREQUENCY, dead_band)
        response = self.power - self.baseline
        self.delivered = min(max(response if called > 0.0 else -response, 0.0), abs(called))
        self.undelivered = abs(called) - self.delivered
        room = reserve_capacity(product, self.baseline, self.min_power, self.most_power())
        held = max(min(self.held, room, offered), 0.0)
        self.without_room = offered - held
        # A load that is off its line, as while it starts, provides that much less even when nothing is called.
        miss = abs(self.power - (self.baseline + called))
        self.paid = max(min(held, offered - miss), 0.0)
        self.unpaid = offered - self.paid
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

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        unpaid, without_room = statistics.mean("unpaid"), statistics.mean("without_room")
        offered = unpaid + statistics.mean("paid")
        if not offered:
            yield Finding("warning", "No reserve is sold. Check the EMS's baseload or capacity.")
        elif unpaid > TOLERATED * offered:
            cause = (
                "there is no room for it within the electrolyser's load range, its supply or the hydrogen's offtake"
                if 2 * without_room > unpaid
                else "the power is off the line that was sold, as when the electrolyser starts, lags or is held back"
            )
            yield Finding(
                "warning",
                f"{100 * unpaid / offered:.1f} % of the reserve sold is not provided, and "
                f"{statistics.total('undelivered', 'MWh'):.3g} MWh that were called are not delivered. Mostly {cause}. "
                "It is unpaid here, and a real operator would also charge a penalty.",
            )
