"""Investment appraisal on yearly cash flows. Year 0 is the investment; every other flow falls at its year's end."""

from cosim.economics.discounting import (
    annuity_factor,
    checked_rate,
    checked_years,
    discounted,
    internal_rates,
    irr,
    npv,
    payback,
)
from cosim.economics.project import Appraisal, Project, replacement_years

__all__ = [
    "Appraisal",
    "Project",
    "annuity_factor",
    "checked_rate",
    "checked_years",
    "discounted",
    "internal_rates",
    "irr",
    "npv",
    "payback",
    "replacement_years",
]
