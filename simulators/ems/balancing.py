"""An EMS that keeps a group of PV plants on its schedule."""

from __future__ import annotations

from enum import IntEnum

from cosim import Flow, Input, Parameter, Run, State
from simulators.physics.constants import UNLIMITED_FLOW
from simulators.res.period_ports import PeriodFollower

ROUNDING = 1e-9  # of the declared energy; so small an error starts no device


class Foresight(IntEnum):
    """What the EMS knows of the PV output in the rest of the period."""

    PERIOD = 0
    NONE = 1


class BalancingEms(PeriodFollower):
    """Keeps each hour's energy near its schedule: excess to the electrolyser, shortfall from hydrogen."""

    aim: float = Parameter(0.8, "", "Share of the band that it uses; 0 corrects every deviation", ge=0, lt=1)
    foresight: Foresight = Parameter(
        Foresight.PERIOD, "", "period: it knows the period's PV energy; none: it expects the present power"
    )

    production: float = Input("W", "PV power", ge=0)
    band: float = Input("", "Relative error that is allowed", default=0.05, ge=0, le=1)
    electrolyser_power: float = Input("W", "Electrolyser's power in the last step", default=0.0, ge=0)
    support: float = Input("W", "Power of all other sources in the last step", default=0.0, ge=0)
    support_without_hydrogen: float = Input("W", "The same without hydrogen", default=0.0, ge=0)
    electrolyser_min_power: float = Input("W", "Electrolyser's least power", default=0.0, ge=0)
    electrolyser_max_power: float = Input("W", "Electrolyser's most power", default=1e12, ge=0)
    can_take: float = Input("kg/s", "Most hydrogen that the store takes", default=UNLIMITED_FLOW, ge=0)

    electrolyser_setpoint: float = Flow("W", "Set-point of the electrolyser", ge=0)
    hydrogen_limit: float = Flow("kg/s", "Most hydrogen that may be made", ge=0)
    shortfall: float = Flow("W", "Power asked of hydrogen, then of biogas and reserve", ge=0)
    shortfall_without_hydrogen: float = Flow("W", "Power asked of biogas and reserve without hydrogen", ge=0)

    elapsed: float = State(0.0, "s", "Time since the period began")
    unbooked: float = State(0.0, "s", "Part of the last step that lies in this period")
    produced: float = State(0.0, "J", "PV energy so far in this period")
    added: float = State(0.0, "J", "Energy added to it so far")
    added_without_hydrogen: float = State(0.0, "J", "The same without hydrogen")

    # The plant without hydrogen is the yardstick, so it keeps these rules under an outside EMS too.
    derived_outputs = ("hydrogen_limit", "shortfall_without_hydrogen")

    def step_derived(self, t: float, dt: float) -> None:
        self.step(t, dt)

    def setup(self, run: Run) -> None:
        if self.foresight == Foresight.PERIOD:
            run.find(
                "warning",
                "The EMS knows each settlement period's PV energy when the period begins, as no real one does, so too "
                f"few hours are out of band. With {run.name}.foresight=none it sees the present step only.",
            )
        else:
            run.assume(
                "The EMS has no forecast: it expects the present PV power to last to the end of the period."
            )

    def beyond_aim(self, error: float, declared: float) -> float:
        """The part of an error to correct. With nothing declared, there is nothing to make up."""
        allowed = self.aim * self.band * declared
        if abs(error) <= allowed + ROUNDING * declared or (declared == 0.0 and error < 0.0):
            return 0.0
        return error - allowed if error > 0.0 else error + allowed

    def surplus(self, error: float, declared: float, dt: float) -> float:
        """The power to remove, which spreads the correction over the rest of the period."""
        overhang = self.overhang(dt)
        following = self.next_output if self.foresight == Foresight.PERIOD else self.production
        ahead = self.beyond_aim(following - self.next_declared, self.next_declared) * overhang
        return (self.beyond_aim(error, declared) + ahead) / max(self.time_left, dt)

    def step(self, t: float, dt: float) -> None:
        self.added += (self.support - self.electrolyser_power) * self.unbooked
        self.added_without_hydrogen += self.support_without_hydrogen * self.unbooked
        length = self.elapsed + self.time_left
        declared, expected = self.period_declared * length, self.period_output * length
        if self.foresight == Foresight.NONE:
            expected = self.produced + self.production * self.time_left

        error = expected + self.added - declared
        surplus = self.surplus(error, declared, dt)
        self.shortfall = max(0.0, -surplus)
        self.set_electrolyser(max(0.0, surplus), error + self.aim * self.band * declared, dt)
        error = expected + self.added_without_hydrogen - declared
        self.shortfall_without_hydrogen = max(0.0, -self.surplus(error, declared, dt))

        self.unbooked = dt
        if self.period_ends(dt):
            self.unbooked = self.overhang(dt)
            self.elapsed = self.produced = self.added = self.added_without_hydrogen = 0.0
        self.elapsed += self.unbooked
        self.produced += self.production * self.unbooked

    def set_electrolyser(self, surplus: float, spare_energy: float, dt: float) -> None:
        """A surplus under the minimum load is taken at that load, if a step of it causes no shortfall."""
        least = self.electrolyser_min_power
        if 0.0 < surplus < least:
            surplus = least if least * dt <= spare_energy else 0.0
        self.electrolyser_setpoint = min(surplus, self.electrolyser_max_power) if self.can_take > 0.0 else 0.0
        self.hydrogen_limit = self.can_take
