"""A plain store of hydrogen."""

from __future__ import annotations

from collections.abc import Iterator

from cosim import Finding, Flow, Input, KeyFigure, Level, Model, Parameter, Plot, Run, State, Statistics

ROUNDING = 1e-9  # of the hydrogen that passes
MOST_FROM_STOCK = 0.1  # of the hydrogen given


class GasStore(Model):
    """A hydrogen store with no losses and no limit on its rates."""

    capacity: float = Parameter(10e3, "kg", "Most hydrogen that it holds", ge=0, le=1e12)
    initial_fill: float = Parameter(0.5, "", "Share filled at the start", ge=0, le=1)

    supply: float = Input("kg/s", "Hydrogen supplied", default=0.0, ge=0)
    draw: float = Input("kg/s", "Hydrogen drawn", default=0.0, carries="draw", ge=0)

    stored: float = Level(0.0, "kg", "Hydrogen in store", stores="hydrogen", ge=0)
    can_take: float = Level(0.0, "kg/s", "Most supply in the next step", ge=0)
    can_give: float = Level(0.0, "kg/s", "Most draw in the next step", ge=0)
    gain: float = Flow("kg/s", "Change of the stock")
    given: float = Flow("kg/s", "Hydrogen given", ge=0)
    vented: float = Flow("kg/s", "Hydrogen vented", consumes="hydrogen", ge=0)
    shortfall: float = Flow("kg/s", "Hydrogen drawn that was not there", produces="hydrogen", ge=0)

    first_step: float = State(60.0, "s", "Length of the first step")

    plots = (Plot("Hydrogen in store", {"Stored": "stored"}, "kg"),)

    def setup(self, run: Run) -> None:
        self.first_step = run.clock.dt

    def initialise(self) -> None:
        self.hold(self.initial_fill * self.capacity, self.first_step)

    def hold(self, stored: float, dt: float) -> None:
        self.stored = stored
        self.can_take = (self.capacity - stored) / dt
        self.can_give = stored / dt

    def step(self, t: float, dt: float) -> None:
        draw = max(self.draw, 0.0)
        net = max(self.supply, 0.0) - draw
        self.vented = max(net - (self.capacity - self.stored) / dt, 0.0)
        self.shortfall = max(-net - self.stored / dt, 0.0)
        self.given = max(draw - self.shortfall, 0.0)
        self.gain = net - self.vented + self.shortfall
        self.hold(min(max(self.stored + net * dt, 0.0), self.capacity), dt)

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        gain = statistics.total("gain", "kg")
        if abs(gain) < ROUNDING * statistics.total("given", "kg"):
            gain = 0.0
        return {
            "gain": KeyFigure(gain, "kg", "Change of the hydrogen stock"),
            "vented": KeyFigure(statistics.total("vented", "kg"), "kg", "Hydrogen vented"),
        }

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        missing, vented, given, gain = (
            statistics.total(name, "kg") for name in ("shortfall", "vented", "given", "gain")
        )
        rounding = ROUNDING * (given + self.capacity)
        if missing > rounding:
            yield Finding(
                "infeasible",
                f"{missing:,.1f} kg of hydrogen are drawn from the empty store, so what was made of them does not "
                "exist. The consumer must keep to can_give; or raise initial_fill or capacity.",
            )
        if vented > rounding:
            yield Finding(
                "warning",
                f"{vented:,.1f} kg of hydrogen are vented, as the store is full at its capacity of "
                f"{self.capacity:,g} kg. The producer must keep to can_take.",
            )
        if -gain > MOST_FROM_STOCK * given + rounding:
            yield Finding(
                "warning",
                f"{-100 * gain / given:.0f} % of the hydrogen used, {-gain:,.0f} kg, comes from the initial stock, so "
                f"the result cannot be kept up. Lower initial_fill from {self.initial_fill:g} to 0, or run for longer.",
            )
