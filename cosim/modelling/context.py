"""What a component's `setup` is given: the clock, the seed, data files, and a record of what it used."""

from __future__ import annotations

import threading
import warnings
import zlib
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.base.clock import Clock
from cosim.base.errors import CosimWarning, ParameterError, unknown_name
from cosim.base.placement import place
from cosim.base.repetition import shortcoming
from cosim.base.series import Origin, Signal, TimeSeries
from cosim.modelling.declarations import Role
from cosim.modelling.findings import Finding, Severity
from cosim.modelling.forecasts import Forecast, Wire, along

if TYPE_CHECKING:
    from cosim.modelling.component import Component


@dataclass
class Logbook:
    """The inputs, assumptions, warnings and findings of one run, for its summary."""

    inputs: list[dict[str, Any]] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def find(self, component: str, severity: Severity, text: str) -> None:
        if (finding := Finding(severity, text, component)) not in self.findings:
            self.findings.append(finding)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            warnings.warn(text, CosimWarning, stacklevel=2)


@dataclass
class Run:
    """One component's view of the run that is about to start."""

    clock: Clock
    seed: int
    name: str
    """The component's name in the scenario."""
    component: Component
    logbook: Logbook = field(default_factory=Logbook)
    feeds: dict[str, Signal] = field(default_factory=dict)
    stops: list[threading.Event] = field(default_factory=list)

    def should_stop(self) -> bool:
        """Whether the run was interrupted or cancelled. A step that is waiting then raises `StopRun`."""
        return any(event.is_set() for event in self.stops)

    offered: dict[str, Forecast] = field(default_factory=dict)
    wires: dict[str, list[Wire]] = field(default_factory=dict)

    def feed(self, profile: str, signal: Signal) -> None:
        """Have the engine set a `Profile` to the signal's mean over each step."""
        profiles = [name for name, variable in self.component.variables.items() if variable.profile]
        if profile not in profiles:
            raise ParameterError(unknown_name("profile", profile, profiles))
        self.feeds[profile] = signal

    def offer(self, output: str, forecast: Forecast) -> None:
        """Offer a forecast of an output to the components that are wired to it."""
        outputs = [name for name, variable in self.component.variables.items() if variable.is_output]
        if output not in outputs:
            raise ParameterError(unknown_name("output", output, outputs))
        self.offered[output] = forecast

    def forecast(self, port: str) -> Forecast | None:
        """Return the forecast of an input, or None unless all that is wired to it offers one.

        The source of a delayed wire may be set up later, so ask for its forecast in `plan`.
        """
        return along(self._wires_into(port))

    def source_of(self, port: str) -> Component | None:
        """Return a copy, not set up, of the one component that is wired to an input, or else None."""
        sources = [wire.source for wire in self._wires_into(port) if wire.source is not None]
        return sources[0].fresh() if len(sources) == 1 else None

    def _wires_into(self, port: str) -> list[Wire]:
        inputs = [name for name, variable in self.component.variables.items() if variable.role is Role.INPUT]
        if port not in inputs:
            raise ParameterError(unknown_name("input", port, inputs))
        return self.wires.get(port, [])

    def read(self, parameter: str, unit: str | None = None) -> Signal:
        """Read the file in a `Data` parameter, and lay it on the run's calendar."""
        from cosim.data import read_series

        source, kind = self.component.values[parameter], self.component.variables[parameter].kind
        series = read_series(source, kind, unit=unit, fallback_timezone=self.clock.timezone)
        return self.place(series, parameter, repeat=source.repeat)

    def place(self, series: TimeSeries, label: str, *, repeat: bool = False) -> Signal:
        """Lay a series on the run's calendar, and list it among the run's inputs."""
        signal, notes = place(series, self.clock, series.origin.path or label, repeat, f"{self.name}.{label}")
        self.record(label, series.origin, notes)
        if lack := shortcoming(signal, series, self.clock):
            self.find("warning", f"{series.origin.path or f'{self.name}.{label}'} {lack}")
        return signal

    def synthetic(self, label: str, description: str) -> None:
        """List a made-up series among the run's inputs."""
        self.record(label, Origin(description, synthetic=True))

    def record(self, label: str, origin: Origin, notes: list[str] | None = None) -> None:
        """List a file or series among the run's inputs."""
        entry = {"name": f"{self.name}.{label}", **asdict(origin), "notes": notes or []}
        entry["warnings"] = list(origin.warnings)
        if entry not in self.logbook.inputs:
            self.logbook.inputs.append(entry)
        for text in origin.warnings:
            self.logbook.warn(f"{origin.path or entry['name']}: {text}")

    def random(self, *keys: int | str, shared: bool = False) -> np.random.Generator:
        """Return a generator that depends on the seed, the keys and, unless shared, the component's name."""
        words = [*([] if shared else [self.name]), *keys]
        entropy = [
            zlib.crc32(word.encode()) if isinstance(word, str) else int(word) % 2**32 for word in words
        ]
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=entropy))

    def assume(self, text: str) -> None:
        """State an assumption in the report."""
        if text not in self.logbook.assumptions:
            self.logbook.assumptions.append(text)

    def find(self, severity: Severity, text: str) -> None:
        """Add a finding that is known before the run ends."""
        self.logbook.find(self.name, severity, text)

    def warn(self, text: str) -> None:
        """Warn now, and in the summary and the report."""
        self.logbook.warn(f"{self.name}: {text}")
