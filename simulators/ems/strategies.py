"""Strategies that set the load of a lone electrolyser from the price of electricity."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from cosim import Flow, Input, Model, Parameter
from simulators.electrolyser.curve import CONSTANT, LINEAR, QUADRATIC
from simulators.physics.constants import MOST_POWER, OXYGEN_PER_HYDROGEN, UNLIMITED_FLOW


class LoadStrategy(Model):
    """Sets the load of an electrolyser that buys all its power. A subclass writes `step`."""

    rating_from_ports: bool = Parameter(
        True, "", "Take the rating from the electrolyser, not from rated_power"
    )
    rated_power: float = Parameter(
        0.0, "W", "Rating of an electrolyser that reports none", ge=0, le=MOST_POWER
    )
    min_load: float = Parameter(0.0, "", "Least load to ask for, if above the electrolyser's own", ge=0, le=1)

    electrolyser_min_power: float = Input(
        "W", "Least that the electrolyser runs on", default=0.0, ge=0, le=MOST_POWER
    )
    electrolyser_max_power: float = Input(
        "W", "Most that the electrolyser takes", default=0.0, ge=0, le=MOST_POWER
    )
    can_take: float = Input(
        "kg/s", "What the offtake can take", default=UNLIMITED_FLOW, ge=0, le=UNLIMITED_FLOW
    )

    electrolyser_setpoint: float = Flow("W", "Electrolyser set-point", ge=0)
    hydrogen_limit: float = Flow("kg/s", "Most hydrogen to make", start=UNLIMITED_FLOW, ge=0)
    rating: float = Flow("W", "The power of which loads are a share", ge=0)

    safe_state: Mapping[str, float] = {"electrolyser_setpoint": 0.0}
    derived_outputs: Sequence[str] = ("hydrogen_limit", "rating")

    def derive_outputs(self) -> None:
        self.load_range()

    def initialise(self) -> None:
        if not self.rating_from_ports and self.rated_power == 0.0:
            raise ValueError("The electrolyser reports no max_power. Set ems.rated_power and ems.min_load.")
        if self.rating_from_ports and self.rated_power > 0.0:
            raise ValueError(
                "The electrolyser reports its own rating, so this rated_power would be ignored. "
                "Set the electrolyser's, or set ems.rating_from_ports=false."
            )

    def load_range(self) -> tuple[float, float]:
        """Publish the rating and the offtake's limit, and return the least and the most power."""
        self.rating = self.electrolyser_max_power if self.rating_from_ports else self.rated_power
        self.hydrogen_limit = self.can_take
        return min(max(self.electrolyser_min_power, self.min_load * self.rating), self.rating), self.rating


class PriceFollowingEms(LoadStrategy):
    """Lowers the load along a straight line as the price rises: P = P0 − K·price."""

    baseload: float = Parameter(1.0, "", "P0: the load at a price of 0, as a share of the rating", ge=0, le=5)
    slope: float = Parameter(
        0.0116, "MWh/EUR", "K: the share of the rating shed for each EUR/MWh", ge=0, le=0.2
    )

    price: float = Input("EUR/MWh", "Electricity price", ge=-1e6, le=1e6)

    def step(self, t: float, dt: float) -> None:
        least, most = self.load_range()
        self.electrolyser_setpoint = min(max((self.baseload - self.slope * self.price) * most, least), most)


class BestLoadEms(LoadStrategy):
    """Chooses the load at which hydrogen and oxygen earn the most over the cost of electricity."""

    may_stop: bool = Parameter(False, "", "Stop where even the best load makes a loss")

    price: float = Input("EUR/MWh", "Electricity price", ge=-1e6, le=1e6)
    hydrogen_price: float = Input("EUR/kg", "Hydrogen price", ge=0, le=1e3)
    oxygen_price: float = Input("EUR/kg", "Oxygen price", default=0.0, ge=0, le=1e3)
    yield_quadratic: float = Input(
        "kg/MWh", "Yield's term in the load squared", default=QUADRATIC, ge=-1e3, le=1e3
    )
    yield_linear: float = Input("kg/MWh", "Yield's term in the load", default=LINEAR, ge=-1e3, le=1e3)
    yield_constant: float = Input("kg/MWh", "Yield's constant term", default=CONSTANT, ge=-1e3, le=1e3)

    def value(self) -> float:
        """What a kg of hydrogen earns, with its oxygen."""
        return self.hydrogen_price + OXYGEN_PER_HYDROGEN * self.oxygen_price

    def margin(self, load: float) -> float:
        """EUR an hour for each MW of rating."""
        kilograms = (self.yield_quadratic * load + self.yield_linear) * load + self.yield_constant
        return (self.value() * kilograms - self.price) * load

    def peak(self) -> float:
        """The load at which the margin has a local maximum, or 0 where it has none."""
        a, b = 3.0 * self.value() * self.yield_quadratic, 2.0 * self.value() * self.yield_linear
        c = self.value() * self.yield_constant - self.price
        discriminant = b * b - 4.0 * a * c
        if discriminant <= 0.0:
            return 0.0
        # The root at which a·x² + b·x + c falls, in whichever form loses no digits.
        if b < 0.0:
            return 2.0 * c / (math.sqrt(discriminant) - b)
        return -(b + math.sqrt(discriminant)) / (2.0 * a) if a < 0.0 else 0.0

    def step(self, t: float, dt: float) -> None:
        least, most = self.load_range()
        best = least / most if most > 0.0 else 0.0
        for load in (min(max(self.peak(), best), 1.0), 1.0):
            if self.margin(load) > self.margin(best):
                best = load
        stops = self.may_stop and self.margin(best) < 0.0
        self.electrolyser_setpoint = 0.0 if stops else max(best * most, least)
