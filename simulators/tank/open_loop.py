"""The tanks that are filled, sold and driven away."""

from collections.abc import Iterator, Mapping

from cosim import Finding, Flow, Input, KeyFigure, Level, Parameter, Plot, State, Statistics
from simulators.physics.constants import HYDROGEN_HHV, KWH, SECONDS_A_DAY
from simulators.physics.heat import relax
from simulators.tank.bank import RAMP_UP, TRANSPORT, TankBank, beyond_rounding, mass_text
from simulators.tank.bed import MOST_TANKS
from simulators.tank.hydride import REACTION_HEAT, equilibrium_pressure

LEAST_SPECIFIC_ENERGY = 45 * KWH  # J/kg, for an electrolyser that does not report its least flow
LONG = 0.25  # of the run
NEAR = 0.7  # of the room, which an EMS uses with a margin


class OpenLoop(TankBank):
    """MgH2 tanks that are filled one after another, leave full, and come back empty and cooler."""

    tanks = 3
    initial_fill = 0.3
    sale_fill: float = Parameter(0.99, "", "Fill from which a tank may leave", gt=0, le=0.9999)
    least_load: float = Parameter(
        0.5, "", "Share of a load with which a tank may leave once it cannot be filled further", gt=0, le=1
    )
    heel: float = Parameter(0.02, "", "Fill with which a tank comes back", ge=0, lt=1)
    round_trip: float = Parameter(8 * 3600.0, "s", "Time for which a sold tank is away", ge=0)
    transport_heat_loss: float = Parameter(0.25, "W/(K*kg)", "Heat loss on the road a kg", ge=0)
    sell_when_full: bool = Parameter(False, "", "Whether every full tank leaves at once, ordered or not")
    dispatch_share: float = Parameter(0.25, "", "Share of a tank's load ordered before it leaves", gt=0, le=1)
    backlog_limit: float = Parameter(2.0, "", "Backlog beyond which orders lapse, in tank capacities", ge=1)
    initial_backlog: float = Parameter(0.0, "kg", "Orders open at the start", ge=0)

    demand: float = Input("kg/s", "Customers' orders", default=0.0, ge=0)
    room_elsewhere: float = Input("kg/s", "What the other loop can take", default=0.0, ge=0)
    electrolyser_min_power: float = Input("W", "Least that the electrolyser runs on", default=0.0, ge=0)
    electrolyser_min_flow: float = Input("kg/s", "Room that it needs to run; 0 if unknown", default=0.0, ge=0)

    sold: float = Flow("kg/s", "Hydrogen sold", consumes="hydrogen", ge=0)
    unmet: float = Flow("kg/s", "Orders that lapse", ge=0)
    next_heater_power: float = Flow(
        "W", "What the heaters take in the next step, if nothing is supplied", ge=0
    )
    backlog: float = Level(0.0, "kg", "Orders still open", ge=0)
    delivered_ahead: float = Level(0.0, "kg", "Hydrogen sold that later orders are set against", ge=0)
    saleable: float = Level(0.0, "kg", "Stock above the heels", ge=0)
    tanks_sold: int = Level(0, "", "Tanks sent off so far", ge=0)

    away_for: list[float] = State(0.0, "s", "Time until each tank is back", size=MOST_TANKS)
    first: int = State(0, "", "The tank that is filled and sold next")
    ordered: float = State(0.0, "kg", "Orders so far")
    least_fill: float = State(0.0, "", "Fill from which a tank may leave in this step")
    unsupplied_for: float = State(0.0, "s", "Time without supply, and with little room")
    time_without_orders: float = State(
        0.0, "s", "Time in which lack of room stopped the supply, with no orders"
    )
    time_without_tanks: float = State(0.0, "s", "The same, with orders waiting")
    time_at_intake: float = State(
        0.0, "s", "Time in which the supply was near to all that the tanks could take"
    )

    plots = (
        Plot("Open-loop bed temperature", {"Mean": "temperature", "Hottest": "max_temperature"}, "degC"),
    )

    def initialise(self) -> None:
        if self.heel >= self.sale_fill:
            raise ValueError("heel must be below sale_fill, or a tank has nothing to sell. Lower it.")
        self.backlog = self.ordered = self.initial_backlog
        self.least_fill = self.sale_fill
        super().initialise()

    def initial_content(self, tank: int) -> float:
        """Every tank has its heel, and the rest is in the first tanks."""
        heel = min(self.heel, self.initial_fill)
        rest = (self.initial_fill - heel) * self.tanks - tank * (1.0 - heel)
        return min(heel + max(rest, 0.0), 1.0) * self.tank_capacity

    def least_supply(self) -> float:
        """The room without which the electrolyser does not run."""
        if self.electrolyser_min_flow > 0.0:
            return self.electrolyser_min_flow
        return self.electrolyser_min_power / LEAST_SPECIFIC_ENERGY

    def watch_supply(self, dt: float) -> None:
        """A tank that the electrolyser can fill no further would never reach sale_fill, so it leaves with less."""
        room, is_idle = self.can_take + self.room_elsewhere, self.supply <= 0.0
        is_blocked = is_idle and room < self.least_supply()
        # An EMS may stop sooner than it must, but none expects more hydrogen than the heating value allows.
        is_tight = is_idle and room * HYDROGEN_HHV < self.electrolyser_min_power
        self.unsupplied_for = self.unsupplied_for + dt if is_tight else 0.0
        room_is_coming = self.tanks_in_transport + self.tanks_ramping_up > 0
        self.least_fill = self.sale_fill
        if (is_blocked or self.unsupplied_for > SECONDS_A_DAY) and not room_is_coming:
            self.least_fill = min(self.sale_fill, self.heel + self.least_load * (1.0 - self.heel))
        if is_blocked or self.supply >= NEAR * room or self.can_take == 0.0:
            self.time_at_intake += dt
        if is_blocked and (self.sell_when_full or self.backlog > self.dispatch_share * self.tank_capacity):
            self.time_without_tanks += dt
        elif is_blocked:
            self.time_without_orders += dt

    def exchange(self, dt: float) -> None:
        self.watch_supply(dt)
        self.ordered += self.demand * dt
        offered = self.own_supply(dt)
        self.inflow = left = min(offered, self.can_take)
        self.vented = beyond_rounding(offered - left, offered)
        orders = self.backlog - self.delivered_ahead + self.demand * dt
        sold, tank = 0.0, self.first
        for _ in range(self.tanks):
            following = tank + 1 if tank + 1 < self.tanks else 0
            if self.phase[tank] == TRANSPORT:
                self.travel(tank, dt)
            else:
                flow = min(left, self.intake[tank])
                left -= flow
                self.operate(tank, flow, dt)
                load = self.content[tank] - self.heel * self.tank_capacity
                overdue = self.overdue(tank, flow, orders - self.dispatch_share * load, dt)
                if overdue >= 0.0:
                    self.send_off(tank, overdue)
                    self.first = following
                    sold, orders = sold + load, orders - load
            tank = following
        self.sold = sold / dt
        self.backlog = min(max(orders, 0.0), self.backlog_limit * self.tank_capacity)
        self.unmet = max(orders - self.backlog, 0.0) / dt
        self.delivered_ahead = max(-orders, 0.0)

    def overdue(self, tank: int, flow: float, spare_orders: float, dt: float) -> float:
        """For how much of this step a tank has been both full and called for. Negative if it is not yet."""
        spare_content = self.content[tank] - self.least_fill * self.tank_capacity
        if spare_content < 0.0 or (spare_orders < 0.0 and not self.sell_when_full):
            return -1.0
        overdue = spare_content / flow if spare_content < flow * dt else dt
        if not self.sell_when_full and spare_orders < self.demand * overdue:
            return spare_orders / self.demand
        return overdue

    def send_off(self, tank: int, overdue: float) -> None:
        """The load is sold at the gate. The heel stays the plant's, and counts as stored."""
        self.content[tank] = self.heel * self.tank_capacity
        self.phase[tank] = TRANSPORT
        self.away_for[tank] = max(self.round_trip - overdue, 0.0)  # so that the step does not delay it
        self.tanks_sold += 1

    def travel(self, tank: int, dt: float) -> None:
        """Cool with no heater, and begin to ramp up once back."""
        duration = min(self.away_for[tank], dt)
        self.away_for[tank] -= duration
        self.bed_temperature[tank] = self.cooled_on_the_road(tank, duration)
        if self.away_for[tank] <= 0.0:
            self.place_tank(tank, self.content[tank], self.bed_temperature[tank])
            self.phase[tank] = RAMP_UP
            self.operate(tank, 0.0, dt - duration)

    def cooled_on_the_road(self, tank: int, duration: float) -> float:
        time_constants = duration * self.transport_heat_loss * self.tank_capacity / self.heat_capacity
        return relax(self.bed_temperature[tank], self.ambient_temperature, time_constants)

    def next_heating(self, tank: int) -> float:
        """The heat in J that a closed tank needs in the next step, also one that comes back during it."""
        on_site, temperature = self.horizon, self.bed_temperature[tank]
        if self.phase[tank] == TRANSPORT:
            on_site -= self.away_for[tank]
            if on_site <= 0.0:
                return 0.0
            temperature = self.cooled_on_the_road(tank, self.away_for[tank])
        hot = self.desorption_temperature
        heat = self.heat_capacity * (hot - temperature)
        heat += self.heat_loss * self.tank_capacity * (hot - self.ambient_temperature) * on_site
        if temperature < hot:  # as it warms, it desorbs the gas that fills its pores
            heat += REACTION_HEAT * self.pore_constant * equilibrium_pressure(hot) / hot
        return min(max(heat, 0.0), self.heater_rating * self.tank_capacity * on_site)

    def publish(self) -> None:
        super().publish()
        heat = 0.0
        for tank in range(self.tanks):
            heat += self.next_heating(tank)
        self.next_heater_power = heat / self.horizon
        self.saleable = max(self.stored - self.heel * self.tanks * self.tank_capacity, 0.0)

    def key_figures(self, statistics: Statistics) -> Mapping[str, KeyFigure]:
        sold = KeyFigure(statistics.last("tanks_sold"), "", "Tanks sold")
        return {**self.bank_figures(statistics, "Open loop"), "tanks_sold": sold}

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        yield from super().findings(statistics)
        lapsed, seconds = statistics.total("unmet", "kg"), statistics.seconds
        lacks_tanks = self.time_without_tanks > LONG * seconds
        if lapsed > 0.01 * self.ordered:
            cause = (
                "The tanks limit the sales: raise tanks or tank_capacity, or shorten round_trip."
                if self.time_at_intake > LONG * seconds
                else "Too little hydrogen reached the loop: raise the generation or the electrolyser's "
                "rated_power, or choose an EMS that imports."
            )
            yield Finding(
                "warning",
                f"{mass_text(lapsed)}, or {100 * lapsed / self.ordered:.0f} % of the orders, lapsed beyond "
                f"backlog_limit. {cause}",
            )
        if lacks_tanks and self.tanks > 0:
            yield Finding(
                "warning",
                f"For {100 * self.time_without_tanks / seconds:.0f} % of the run the electrolyser stood still while "
                f"orders waited, since the tanks could not take the {3600 * self.least_supply():.3g} kg/h of its "
                f"minimum load for a whole step. One tank takes at most {3600 * self.greatest_intake:.3g} kg/h. "
                "Raise tanks or tank_capacity, lower the electrolyser's min_load, or shorten the step.",
            )
        if self.time_without_orders > LONG * seconds and self.tanks > 0:
            yield Finding(
                "warning",
                f"For {100 * self.time_without_orders / seconds:.0f} % of the run the electrolyser stood still "
                f"since the tanks had no room and no orders. The demand of "
                f"{mass_text(self.ordered * SECONDS_A_DAY / seconds)} a day limits the sales: raise the customers' "
                "constant_flow, or set sell_when_full.",
            )
