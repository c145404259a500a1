"""The cheapest mix of reserves for PV plants, by the criterion method (Przegląd Elektrotechniczny 98(10), 2022)."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd

from cosim import Argument, KeyFigure, ParameterError, Study, validated
from scenarios.studies import reserve_mix_report as report
from scenarios.studies.reserve_mix_criterion import CostSum

# A row for each K; the columns are hydrogen, system reserve and line.
EXPONENTS = ((-1, 0, 0), (0, 1, 0), (0, 0, 1), (2, -2, -1))
POINTS_A_RANGE = 21
AGREEMENT = 1e-5
K_LIMITS = Argument(ge=1e-12, le=1e12)
Coefficient = Annotated[float, K_LIMITS]
Range = Annotated[tuple[float, float] | None, K_LIMITS]


@validated
def run(
    k1: Coefficient = 3.0,
    k2: Coefficient = 2.0,
    k3: Coefficient = 5.0,
    k4: Coefficient = 7.0,
    k5: Annotated[float, Argument(ge=0, le=1e12)] = 0.0,
    biogas_exponent: Annotated[float, Argument(ge=0.1, le=4)] = 2.0,
    k1_range: Range = None,
    k2_range: Range = None,
    k3_range: Range = None,
    k4_range: Range = None,
    k5_range: Range = None,
    tolerance: Annotated[float, Argument(ge=1e-6, le=1)] = 0.05,
) -> Study:
    """Find the hydrogen, system-reserve and line capacities that cost least, by the criterion method.

    The cost is C = K1/Ph + K2·Pps + K3·Ptr + K4·Ph²/(Pps²·Ptr), in the units of the coefficients.

    Args:
        k1: The coefficient of the hydrogen term.
        k2: That of the system reserve.
        k3: That of the line.
        k4: That of the term which couples them.
        k5: That of a biogas term K5/Pb; 0 leaves biogas out.
        biogas_exponent: The power of Pb by which the coupling term is then multiplied.
        k1_range: The least and the greatest K1, as in "1,6"; from half to twice its value by default.
        k2_range: The same for K2.
        k3_range: The same for K3.
        k4_range: The same for K4.
        k5_range: The same for K5.
        tolerance: The rise in cost, as a share, for which each capacity's range is given.
    """
    given, exponents = [k1, k2, k3, k4], np.array(EXPONENTS, dtype=float)
    assumptions = ["Costs and capacities are in the units of the coefficients."]
    if k5:
        given.append(replace(K_LIMITS, name="k5").validate(k5))
        exponents = np.pad(exponents, (0, 1))
        exponents[3:, 3] = biogas_exponent, -1
        assumptions.append(
            f"The form of the biogas term is assumed: K5/Pb, with Pb^{biogas_exponent:g} in the coupling term."
        )
    elif k5_range is not None or biogas_exponent != 2:
        raise ParameterError("k5_range and biogas_exponent need a biogas term. Set k5 above 0.")
    cost_sum = CostSum(np.array(given), exponents)
    names = list(report.CAPACITIES)[: exponents.shape[1]]
    ranges = (k1_range, k2_range, k3_range, k4_range, k5_range)[: len(given)]
    if any(one is None for one in ranges):
        assumptions.append("A coefficient with no range of its own is varied from half to twice its value.")

    cost, capacities = cost_sum.optimum()
    numerical_cost, numerical = cost_sum.numerical_optimum()
    difference = float(np.abs(np.append(numerical / capacities, numerical_cost / cost) - 1).max())
    lowest, highest = np.transpose([cost_sum.tolerated(n, tolerance) for n in range(len(names))]) * capacities
    table = pd.DataFrame(
        {
            "capacity": names,
            "optimum": capacities,
            "numerical": numerical,
            "lowest": lowest,
            "highest": highest,
        }
    )
    symbols = [f"K{n + 1}" for n in range(len(given))]
    shares = pd.DataFrame(
        {
            "term": report.TERMS[: len(given)],
            "coefficient": symbols,
            "value": cost_sum.coefficients,
            "cost": cost_sum.terms(capacities),
            "share": cost_sum.shares(),
        }
    )
    elasticities = pd.DataFrame(cost_sum.elasticities().T, columns=[*names, "cost"])
    elasticities.insert(0, "coefficient", symbols)
    moves = pd.concat([moved(cost_sum, n, one, names) for n, one in enumerate(ranges)], ignore_index=True)
    return Study(
        "The cheapest mix of reserves",
        table,
        description="The capacities that cost least, each term's share of the cost, and how both respond. "
        "All are in the units of the coefficients k1 to k4.",
        labels=report.labels(tolerance),
        kpis={
            "cost": KeyFigure(cost, "", "Least cost"),
            **{
                name: KeyFigure(float(value), "", report.CAPACITIES[name])
                for name, value in zip(names, capacities, strict=True)
            },
            "numerical_cost": KeyFigure(numerical_cost, "", "Least cost by scipy"),
            "numerical_difference": KeyFigure(difference, "", "Largest relative difference from scipy"),
        },
        figures=report.figures(cost_sum, names, shares, moves),
        notes=report.findings(table, shares, tolerance),
        tables={"Cost shares": shares, "Elasticities": elasticities, "Ranges": moves},
        assumptions=assumptions,
        warnings=[f"scipy's optimum differs from the criterion method's by {difference:.2g} of its value."]
        if difference > AGREEMENT
        else [],
    )


def moved(cost_sum: CostSum, index: int, limits: Any, names: list[str]) -> pd.DataFrame:
    """The optimum as one coefficient runs over its range."""
    name, own = f"k{index + 1}_range", cost_sum.coefficients[index]
    limits = (own / 2, own * 2) if limits is None else limits
    if len(limits) != 2 or limits[0] >= limits[1]:
        raise ParameterError(f"{name} is two numbers, the lower first. Write it like {name}=1,6.")
    rows = []
    for value in np.geomspace(limits[0], limits[1], POINTS_A_RANGE):
        coefficients = cost_sum.coefficients.copy()
        coefficients[index] = value
        cost, capacities = replace(cost_sum, coefficients=coefficients).optimum()
        rows.append([f"K{index + 1}", value, *capacities, cost])
    return pd.DataFrame(rows, columns=["coefficient", "value", *names, "cost"])
