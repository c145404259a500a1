"""The CO2 of the electricity that a plant buys, set against what its hydrogen avoids."""

from __future__ import annotations

from typing import Any

from cosim import Data, Flow, Input, KeyFigure, Model, Parameter, Profile, Run, State, Statistics, ratio
from simulators.physics.constants import MOST_POWER, MWH

BELGIUM = 204.0  # g/kWh: 56.7 g/MJ, the country's factor in Regulation (EU) 2023/1185
HIGHEST_INTENSITY = 2000.0


class GridEmissions(Model):
    """Charges imported electricity with the grid's carbon intensity, constant or from a file."""

    series: Any = Data("carbon", "The grid's carbon intensity over time; constant without it")
    intensity: float = Parameter(
        BELGIUM, "g/kWh", "The grid's carbon intensity, without a file", ge=0, le=HIGHEST_INTENSITY
    )

    sample: float = Profile("g/kWh", "Carbon intensity in the file", ge=0, le=HIGHEST_INTENSITY)
    imported: float = Input("W", "Import from the grid", ge=0, le=MOST_POWER)
    avoided: float = Input("kg/s", "CO2 that the plant's products avoid", default=0.0, ge=0)

    charged: float = Flow("W", "Electricity that is charged with CO2", ge=0)
    emitted: float = Flow("kg/s", "CO2 of the electricity", ge=0)
    net_avoided: float = Flow("kg/s", "CO2 avoided, less that of the electricity")

    has_file: bool = State(False, "", "Whether the intensity comes from a file")

    def setup(self, run: Run) -> None:
        self.has_file = self.series is not None
        if self.has_file:
            run.feed("sample", run.read("series"))
        else:
            run.assume(
                f"Electricity from the grid carries {self.intensity:g} g of CO2 a kWh ({run.name}.intensity)."
            )

    def step(self, t: float, dt: float) -> None:
        self.charged = max(self.imported, 0.0)
        self.emitted = (self.sample if self.has_file else self.intensity) * self.charged / MWH
        self.net_avoided = self.avoided - self.emitted

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        energy, emitted = statistics.total("charged", "kWh"), statistics.total("emitted", "g")
        avoided = emitted + statistics.total("net_avoided", "g")
        return {
            "mean_intensity": KeyFigure(ratio(emitted, energy), "g/kWh", "CO2 of the electricity bought"),
            "break_even": KeyFigure(
                ratio(avoided, energy), "g/kWh", "Grid intensity at which no CO2 is avoided"
            ),
        }
