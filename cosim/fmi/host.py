"""What holds an FMU's present instance in one process. `Isolated` does the same in another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from cosim.fmi.instance import CoSimulation, Experiment, Instance, Movement

if TYPE_CHECKING:
    from cosim.fmi.shim import Shim
    from cosim.modelling.component import NativeStep


class Host:
    """`call` reaches the methods below, and those of the instance."""

    def __init__(self) -> None:
        self._instance: Instance | None = None
        self._shim: Shim | None = None
        self._saved: dict[int, Any] = {}

    @property
    def native(self) -> NativeStep | None:
        """Does in machine code what `step_signals` does. It outlasts each instance."""
        return self._shim.step if self._shim else None

    def call(self, method: str, *arguments: Any) -> Any:
        return (getattr(self, method, None) or getattr(self._instance, method))(*arguments)

    def load(self, experiment: Experiment) -> None:
        self.close()
        if experiment.solver:
            from cosim.fmi.exchange import ModelExchange

            self._instance = ModelExchange(experiment)
        else:
            self._instance = CoSimulation(experiment)
            if experiment.signals and not self._shim:
                from cosim.fmi.machine_code import Caller
                from cosim.fmi.shim import Shim

                self._shim = Shim(experiment)
                self._call = Caller(self._shim.step, *experiment.signals.counts, self.call)
        self._instance.prepare()

    def begin_steps(self, settled_inputs: Sequence[float]) -> None:
        if self._shim:
            assert isinstance(self._instance, CoSimulation)
            self._shim.point_at(self._instance, settled_inputs)

    def step_signals(self, t: float, dt: float, inputs: Sequence[float]) -> list[float]:
        """Take a step in the scenario's time and units."""
        if self._shim:
            return self._call(t, dt, inputs)
        assert self._instance and self._instance.experiment.signals
        experiment, signals = self._instance.experiment, self._instance.experiment.signals
        own = [(value - slot.offset) / slot.scale for slot, value in zip(signals.inputs, inputs, strict=True)]
        outputs = self._instance.step(experiment.start + t, dt, signals.substeps, own)
        return [
            value * slot.scale + slot.offset for slot, value in zip(signals.outputs, outputs, strict=True)
        ]

    def raise_failure(self, status: int) -> None:
        """Raise what the native step's result stands for."""
        assert self._shim
        raise self._shim.failure(status)

    def movements(self) -> list[Movement]:
        assert self._shim
        return self._shim.movements()

    def save(self, number: int) -> None:
        """Keep the state under a number, in place of any that had it."""
        assert self._instance
        self._saved[number] = self._instance.save(number), self._shim and self._shim.save()

    def restore(self, number: int) -> None:
        assert self._instance
        of_instance, of_shim = self._saved[number]
        self._instance.restore(number, of_instance)
        if self._shim:
            self._shim.restore(of_shim)

    def close(self) -> None:
        instance, self._instance = self._instance, None
        if instance:
            instance.close()
