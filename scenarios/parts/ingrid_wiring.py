"""The wiring of the INGRID plant's EMS, and of its reserve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cosim import Handle, ParameterError, Scenario
from scenarios.parts.reserve import sell_reserve
from scenarios.parts.supply import share_all_hydrogen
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
UNSUPPLIED = ("overdrawn", "unmet", "unmet_without_plant")
# What tells the open loop that the electrolyser can no longer fill a tank.
TO_OPEN_LOOP = {
    "closed_loop.can_take": "room_elsewhere",
    "electrolyser.min_power": "electrolyser_min_power",
    "electrolyser.min_hydrogen_flow": "electrolyser_min_flow",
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
    _wire_safeguards(plant)


def _wire_safeguards(plant: Scenario) -> None:
    """What keeps the plant honest whatever the EMS does."""
    plant.wire_last(share_all_hydrogen)
    wires = [
        ("market.price", "connection.price", False),
        ("connection.min_export_price", "ems.min_export_price", True),
        ("closed_loop.shortfall", "settlement.hydrogen_overdrawn", False),
    ]
    wires += [(f"connection.{name}", f"settlement.{name}", False) for name in UNSUPPLIED]
    wires += [(signal, f"open_loop.{port}", True) for signal, port in TO_OPEN_LOOP.items()]
    for source, target, delayed in wires:
        if _has(plant, source) and _has(plant, target):  # a user's own model may lack its end
            plant.connect(source, target, delayed=delayed)


def _has(plant: Scenario, port: str) -> bool:
    component, _, name = port.partition(".")
    return component in plant.components and name in plant[component]


def wire_reserve(plant: Scenario, product: Any, price: Any) -> None:
    """Sell a reserve product on top of the plant's other duties, if one is chosen."""
    if product is None:
        if price is not None:
            raise ParameterError("reserve_price needs a product. Set fcr, for example to fcr_200.")
        return
    sell_reserve(plant, price)
    plant.set("ems.product", product)
