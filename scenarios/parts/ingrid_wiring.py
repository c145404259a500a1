"""The wiring of the INGRID plant's EMS, and of its reserve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cosim import Handle, ParameterError, Scenario
from scenarios.parts.reserve import sell_reserve
from simulators.ems import Ems

# The EMS's inputs, by the signals that feed them.
PRESENT = {
    "grid.local_load": "local_load",
    "grid.requested_export": "requested_export",
    "grid.frequency": "frequency",
    "market.price": "price",
    "vehicles.power": "vehicle_load",
    "vehicles.daily_estimate": "vehicle_estimate",
    "customers.daily_estimate": "hydrogen_estimate",
}
ONE_STEP_LATE = {
    "connection.max_import": "import_limit",
    "connection.max_export": "export_limit",
    "fuel_cell.max_power": "fuel_cell_max_power",
    "closed_loop.heater_power": "heater_power",
    "closed_loop.fill": "closed_fill",
    "closed_loop.can_take": "closed_can_take",
    "closed_loop.can_give": "closed_can_give",
    "open_loop.heater_power": "heater_power",
    "open_loop.fill": "open_fill",
    "open_loop.can_take": "open_can_take",
    "open_loop.backlog": "backlog",
}


def wire_ems(plant: Scenario, sources: Sequence[Handle]) -> None:
    ems, model = plant["ems"], plant.components["ems"]
    if not isinstance(model, Ems):
        raise ParameterError(
            f"{type(model).__name__} is not an EMS. Make it a subclass of simulators.ems.Ems."
        )
    for source in sources:
        plant.connect(source.power, ems.production)
        plant.connect(source.estimate, ems.production_estimate)
    for signal, port in PRESENT.items():
        plant.connect(signal, ems[port])
    for signal, port in ONE_STEP_LATE.items():
        plant.connect(signal, ems[port], delayed=True)


def wire_reserve(plant: Scenario, product: Any, price: Any) -> None:
    """Sell a reserve product on top of the plant's other duties, if one is chosen."""
    if product is None:
        if price is not None:
            raise ParameterError("reserve_price needs a product. Set fcr, for example to fcr_200.")
        return
    sell_reserve(plant, price)
    plant.set("ems.product", product)
