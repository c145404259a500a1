"""Where the study `sizing` gets its excess, and the co-simulation of a physical electrolyser on it."""

from __future__ import annotations

import warnings
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cosim import (
    CosimWarning,
    DataError,
    ParameterError,
    Results,
    RunError,
    Study,
    TimeSeries,
    build_scenario,
    sweep,
)
from cosim.data import read_series
from cosim.modelling import DAY, HOUR, MINUTE, YEAR, Floats, duration_text, milliseconds, span_text
from scenarios import island

LONGEST_STEP = 10 * MINUTE
MOST_DEFAULT_STEPS = 1_000_000
BALANCE = ("pv.power", "load.power", "battery.charge", "battery.discharge", "bus.unmet", "ems.excess")


@dataclass
class Excess:
    """The excess power in W, and what it rests on."""

    series: TimeSeries
    settings: dict[str, Any]
    """The settings of `island` that put an electrolyser on it."""
    context: dict[str, Any]
    """Its inputs, assumptions and warnings."""
    run: Results | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not (self.series.values > 0).any():
            cure = (
                "Raise pv.rated_power, or lower the load." if self.run else "Check the column and its sign."
            )
            raise DataError(f"There is no excess at any time, so no size makes hydrogen. {cure}")
        length = self.series.end - self.series.start
        scaled = f"The excess covers {duration_text(length)}; totals are multiplied by {YEAR / length:.6g} for a year."
        if length < YEAR - DAY:
            self.warn(f"{scaled} Seasons that it lacks are not represented.")
        elif length != YEAR:
            self.notes.append(scaled)
        if length < 30 * DAY and length % DAY:
            self.warn(
                "The excess is not a whole number of days, which biases the year. Include the hours without any."
            )

    def warn(self, text: str) -> None:
        self.context["warnings"] = [*self.context["warnings"], text]
        warnings.warn(text, CosimWarning, stacklevel=2)


def from_island(settings: dict[str, Any]) -> Excess:
    """Run the island without an electrolyser."""
    settings = {"duration": "365d", **settings}
    alone = {name: value for name, value in settings.items() if not name.startswith("electrolyser")}
    plant = build_scenario(island.build, {**alone, "electrolyser": "none"})
    clock, results = plant.clock(), plant.run("compiled", signals=BALANCE)
    edges = clock.start + clock.step * np.arange(clock.steps + 1)
    context = {part: results.summary[part] for part in ("inputs", "assumptions", "warnings")}
    excess = Excess(
        TimeSeries(edges, results.frame["ems.excess"].to_numpy(), "W"), settings, context, results
    )
    drawn, total, unmet, load = (
        results.kpi(name) or 0.0
        for name in ("battery.stock_change", "ems.excess", "bus.unmet", "load.energy")
    )
    if abs(drawn) > 0.01 * total:
        excess.warn(
            f"The battery's content changes by {drawn:+.3g} MWh over the run, against an excess of {total:.3g} MWh. "
            "Run for longer, or set battery.initial_fill near its final value."
        )
    if unmet:
        excess.notes.append(f"The island leaves {100 * unmet / load:.2g} % of its load unmet.")
    return excess


