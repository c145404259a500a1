"""The settlement of a balancing group against its schedule."""

from __future__ import annotations

from collections.abc import Iterator

from cosim import Finding, Flow, Input, KeyFigure, Level, Parameter, Run, State, Statistics
from simulators.market.prices import HIGHEST_PRICE
from simulators.physics.constants import HYDROGEN_LHV, KWH, MWH
from simulators.res.period_ports import SAME_TIME, PeriodFollower

ROUNDING = 1e-9  # of the band, so that rounding does not decide about an error right on it
REPORTED_UNITS = {"s": "h", "J": "MWh", "EUR": "EUR"}


class ImbalanceSettlement(PeriodFollower):
    """Judges each hour's energy against the band: with hydrogen, without it, and for the PV plants alone."""

    band: float = Parameter(0.05, "", "Relative error that each period must stay under", gt=0, le=1)
    penalty_price: float = Parameter(100.0, "EUR/MWh", "Penalty on the energy beyond the band", ge=0, le=1e5)
    whole_deviation: bool = Parameter(False, "", "Whether a period out of band pays for all its deviation")
    saleable_stock: bool = Parameter(True, "", "Whether hydrogen left in store can be sold at its price")
    stock_yield: float = Parameter(
        0.5 * HYDROGEN_LHV, "J/kg", "Electricity from a kg that cannot be sold", ge=0, le=HYDROGEN_LHV
    )

    production: float = Input("W", "PV power", ge=0)
    load: float = Input("W", "Power of the electrolyser", default=0.0, ge=0)
    generation: float = Input("W", "Power of the group's other sources", default=0.0, ge=0)
    reserve: float = Input("W", "System reserve bought", default=0.0, ge=0)
    running_cost: float = Input("EUR/s", "Cost of fuels and reserve", default=0.0, ge=0)
    generation_without_hydrogen: float = Input("W", "Other sources without hydrogen", default=0.0, ge=0)
    reserve_without_hydrogen: float = Input("W", "Reserve without hydrogen", default=0.0, ge=0)
    running_cost_without_hydrogen: float = Input("EUR/s", "Their cost", default=0.0, ge=0)
    hydrogen_gain: float = Input("kg/s", "Change of the hydrogen stock", default=0.0)
    hydrogen_missing: float = Input("kg/s", "Hydrogen used that was not in store", default=0.0, ge=0)
    oxygen_sold: float = Input("kg/s", "Oxygen sold", default=0.0, ge=0)
    price: float = Input("EUR/MWh", "Electricity price", default=0.0, ge=-HIGHEST_PRICE, le=HIGHEST_PRICE)
    hydrogen_price: float = Input("EUR/kg", "Hydrogen price", default=0.0, ge=0, le=1e3)
    oxygen_price: float = Input("EUR/kg", "Oxygen price", default=0.0, ge=0, le=1e3)

    delivered: float = Flow("W", "Delivered", consumes="electricity", ge=0)
    imported: float = Flow("W", "Import from the grid", produces="electricity", ge=0)
    upper_limit: float = Level(0.05, "", "Upper edge of the band", ge=0, le=1)
    lower_limit: float = Level(-0.05, "", "Lower edge of the band", ge=-1, le=0)
    error: float = Level(0.0, "", "Error of the latest period, cut off at 100 %", ge=-1, le=1)
    error_without_hydrogen: float = Level(0.0, "", "The same without hydrogen", ge=-1, le=1)
    error_pv_alone: float = Level(0.0, "", "The same for PV alone", ge=-1, le=1)

    hours_declared: float = Level(0.0, "s", "Hours with a declaration", ge=0)
    hours_undeclared: float = Level(0.0, "s", "Hours of PV output with nothing declared", ge=0)
    hours_out: float = Level(0.0, "s", "Hours out of band", ge=0)
    hours_out_without_hydrogen: float = Level(0.0, "s", "Hours out of band without hydrogen", ge=0)
    hours_out_pv_alone: float = Level(0.0, "s", "Hours out of band, PV alone", ge=0)
    excess: float = Level(0.0, "J", "PV energy above the schedule", ge=0)
    shortfall: float = Level(0.0, "J", "PV energy below the schedule", ge=0)
    undeclared: float = Level(0.0, "J", "PV energy with nothing declared", ge=0)
    penalty: float = Level(0.0, "EUR", "Penalties", ge=0)
    penalty_without_hydrogen: float = Level(0.0, "EUR", "Penalties without hydrogen", ge=0)
    penalty_pv_alone: float = Level(0.0, "EUR", "Penalties, PV alone", ge=0)
    sales: float = Level(0.0, "EUR", "Sales beyond those of PV alone")
    sales_without_hydrogen: float = Level(0.0, "EUR", "Sales beyond those of PV alone, without hydrogen")
    stock_value: float = Level(0.0, "EUR", "Value of the change in the hydrogen stock")
    cost: float = Level(0.0, "EUR", "Cost of balancing")
    cost_without_hydrogen: float = Level(0.0, "EUR", "Cost of balancing without hydrogen")

    elapsed: float = State(0.0, "s", "Time since the period began")
    added: float = State(0.0, "J", "Energy added to the PV's so far in this period")
    added_without_hydrogen: float = State(0.0, "J", "The same without hydrogen")
    gained: float = State(0.0, "kg", "Change of the hydrogen stock since the start")
    price_integral: float = State(0.0, "EUR*s/MWh", "The electricity price, integrated since the start")
    traded: float = State(0.0, "s", "Time since the start")
    written_down: float = State(0.0, "EUR", "What the stock gained is worth less than its price")

    def setup(self, run: Run) -> None:
        charged = "all its deviation" if self.whole_deviation else "the energy beyond it"
        stock = "at its market price"
        if not self.saleable_stock:
            stock = (
                f"at its market price if it falls, and as {self.stock_yield / KWH:.3g} kWh/kg of electricity "
                f"({run.name}.stock_yield) if it rises"
            )
        run.assume(
            f"A period outside the {100 * self.band:g} % band pays {self.penalty_price:g} EUR/MWh for {charged}. "
            "One with nothing declared is not counted as out of band, but pays that for all it delivers. "
            f"Costs count the change in the hydrogen stock {stock}, and leave out the investment."
        )

    def initialise(self) -> None:
        self.upper_limit = self.band
        self.lower_limit = -self.band

    def judge(self, delivered: float, declared: float) -> tuple[float, float, float]:
        """A period's relative error, its time out of band and its penalty."""
        price, deviation = self.penalty_price / MWH, delivered - declared
        if declared == 0.0:
            return 0.0, 0.0, price * max(deviation, 0.0)
        error, allowed = min(max(deviation, -declared), declared) / declared, self.band * declared
        if abs(deviation) < allowed * (1.0 - ROUNDING):
            return error, 0.0, 0.0
        charged = abs(deviation) if self.whole_deviation else max(abs(deviation) - allowed, 0.0)
        return error, self.elapsed, price * charged

    def settle(self, declared_power: float, pv_power: float) -> None:
        declared, pv = declared_power * self.elapsed, pv_power * self.elapsed
        self.excess += max(pv - declared, 0.0)
        self.shortfall += max(declared - pv, 0.0)
        if declared > 0.0:
            self.hours_declared += self.elapsed
        elif pv > 0.0:
            self.hours_undeclared += self.elapsed
            self.undeclared += pv

        self.error, time, penalty = self.judge(pv + self.added, declared)
        self.hours_out += time
        self.penalty += penalty
        self.cost += penalty
        self.error_without_hydrogen, time, penalty = self.judge(pv + self.added_without_hydrogen, declared)
        self.hours_out_without_hydrogen += time
        self.penalty_without_hydrogen += penalty
        self.cost_without_hydrogen += penalty
        self.error_pv_alone, time, penalty = self.judge(pv, declared)
        self.hours_out_pv_alone += time
        self.penalty_pv_alone += penalty
        self.elapsed = self.added = self.added_without_hydrogen = 0.0

    def net_generation(self) -> float:
        """A load that reports less than nothing has no power to sell."""
        return self.generation - max(self.load, 0.0)

    def meter(self, seconds: float) -> None:
        self.elapsed += seconds
        self.added += (self.net_generation() + self.reserve) * seconds
        self.added_without_hydrogen += (
            self.generation_without_hydrogen + self.reserve_without_hydrogen
        ) * seconds

    def revalue_stock(self, dt: float) -> float:
        """The change in the stock's value. Hydrogen that was not there is paid for like hydrogen that was."""
        gain = (self.hydrogen_gain - self.hydrogen_missing) * dt
        self.gained += gain
        self.price_integral += self.price * dt
        self.traded += dt
        before = self.written_down
        if not self.saleable_stock:
            earns = self.stock_yield * max(self.price_integral / self.traded, 0.0) / MWH
            self.written_down = max(self.gained, 0.0) * max(self.hydrogen_price - earns, 0.0)
        return self.hydrogen_price * gain - (self.written_down - before)

    def trade(self, dt: float) -> None:
        price = self.price / MWH
        sales = (price * self.net_generation() + self.oxygen_price * self.oxygen_sold) * dt
        stock_value = self.revalue_stock(dt)
        self.sales += sales
        self.stock_value += stock_value
        self.cost += self.running_cost * dt - sales - stock_value
        sales = price * self.generation_without_hydrogen * dt
        self.sales_without_hydrogen += sales
        self.cost_without_hydrogen += self.running_cost_without_hydrogen * dt - sales

    def step(self, t: float, dt: float) -> None:
        net = self.production + self.net_generation() + self.reserve
        self.delivered = max(0.0, net)
        self.imported = max(0.0, -net)
        self.trade(dt)
        overhang = self.overhang(dt)
        self.meter(dt - overhang)
        if self.period_ends(dt):
            self.settle(self.period_declared, self.period_output)
            self.meter(overhang)
            if overhang > 0.0 and self.next_length < overhang + SAME_TIME:  # the run ends with this step
                self.settle(self.next_declared, self.next_output)

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        figures = {
            name: KeyFigure(statistics.last(name, unit), unit, variable.description)
            for name, variable in self.variables.items()
            if variable.is_output and (unit := REPORTED_UNITS.get(variable.unit))
        }
        saving = statistics.last("cost_without_hydrogen") - statistics.last("cost")
        return figures | {"saving": KeyFigure(saving, "EUR", "Saved by hydrogen, before its investment")}

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        if not statistics.last("hours_declared"):
            yield Finding(
                "warning", "Nothing is declared in this run, so no period is judged. Check the schedule."
            )
        value = statistics.last("stock_value")
        saving = statistics.last("cost_without_hydrogen") - statistics.last("cost")
        if self.saleable_stock and 0 < saving < value:
            yield Finding(
                "warning",
                f"The saving of {saving:,.0f} EUR rests on {value:,.0f} EUR for hydrogen that is still in store. "
                "If it cannot be sold, set saleable_stock=false.",
            )
