"""What the optimising EMS reads beyond the ports of the rules. Forecasts come along the same wires."""

from __future__ import annotations

from cosim import Scenario
from simulators.ems.optimal import OptimalEms

PRESENT = {
    "customers.demand": "orders",
    "market.hydrogen_price": "hydrogen_price",
    "pv.air_temperature": "ambient_temperature",
}
ONE_STEP_LATE = {
    "settlement.fee": "import_fee",
    "closed_loop.temperature": "closed_temperature",
    "closed_loop.latent_heat": "closed_latent_heat",
    "open_loop.delivered_ahead": "delivered_ahead",
    "open_loop.tanks_in_transport": "tanks_away",
}


def wire_optimal(plant: Scenario) -> None:
    """Do nothing for an EMS of another kind."""
    if not isinstance(plant.components["ems"], OptimalEms):
        return
    for signals, delayed in ((PRESENT, False), (ONE_STEP_LATE, True)):
        for signal, port in signals.items():
            plant.connect(signal, f"ems.{port}", delayed=delayed)
    if "stock_yield" in plant["settlement"]:
        plant.connect("settlement.stock_yield", "ems.stock_yield", delayed=True)
    if "oxygen_flow" in plant["electrolyser"]:
        plant.connect("market.oxygen_price", "ems.oxygen_price")
    plant.headline("ems.plans", "ems.failed_plans")
