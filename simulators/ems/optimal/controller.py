"""The EMS that follows a rolling plan."""

from __future__ import annotations

import math

from cosim import Flow, Input, KeyFigure, Level, Parameter, ParameterError, Plot, Run, State, Statistics
from simulators.ems.base import MOST_FLOW
from simulators.ems.optimal.bench import MW, POINTS
from simulators.ems.optimal.planner import Planner
from simulators.ems.optimal.problem import Plan, solve
from simulators.ems.optimal.programme import NoSolution, StoppingRule
from simulators.ems.rules import RuleEms
from simulators.physics.constants import (
    COLDEST_AMBIENT,
    HOTTEST_AMBIENT,
    KWH,
    MOST_POWER,
    OXYGEN_PER_HYDROGEN,
    SECONDS_A_DAY,
    SECONDS_AN_HOUR,
)
from simulators.tank.bed import MOST_TANKS

MOST_FOLLOWED = 288
MOST_SLOTS = 3000
LOYALTY = 0.5  # EUR/MWh for leaving the planned power, which settles ties in its favour
WORST = -1e300


def _schedule(unit: str, description: str) -> list[float]:
    return State(0.0, unit, description, size=MOST_FOLLOWED)


class OptimalEms(RuleEms):
    """Plans on forecasts with a mixed-integer programme, and corrects each step at the plan's hydrogen value."""

    use_estimate = False
    interval: float = Parameter(SECONDS_A_DAY, "s", "Time between plans", gt=0)
    horizon: float = Parameter(5 * SECONDS_A_DAY, "s", "How far a plan looks ahead", gt=0)
    slot: float = Parameter(SECONDS_AN_HOUR, "s", "Length of a plan's time slots", ge=60, le=SECONDS_A_DAY)
    deviation_price: float = Parameter(
        50.0, "EUR/MWh", "Cost of leaving the operator's profile", ge=0, le=1e4
    )
    start_cost: float = Parameter(20.0, "EUR", "Wear of one start of the electrolyser", ge=0, le=1e6)
    lapse_penalty: float = Parameter(0.0, "EUR/kg", "Cost of a lapsed order, beyond the sale", ge=0, le=1e3)
    lost_load_price: float = Parameter(2e4, "EUR/MWh", "Cost of unmet load", ge=1e3, le=1e6)
    rated_power: float = Parameter(
        0.0, "W", "Rating of an electrolyser that reports none", ge=0, le=MOST_POWER
    )
    min_load: float = Parameter(0.0, "", "Least load to ask for, if above the electrolyser's own", ge=0, le=1)
    tolerance: float = Parameter(2.0, "EUR", "Distance from the optimum at which a plan is accepted", ge=0)
    node_limit: int = Parameter(200, "", "Nodes after which the best plan so far is used", ge=0, le=10**9)
    time_limit: float = Parameter(60.0, "s", "Wall time after which a plan is given up", ge=0)

    orders: float = Input("kg/s", "Hydrogen ordered", default=0.0, ge=0, le=MOST_FLOW)
    hydrogen_price: float = Input("EUR/kg", "Hydrogen price", default=0.0, ge=0, le=1e3)
    oxygen_price: float = Input("EUR/kg", "Oxygen price", default=0.0, ge=0, le=1e3)
    import_fee: float = Input("EUR/MWh", "Fee on imports", default=0.0, ge=0, le=1e4)
    stock_yield: float = Input(
        "J/kg", "Electricity for which closed-loop stock counts", default=15 * KWH, ge=0, le=33 * KWH
    )
    ambient_temperature: float = Input(
        "K", "Ambient temperature", default=293.15, ge=COLDEST_AMBIENT, le=HOTTEST_AMBIENT
    )
    closed_temperature: float = Input("K", "Temperature of the closed loop", default=0.0, ge=0, le=900)
    closed_latent_heat: float = Input("J", "Heat in the closed loop's latent stores", default=0.0, ge=0)
    delivered_ahead: float = Input("kg", "Hydrogen delivered before its order", default=0.0, ge=0, le=1e9)
    tanks_away: float = Input("", "Tanks on the road", default=0.0, ge=0, le=MOST_TANKS)

    planned_power: float = Flow("W", "Electrolyser power in the plan", ge=0)
    hydrogen_worth: float = Flow("EUR/kg", "What one more kg is worth to the plan")
    on_rules: float = Flow("", "Share of the step in which the rules decided", ge=0, le=1)
    plans: int = Level(0, "", "Plans made", ge=0)
    failed_plans: int = Level(0, "", "Plans that failed, so that the rules took over", ge=0)

    has_plan: bool = State(False)
    planned_at: float = State(0.0, "s")
    power_plan: list[float] = _schedule("W", "The electrolyser's power")
    fuel_cell_plan: list[float] = _schedule("W", "The fuel cell's power, beyond the vehicles'")
    share_plan: list[float] = _schedule("", "The closed loop's share")
    closed_worth: list[float] = _schedule("EUR/kg", "Worth of a kg in the closed loop")
    made_worth: list[float] = _schedule("EUR/kg", "Worth of a kg made")
    curve_power: list[float] = State(
        0.0, "W", "The electrolyser's curve, then the fuel cell's", size=2 * POINTS
    )
    curve_hydrogen: list[float] = State(0.0, "kg/h", size=2 * POINTS)
    points: int = State(0)
    cell_points: int = State(0)
    switching_cost: float = State(0.0, "EUR/h", "What a start or stop outside the plan must gain")
    since_sale: float = State(0.0, "s", "Time since a tank left")
    were_away: float = State(0.0)

    plots = (
        Plot("Plan and set-point", {"Planned": "planned_power", "Set-point": "electrolyser_setpoint"}, "kW"),
        Plot("Worth of hydrogen to the plan", {"One more kg": "hydrogen_worth"}, "EUR/kg"),
    )

    def setup(self, run: Run) -> None:
        if self.horizon < self.interval:
            raise ParameterError("horizon is shorter than interval. Lengthen it, or plan more often.")
        if self.slots_followed() > MOST_FOLLOWED or self.horizon > MOST_SLOTS * self.slot:
            raise ParameterError(
                f"A plan has at most {MOST_SLOTS} slots, and {MOST_FOLLOWED} until the next. Lengthen slot."
            )
        if SECONDS_A_DAY % self.slot:
            raise ParameterError("slot must divide a day. Choose 15 min or 1 h, say.")
        try:
            self._run, self._planner = run, Planner.of(self, run)
        except ValueError as error:
            raise ParameterError(f"A loop of tanks cannot be planned: {error}") from None
        run.assume(
            f"The plans pay {self.deviation_price:g} EUR/MWh for leaving the operator's profile and "
            f"{self.start_cost:g} EUR for a start. The margin includes neither."
        )
        run.synthetic("forecasts", "Series with errors that grow with the lead, and day-ahead prices")

    def slots_followed(self) -> int:
        return math.ceil(self.interval / self.slot)

    def plan_every(self) -> float:
        return self.interval

    def plan(self, t: float, dt: float) -> None:
        self.has_plan, self.planned_at = False, t
        try:
            if self._planner is None:
                raise NoSolution("it is not wired to an electrolyser, a fuel cell and both loops of tanks")
            problem = self._planner.problem(self._run, t)
            plan = solve(problem, StoppingRule(self.tolerance, self.node_limit, self.time_limit))
        except NoSolution as reason:
            self.failed_plans += 1
            self._run.warn(
                f"A plan failed ({reason}), so the rules took over until the next. See failed_plans."
            )
            return
        self.points, self.cell_points = len(problem.electrolyser.power), len(problem.fuel_cell.power)
        for first, curve in ((0, problem.electrolyser), (POINTS, problem.fuel_cell)):
            self.curve_power[first : first + len(curve.power)] = (MW * curve.power).tolist()
            self.curve_hydrogen[first : first + len(curve.power)] = curve.hydrogen.tolist()
        self.switching_cost = problem.tariff.start / problem.site.hours
        self._adopt(plan, problem.site.vehicles.tolist(), problem.closed.intake > 0, problem.open.intake > 0)

    def _adopt(self, plan: Plan, vehicles: list[float], has_closed: bool, has_open: bool) -> None:
        series = {name: values.tolist() for name, values in plan.series.items()}
        for slot in range(self.slots_followed()):
            now = {name: values[slot] for name, values in series.items()}
            is_on = now["on"] > 0.5
            closed_first = has_closed and (not has_open or now["closed_worth"] > now["open_worth"] + 1e-6)
            self.power_plan[slot] = MW * now["electrolyser"] if is_on else 0.0
            self.fuel_cell_plan[slot] = MW * max(now["fuel_cell"] - vehicles[slot], 0.0)
            self.share_plan[slot] = now["to_closed"] / now["made"] if is_on else float(closed_first)
            self.closed_worth[slot] = now["closed_worth"]
            self.made_worth[slot] = now["closed_worth" if closed_first else "open_worth"]
        self.has_plan = True
        self.plans += 1

    def step(self, t: float, dt: float) -> None:
        self.since_sale = 0.0 if self.tanks_away > self.were_away else self.since_sale + dt
        self.were_away = self.tanks_away
        if self.has_plan:
            self.on_rules = 0.0
            self.follow(int((t - self.planned_at + 1e-6) / self.slot), dt)
        else:
            self.on_rules, self.planned_power, self.hydrogen_worth = 1.0, 0.0, 0.0
            super().step(t, dt)

    def follow(self, slot: int, dt: float) -> None:
        """Take the best of a few pairs of set-points, for this step's surplus, price and limits."""
        self.planned_power, self.hydrogen_worth = self.power_plan[slot], self.made_worth[slot]
        self.pause_when_full(dt)
        loads = self.local_load + self.vehicle_load + self.heater_power
        measured = self.production - loads
        surplus = (self.production_estimate if self.use_estimate else self.production) - loads

        available = min(self.fuel_cell_max_power, self.closed_can_give * self.fuel_cell_yield)
        room = max(0.0, self.exportable() + self.electrolyser_within_limits(MOST_POWER) - measured)
        charging = min(self.vehicle_load if self.vehicles_on_fuel_cell else 0.0, available, room)
        # The reserve is for vehicles, and for load that would be lost.
        least = min(max(charging, -measured - self.import_limit), available)
        most = max(min(available, room), least) if self.closed_fill > self.reserve else least

        best, best_power, best_cell = WORST, 0.0, least
        for wish in (least, charging + self.fuel_cell_plan[slot], self.requested_export - surplus, most):
            cell = min(max(wish, least), most)
            if best == WORST or cell != best_cell:
                gain, power = self.best_power(surplus + cell, measured + cell)
                gain -= self.closed_worth[slot] * self.hydrogen_at(cell, POINTS, self.cell_points)
                gain -= LOYALTY * abs(cell - charging - self.fuel_cell_plan[slot]) / MW
                if gain > best:
                    best, best_power, best_cell = gain, power, cell
        self.run_electrolyser(best_power, self.share_plan[slot])
        self.fuel_cell_setpoint, self.grid_support = best_cell, best_cell - charging

    def best_power(self, surplus: float, measured: float) -> tuple[float, float]:
        """The gain in EUR/h and the power of the best set-point. It is off, planned, or a corner of the gain."""
        least = max(self.curve_power[0], self.electrolyser_min_power)
        most = self.electrolyser_within_limits(measured + self.import_limit)
        most = min(most, max(self.curve_power[self.points - 1], least))
        planned, running = self.planned_power > 0.0, self.electrolyser_setpoint > 0.0
        switching = self.switching_cost if planned == running else 0.0
        best = self.grid_gain(surplus) - (switching if planned else 0.0) - LOYALTY * self.planned_power / MW
        best_power = 0.0
        if most < least:
            return best, best_power
        worth = self.hydrogen_worth + OXYGEN_PER_HYDROGEN * self.oxygen_price
        corners = (self.planned_power, surplus - self.requested_export, surplus, surplus - self.exportable())
        for index in range(4 + self.points):
            power = min(max(corners[index] if index < 4 else self.curve_power[index - 4], least), most)
            gain = self.grid_gain(surplus - power) + worth * self.hydrogen_at(power, 0, self.points)
            gain -= (0.0 if planned else switching) + LOYALTY * abs(power - self.planned_power) / MW
            if gain > best:
                best, best_power = gain, power
        return best, best_power

    def grid_gain(self, surplus: float) -> float:
        """EUR/h from the exchange with the grid, less the fee and the cost of deviating."""
        exchange = min(max(surplus, -self.import_limit), self.exportable())
        gain = self.price * exchange + self.import_fee * min(exchange, 0.0)
        return (gain - self.deviation_price * abs(exchange - self.requested_export)) / MW

    def hydrogen_at(self, power: float, first: int, count: int) -> float:
        """kg/h on the curve whose points begin at `first`, between them and from the origin."""
        below, flow = 0.0, 0.0
        for point in range(first, first + count):
            above = self.curve_power[point]
            if power < above:
                return flow + (self.curve_hydrogen[point] - flow) * (power - below) / (above - below)
            below, flow = above, self.curve_hydrogen[point]
        return flow

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return {
            "plans": KeyFigure(statistics.last("plans"), "", "Plans made"),
            "failed_plans": KeyFigure(statistics.last("failed_plans"), "", "Plans that failed"),
            "hours_on_rules": KeyFigure(statistics.total("on_rules", "h"), "h", "Time left to the rules"),
        }
