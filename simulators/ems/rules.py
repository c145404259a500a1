"""The rules of the INGRID plant's EMS."""

from __future__ import annotations

from collections.abc import Sequence

from cosim import Flow, Parameter, Plot, State
from simulators.ems.base import Ems
from simulators.physics.constants import KWH, MOST_POWER, SECONDS_A_DAY


class RuleEms(Ems):
    """Follows the operator's profile: stores what exceeds it, and fills gaps and vehicles from the fuel cell."""

    use_estimate: bool = Parameter(True, "", "Plan on the estimated production, not on the measured one")
    vehicles_on_fuel_cell: bool = Parameter(
        True, "", "Charge from the fuel cell even while there is a surplus"
    )
    reserve: float = Parameter(0.3, "", "Fill of the closed loop that is kept for vehicles", ge=0, le=1)
    fuel_cell_yield: float = Parameter(
        15 * KWH, "J/kg", "Electricity expected from a kg of hydrogen", ge=5 * KWH, le=33 * KWH
    )
    restart_delay: float = Parameter(
        1800.0, "s", "Pause of the electrolyser after full tanks stopped it", ge=0
    )

    pause_left: float = State(0.0, "s", "Time until the electrolyser may start again")
    grid_support: float = Flow("W", "The grid's part of the fuel cell's set-point", ge=0)

    plots: Sequence[Plot] = (
        Plot(
            "Set-points", {"Electrolyser": "electrolyser_setpoint", "Fuel cell": "fuel_cell_setpoint"}, "kW"
        ),
    )

    def step(self, t: float, dt: float) -> None:
        self.pause_when_full(dt)
        loads = self.local_load + self.vehicle_load + self.heater_power
        measured, export_limit = self.production - loads, self.exportable()
        surplus = (self.production_estimate if self.use_estimate else self.production) - loads
        excess = surplus - min(max(self.requested_export, -self.import_limit), export_limit)

        # The fuel cell never gives what would have to be curtailed.
        headroom = max(0.0, export_limit + self.electrolyser_within_limits(MOST_POWER) - measured)
        available = min(self.fuel_cell_max_power, self.closed_can_give * self.fuel_cell_yield, headroom)
        charging = (
            self.vehicle_load if self.vehicles_on_fuel_cell else min(self.vehicle_load, max(0.0, -excess))
        )
        charging = min(charging, available)
        support = -excess - charging if self.closed_fill > self.reserve else 0.0
        # The limits of the connection come before the request, the estimate and the reserve.
        support = max(0.0, support, -measured - self.import_limit - charging)
        support = min(support, available - charging, max(0.0, export_limit - measured - charging))
        power = max(excess + charging, measured + charging - export_limit)
        self.run_electrolyser(min(power, measured + charging + self.import_limit), self.preferred_share())

        self.grid_support = support
        self.fuel_cell_setpoint = charging + support

    def pause_when_full(self, dt: float) -> None:
        """Without the pause it would start and stop for each kg that leaves the tanks."""
        self.pause_left = max(self.pause_left - dt, 0.0)
        if self.electrolyser_setpoint > 0.0 and self.electrolyser_within_limits(MOST_POWER) == 0.0:
            self.pause_left = self.restart_delay

    def electrolyser_within_limits(self, power: float) -> float:
        return 0.0 if self.pause_left > 0.0 else super().electrolyser_within_limits(power)

    def preferred_share(self) -> float:
        """The closed loop's share: all until its reserve is full, then its part of the expected demand."""
        closed_need = self.vehicle_estimate / self.fuel_cell_yield
        open_need = self.hydrogen_estimate + self.backlog / SECONDS_A_DAY
        if self.closed_fill < self.reserve or open_need <= 0.0:
            return 1.0
        return closed_need / (closed_need + open_need)
