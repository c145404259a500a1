"""What the report of `pv_balancing` shows."""

from __future__ import annotations

from cosim import Finding, Scenario, Statistics
from scenarios.parts.figures import add_total

CASES = {"_pv_alone": "PV alone", "_without_hydrogen": "Without hydrogen", "": "With hydrogen"}
HEADLINES = (
    *("hours_out", "hours_out_without_hydrogen", "hours_out_pv_alone", "hours_declared"),
    *("penalty", "penalty_without_hydrogen", "cost", "cost_without_hydrogen", "excess", "shortfall"),
)
OVERSIZED = 2.0  # times the greatest PV power
TOTALS = {
    "electrolyser_energy": ("Taken by the electrolyser", "MWh", "electrolyser.power"),
    "hydrogen_made": ("Hydrogen made", "kg", "electrolyser.hydrogen_flow"),
    "generator_energy": ("Given by the fuel cell or turbines", "MWh", "generator.power"),
    "hydrogen_used": ("Hydrogen used", "kg", "generator.hydrogen_flow"),
}


def describe(plant: Scenario) -> None:
    def by_case(name: str) -> dict[str, str]:
        return {label: f"settlement.{name}{case}" for case, label in CASES.items()}

    power = {"PV": "pv.power", "Declared": "pv.estimate", "Delivered": "settlement.delivered"}
    band = {"Upper limit": "settlement.upper_limit", "Lower limit": "settlement.lower_limit"}
    devices = {
        "Electrolyser": "electrolyser.power",
        "Fuel cell or turbines": "generator.power",
        "Biogas": "biogas.power",
        "System reserve": "reserve.power",
    }
    plant.plot("Schedule and delivery", power, "MW")
    plant.plot("Error of the period just settled", by_case("error") | band, "%")
    plant.plot("Balancing power", devices, "MW")
    plant.plot("Hydrogen in store", {"Stored": "store.stored"}, "kg")
    plant.plot("Hours out of band", by_case("hours_out"), "h")
    plant.plot("Penalties", by_case("penalty"), "EUR")
    plant.plot("Cost of balancing", by_case("cost") | {"PV alone": "settlement.penalty_pv_alone"}, "EUR")
    plant.plot("Electricity price", {"Price": "market.price"}, "EUR/MWh")
    for name, terms in TOTALS.items():
        add_total(plant, name, *terms)
    plant.headline(*(f"settlement.{name}" for name in HEADLINES), "hydrogen_made", "hydrogen_used")
    plant.headline("store.gain")  # a short run can live off the hydrogen that it began with
    plant.finding(_import_made_hydrogen)
    plant.finding(lambda statistics: _oversized(plant, statistics))


def _import_made_hydrogen(statistics: Statistics) -> Finding | None:
    imported, taken = (
        statistics.total("settlement.imported", "MWh"),
        statistics.total("electrolyser.power", "MWh"),
    )
    if imported <= 1e-9 * abs(taken):
        return None
    return Finding(
        "warning",
        f"The electrolyser takes {imported:,.2f} MWh more than the group gives, of {taken:,.1f} MWh in all. "
        "That is imported at the electricity price. It must keep to its set-point, or to an input power_limit.",
        "electrolyser",
    )


def _oversized(plant: Scenario, statistics: Statistics) -> Finding | None:
    """Devices keep their sizes when the PV plants change, and reserve costs money even if it is never called."""
    peak = max(statistics.maximum("pv.power"), statistics.maximum("pv.estimate"))
    held = plant.components["reserve"].values.get("capacity", 0.0)
    if statistics.seconds < 86_400 or held <= OVERSIZED * peak:
        return None
    return Finding(
        "warning",
        f"The PV plants give at most {peak / 1e6:.3g} MW, but reserve.capacity holds and pays for {held / 1e6:.3g} MW. "
        "Size it, and electrolyser, generator, store and biogas, for this group.",
    )
