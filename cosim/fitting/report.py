"""A fit as a study: its findings in words, its tables, and the plots of fit and residuals."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cosim.base.formatting import setting_text
from cosim.base.units import convert
from cosim.fitting.regression import ONE_TEMPERATURE
from cosim.modelling.figures import KeyFigure
from cosim.modelling.fit_form import Curve
from cosim.output.study import Study
from cosim.report import COLOURS, figure, trace

if TYPE_CHECKING:
    from cosim.fitting.fit import Fit

_REASONS = {
    "one temperature": "One temperature cannot give temperature terms. Held: {held}. "
    "The other parameters and their uncertainties rest on that.",
    "at a bound": "The best fit lies at a physical bound. Held there: {held}.",
    "collinear": "Other terms can make up for a change in these. Held at one of many equally good values: {held}.",
    "uncertain": "Uncertain by more than their own size, so use them only with the whole set: {names}.",
}
_POINTS_OF_A_LINE = 150


def findings(fit: Fit) -> list[str]:
    notes = []
    for status, reason in _REASONS.items():
        if found := {name: one for name, one in fit.parameters.items() if one.status == status}:
            held = ", ".join(f"{name} = {one.value:.6g} {one.unit}".strip() for name, one in found.items())
            notes.append(reason.format(held=held, names=", ".join(found)))
    if fit.fixed:
        units = {name: fit.form.model.variables[name].unit for name in fit.fixed}
        fixed = (f"{name} = {setting_text(value)} {units[name]}".strip() for name, value in fit.fixed.items())
        notes.append(f"Not fitted, and saved with the fit: {', '.join(fixed)}.")
    offset, drift = fit.regression.offset, fit.regression.drift
    if offset or drift:
        change = f", changing by {drift:.3g} V/K," if drift else ""
        notes.append(f"An offset of {offset:.4g} V a nominal cell{change} makes up for the unknown size.")
    return notes


def study_of(fit: Fit) -> Study:
    data, unit = fit.data, fit.unit
    table = pd.DataFrame([{"parameter": name, **asdict(one)} for name, one in fit.parameters.items()])
    table = table.astype(dict.fromkeys(("uncertainty", "low", "high"), float))
    points = pd.DataFrame(
        {
            "current": data.current,
            "temperature": data.curve.temperature,
            "measured": data.voltage,
            "fitted": fit.fitted,
            "residual": fit.residuals,
        }
    )
    return Study(
        f"Fit of {fit.model}",
        table[["parameter", "value", "uncertainty", "low", "high", "unit", "status"]],
        description=f"Parameters of one {'nominal ' * bool(fit.missing)}cell, by least squares within bounds.",
        units={"current": data.current_unit, "temperature": "K"} | dict.fromkeys(points.columns[2:], unit),
        labels={"uncertainty": "standard deviation", "low": "95 % from", "high": "95 % to"},
        kpis={
            "rmse": KeyFigure(fit.rmse, unit, "Root-mean-square error"),
            "largest_error": KeyFigure(float(np.abs(fit.residuals).max()), unit, "Largest error"),
            "points": KeyFigure(len(points), "", "Points fitted"),
            "left_out": KeyFigure(data.rows - len(points), "", "Rows left out"),
        },
        figures=_figures(fit),
        notes=fit.notes,
        tables={"Points": points},
        inputs=[{"name": "measurements", **asdict(data.origin)}],
        warnings=fit.warnings,
        arguments=fit.arguments,
    )


def _groups(fit: Fit) -> list[tuple[str, Any, bool]]:
    """Each set of rows at one condition: its name, its rows, and whether a line can stand for it."""
    curve = fit.data.curve
    levels = np.unique(curve.temperature)
    bands = np.searchsorted(levels[1:][np.diff(levels) >= ONE_TEMPERATURE], curve.temperature, side="right")
    keys = np.column_stack([bands, convert(curve.pressure, "Pa", "bar").round()])
    conditions, group = np.unique(keys, axis=0, return_inverse=True)
    if len(conditions) > len(COLOURS):
        return [("Measured", np.ones(len(group), bool), False)]
    found = []
    for number, (_, bar) in enumerate(conditions):
        rows = group == number
        celsius = convert(curve.temperature[rows], "K", "degC")
        is_steady = bool(np.ptp(celsius) < ONE_TEMPERATURE)
        name = f"{celsius.mean():.3g} °C" if is_steady else f"{celsius.min():.3g} to {celsius.max():.3g} °C"
        found.append((name + f", {bar:g} bar" * bool(np.ptp(keys[:, 1])), rows, is_steady))
    return found


def _figures(fit: Fit) -> dict[str, Any]:
    data, curve = fit.data, fit.data.curve
    curves, residuals = [], []
    for colour, (name, rows, is_steady) in zip(COLOURS, _groups(fit), strict=False):
        current, marks = data.current[rows], {"marker": {"size": 5}, "legendgroup": name}
        curves.append(trace(name, current, data.voltage[rows], colour, "markers", **marks))
        residuals.append(trace(name, current, fit.residuals[rows], colour, "markers", **marks))
        if is_steady:
            measured = curve.current_density[rows]
            density = np.geomspace(measured.min(), measured.max(), _POINTS_OF_A_LINE)
            held = (np.full_like(density, one[rows].mean()) for one in (curve.temperature, curve.pressure))
            voltage = fit.regression.voltages(Curve(density, density * np.nan, *held)) * data.voltage_scale
            x = density * data.current[0] / curve.current_density[0]
            curves.append(trace("Fit", x, voltage, colour, showlegend=False, legendgroup=name))
        else:
            cross = {"symbol": "x-thin-open", "size": 5}
            curves.append(trace("Fit", current, fit.fitted[rows], "black", "markers", marker=cross))
    x_title, legend = f"{data.columns['current']} ({data.current_unit})", {"showlegend": True}
    y_title = f"{data.columns['voltage']} ({fit.unit})"
    return {
        "Measured points and fitted curve": figure(curves, x_title, y_title, legend),
        "Residuals": figure(residuals, x_title, f"Measured less fitted ({fit.unit})", legend),
    }
