"""Frequency containment reserve: from a lone electrolyser, and on top of the rules of the INGRID plant."""

from __future__ import annotations

from cosim import Flow, Input, Level, Model, Parameter, Run
from simulators.ems.droop import DEAD_BAND, WIDEST_DEAD_BAND, Product, activation, reserve_capacity
from simulators.ems.rules import RuleEms
from simulators.ems.strategies import LoadStrategy
from simulators.grid.frequency import LONGEST_RESERVE_STEP, RESERVE_FREQUENCY
from simulators.physics.constants import KWH, MOST_POWER

# What the market pays by. An outside EMS delivers the reserve, but does not get to say what was called.
CONTRACT = ("product_sold", "dead_band_sold", "offered", "held", "called")


class ReserveProvider(Model):
    """What an EMS that sells reserve tells the `ReserveMarket`."""

    product: Product = Parameter(Product.fcr_100, "", "The reserve product sold")
    dead_band: float = Parameter(
        DEAD_BAND, "Hz", "Dead band of the symmetric products", ge=0, le=WIDEST_DEAD_BAND
    )

    product_sold: int = Level(0, "", "The number of the product", ge=0, le=3)
    dead_band_sold: float = Level(DEAD_BAND, "Hz", "Dead band of the offer", ge=0, le=WIDEST_DEAD_BAND)
    baseline: float = Flow("W", "Set-point at nominal frequency", ge=0)
    offered: float = Flow("W", "Reserve sold", ge=0)
    held: float = Flow("W", "Reserve for which there is room", ge=0)
    called: float = Flow("W", "Reserve called; positive to take more")

    def setup(self, run: Run) -> None:
        if run.clock.dt > LONGEST_RESERVE_STEP:
            run.warn(
                f"A step of {run.clock.dt:g} s is too coarse for FCR: its mean frequency hides the peaks, so too "
                f"little reserve is called and missed. Use a step of {LONGEST_RESERVE_STEP:g} s or less."
            )

    def provide(self, frequency: float, least: float, most: float) -> float:
        """Publish what is called and what is held, and return the set-point, for a range of power."""
        self.product_sold = int(self.product)
        self.dead_band_sold = self.dead_band
        self.called = self.offered * activation(self.product, frequency - RESERVE_FREQUENCY, self.dead_band)
        self.held = min(self.offered, reserve_capacity(self.product, self.baseline, least, most))
        return min(max(self.baseline + self.called, least), most)


class FcrEms(ReserveProvider, LoadStrategy):
    """Runs at a baseload, and sells all the room around it as frequency containment reserve."""

    baseload: float = Parameter(0.55, "", "Load at nominal frequency, as a share of the rating", ge=0, le=1)
    least_specific_energy: float = Parameter(
        45 * KWH, "J/kg", "Least electricity that the electrolyser needs for a kg", ge=30 * KWH, le=100 * KWH
    )

    frequency: float = Input("Hz", "Grid frequency", ge=40, le=70)

    derived_outputs = (*LoadStrategy.derived_outputs, "baseline", *CONTRACT)

    def derive_outputs(self) -> None:
        self.sell_all_room()

    def step(self, t: float, dt: float) -> None:
        self.electrolyser_setpoint = self.sell_all_room()

    def sell_all_room(self) -> float:
        """Publish the reserve that is sold, held and called, and return the set-point that delivers it."""
        least, most = self.load_range()
        self.baseline = max(self.baseload * most, least)
        self.offered = reserve_capacity(self.product, self.baseline, least, most)
        setpoint = self.provide(self.frequency, least, most)
        # The offtake is only sure to take the hydrogen of this much power.
        sure = self.can_take * self.least_specific_energy
        if sure < most:
            self.held = min(self.held, reserve_capacity(self.product, self.baseline, least, sure))
        return setpoint


class FcrRuleEms(ReserveProvider, RuleEms):
    """The INGRID rules, with a fixed frequency containment reserve on top, as far as the plant has room."""

    capacity: float = Parameter(200e3, "W", "Reserve sold", ge=0, le=MOST_POWER)
    make_room: bool = Parameter(True, "", "Move the rules' set-point, and keep running, to hold the reserve")

    derived_outputs = (*RuleEms.derived_outputs, *CONTRACT)

    def derive_outputs(self) -> None:
        super().derive_outputs()
        self.offered = self.capacity
        least, most = self.reserve_range()
        self.provide(self.frequency, least, most)

    def reserve_range(self) -> tuple[float, float]:
        """The least and the most power between which the electrolyser can give reserve."""
        site = (
            self.production
            + self.fuel_cell_setpoint
            - self.local_load
            - self.vehicle_load
            - self.heater_power
        )
        # Beyond the connection's limits, a change of load would not reach the grid.
        least = max(self.electrolyser_min_power, site - self.exportable())
        return least, self.electrolyser_within_limits(site + self.import_limit)

    def step(self, t: float, dt: float) -> None:
        super().step(t, dt)
        least, most = self.reserve_range()
        self.offered, self.baseline = self.capacity, self.electrolyser_setpoint
        has_room = most > least and self.capacity > 0.0
        if has_room and self.make_room:
            self.baseline = self.baseline_with_room(least, most)
        if has_room and least <= self.baseline <= most:
            self.run_electrolyser(self.provide(self.frequency, least, most), self.preferred_share())
        else:
            self.provide(self.frequency, self.baseline, self.baseline)

    def baseline_with_room(self, least: float, most: float) -> float:
        """The power nearest to the rules' own at which as much of the reserve as possible fits."""
        below = 0.0 if self.product == Product.fcr_down else 1.0
        above = 0.0 if self.product == Product.fcr_up else 1.0
        fits = min(self.capacity, (most - least) / (below + above))
        return max(min(max(self.baseline, least + below * fits), most - above * fits), least)
