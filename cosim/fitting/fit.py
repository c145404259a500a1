"""Fit a model to a file of measurements."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.errors import ParameterError, UserError, unknown_name
from cosim.base.files import check_replaceable
from cosim.fitting.measurements import Measurements
from cosim.fitting.options import Options
from cosim.fitting.regression import Regression
from cosim.fitting.report import findings, study_of
from cosim.graph.settings import plain
from cosim.modelling.fit_form import Form, find_form
from cosim.modelling.parameter_files import missing_text, write_parameter_file
from cosim.output.study import Study

PARAMETER_FILE = "fit.json"
_POOR_FIT = 0.02  # V a cell, several times the error of a careful measurement
_ROUNDING = 1e-5  # V a cell, finer than any measurement
_OUTLIER = 6.0  # robust standard deviations


def fit(model: str, source: Any, *, fixed: Mapping[str, Any] | None = None, **options: Any) -> Fit:
    """Find a model's polarisation parameters from measured points.

    Args:
        model: "electrolyser", "pem", "fuel_cell", or another name in the entry-point group `cosim.fits`.
        source: A path, a DataFile or a DataFrame.
        fixed: Values for parameters that the voltage depends on and that are not fitted.
        options: `cells`, `area`, `temperature` and `pressure`; and for current, voltage, temperature and
            pressure, the column and its unit, as in `current_column` and `current_unit`.
    """
    form, known = find_form(model), [option.name for option in fields(Options)]
    for name in options:
        if name not in known:
            raise ParameterError(unknown_name("option", name, known))
    data = Measurements(source, form, Options(**options))
    constants = form.fixed(data.curve)
    for name, value in (fixed or {}).items():
        if name not in constants or not isinstance(constants[name], float):
            numbers = [key for key, constant in constants.items() if isinstance(constant, float)]
            raise ParameterError(unknown_name("fixed parameter", name, numbers))
        constants[name] = form.model.variables[name].validate(value)
    given = {name: value for name, value in options.items() if value is not None}
    return Fit(model, form, data, constants, {**given, **(fixed or {})})


class Fit:
    """What `fit` found.

    Attributes:
        rmse: The root-mean-square error, in `unit`, which is that of the file's voltage.
        parameters: An `Estimate` for each fitted parameter.
        missing: The options without which no model can load the fit.
        fitted: The fitted voltage of each row used, in `unit`.
    """

    def __init__(
        self, model: str, form: Form, data: Measurements, fixed: dict[str, Any], arguments: dict[str, Any]
    ) -> None:
        self.model, self.form, self.data, self.fixed, self.arguments = model, form, data, fixed, arguments
        self.unit, self.missing = data.voltage_unit, data.missing
        self._check_direction()
        try:
            self.regression = Regression(form, data, fixed)
        except UserError:
            raise
        except ValueError as error:  # the model's own word on conditions that it cannot describe
            raise data.error(f"{error} See --pressure, --temperature and --set.") from error
        self.parameters = self.regression.estimates()
        self.fitted = self.regression.voltages(data.curve) * data.voltage_scale
        self.residuals = data.voltage - self.fitted
        self.rmse = float(np.sqrt(np.mean(self.residuals**2)))
        self._caveats = [*data.assumed, *self._poor_fit()]
        incomplete = [missing_text(self.missing)] if self.missing else []
        self.warnings = [*incomplete, *data.warnings, *self._caveats, *self._odd_residuals()]
        self.notes = [*findings(self), *data.notes]

    def __repr__(self) -> str:
        return f"Fit of {self.model}: error {self.rmse:.3g} {self.unit}\n{self.study().table}"

    def _check_direction(self) -> None:
        curve = self.data.curve
        # Temperature is a regressor too, since a stack that warms under load may hide the slope.
        columns = np.column_stack([curve.current_density, curve.temperature])
        slope = np.linalg.lstsq(columns - columns.mean(axis=0), curve.voltage, rcond=1e-9)[0][0]
        plain_slope = (curve.current_density - curve.current_density.mean()) @ curve.voltage
        sign = 1.0 if self.form.rises else -1.0
        if np.ptp(curve.current_density) > 0 and sign * slope < 0 and sign * plain_slope < 0:
            raise self.data.error(
                f"The voltage {'falls' if self.form.rises else 'rises'} with the current, which that of "
                f"{self.model} does not. Check the model's name and the columns."
            )

    def _poor_fit(self) -> Iterator[str]:
        if (error := self.rmse / self.data.voltage_scale) > _POOR_FIT:
            yield (
                f"The fit is poor: its error is {error * 1e3:.3g} mV a cell. Look at the residuals, "
                "and check --cells, --area and the units."
            )

    def _odd_residuals(self) -> Iterator[str]:
        curve, residuals = self.data.curve, self.residuals / self.data.voltage_scale
        worst = int(np.argmax(np.abs(residuals)))
        if abs(residuals[worst]) > max(_OUTLIER * 1.4826 * np.median(np.abs(residuals)), _POOR_FIT):
            yield (
                f"The point at {self.data.current[worst]:g} {self.data.current_unit} lies "
                f"{abs(self.residuals[worst]):.3g} {self.unit} from the fit, far more than most. "
                "It was kept: remove it if it is a mistake."
            )
        # The correlation of neighbouring residuals of pure noise has a standard deviation of 1/√N.
        along = residuals[np.lexsort((curve.current_density, curve.temperature.round()))]
        if along.std() > _ROUNDING and along[1:] @ along[:-1] > 3.0 * (along @ along) / np.sqrt(len(along)):
            yield "The residuals follow a pattern rather than noise, so the uncertainties are too small."

    @property
    def measured(self) -> dict[str, list[float]]:
        """The range of each condition, in SI units."""
        columns = {name: getattr(self.data.curve, name) for name in self.form.rated_point(self.form.model())}
        return {name: [float(values.min()), float(values.max())] for name, values in columns.items()}

    @property
    def summary(self) -> dict[str, Any]:
        """What `cosim fit --json` prints."""
        return plain(
            {
                "model": self.model,
                "rmse": self.rmse,
                "unit": self.unit,
                "largest_error": float(np.abs(self.residuals).max()),
                "points": len(self.fitted),
                "left_out": self.data.rows - len(self.fitted),
                "parameters": {name: asdict(one) for name, one in self.parameters.items()},
                "undetermined": [name for name, one in self.parameters.items() if one.status != "fitted"],
                "fixed": self.fixed,
                "offset": self.regression.offset,
                "drift": self.regression.drift,
                "missing": self.missing,
                "measured": self.measured,
                "columns": self.data.columns,
                "notes": self.notes,
                "warnings": self.warnings,
            }
        )

    def study(self) -> Study:
        """The tables and plots of the report."""
        return study_of(self)

    def save_parameters(self, path: str | os.PathLike[str]) -> Path:
        """Write the file that a model takes as `parameter_file`."""
        self._check_place(Path(path))
        summary, variables = self.summary, self.form.model.variables
        fixed = {name: {"value": value, "unit": variables[name].unit} for name, value in self.fixed.items()}
        content = {
            "model": self.model,
            "parameters": summary["parameters"] | fixed,
            "missing": self.missing,
            "measured": self.measured,
            "warnings": self._caveats,
            "fit": {
                **{part: summary[part] for part in ("rmse", "unit", "points", "left_out", "columns")},
                "source": self.data.origin.path,
                "sha256": self.data.origin.sha256,
                "options": self.arguments,
            },
        }
        return write_parameter_file(path, plain(content))

    def save(
        self, folder: str | os.PathLike[str], parameter_file: str | os.PathLike[str] | None = None
    ) -> Path:
        """Write report.html, its tables, and fit.json or the parameter file named. Return the report's path."""
        parameters = Path(parameter_file or Path(folder) / PARAMETER_FILE)
        self._check_place(parameters)
        report = self.study().save(folder, spare=[self.data.origin.path])
        self.save_parameters(parameters)
        return report

    def _check_place(self, path: Path) -> None:
        check_replaceable(path, _is_a_fit, [self.data.origin.path])


def _is_a_fit(path: Path) -> bool:
    try:
        return {"format_version", "fit"} <= json.loads(path.read_bytes()).keys()
    except (ValueError, AttributeError):
        return False
