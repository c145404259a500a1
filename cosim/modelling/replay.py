"""A component that plays any time series into a plant."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from cosim.base.units import conversion
from cosim.modelling.context import Run
from cosim.modelling.declarations import Data, Flow, Profile
from cosim.modelling.model import Model


class Replay(Model):
    """Plays a file or a pandas series as the output `value`, in `unit`, keeping its integral."""

    data: Any = Data(None, "The series to play", required=True)
    sample: float = Profile("", "The series' mean over the step")
    value: float = Flow("", "The series' mean over the step")

    def __init__(self, data: Any, unit: str) -> None:
        super().__init__(data=data)
        conversion(unit, f"({unit or 1})")  # refuses what is not a unit
        self.variables = {
            name: variable if variable.is_setting else replace(variable, unit=unit)
            for name, variable in self.variables.items()
        }

    def setup(self, run: Run) -> None:
        run.feed("sample", run.read("data", self.variables["value"].unit))

    def step(self, t: float, dt: float) -> None:
        self.value = self.sample
