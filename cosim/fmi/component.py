"""`Fmu`: an imported FMU as a component like any other."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cosim.base.errors import ParameterError, RunError, StopRun, unknown_name
from cosim.base.series import Origin
from cosim.fmi import description, ports
from cosim.fmi.host import Host
from cosim.fmi.instance import CoSimulation, Settings, Stopped
from cosim.fmi.isolation import FmuCrash, FmuTimeout
from cosim.fmi.library import Access, FmuError
from cosim.fmi.ports import Binding, Choices, listed, mapped
from cosim.fmi.session import Method, Session
from cosim.modelling.component import Component, NativeStep
from cosim.modelling.coupling import CouplingHooks
from cosim.modelling.declarations import Role, Variable

if TYPE_CHECKING:
    from cosim.fmi.shim import Shim
    from cosim.modelling.context import Run
    from cosim.modelling.figures import KeyFigure, Statistics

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
        levels: Outputs that hold only at the end of their step. By default, all others.
        step: The FMU's own step, a whole number of which make one of the scenario's.
        start_time: The FMU's time at the start of the run. By default, that of its default experiment.
        interface: "co-simulation", which is preferred, or "model-exchange".
        solver: For model exchange, "cvode" or "euler".
        tolerance: The solver's relative tolerance.
        isolate: Run it in a child process, where a crash or hang becomes an error.
        timeout: The longest that one call may take, 60 s by default. Giving it turns isolation on.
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
        )
        first = self.description.experiment.get("startTime", 0.0) if start_time is None else start_time
        self.start_time = ports.seconds("start_time", first)
        self.is_open_ended = False
        """The run may outlast its clock, so the FMU is told no stop time."""
        self._choices = Choices(outputs=None if outputs is None else listed(outputs))
        self._values: dict[str, Any] = {}
        self._given: dict[str, Any] = {}
        """What the user has set, in the FMU's own names and units."""
        self._session: Session | None = None
        self._shim: Shim | None = None
        self._adapt(names, units, convert, flows, levels)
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
        super().configure(name, value)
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
        found: dict[str, Settings] = {"structure": [], "parameters": []}
        for access, group in _grouped(one for one in self._bindings.values() if one.variable.is_setting):
            if any(one.element in self._given for one in group):
                values = [self._given.get(one.element, one.to_fmu(one.variable.default)) for one in group]
                is_structural = group[0].entry.causality == "structuralParameter"
                found["structure" if is_structural else "parameters"].append((access, values))
        return found

    def elements(self, entry: description.Entry) -> list[str]:
        return ports.elements(self.description, entry, self._choices.sizes)

    def setup(self, run: Run) -> None:
        self._run, clock, found = run, run.clock, self.description
        self._inputs = [one for one in self._bindings.values() if one.variable.role is Role.INPUT]
        self._outputs = [one for one in self._bindings.values() if one.variable.is_output]
        self._substeps = self.method.substeps(found, clock.dt)
        self._has_begun = False
        self._initial_inputs: list[Any] | None = None
        flows = [index for index, one in enumerate(self._outputs) if one.variable.role is Role.FLOW]
        end = self.start_time + clock.seconds(clock.steps)
        self._session = Session(
            found,
            self.method,
            name=run.name,
            start=self.start_time,
            stop=None if self.is_open_ended else end + 4 * math.ulp(end),  # t + dt may round upwards
            inputs=[access for access, _ in _grouped(self._inputs)],
            outputs=[access for access, _ in _grouped(self._outputs)],
            averaged=flows,
            **self.settings(),
        )
        self._host = self._session.host
        maker = found.header.get("generationTool", "an unnamed tool")
        text = f"FMU by {maker}, FMI {found.header['fmiVersion']}, {self.method.interface}"
        run.record("fmu", Origin(text, str(found.path), found.sha256))
        for doubt in self.method.doubts(found, clock.dt / self._substeps):
            run.warn(doubt)
        for name, unit in self._choices.convert.items():
            if name in self._bindings and self._bindings[name].is_unit_assumed:
                run.warn(
                    f"{name} has no known unit, and is taken to be in {unit}. If it is not, state its unit."
                )
        if flows and not found.is_ours:
            run.assume(
                f"The flows of {run.name} are read from its FMU every {clock.dt / self._substeps:g} s, and each "
                "value is taken to have held since the one before."
            )

    def initialise(self) -> None:
        """Find the outputs' start values, with what is known of the inputs before the first step."""
        assert self._session is not None
        try:
            self._session.load()
            try:
                outputs = self._initialise_instance()
            except FmuError as error:
                if self.description.is_ours or not self._inputs or isinstance(error, FmuTimeout):
                    raise
                outputs = [math.nan] * len(self._outputs)  # it may need its real first inputs
        except FmuError as error:
            text = f"{self.description.path.name} could not start, at its time {self.start_time:g} s: {error}"
            if isinstance(error, FmuCrash):
                raise RunError(f"{self._run.name}: {text}") from None
            raise ParameterError(text) from None
        if not all(map(math.isfinite, outputs)):
            self._run.assume(
                f"{self._run.name} needs its first inputs to start, so its outputs begin as declared, or at 0."
            )
        for one, value in zip(self._outputs, outputs, strict=True):
            if math.isfinite(value):
                self._values[one.variable.name] = value * one.scale + one.offset

    def _initialise_instance(self) -> list[float]:
        inputs, self._initial_inputs = self._input_values(), None
        outputs = self._host.call("initialise", inputs)
        self._initial_inputs = inputs
        return outputs

    def _input_values(self) -> list[Any]:
        return [one.to_fmu(self._values[one.variable.name]) for one in self._inputs]

    def plan_every(self) -> float:
        return self._run.clock.seconds(self._run.clock.steps)  # once, before the first step

    def plan(self, t: float, dt: float) -> None:
        """Start again if the first step's inputs are not those that it was initialised with.

        Our own FMUs do not: like the models they were made from, they are initialised with start values.
        """
        if self._has_begun:
            return
        self._has_begun = True
        if not self.description.is_ours and self._input_values() != self._initial_inputs:
            assert self._session is not None
            try:
                self._session.load()
                self._note_other_starts(self._initialise_instance())
            except FmuError as error:
                raise self._named(error, t) from None
        if self._shim:
            assert isinstance(self._host, Host) and isinstance(self._host.instance, CoSimulation)
            self._shim.point_at(self._host.instance)

    def _note_other_starts(self, outputs: list[float]) -> None:
        if moved := [
            one.variable.name
            for one, value in zip(self._outputs, outputs, strict=True)
            if one.variable.role is Role.LEVEL and one.from_fmu(value) != self._values[one.variable.name]
        ]:
            self._run.assume(
                f"Some levels of {self._run.name}, such as {moved[0]}, depend on its first inputs. Their start "
                "values, as delayed connections and changes in stock use them, were taken before those were known."
            )

    def step(self, t: float, dt: float) -> None:
        try:
            outputs = self._host.call("step", self.start_time + t, dt, self._substeps, self._input_values())
        except (FmuError, Stopped) as error:
            raise self._named(error, t) from None
        for one, value in zip(self._outputs, outputs, strict=True):
            self._values[one.variable.name] = value * one.scale + one.offset

    def _named(self, error: Exception, t: float) -> Exception:
        file = self.description.path.name
        if isinstance(error, Stopped):
            return StopRun(f"{file} ended the simulation at its time {error.args[0]:.12g} s.")
        return type(error)(f"{file}, at its time {self.start_time + t:.12g} s: {error}")

    def native_step(self) -> NativeStep | None:
        if not isinstance(self._host, Host) or self.method.interface != description.CO_SIMULATION:
            return None
        from cosim.fmi.shim import Shim

        self._shim = Shim(self._inputs, self._outputs, self.start_time, self._substeps)
        return self._shim.step

    def native_failure(self, status: int, t: float) -> None:
        assert self._shim is not None
        raise self._named(self._shim.failure(status), t)

    def key_figures(self, statistics: Statistics) -> Mapping[str, KeyFigure]:
        """It has none, but this is the last moment to put what it has logged into the summary."""
        try:
            messages = self._host.call("messages")
        except FmuCrash:
            messages = []
        for message in messages:
            self._run.warn(f"{self.description.path.name} says: {message}")
        return {}

    def close(self) -> None:
        if self._session:
            self._session.close()


def isolate_by_default(
    components: Iterable[Component], default: bool, asked: bool | None, timeout: Any
) -> None:
    """Apply the command line's options, which go before the script's; those go before the default."""
    limit = positive("timeout", timeout)
    for fmu in components:
        if isinstance(fmu, Fmu):
            own = fmu.method
            if asked is None and limit is None:
                own.isolate = own.isolate if own.isolate is not None or own.timeout else default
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


def _grouped(bindings: Iterable[Binding]) -> list[tuple[Access, list[Binding]]]:
    groups = [list(group) for _, group in groupby(bindings, lambda one: one.entry.name)]
    return [(access_to(group[0].entry, len(group)), group) for group in groups]


def access_to(entry: description.Entry, size: int) -> Access:
    return Access(entry.name, entry.type, entry.reference, size)
