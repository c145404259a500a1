"""The wiring that holds a plant to the power and hydrogen that it has, whatever its EMS asks for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from cosim import Port, Scenario
from simulators.battery import Battery
from simulators.grid import ConnectionPoint, IslandBusbar, SupplyLimiter
from simulators.market import ImbalanceSettlement
from simulators.tank.bank import TankBank

# For each kind of busbar: its inputs, and the limiter's input that gets whatever feeds each of them.
FOLLOWED: dict[type, Mapping[str, str]] = {
    ConnectionPoint: {
        **dict.fromkeys(("generation", "plant_generation"), "generation"),
        **dict.fromkeys(("local_load", "vehicle_load", "plant_load"), "load"),
        "import_room": "import_room",
    },
    IslandBusbar: {"supply": "generation", "demand": "load"},
    ImbalanceSettlement: {"production": "generation"},
}
FROM_DEVICE = {"min_power": "min_power", "max_power": "max_power", "hydrogen_flow": "made"}


def limited_setpoint(plant: Scenario, setpoint: Port, device: str) -> Port:
    """Return the set-point for a device: through a new `limiter` if the plant has one busbar, else as it is."""
    buses = [
        (name, ports)
        for name, component in plant.components.items()
        for kind, ports in FOLLOWED.items()
        if isinstance(component, kind)
    ]
    if len(buses) != 1:
        return setpoint
    (bus, ports), name = buses[0], "limiter"
    while name in plant.components:
        name += "_"
    limiter = plant.add(name, SupplyLimiter())
    plant.connect(setpoint, limiter.request)
    if "curtailed" in plant[bus]:
        plant.connect(plant[bus].curtailed, limiter.curtailed, delayed=True)
    if "max_import" in plant[bus]:
        plant.connect(plant[bus].max_import, limiter.import_limit, delayed=True)
    for output, port in FROM_DEVICE.items():
        if output in plant[device]:
            plant.connect(plant[device][output], limiter[port], delayed=True)
    if "power_limit" in plant[device]:
        plant.connect(limiter.available, plant[device].power_limit)
    followed = {f"{bus}.{port}": f"{name}.{own}" for port, own in ports.items()}
    plant.wire_last(partial(_follow_busbar, limiter=name, device=device, followed=followed))
    return limiter.setpoint


def _follow_busbar(plant: Scenario, limiter: str, device: str, followed: Mapping[str, str]) -> None:
    """Show the limiter every other source and load of the busbar, so that one which a user adds counts too."""
    storage = f"{limiter}.storage"
    _disconnect(plant, *followed.values(), storage)
    later = _running_after(plant, limiter)
    # One that runs after the device covers what that takes. What it can give is known beforehand.
    battery = next((name for name in sorted(later) if isinstance(plant.components[name], Battery)), device)
    if battery != device:
        plant.connect(plant[battery].can_give, storage, delayed=True)
    for wire in list(plant.connections):
        source = wire.source.component if wire.source else None
        if str(wire.target) in followed and source not in (device, battery):
            target = plant.port(followed[str(wire.target)])
            seen = replace(wire, target=target, delayed=wire.delayed or source in later, iterate=False)
            if wire.source and source in later and not wire.delayed:
                seen = replace(seen, source=_foreseen(plant, wire.source, limiter))
            plant.connections.append(seen)


def _foreseen(plant: Scenario, flow: Port, limiter: str) -> Port:
    """What a component expects of a flow in the next step, in its output `next_<flow>`; else the flow itself."""
    owner, name = plant[flow.component], f"next_{flow.variable.name}"
    # At another step than the limiter's, its flows arrive late, so the latest is the better guess.
    keeps_pace = plant.own_steps.get(flow.component) in (None, plant.own_steps.get(limiter))
    return owner[name] if name in owner and keeps_pace else flow


def _running_after(plant: Scenario, first: str) -> set[str]:
    """A component, and those that need its present step."""
    wires = [wire for wire in plant.connections if not wire.delayed]
    found: set[str] = set()
    new = {first}
    while new:
        found |= new
        new = {
            wire.target.component for wire in wires if wire.source and wire.source.component in new
        } - found
    return found


def _disconnect(plant: Scenario, *inputs: str) -> None:
    plant.connections = [wire for wire in plant.connections if str(wire.target) not in inputs]


def share_all_hydrogen(plant: Scenario) -> None:
    """Where just two loops share the electrolyser's hydrogen, tell each the other's share, so that they add up."""
    takers = {
        wire.target.component
        for wire in plant.connections
        if str(wire.source) == "electrolyser.hydrogen_flow"
        and any(
            one.carrier == "hydrogen" for one in plant.components[wire.target.component].variables.values()
        )
    }
    loops = sorted(name for name in takers if isinstance(plant.components[name], TankBank))
    is_pair = len(loops) == len(takers) == 2
    for loop, other in zip(loops, reversed(loops), strict=True):
        _disconnect(plant, f"{loop}.other_share")
        shares = [wire for wire in plant.connections if str(wire.target) == f"{other}.share"] * is_pair
        plant.connections += [replace(wire, target=plant[loop].other_share) for wire in shares]
