"""Any model as a simulator in a plain mosaik world, for those who use nothing else of ours."""

from __future__ import annotations

import copy
import numbers
import os
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from typing import Any

import mosaik_api_v3

from cosim.base.clock import Clock, duration_text, instant
from cosim.base.errors import UserError, WiringError
from cosim.catalogue import find_model
from cosim.engines.assembly import set_up
from cosim.engines.control import failure_of
from cosim.engines.node import Inlet, Node
from cosim.foreign.mixed_steps import Means, Sources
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
        self._means: dict[str, Means] = {}
        self._waiting_flows: dict[str, dict[str, float]] = {}
        self._is_late = False
        """Its inputs change inside its steps, so it takes each as that ends, and its flows follow a step late."""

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
        input_step: int | None = None,
    ) -> Any:
        """Choose the model: a name from `cosim list`, 'module:Class', an .fmu file, a class or a component.

        `step_size` is in mosaik's time steps. Weather and other series are prepared for `duration`.
        Inputs from faster simulators are averaged over each step. Their step is found by itself, unless this
        simulator has a process of its own, or they are another's and time-shifted: then give it as `input_step`.
        """
        for name, size in (("step_size", step_size), ("input_step", 1 if input_step is None else input_step)):
            if not (isinstance(size, numbers.Integral) and size > 0):
                raise UserError(
                    f"{name} is {size!r}. Give a whole number of mosaik's time steps, above zero."
                )
        self._sources = Sources(getattr(self, "mosaik", None), sid, step_size, input_step)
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
            self._means[name], self._waiting_flows[name] = (
                Means(node.inlets),
                _flows(node, self._outputs[name]),
            )
        return [{"eid": name, "type": model} for name in names]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        tick, clock = time // self._step_size, self._clock
        start, end = tick * self._step_size, (tick + 1) * self._step_size
        following = self._sources.next_change(time, end)
        self._is_late = self._is_late or following < end
        if self._is_late and following >= max_advance > time:  # the world ends, and the step with it
            following = end = min(end, max_advance)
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
            self._means[name].add(values, following - time)
            if self._is_late and time == start:
                self._outputs[name] |= self._waiting_flows[name]
            if following == end:
                self._advance(name, tick, end - start)
        return following

    def _advance(self, name: str, tick: int, length: int) -> None:
        node = self._nodes[name]
        if length < self._step_size:
            last_step = Fraction(length, self._step_size) * node.clock.step
            node.clock = replace(node.clock, steps=tick + 1, last_step=last_step)
        try:
            outputs = dict(zip(node.outputs, node.advance(tick, self._means[name].take()), strict=True))
        except Exception as error:
            raise failure_of(node, tick, error) from error
        if self._is_late:
            self._waiting_flows[name] = _flows(node, outputs)
            outputs |= _flows(node, self._outputs[name])
        self._outputs[name] = outputs

    def get_data(self, outputs: Any) -> Any:
        return {name: dict(self._outputs[name]) for name in outputs}

    def finalize(self) -> None:
        self._stack.close()


def _flows(node: Node, outputs: dict[str, float]) -> dict[str, float]:
    return {
        name: value for name, value in outputs.items() if node.component.variables[name].role is Role.FLOW
    }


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
