"""The criterion method: the minimum of a sum of power laws that has one term more than it has variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim.modelling import Floats


@dataclass(frozen=True)
class CostSum:
    """C = Σ K[i] · Π P[j] ** exponents[i, j]."""

    coefficients: Floats
    exponents: Floats

    def terms(self, capacities: Floats) -> Floats:
        return self.coefficients * np.exp(self.exponents @ np.log(capacities))

    def _conditions(self) -> Floats:
        """Orthogonality (the slope in each capacity is zero), then normality (the shares add up to 1)."""
        return np.vstack([self.exponents.T, np.ones(len(self.coefficients))])

    def shares(self) -> Floats:
        """Each term's share of the least cost. The exponents alone decide them."""
        return np.linalg.inv(self._conditions())[:, -1].astype(np.float64)

    def optimum(self) -> tuple[float, Floats]:
        """The least cost, and the capacities that give it."""
        shares = self.shares()
        logs = self.elasticities() @ np.log(self.coefficients / shares)
        return float(np.exp(logs[-1])), np.exp(logs[:-1])

    def elasticities(self) -> Floats:
        """d ln(optimum) / d ln K: a row for each capacity and then one for the cost, a column for each K."""
        # Each term is its share of the cost: exponents · ln P − ln C = −ln(K / share).
        inverse = np.linalg.inv(self._conditions().T)
        return np.vstack([-inverse[:-1], inverse[-1]]) + 0.0

    def relative_cost(self, capacity: int, relative: Floats) -> Floats:
        """The cost over its least, when one capacity is `relative` times its optimum."""
        return np.power.outer(relative, self.exponents[:, capacity]) @ self.shares()

    def tolerated(self, capacity: int, rise: float) -> tuple[float, float]:
        """The relative capacities between which the cost stays within `rise` of its least."""
        from scipy.optimize import brentq

        def excess(log_relative: float) -> float:
            return float(self.relative_cost(capacity, np.exp([log_relative]))[0]) - 1 - rise

        def edge(reach: float) -> float:
            while excess(reach) < 0:
                reach *= 2
            return float(np.exp(brentq(excess, 0.0, reach)))

        return edge(-0.1), edge(0.1)

    def numerical_optimum(self) -> tuple[float, Floats]:
        """The same by scipy's search from capacities of 1, which uses nothing of the criterion method."""
        from scipy.optimize import minimize
        from scipy.special import logsumexp, softmax

        def log_cost(logs: Floats) -> tuple[float, Floats]:
            terms = np.log(self.coefficients) + self.exponents @ logs
            return logsumexp(terms), softmax(terms) @ self.exponents

        found = minimize(log_cost, np.zeros(self.exponents.shape[1]), jac=True, method="BFGS", tol=1e-12)
        return float(np.exp(found.fun)), np.exp(found.x)
