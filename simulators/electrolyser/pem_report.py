"""What is reported of a PEM electrolyser."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from cosim import Finding, KeyFigure, ParameterError, Statistics, ratio
from simulators.physics.constants import HYDROGEN_HHV, HYDROGEN_LHV, ZERO_CELSIUS
from simulators.physics.plausibility import power_text

if TYPE_CHECKING:
    import pandas as pd

    from cosim import Results
    from simulators.electrolyser.pem import PemElectrolyser

TOTALS = {
    "hydrogen": ("hydrogen_flow", "kg", "Hydrogen produced"),
    "oxygen": ("oxygen_flow", "kg", "Oxygen produced"),
    "water": ("water_flow", "kg", "Water split"),
    "recoverable_heat": ("heat", "MWh", "Recoverable heat"),
    "pump_energy": ("pump_power", "MWh", "Electricity for the pumps"),
}


def pem_figures(run: Statistics, stacks: int) -> dict[str, KeyFigure]:
    figures = {
        name: KeyFigure(run.total(signal, unit), unit, label)
        for name, (signal, unit, label) in TOTALS.items()
    }
    figures["hydrogen_per_stack"] = KeyFigure(
        run.total("hydrogen_flow", "kg") / stacks, "kg", "Hydrogen from a stack"
    )
    for basis, heating_value in (("HHV", HYDROGEN_HHV), ("LHV", HYDROGEN_LHV)):
        fuel = heating_value * run.mean("hydrogen_flow")
        over_time = heating_value / HYDROGEN_HHV * run.mean("efficiency_sum")
        for name, label, useful, spent in (
            ("efficiency", "Stack efficiency by energy", fuel, "stack_power"),
            ("mean_efficiency", "Stack efficiency over running time", over_time, "stacks_running"),
            ("system_efficiency", "Efficiency of all within the boundary", fuel, "power"),
        ):
            percent = ratio(100 * useful, run.mean(spent))
            figures[f"{name}_{basis.lower()}"] = KeyFigure(percent, "%", f"{label}, {basis}")
    return {
        **figures,
        "peak_temperature": KeyFigure(
            run.maximum("hottest", "degC"), "degC", "Hottest stack at a step's end"
        ),
        "age": KeyFigure(run.last("age", "h"), "h", "Mean age of the stacks, in hours at full load"),
        "replacements": KeyFigure(run.last("replacements"), "", "Stacks replaced"),
    }


def pem_findings(model: PemElectrolyser, run: Statistics) -> Iterator[Finding]:
    hottest, held = run.maximum("hottest"), model.operating_temperature
    bearable = 0.5 * (held + model.max_temperature)  # overload is meant to warm a stack somewhat
    is_hot = hottest > max(bearable, model.initial_temperature) and not model.impose_temperature
    if is_hot or model.time_derated > 0.0:
        derated = f" Near max_temperature, the current was cut for {model.time_derated / 3600:,.4g} h."
        yield Finding(
            "warning",
            f"A stack overheated to {hottest - ZERO_CELSIUS:.0f} °C, where operating_temperature is "
            f"{held - ZERO_CELSIUS:.0f} °C.{derated if model.time_derated else ''} Its cooler removes at most "
            f"{power_text(model.cooling_limit)}: raise cooling_limit, or lower the load.",
        )
    # Each bound lies far below what has any effect, and above the numbers that people mean in hours.
    slight = min(360_000.0, 0.01 * model.stack_life)
    for name, least in (("initial_age", slight), ("age_spread", slight), ("rotation", 600.0)):
        if 1.0 <= (value := model.values[name]) < least:
            yield Finding(
                "warning",
                f"{name} is only {value:g} s. A plain number is taken in seconds: for hours, write '{value:g} h'.",
            )


def stack_replacements(results: Results, component: str = "electrolyser") -> pd.DataFrame:
    """When stacks were replaced: `time` in seconds since the start, and the number of `stacks`.

    Replacements that fall within one recorded row are dated at the last of them.
    """
    import pandas as pd

    count, time = f"{component}.replacements", f"{component}.last_replacement"
    if not {count, time} <= set(results.signals):
        raise ParameterError(f"The results lack {count} or {time}. Name a PEM electrolyser, and record both.")
    frame = results.frame
    stacks = frame[count] - frame[count].shift(fill_value=0)
    table = pd.DataFrame({"time": frame[time], "stacks": stacks.astype(int)})
    return table[stacks > 0].reset_index(drop=True)
