"""A mixed-integer linear programme, written a whole time series at a time and solved by HiGHS.

highspy's own modelling is too slow here: it builds a plan of 48 slots 9 times slower, and one of a year 35 times.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.modelling import Floats

Indices = NDArray[np.int64]
Summand = tuple[Any, Indices]
"""A coefficient, or one for each slot, and the variable of each slot."""

NONE = -1
"""In place of a variable's index: the term is left out of that slot's row."""
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "parallel": "off",
    "mip_rel_gap": 0.0,
    # These searches take most of the time, and a few nodes find the same plans.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


# The simplex method's time grows with the square of the slots, or faster.
LONG_OPTIONS = {"solver": "ipx", "run_crossover": "off"}
LONG = 3000  # slots


class NoSolution(Exception):
    """The solver ended without a plan."""


@dataclass(frozen=True)
class StoppingRule:
    """When the search ends. Only `seconds` depends on the machine, so reaching it gives no plan at all."""

    gap: float = 0.0
    nodes: int = 1_000_000
    seconds: float = np.inf


@dataclass(frozen=True)
class Solution:
    gain: float
    values: Floats
    duals: Floats
    """The gain from one more unit on the right of each row, with the whole numbers held."""


def before(variable: Indices) -> Indices:
    """The variable of the slot before."""
    return np.concatenate([[NONE], variable[:-1]])


class Programme:
    """Maximises the sum of each variable times its gain."""

    def __init__(self, slots: int) -> None:
        self.slots, self.width, self.height = slots, 0, 0
        self._columns: list[Floats] = []
        self._bounds: list[Floats] = []
        self._entries: list[tuple[Indices, Indices, Floats]] = []

    def variable(
        self, low: Any = 0.0, high: Any = np.inf, gain: Any = 0.0, whole: Any = False, count: int = 0
    ) -> Indices:
        """Add a variable for each slot, or `count` of them."""
        count = count or self.slots
        self._columns.append(np.array([np.broadcast_to(x, count) for x in (low, high, gain, whole)], float))
        self.width += count
        return np.arange(self.width - count, self.width)

    def require(self, *terms: Summand, low: Any = -np.inf, high: Any = np.inf) -> Indices:
        """Keep the sum of the terms between two limits in each slot."""
        rows = self._rows(self.slots, low, high)
        for coefficient, variable in terms:
            self._entries.append((rows, variable, np.broadcast_to(coefficient, self.slots)))
        return rows

    def balance(self, *terms: Summand, equals: Any = 0.0) -> Indices:
        return self.require(*terms, low=equals, high=equals)

    def require_total(self, *terms: Summand, low: float = -np.inf, high: float = np.inf) -> None:
        """Keep the sum of the terms over all their slots between two limits."""
        row = self._rows(1, low, high)
        for coefficient, variable in terms:
            self._entries.append((row.repeat(len(variable)), variable, np.full(len(variable), coefficient)))

    def solve(self, limits: StoppingRule) -> Solution:
        import highspy

        solver, status = highspy.Highs(), highspy.HighsModelStatus
        stops = {"mip_abs_gap": limits.gap, "mip_max_nodes": limits.nodes, "time_limit": limits.seconds}
        for name, value in (OPTIONS | stops | (LONG_OPTIONS if self.slots > LONG else {})).items():
            solver.setOptionValue(name, value)

        def run(*accepted: Any) -> Any:
            solver.run()
            ended, solution = solver.getModelStatus(), solver.getSolution()
            if ended not in accepted or not solution.value_valid:
                raise NoSolution(solver.modelStatusToString(ended).lower())
            return solution

        if solver.passModel(self._model()) == highspy.HighsStatus.kError:
            raise NoSolution("numbers beyond the solver's range")
        whole = np.flatnonzero(np.concatenate(self._columns, axis=1)[3]).astype(np.int32)
        if count := len(whole):
            solver.changeColsIntegrality(count, whole, np.ones(count, np.uint8))
            held = np.rint(np.array(run(status.kOptimal, status.kSolutionLimit).col_value)[whole])
            solver.changeColsIntegrality(count, whole, np.zeros(count, np.uint8))
            solver.changeColsBounds(count, whole, held, held)
        solution = run(status.kOptimal)
        return Solution(
            -solver.getObjectiveValue(), np.array(solution.col_value), -np.array(solution.row_dual)
        )

    def _rows(self, count: int, low: Any, high: Any) -> Indices:
        self._bounds.append(np.array([np.broadcast_to(limit, count) for limit in (low, high)], float))
        self.height += count
        return np.arange(self.height - count, self.height)

    def _model(self) -> Any:
        import highspy
        from scipy.sparse import csc_array

        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        used = (columns != NONE) & (values != 0)
        matrix = csc_array((values[used], (rows[used], columns[used])), shape=(self.height, self.width))
        low, high, gain, _ = np.concatenate(self._columns, axis=1)
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_lower_, model.col_upper_, model.col_cost_ = low, high, -gain
        model.row_lower_, model.row_upper_ = np.concatenate(self._bounds, axis=1)
        entries = model.a_matrix_
        entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
        return model
