"""The arguments that several scenarios and studies take."""

from __future__ import annotations

from typing import Annotated, Any

from cosim import Argument, Data
from simulators.ems import Product

Weather = Annotated[Any, Data("weather", "A weather file; synthetic without one.")]
Prices = Annotated[Any, Data("price", "A file of electricity prices; synthetic without one.")]
Frequency = Annotated[Any, Data("frequency", "A file of grid frequency; synthetic without one.")]
Carbon = Annotated[
    Any, Data("carbon", "A file of the grid's carbon intensity; emissions.intensity without one.")
]
PowerFile = Annotated[Any, Data("power")]
Seed = Annotated[int, Argument("", "The seed of all synthetic series.")]
ReserveProduct = Annotated[Product | str, Argument("", "The reserve product that is sold.")]
ReservePrice = Annotated[
    Any, Data("reserve_price", "In EUR/MW/h, or a file; by default 33, 15, 4 or 4, by product.")
]
Baseload = Annotated[
    float | None,
    Argument(
        "", "The load at 50 Hz as a share of the rating; by default 0.55, 0.55, 0.1 or 0.7, by product."
    ),
]
