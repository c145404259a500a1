"""Key figures that several scenarios show."""

from __future__ import annotations

from collections.abc import Callable

from cosim import KeyFigure, Scenario, Statistics, ratio

Statistic = Callable[[Statistics, str, str], float]
"""Of a signal, in a unit, such as `Statistics.last`."""


def add_figure(plant: Scenario, name: str, label: str, unit: str, take: Statistic, *signals: str) -> None:
    """Add a key figure: a statistic of these signals, added up."""
    plant.key_figure(
        name, lambda statistics: KeyFigure(sum(take(statistics, one, unit) for one in signals), unit, label)
    )


def add_total(plant: Scenario, name: str, label: str, unit: str, *signals: str) -> None:
    add_figure(plant, name, label, unit, Statistics.total, *signals)


def specific_energy(run: Statistics) -> KeyFigure:  # the argument keeps its released name
    value = ratio(run.total("electrolyser.power", "kWh"), run.total("electrolyser.hydrogen_flow", "kg"))
    return KeyFigure(value, "kWh/kg", "Electricity for a kg of hydrogen")
