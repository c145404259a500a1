"""The component that takes the EMS's place in a served plant."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any, Self

from cosim.graph.wiring import Connection, Port
from cosim.modelling.component import Component
from cosim.modelling.context import Run
from cosim.modelling.declarations import Role, Variable
from cosim.modelling.figures import KeyFigure, Statistics
from cosim.opcua.background import Background
from cosim.opcua.layout import PLANT
from cosim.opcua.pacing import Pace
from cosim.scenario import Scenario

if TYPE_CHECKING:
    from cosim.opcua.exchange import Exchange

_IN_SAFE_STATE = Variable(
    Role.FLOW, 0.0, "", "Share of the time in the safe state", "in_safe_state", ge=0, le=1
)


class OutsideEms(Component):
    """An EMS outside this program, which reads and writes over OPC UA."""

    keeps_real_time = True

    def __init__(self, ems: Component, exchange: Exchange, background: Background, wait: bool) -> None:
        self._ems, self._exchange, self._background, self._wait = ems, exchange, background, wait
        self._readings = exchange.layout.readings
        self.signals = {
            node: Variable(Role.INPUT, 0.0, variable.unit, variable.description, variable.name)
            for node, variable in self._readings.items()
            if node.startswith(f"{PLANT}.")
        }
        """An input for each signal of the other components, by its node."""
        self._added = {variable.name: variable for variable in (_IN_SAFE_STATE, *self.signals.values())}
        self.variables, self.plots = {**ems.variables, **self._added}, ems.plots

    @property
    def values(self) -> dict[str, Any]:
        return self._ems.values

    def fresh(self) -> Self:
        other = copy.copy(self)
        other._ems = self._ems.fresh()
        other.values.update(dict.fromkeys(self._added, 0.0))
        return other

    def setup(self, run: Run) -> None:
        self._run, self._has_warned = run, False
        self._pace = Pace(run, self._exchange.speed) if self._exchange.speed else None
        self._setpoints = {node: item.default for node, item in self._exchange.layout.setpoints.items()}
        self._ems.setup(run)
        derived = ", ".join(self._ems.derived_outputs)
        run.assume(
            f"An outside EMS gave the set-points over OPC UA, in place of {type(self._ems).__name__}."
            + (f" That model and its parameters gave only {derived}." if derived else "")
        )

    def initialise(self) -> None:
        self._ems.initialise()

    def step(self, t: float, dt: float) -> None:
        exchange, call, should_stop = self._exchange, self._background.call, self._run.should_stop
        tick = round(t / dt)
        self._ems.step_derived(t, dt)
        self._apply(self._setpoints)
        call(exchange.publish(tick, {node: self.values[item.name] for node, item in self._readings.items()}))
        if self._pace:
            if tick == 0:
                if self._wait:
                    call(exchange.first_write(), should_stop)
                self._pace.wait_until(t)
            self._pace.wait_until(t + dt)
        self._setpoints, is_safe = call(exchange.setpoints(), should_stop)
        self._apply(self._setpoints)
        self.values[_IN_SAFE_STATE.name] = float(is_safe)
        if is_safe and exchange.trips and not self._has_warned:
            self._has_warned = True
            self._run.warn(
                f"The EMS fell silent, and the plant ran in its safe state, first at t = {t:.12g} s."
            )

    def _apply(self, setpoints: dict[str, Any]) -> None:
        for node, variable in self._exchange.layout.setpoints.items():
            self.values[variable.name] = setpoints[node]
        self._ems.derive_outputs()

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        exchange = self._exchange
        if unused := [
            item.name for node, item in exchange.layout.setpoints.items() if node not in exchange.written
        ]:
            self._run.assume(
                f"The outside EMS never wrote these, so they kept their safe values: {', '.join(unused)}."
            )
        # No further step will bring the last one's signals in.
        last = {node: statistics.signals[item.name]["last"] for node, item in self.signals.items()}
        ticks = round(statistics.seconds / exchange.clock.dt)
        self._background.call(exchange.publish(ticks, last, running=False))
        return {
            "watchdog_trips": KeyFigure(exchange.trips, "", "Times that the EMS fell silent"),
            "safe_time": KeyFigure(statistics.total(_IN_SAFE_STATE.name, "h"), "h", "Time in the safe state"),
            "refused_writes": KeyFigure(exchange.refused_writes, "", "Writes refused"),
            **(self._pace.key_figures() if self._pace else {}),
        }

    def close(self) -> None:
        self._background.call(self._exchange.end())
        self._ems.close()


def replace_ems(scenario: Scenario, name: str, stand_in: OutsideEms) -> Scenario:
    """Return a copy of the scenario with the stand-in, which sees every signal once its step is done."""
    served = copy.copy(scenario)
    served.components = {**scenario.components, name: stand_in}
    served.connections = scenario.connections + [
        Connection(scenario.port(variable.name), Port(name, variable), True, 1.0, 0.0)
        for variable in stand_in.signals.values()
    ]
    if scenario.headlines:
        kept = [figure for figure in scenario.headlines if not figure.startswith(f"{name}.")]
        served.headlines = [*kept, f"{name}.watchdog_trips", f"{name}.safe_time", f"{name}.refused_writes"]
    return served
