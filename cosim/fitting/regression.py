"""Bounded least squares from many starts, and what the data say of each parameter."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import approx_fprime, least_squares
from scipy.special import stdtrit

from cosim.base.series import Floats
from cosim.fitting.measurements import Measurements, rows_of
from cosim.modelling.fit_form import Curve, Form, Term

OFFSET = Term("offset", -1.0, 1.0)  # V; it stands in for the shift that an unknown size of the stack causes
DRIFT = Term("drift", -5e-3, 5e-3)  # V/K, that shift's change with temperature
ONE_TEMPERATURE = 2.0  # K; a narrower spread says nothing of temperature terms
STARTS = 12
ROWS_SEARCHED = 60
_LEAST_NOISE = 1e-7  # V, which keeps the covariance of exact data finite
_AT_BOUND = 1e-6  # of a term's range
_SPREAD_OF_A_RANGE = 12**-0.5  # the standard deviation of a value anywhere between 0 and 1


@dataclass(frozen=True)
class Estimate:
    """A fitted parameter.

    Attributes:
        uncertainty: One standard deviation; None where the parameter is held.
        low, high: The 95 % interval.
        status: "fitted", or why the data do not determine it: "one temperature", "at a bound", "collinear"
            (all held at `value`), or "uncertain" (by more than its own size).
    """

    value: float
    unit: str
    status: str
    uncertainty: float | None = None
    low: float | None = None
    high: float | None = None


class Regression:
    """The best fit of a form. The search runs in the unit cube of the free terms' ranges."""

    def __init__(self, form: Form, data: Measurements, fixed: Mapping[str, Any]) -> None:
        self._form, self._curve, self._fixed = form, data.curve, fixed
        is_isothermal = np.ptp(data.curve.temperature) < ONE_TEMPERATURE
        self._held = {t.name: t.isothermal for t in form.terms if is_isothermal and t.isothermal is not None}
        self._free = [term for term in form.terms if term.name not in self._held]
        if data.missing and not form.has_constant:
            self._free.append(OFFSET)
        if data.missing and not is_isothermal:
            self._free.append(DRIFT)
        distinct = len(set(zip(data.curve.current_density, data.curve.temperature.round(), strict=True)))
        if distinct <= len(self._free):
            raise data.error(
                f"Fitting {len(self._free)} parameters takes at least {len(self._free) + 1} different points, "
                f"and it has {distinct}. Measure at more currents."
            )
        self._best = self._search()
        self.values = self._parameters(self._best)
        self.offset, self.drift = (self._point(self._best).get(term.name, 0.0) for term in (OFFSET, DRIFT))

    def voltages(self, curve: Curve) -> Floats:
        return self._voltages(self._best, curve)

    def _point(self, x: Floats) -> dict[str, float]:
        shares = zip(self._free, x.tolist(), strict=True)
        return self._held | {term.name: term.low + share * (term.high - term.low) for term, share in shares}

    def _parameters(self, x: Floats) -> dict[str, float]:
        return self._form.parameters(self._point(x), self._curve)

    def _voltages(self, x: Floats, curve: Curve) -> Floats:
        voltages = self._form.voltages({**self._fixed, **self._parameters(x)}, curve)
        point, warming = self._point(x), curve.temperature - self._curve.temperature.mean()
        return np.asarray(voltages) + point.get(OFFSET.name, 0.0) + point.get(DRIFT.name, 0.0) * warming

    def _descend(self, start: Floats, curve: Curve, tolerance: float, evaluations: int) -> Any:
        return least_squares(
            lambda x: self._voltages(x, curve) - curve.voltage,
            start,
            bounds=(0.0, 1.0),
            ftol=tolerance,
            xtol=1e-12,
            gtol=1e-15,
            max_nfev=evaluations,
        )

    def _search(self) -> Floats:
        curve = self._curve
        # Sorted, so that the result does not depend on the order of the rows.
        curve = rows_of(curve, np.lexsort((curve.voltage, curve.current_density, curve.temperature)))
        count = len(curve.voltage)
        sample = rows_of(curve, np.linspace(0, count - 1, min(count, ROWS_SEARCHED)).round().astype(int))
        # A Latin hypercube: each term starts once in each part of its range.
        parts = np.tile((np.arange(STARTS) + 0.5) / STARTS, (len(self._free), 1))
        starts = np.random.default_rng(0).permuted(parts, axis=1).T
        rough = sorted((self._descend(x, sample, 1e-5, 40) for x in starts), key=lambda found: found.cost)
        # The sample may rank two minima wrongly, so the best few different ones meet all the rows.
        different: list[Any] = []
        for found in rough:
            if all(np.abs(found.x - other.x).max() > 0.05 for other in different):
                different.append(found)
        polished = (self._descend(found.x, curve, 1e-10, 200) for found in different[:3])
        best = min(polished, key=lambda found: found.cost).x
        return np.where(best < _AT_BOUND, 0.0, np.where(best > 1.0 - _AT_BOUND, 1.0, best))

    def _slopes(self, function: Callable[[Floats], Any]) -> Floats:
        return approx_fprime(self._best, function, np.where(self._best > 0.5, -1e-7, 1e-7))

    def estimates(self) -> dict[str, Estimate]:
        """Linearise about the best fit. Only its range limits a term of which the data say nothing."""
        residuals = self.voltages(self._curve) - self._curve.voltage
        freedom = len(residuals) - len(self._free)
        noise = max(math.sqrt(residuals @ residuals / freedom), _LEAST_NOISE)
        information = self._slopes(lambda x: self._voltages(x, self._curve)) / noise
        ranges = np.eye(len(self._free)) / _SPREAD_OF_A_RANGE
        _, singular, directions = np.linalg.svd(np.vstack([information, ranges]), full_matrices=False)
        root = directions.T / singular  # the covariance is root @ root.T
        names = [term.name for term in self._free]
        spreads = dict(zip(names, np.linalg.norm(root, axis=1), strict=True))
        shares = dict(zip(names, self._best, strict=True))
        slopes = self._slopes(lambda x: np.array([self._parameters(x)[t.name] for t in self._form.terms]))
        deviations = np.linalg.norm(slopes @ root, axis=1).tolist()
        estimates = {}
        for term, deviation in zip(self._form.terms, deviations, strict=True):
            held = Estimate(self.values[term.name], self._form.model.variables[term.name].unit, "")
            if term.name in self._held:
                estimates[term.name] = replace(held, status="one temperature")
            elif shares[term.name] in (0.0, 1.0):
                estimates[term.name] = replace(held, status="at a bound")
            elif spreads[term.name] > 0.5 * _SPREAD_OF_A_RANGE:
                estimates[term.name] = replace(held, status="collinear")
            else:
                estimates[term.name] = _with_interval(held, term, deviation, float(stdtrit(freedom, 0.975)))
        return estimates


def _with_interval(estimate: Estimate, term: Term, deviation: float, student: float) -> Estimate:
    value, reach = estimate.value, student * deviation
    low, high = value - reach, value + reach
    if term.is_factor:
        factor = math.exp(min(reach / value, 100.0))
        low, high = value / factor, value * factor
    status = "uncertain" if deviation > abs(value) else "fitted"
    return replace(estimate, status=status, uncertainty=deviation, low=low, high=high)
