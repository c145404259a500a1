"""Any model as a simulator in a plain mosaik world, for those who use nothing else of ours."""

from __future__ import annotations

import copy
import os
from contextlib import ExitStack
from typing import Any

import mosaik_api_v3

from cosim.base.clock import Clock, duration_text, instant
from cosim.base.errors import UserError, WiringError
from cosim.catalogue import find_model
from cosim.engines.assembly import Inlet, Node, set_up
from cosim.engines.control import failure_of
from cosim.modelling.component import Component
from cosim.modelling.context import Logbook
from cosim.modelling.declarations import Role
from cosim.modelling.model import Model


class MosaikSimulator(mosaik_api_v3.Simulator):
    """Start it with `{"python": "cosim:MosaikSimulator"}`. Values are in the declared units."""

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {}})
        self._stack = ExitStack()
        self._nodes: dict[str, Node] = {}
        self._outputs: dict[str, dict[str, float]] = {}

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        model: str | os.PathLike[str] | type[Component] | Component,
        step_size: int = 1,
        start: Any = "2024-06-01",
        duration: Any = "1d",
        timezone: str = "UTC",
        seed: int = 0,
    ) -> Any:
        """Choose the model: a name from `cosim list`, 'module:Class', an .fmu file, a class or a component.

        `step_size` is in mosaik's time steps. Weather and other series are prepared for `duration`.
        """
        self._template = _component(model)
        self._sid, self._step_size, self._seed = sid, step_size, seed
        self._clock = Clock.of(
            instant(start, timezone), duration, float(step_size * time_resolution), timezone
        )
        variables = self._template.variables.values()
        files = ["parameter_file"] if isinstance(self._template, Model) else []
        self.meta["models"] = {
            type(self._template).__name__: {
                "public": True,
                "params": [variable.name for variable in variables if variable.is_setting] + files,
                "attrs": [
                    variable.name
                    for variable in variables
                    if variable.is_output or variable.role is Role.INPUT
                ],
            }
        }
        return self.meta

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        template = copy.deepcopy(self._template)
        for name, value in parameters.items():
            template.configure(name, value)
        names = [f"{model}_{len(self._nodes) + number}" for number in range(num)]
        for name in names:
            node = set_up(f"{self._sid}.{name}", template, self._clock, self._seed, Logbook(), self._stack)
            outputs = node.initialise([inlet.unwired(self._clock, 0) for inlet in node.inlets])
            self._nodes[name], self._outputs[name] = node, dict(zip(node.outputs, outputs, strict=True))
        return [{"eid": name, "type": model} for name in names]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        tick, clock = time // self._step_size, self._clock
        for name, node in self._nodes.items():
            received = inputs.get(name, {})
            if stray := set(received).intersection(node.outputs):
                raise WiringError(
                    f"{node.name}.{stray.pop()} is an output, so nothing can be connected to it."
                )
            if tick >= clock.steps and any(inlet.feed for inlet in node.inlets):
                raise UserError(
                    f"{node.name} has series for {duration_text(clock.end - clock.start)}, and the world runs "
                    "longer. Pass a longer duration to world.start."
                )
            values = [_input(node, inlet, tick, received.get(inlet.variable.name)) for inlet in node.inlets]
            try:
                self._outputs[name] = dict(zip(node.outputs, node.advance(tick, values), strict=True))
            except Exception as error:
                raise failure_of(node, tick, error) from error
        return time + self._step_size

    def get_data(self, outputs: Any) -> Any:
        return {name: self._outputs[name] for name in outputs}

    def finalize(self) -> None:
        self._stack.close()


def _component(model: str | os.PathLike[str] | type[Component] | Component) -> Component:
    from cosim.fmi.component import Fmu

    if isinstance(model, os.PathLike) or (isinstance(model, str) and model.lower().endswith(".fmu")):
        model = Fmu(model)
    if isinstance(model, Fmu):
        model = model.fresh()
        model.is_open_ended = True  # only the world knows when it ends
    found = find_model(model) if isinstance(model, str) else model
    return found() if isinstance(found, type) else found


def _input(node: Node, inlet: Inlet, tick: int, by_source: dict[str, float | None] | None) -> float:
    values = [value for value in (by_source or {}).values() if value is not None]
    if values:
        return float(sum(values))
    if inlet.variable.required:
        raise WiringError(
            f"{node.name}.{inlet.variable.name} got no value {node.when(tick)}. "
            "Connect it, with initial_data if the connection is time-shifted."
        )
    return inlet.unwired(node.clock, tick)
