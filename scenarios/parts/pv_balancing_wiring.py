"""The wiring of `pv_balancing`: the schedule, the hydrogen loop, and the backup behind it."""

from __future__ import annotations

from cosim import ParameterError, Scenario
from scenarios.parts.electrolyser import ESSENTIAL_PORTS, count_in_balances, wire_electrolyser
from simulators.res.period_ports import PERIOD_PORTS


def wire_schedule(plant: Scenario) -> None:
    pv, ems, settlement = plant["pv"], plant["ems"], plant["settlement"]
    for follower in (ems, settlement):
        plant.connect(pv.power, follower.production)
        for port in PERIOD_PORTS:
            plant.connect(pv[port], follower[port])
    plant.connect(settlement.upper_limit, ems.band, delayed=True)
    for price in ("price", "hydrogen_price", "oxygen_price"):
        plant.connect(plant["market"][price], settlement[price])


def wire_hydrogen(plant: Scenario) -> None:
    ems, generator, store, settlement = (plant[name] for name in ("ems", "generator", "store", "settlement"))
    ports = plant.components["generator"].variables
    if any(name not in ports for name in (*ESSENTIAL_PORTS, "hydrogen_limit")) or ports["power"].sign < 0:
        raise ParameterError(
            f"The generator makes power from hydrogen, and has {', '.join(ESSENTIAL_PORTS)} and hydrogen_limit. "
            "Choose fuel_cell, turbine or such a model."
        )
    wire_electrolyser(plant, ambient=plant["pv"].air_temperature, oxygen=settlement.oxygen_sold)
    plant.connect("electrolyser.power", settlement.load)
    plant.connect("electrolyser.hydrogen_flow", store.supply)
    plant.connect(store.can_take, ems.can_take, delayed=True)
    plant.connect(store.gain, settlement.hydrogen_gain)
    plant.connect(store.shortfall, settlement.hydrogen_missing)

    plant.connect(ems.shortfall, generator.power_setpoint)
    plant.connect(store.can_give, generator.hydrogen_limit, delayed=True)
    plant.connect(generator.hydrogen_flow, store.draw)
    plant.connect(generator.power, ems.support, delayed=True)
    plant.connect(generator.power, "biogas.covered")
    plant.connect(generator.power, settlement.generation)
    if "ambient_temperature" in ports:
        plant.connect("pv.air_temperature", generator.ambient_temperature)
    if "cost" in ports:
        plant.connect(generator.cost, settlement.running_cost)
    count_in_balances(plant, "generator", takes=("hydrogen", "hydrogen_flow"), gives=("electricity", "power"))


def wire_backup(plant: Scenario) -> None:
    """Biogas, then reserve. Each also serves the group as it would be without hydrogen."""
    plant.connect("market.price", "reserve.price")
    for case in ("", "_without_hydrogen"):
        plant.connect(f"ems.shortfall{case}", f"biogas.shortfall{case}")
        plant.connect(f"biogas.remaining{case}", f"reserve.shortfall{case}")
        for source, account in (("biogas", "generation"), ("reserve", "reserve")):
            plant.connect(f"{source}.power{case}", f"settlement.{account}{case}")
            plant.connect(f"{source}.cost{case}", f"settlement.running_cost{case}")
            plant.connect(f"{source}.power{case}", f"ems.support{case}", delayed=True)
