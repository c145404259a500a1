"""The error that the step causes: run again at half of it, and see how far the figures move."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from cosim.base.clock import MICROSECOND, duration_text, exact_text
from cosim.base.errors import CosimWarning, ParameterError, RunError, RunInterrupted, UserError
from cosim.base.formatting import number_text
from cosim.graph.graph import Graph
from cosim.modelling.findings import SEVERITIES, Finding

NOTABLE_CHANGE = 0.01
_MOST_FIGURES = 12
_ROUNDING = 1e-9


def at_half_step(graph: Graph) -> Graph:
    """Return a copy in which the plant's step, and each component's own, is half as long."""
    for name, component in graph.components.items():
        if component.keeps_real_time:
            raise ParameterError(
                f"The step cannot be checked with {name} in the plant: the second run would act on the world "
                "outside again. Check it with a model in that place."
            )
    clock, finer = graph.clock(), copy.copy(graph)
    half = Fraction(clock.step) / 2
    if half % MICROSECOND:
        raise ParameterError(
            f"The step of {duration_text(clock.step)} cannot be checked: half of it is no whole number of "
            "microseconds. Choose an even number."
        )
    finer.step = exact_text(half)
    finer.own_steps = {
        name: exact_text(half * period) for name, period in graph.periods(clock).items() if period > 1
    }
    return finer


def add_step_check(summary: dict[str, Any], run_finer: Callable[[], dict[str, Any]]) -> None:
    """Add `step_check` to a summary, and a finding if a figure moves much or the second run does not finish."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CosimWarning)  # the first run has given them
            finer = run_finer()
        reason = finer["run"]["reason"]
    except (UserError, RunError, RunInterrupted) as error:  # it must not cost the first run's results
        reason = str(error)
    if reason:
        return _warn(summary, f"The step is unchecked, since the run at half of it did not finish. {reason}")
    rows = [_row(name, *_figure(summary, name), _figure(finer, name)[2]) for name in _names(summary)]
    summary["step_check"] = {"step_seconds": finer["scenario"]["step_seconds"], "figures": rows}
    if moved := [row for row in rows if row["change"] is None or abs(row["change"]) > NOTABLE_CHANGE]:
        worst = max(moved, key=lambda row: abs(row["change"] or 1.0))
        before, after = (
            f"{number_text(worst[key])} {worst['unit']}".strip() for key in ("value", "half_step")
        )
        _warn(
            summary,
            f"At half the step, {len(moved)} of {len(rows)} figures move by over {100 * NOTABLE_CHANGE:g} %. "
            f"'{worst['label']}' moves most, from {before} to {after}. Shorten the step until they settle.",
        )
    return None


def _names(summary: dict[str, Any]) -> list[str]:
    """The headline figures; for lack of any key figure, as in a system of FMUs, the signals."""
    return summary["headlines"] or list(summary["kpis"])[:_MOST_FIGURES] or list(summary["signals"])


def _figure(summary: dict[str, Any], name: str) -> tuple[str, str, float | None]:
    """Its label, unit and value."""
    if figure := summary["kpis"].get(name):
        return figure["label"], figure["unit"], figure["value"]
    if signal := summary["signals"].get(name):
        is_level = signal["kind"] == "level"
        label = f"{name} at the end" if is_level else f"Mean of {name}"
        return label, signal["unit"], signal["last" if is_level else "mean"]
    return name, "", None


def _row(name: str, label: str, unit: str, value: float | None, finer: float | None) -> dict[str, Any]:
    """`change` is a share of the larger of the two, and None where only one is defined."""
    change: float | None = 0.0 if value == finer else None
    if value is not None and finer is not None:
        size = max(abs(value), abs(finer))
        change = (finer - value) / size if size > _ROUNDING else 0.0
    return {"name": name, "label": label, "unit": unit, "value": value, "half_step": finer, "change": change}


def _warn(summary: dict[str, Any], text: str) -> None:
    summary["findings"].append(asdict(Finding("warning", text)))
    summary["findings"].sort(key=lambda finding: SEVERITIES.index(finding["severity"]))
