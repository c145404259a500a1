"""The sale of frequency containment reserve, for any plant with a `grid`, an `ems` and an `electrolyser`."""

from __future__ import annotations

import numbers
import re
from typing import Any

from cosim import ParameterError, Scenario
from simulators.ems import FcrEms, Product, ReserveProvider
from simulators.market import GasGrid, ReserveMarket

PUBLISHED_BASELOADS = {
    Product.fcr_100: 0.55,
    Product.fcr_200: 0.55,
    Product.fcr_down: 0.1,
    Product.fcr_up: 0.7,
}
_AMOUNT = re.compile(r"\s*[-+.\d][-+.\de]*\s*((EUR|€)\s*/.*)?")


def reserve_ems(product: Any, baseload: Any) -> FcrEms:
    """An EMS that sells a product around a baseload; None stands for the published one."""
    control = FcrEms(product=product)
    control.configure("baseload", PUBLISHED_BASELOADS[control.product] if baseload is None else baseload)
    return control


def sell_reserve(plant: Scenario, price: Any) -> None:
    """Add the component `reserve`, with its plots. `price` is a number, a file, or None for the study's."""
    provider = plant.components["ems"]
    if not isinstance(provider, ReserveProvider):
        raise ParameterError(
            f"{type(provider).__name__} sells no reserve. Use ems=rules, or a subclass of FcrRuleEms."
        )
    ems, reserve = plant["ems"], plant.add("reserve", ReserveMarket())
    is_constant = isinstance(price, numbers.Real) or (isinstance(price, str) and _AMOUNT.fullmatch(price))
    for name in [f"price_{product.name}" for product in Product] if is_constant else ["prices"]:
        plant.set(f"reserve.{name}", price)
    plant.set("grid.for_reserve", True)
    for port in ("product_sold", "dead_band_sold", "offered", "held", "called", "baseline"):
        plant.connect(ems[port], reserve[port])
    # The market measures these itself, so that an EMS is not paid on its word.
    stack = plant["electrolyser"]
    plant.connect("grid.frequency", reserve.frequency)
    plant.connect(stack.power, reserve.power)
    for port in ("min_power", "max_power"):
        if port in stack:
            plant.connect(stack[port], reserve[port], delayed=True)
    if isinstance(plant.components.get("gas"), GasGrid):
        plant.connect(stack.hydrogen_flow, reserve.hydrogen_flow)
        plant.connect("gas.can_take", reserve.can_take)


def add_reserve_plots(plant: Scenario, unit: str) -> None:
    plant.plot("Power against frequency", {"Electrolyser": "electrolyser.power"}, unit, x="grid.frequency")
    plant.plot("Reserve", {"Sold": "ems.offered", "Provided and paid": "reserve.paid"}, unit)
    plant.plot("Reserve called", {"Called": "ems.called", "Not delivered": "reserve.undelivered"}, unit)
    plant.plot("Reserve price", {"Price": "reserve.price"}, "EUR/MW/h")