def from_file(source: Any, settings: dict[str, Any]) -> Excess:
    """Read the whole file, at its own resolution."""
    for name in settings:
        if name not in ("step", "timezone") and not name.startswith("electrolyser"):
            raise ParameterError(
                f"{name} does not apply: the whole of the excess file is used. Leave it out."
            )
    series = read_series(source, "power", fallback_timezone=settings.get("timezone", "UTC"))
    label, lengths = series.origin.path or "The excess", np.diff(series.edges)
    if len(gaps := np.flatnonzero(~np.isfinite(series.values))):
        raise DataError(
            f"{label} lacks values, first from {span_text(*series.edges[gaps[0] : gaps[0] + 2])}. "
            "Choose a rule with --set excess.gaps=RULE; 'cosim data --help' lists the rules."
        )
    deficit = float(np.minimum(series.values, 0.0) @ lengths) / -3.6e12
    series = replace(series, values=np.maximum(series.values, 0.0))

    length, resolution = series.end - series.start, int(np.median(lengths))
    step = min(
        resolution if length <= MOST_DEFAULT_STEPS * resolution else max(resolution, MINUTE), LONGEST_STEP
    )
    step = milliseconds(settings.get("step", f"{step}ms"), "step")
    replay = {
        "excess": replace(series, edges=series.edges - series.start, calendar="elapsed"),
        "step": f"{step}ms",
        "duration": f"{max(length // step, 1) * step}ms",
    }
    told = [f"{label}: {text}" for text in series.origin.warnings]
    context = {"inputs": [{"name": "excess", **asdict(series.origin)}], "assumptions": [], "warnings": []}
    excess = Excess(series, {**settings, **replay}, context)
    if deficit:
        told.append(f"Negative values in {label}, {deficit:.3g} MWh in all, are taken as no excess.")
    if resolution > HOUR:
        told.append(
            f"{label} has a value every {duration_text(resolution)}. Such long means hide the peaks, so they "
            "overstate what a small electrolyser makes and how long it runs."
        )
    for text in told:
        excess.warn(text)
    return excess


def cosimulated(
    excess: Excess, electrolyser: Any, sizes: Floats, workers: int | None
) -> tuple[pd.DataFrame, Study]:
    """Run `island` for each size in W. Return the yearly production of each, and the sweep."""
    settings = {**excess.settings, "electrolyser": electrolyser}
    plant = build_scenario(island.build, settings)
    knob, values = _size_setting(settings, sizes)
    runs = sweep(island.build, {knob: values}, settings=settings, workers=workers)
    for _, row in runs.table[runs.table["status"] != "complete"].iterrows():
        raise RunError(f"The co-simulation with {knob}={row[knob]:g} did not finish: {row['error']}")
    clock, found = plant.clock(), runs.table
    to_year = YEAR / (clock.end - clock.start)
    table = pd.DataFrame(
        {
            "size": found["size"] if knob.endswith("stacks") else found[knob] / 1e6,
            "hydrogen": found["offtake.hydrogen"] * to_year,
            "least_daily": found["offtake.least_daily"].astype(float),
            "most_daily": found["offtake.most_daily"].astype(float),
            "electricity": found["electrolyser_energy"] * to_year,
            "specific_energy": found["specific_energy"].astype(float),
            "running_hours": found.get("electrolyser.running_hours", found["offtake.producing"]) * to_year,
            "overdrawn": found["bus.overdrawn"] * to_year,
        }
    )
    return table, runs


def _size_setting(settings: dict[str, Any], sizes: Floats) -> tuple[str, list[Any]]:
    """The parameter that sizes this electrolyser, and its values. Stacks come whole."""
    probe = build_scenario(island.build, settings)
    variables = probe.components["electrolyser"].variables if "electrolyser" in probe.components else {}
    name = next(
        (one for one in ("rated_power", "stacks") if one in variables and variables[one].is_setting), None
    )
    if name is None or (name == "stacks" and "max_power" not in variables):
        raise ParameterError(
            "This electrolyser cannot be sized. It needs the parameter rated_power in W, or the parameter "
            "stacks and the output max_power."
        )
    knob = f"electrolyser.{name}"
    if knob in settings:
        raise ParameterError(f"The study varies {knob}. Set smallest and largest instead.")
    if name == "rated_power":
        if variables[name].unit != "W":
            raise ParameterError("This electrolyser cannot be sized. Declare its rated_power in W.")
        return knob, sizes.tolist()
    probe.set(knob, 1)
    probe.duration = probe.step
    one_stack = 1e6 * (probe.run("compiled", signals=[]).kpi("size") or 0.0)
    counts, most = np.unique(np.maximum(np.round(sizes / one_stack), 1)), variables[name].le or np.inf
    if counts[-1] > most:
        raise ParameterError(
            f"{most:g} stacks, the most that this model has, take {most * one_stack / 1e6:.3g} MW. "
            "Lower largest, or choose larger stacks."
        )
    return knob, [int(count) for count in counts]
