"""What `fcr_dynamic` and `grid_incident` share: an electrolyser under droop control, and its meter."""

from __future__ import annotations

from typing import Any

from cosim import Flow, Handle, Input, Model, ParameterError, Run, Scenario
from scenarios.parts.electrolyser import Choice, Presets, add_electrolyser, wire_electrolyser
from scenarios.parts.reserve import reserve_ems
from simulators.demand import Offtake
from simulators.electrolyser import Electrolyser, RandlesElectrolyser

LONGEST_STEP = 1.0  # s
# These runs last minutes, so the electrolyser begins as near to running as it can.
READY: Presets = {RandlesElectrolyser: {"start_steady": True}, Electrolyser: {"initial_standby": True}}


class Meter(Model):
    """Supplies an electrolyser, and sees what the EMS asked of it."""

    power: float = Input("W", "Power that the electrolyser takes")
    baseline: float = Input("W", "Its set-point at nominal frequency")
    offered: float = Input("W", "Its reserve")
    called: float = Input("W", "Reserve called; positive to take more")

    imported: float = Flow("W", "Import from the grid", produces="electricity")

    def setup(self, run: Run) -> None:
        if run.clock.dt > LONGEST_STEP:
            raise ParameterError(
                f"A step of {run.clock.dt:g} s hides the seconds that this scenario is about. "
                f"Use {LONGEST_STEP:g} s or less; the scenario fcr is for long runs."
            )

    def step(self, t: float, dt: float) -> None:
        if self.offered <= 0.0:
            raise ValueError(
                "This baseload leaves no room for the reserve. Move it away from the load limits."
            )
        self.imported = self.power


def add_droop_plant(
    plant: Scenario, electrolyser: Choice, product: Any, baseload: Any, name: str, meter: Meter
) -> Handle:
    """Add and wire `ems`, `electrolyser`, `offtake` and the meter, which is returned; not `ems.frequency`."""
    ems = plant.add("ems", reserve_ems(product, baseload))
    stack = add_electrolyser(plant, electrolyser, rating=25e6, presets=READY)
    metered, offtake = plant.add(name, meter), plant.add("offtake", Offtake())

    wire_electrolyser(plant)
    for port in ("baseline", "offered", "called"):
        plant.connect(ems[port], metered[port])
    plant.connect(stack.power, metered.power)
    plant.connect(stack.hydrogen_flow, offtake.supply)
    return metered
