"""`Fmu`: an imported FMU as a component like any other."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cosim.base.errors import ParameterError, unknown_name
from cosim.fmi import description, ports
from cosim.fmi.driver import Driver, Saved, grouped
from cosim.fmi.instance import Settings
from cosim.fmi.ports import Choices, listed, mapped
from cosim.fmi.session import Method
from cosim.fmi.units import respelt
from cosim.modelling.component import Component, NativeStep
from cosim.modelling.coupling import CouplingHooks
from cosim.modelling.declarations import Role, Variable

if TYPE_CHECKING:
    from cosim.modelling.context import Run
    from cosim.modelling.figures import Statistics
    from cosim.modelling.findings import Finding

Names = str | Iterable[str]
Pairs = str | Mapping[str, str] | None


class Fmu(Component, CouplingHooks):
    """An imported FMU.

    It is native code, and runs with your rights: use only FMUs that you trust.

    Args:
        path: The .fmu file, of FMI 1, 2 or 3.
        parameters: Values of its parameters, and start values of its other variables.
        names: New names for its variables, as in {"power": "P_el"}.
        units: The units of its variables, where it declares none or a wrong one: "kW", or "0.08988 kg/h".
        convert: The units that variables are to have in the scenario, where not the FMU's own.
        outputs: The variables to publish, local ones too. By default, its declared outputs.
        flows: Outputs that stand for their whole step. By default, powers and flow rates.
        levels: Outputs that hold only at an instant. By default, all others.
        means: Flows that the FMU itself gives as the mean over the step that it has just taken.
        inputs: Tunable parameters to make inputs of. In a scenario, wiring one is enough.
        step: The FMU's own step, a whole number of which make one of the scenario's.
        start_time: The FMU's time at the start of the run. By default, that of its default experiment.
        interface: "co-simulation", which is preferred, or "model-exchange".
        solver: For model exchange, "cvode" or "euler".
        tolerance: The solver's relative tolerance.
        isolate: Run it in a child process, where a crash or hang becomes an error. By default, only where
            it could share code or state with another FMU. False keeps only the first of those in this process.
        timeout: The longest that one call may take, 60 s by default. Giving it turns isolation on.
        logging: True prints all that it logs, and False turns its logging off. By default, its warnings and
            errors are collected.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        parameters: Mapping[str, Any] | None = None,
        *,
        names: Pairs = None,
        units: Pairs = None,
        convert: Pairs = None,
        outputs: Names | None = None,
        flows: Names = (),
        levels: Names = (),
        step: float | str | None = None,
        start_time: float | str | None = None,
        interface: str | None = None,
        solver: str = "cvode",
        tolerance: float | None = None,
        isolate: bool | None = None,
        timeout: float | str | None = None,
        means: Names = (),
        inputs: Names = (),
        logging: bool | None = None,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ParameterError(f"An FMU is given by the path of its file, not as {path!r}.")
        self.description = description.read(Path(path).expanduser().absolute())
        self.method = Method(
            self.description.interface(interface),
            solver,
            positive("step", step),
            positive("tolerance", tolerance, ""),
            isolate,
            positive("timeout", timeout),
            logging,
        )
        first = self.description.experiment.get("startTime", 0.0) if start_time is None else start_time
        self.start_time = ports.seconds("start_time", first)
        self.is_open_ended = False
        """The run may outlast its clock, so the FMU is told no stop time."""
        self._choices = Choices(outputs=None if outputs is None else listed(outputs))
        self._choices.means = dict.fromkeys(listed(means), True)
        self._values: dict[str, Any] = {}
        self._given: dict[str, Any] = {}
        """What the user has set, in the FMU's own names and units."""
        self._driver: Driver | None = None
        self._adapt(names, units, convert, [*listed(flows), *self._choices.means], levels)
        for name in listed(inputs):
            self.open_input(name)
            if not ports.find(self.description, self._choices.names.get(name, name)).causality == "input":
                raise ParameterError(f"{name} is not a tunable parameter, so it cannot be an input. Set it.")
        self.configure_all(parameters or {})

    def __repr__(self) -> str:
        return f"Fmu({self.description.path.name!r})"

    @property
    def values(self) -> dict[str, Any]:
        return self._values

    def adapted(
        self,
        *,
        names: Pairs = None,
        units: Pairs = None,
        convert: Pairs = None,
        flows: Names = (),
        levels: Names = (),
    ) -> Self:
        """Return a copy with further names, units and kinds."""
        other = self.fresh()
        other._adapt(names, units, convert, flows, levels)
        return other

    def _adapt(self, names: Pairs, units: Pairs, convert: Pairs, flows: Names, levels: Names) -> None:
        choices, flows, levels = self._choices, listed(flows), listed(levels)
        if both := set(flows) & set(levels):
            raise ParameterError(f"{both.pop()} is named as a flow and as a level. Choose one.")
        choices.names |= mapped(names)
        choices.units |= mapped(units)
        choices.convert |= mapped(convert)
        choices.kinds |= dict.fromkeys(flows, Role.FLOW) | dict.fromkeys(levels, Role.LEVEL)
        self._bind()

    def _bind(self) -> None:
        self._bindings = ports.bind(self.description, self._choices)
        self.variables = {name: binding.variable for name, binding in self._bindings.items()}
        self._values = {
            name: one.from_fmu(self._given[one.element])
            if not one.variable.is_output and one.element in self._given
            else one.variable.default
            for name, one in self._bindings.items()
        }

    def open_input(self, name: str) -> None:
        """Make an input of a tunable parameter, or of all of its array. It keeps its value unless it is wired."""
        binding = self._bindings.get(name)
        entry = binding.entry if binding else self.description.entries.get(name)
        if entry and entry.is_tunable and entry.causality == "parameter":
            entries = {**self.description.entries, entry.name: replace(entry, causality="input")}
            self.description = replace(self.description, entries=entries)
            if any(element in self._given for element in self.elements(entry)):
                self._choices.starts.append(entry.name)
            self._bind()

    def fresh(self) -> Self:
        # Bindings never change, and a large FMU has many thousands.
        return copy.deepcopy(self, {id(self._bindings): self._bindings, id(self.variables): self.variables})

    def configure_all(self, parameters: Mapping[str, Any]) -> None:
        """Set structural parameters first, since they size the arrays."""
        structural = {
            name for name, one in self._bindings.items() if one.entry.causality == "structuralParameter"
        }
        for name in sorted(parameters, key=lambda name: name not in structural):
            self.configure(name, parameters[name])

    def configure(self, name: str, value: Any) -> None:
        """Set a parameter, a whole array, or a start value, which an input keeps unless it is wired."""
        binding, suffix = self._bindings.get(name), ""
        if binding is None or not binding.variable.is_setting:
            own = binding.element if binding else name.removesuffix(ports.START)
            entry = self.description.entries.get(own) or self.description.entries.get(own.rpartition("[")[0])
            if entry and entry.has_settable_start and not ports.is_setting(entry):
                if entry.name not in self._choices.starts:
                    self._choices.starts.append(entry.name)
                    self._bind()
                name, suffix = own + ports.START, ports.START
            if entry and entry.dimensions and own == entry.name:
                return self._configure_array(entry, value, suffix)
            binding = self._bindings.get(name)
        if binding and binding.entry.items and binding.variable.is_setting:
            value = _item(name, binding.entry.items, value)
        super().configure(name, respelt(self.description, binding.entry, value) if binding else value)
        assert binding is not None
        self._given[binding.element] = binding.to_fmu(self._values[name])
        if binding.entry.causality == "structuralParameter" and binding.variable.type is int:
            self._choices.sizes[binding.element] = self._values[name]
        if binding.entry.causality in ("structuralParameter", "input"):
            self._bind()
        return None

    def _configure_array(self, entry: description.Entry, value: Any, suffix: str) -> None:
        names = ports.elements(self.description, entry, self._choices.sizes)
        if isinstance(value, str):
            words = value.translate(str.maketrans("[]();", "    ,"))
            value = listed(words) if "," in words else words.split()
        values = np.asarray(value, object).ravel().tolist()
        if len(values) != len(names):
            raise ParameterError(f"{entry.name} is an array of {len(names)} values, not {len(values)}.")
        renamed = {} if suffix else {old: new for new, old in self._choices.names.items()}
        for name, item in zip(names, values, strict=True):
            self.configure(renamed.get(name, name + suffix), item)

    def settings(self) -> dict[str, Settings]:
        """What to set in a new instance: each variable, or whole array, of which the user has set a part."""
        found: dict[str, Settings] = {"structure": [], "parameters": [], "kept": []}
        for access, group in grouped(one for one in self._bindings.values() if one.variable.is_setting):
            if any(one.element in self._given for one in group):
                values = [self._given.get(one.element, one.to_fmu(one.variable.default)) for one in group]
                is_structural = group[0].entry.causality == "structuralParameter"
                found["structure" if is_structural else "parameters"].append((access, values))
                if group[0].entry.keeps_its_start:
                    found["kept"].append((access, values))
        return found

    def elements(self, entry: description.Entry) -> list[str]:
        return ports.elements(self.description, entry, self._choices.sizes)

    def setup(self, run: Run) -> None:
        self._duration = run.clock.seconds(run.clock.steps)
        times = (
            self.start_time,
            None if self.is_open_ended else self.start_time + float(run.clock.length / 1000),
        )
        self._driver = Driver(
            run, self.description, self.method, self._bindings.values(), times, self.settings()
        )
        self._driver.report()

    @property
    def _running(self) -> Driver:
        assert self._driver is not None, "it has not been set up"
        return self._driver

    def settle(self) -> None:
        self._running.settle()

    def initialise(self) -> None:
        self._running.initialise()

    def plan_every(self) -> float:
        return self._duration  # once, before the first step

    def plan(self, t: float, dt: float) -> None:
        self._running.begin()

    def step(self, t: float, dt: float) -> None:
        self._running.step(t, dt)

    def native_step(self) -> NativeStep | None:
        return self._running.host.native

    def native_failure(self, status: int, t: float) -> None:
        self._running.raise_failure(status, t)

    def save_state(self) -> Saved:
        return self._running.save()

    def restore_state(self, state: Saved) -> None:
        self._running.restore(state)

    def findings(self, statistics: Statistics) -> Iterable[Finding]:
        return self._running.findings()

    def close(self) -> None:
        if self._driver:
            self._driver.close()


def isolate_by_default(
    components: Iterable[Component], default: bool, asked: bool | None, timeout: Any
) -> None:
    """Apply the command line's options, which go before the script's; those go before the default."""
    limit = positive("timeout", timeout)
    for fmu in components:
        if isinstance(fmu, Fmu):
            own = fmu.method
            if asked is None and limit is None:
                own.isolate = own.isolate if own.isolate is not None or own.timeout else default or None
            else:
                kept = None if asked is False else own.timeout
                fmu.method = replace(own, isolate=asked, timeout=limit or kept)


def positive(name: str, value: Any, unit: str = "s") -> float | None:
    return Variable(Role.PARAMETER, None, unit, name=name, gt=0, optional=True).validate(value)


def _item(name: str, items: dict[str, int], value: Any) -> int:
    for item, number in items.items():
        if value in (item, number, str(number)):
            return number
    raise ParameterError(f"{name}: {unknown_name('choice', str(value), items)}")
