"""The ports of an energy management system. A user's own EMS subclasses this, and writes `step`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from cosim import Flow, Input, Model, Parameter
from simulators.physics.constants import HYDROGEN_HHV, KWH, MOST_POWER

MOST_FLOW = 1e6


def _power(description: str, default: float = 0.0) -> float:
    return Input("W", description, default=default, ge=0, le=MOST_POWER)


def _flow(description: str) -> float:
    return Input("kg/s", description, default=0.0, ge=0, le=MOST_FLOW)


class Ems(Model):
    """Reads the plant's state and decides its set-points. Devices and stores are seen one step late."""

    least_specific_energy: float = Parameter(
        45 * KWH, "J/kg", "Least electricity that the electrolyser needs for a kg", ge=30 * KWH, le=100 * KWH
    )

    production: float = _power("Production of the sources")
    production_estimate: float = _power("Estimated production")
    local_load: float = _power("Local load")
    vehicle_load: float = _power("Charging of vehicles")
    vehicle_estimate: float = _power("Expected charging, as the mean over a day")
    hydrogen_estimate: float = _flow("Expected hydrogen demand, as the mean over a day")
    requested_export: float = Input("W", "The operator's request", default=0.0, ge=-MOST_POWER, le=MOST_POWER)
    price: float = Input("EUR/MWh", "Electricity price", default=0.0, ge=-1e6, le=1e6)
    frequency: float = Input("Hz", "Grid frequency", default=50.0, ge=40, le=70)
    import_limit: float = _power("Most that the grid supplies", MOST_POWER)
    export_limit: float = _power("Most that the grid accepts", MOST_POWER)
    min_export_price: float = Input(
        "EUR/MWh", "Price below which nothing is exported", default=-1e6, ge=-1e6, le=1e6
    )

    electrolyser_power: float = _power("What the electrolyser took")
    electrolyser_min_power: float = _power("Least that the electrolyser runs on")
    electrolyser_max_power: float = _power("Most that the electrolyser takes", MOST_POWER)
    electrolyser_min_flow: float = _flow("Room that the electrolyser needs to run at all; 0 if unknown")
    fuel_cell_max_power: float = _power("Most that the fuel cell gives")
    heater_power: float = _power("What the tanks' heaters took")
    closed_fill: float = Input("", "Fill of the closed loop", default=0.0, ge=0, le=1)
    closed_can_take: float = _flow("What the closed loop can take")
    closed_can_give: float = _flow("What the closed loop can give")
    open_fill: float = Input("", "Fill of the open loop", default=0.0, ge=0, le=1)
    open_can_take: float = _flow("What the open loop can take")
    backlog: float = Input("kg", "Hydrogen ordered and not yet delivered", default=0.0, ge=0, le=1e9)

    electrolyser_setpoint: float = Flow("W", "Electrolyser set-point", ge=0)
    fuel_cell_setpoint: float = Flow("W", "Fuel cell set-point", ge=0)
    hydrogen_limit: float = Flow("kg/s", "Most hydrogen to make", start=MOST_FLOW, ge=0)
    closed_share: float = Flow("", "The closed loop's share of the hydrogen", start=0.5, ge=0, le=1)
    open_share: float = Flow("", "The open loop's share, which is the rest", start=0.5, ge=0, le=1)

    safe_state: Mapping[str, float] = {"electrolyser_setpoint": 0.0, "fuel_cell_setpoint": 0.0}
    derived_outputs: Sequence[str] = ("open_share",)

    def derive_outputs(self) -> None:
        """Shares that did not add up to 1 would make or lose hydrogen."""
        self.open_share = 1.0 - self.closed_share

    def exportable(self) -> float:
        """The most that the site exports at this step's price."""
        return self.export_limit if self.price >= self.min_export_price else 0.0

    def electrolyser_within_limits(self, power: float) -> float:
        """The part of a power that the electrolyser can take and the tanks can store."""
        room = self.closed_can_take + self.open_can_take
        storable = room * self.least_specific_energy
        if 0.0 < self.electrolyser_min_flow <= room:  # that estimate must not stop a stack that fits
            storable = max(storable, self.electrolyser_min_power)
        power = min(power, self.electrolyser_max_power, storable)
        return power if power > 0.0 and power >= self.electrolyser_min_power else 0.0

    def run_electrolyser(self, power: float, closed_share: float) -> None:
        """Set the electrolyser's power and split its hydrogen, as near to the wish as it and the tanks allow."""
        self.electrolyser_setpoint = self.electrolyser_within_limits(power)
        room = self.closed_can_take + self.open_can_take
        # No stack beats the heating value, and shares that fit this much hydrogen fit any less.
        # A stack that ramps down is still above its set-point.
        most = min(room, max(self.electrolyser_setpoint, self.electrolyser_power) / HYDROGEN_HHV)
        if most > 0.0:
            closed_share = min(
                max(closed_share, 1.0 - self.open_can_take / most), self.closed_can_take / most
            )
        self.hydrogen_limit = most
        self.closed_share = min(max(closed_share, 0.0), 1.0)
        self.open_share = 1.0 - self.closed_share
