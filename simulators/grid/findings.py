"""Findings of any point that closes an electricity balance. Energies are in J."""

from __future__ import annotations

from collections.abc import Iterator

from cosim import Finding
from simulators.physics.constants import KWH, MWH

# Shares of the energy concerned.
NEGLIGIBLE, SERIOUS, HEAVY_CURTAILMENT = 1e-4, 0.01, 0.25


def energy_text(energy: float) -> str:
    if energy < MWH:
        return f"{energy / KWH:.3g} kWh"
    return f"{energy / MWH:.3g} MWh" if energy < 100 * MWH else f"{energy / MWH:,.0f} MWh"


def _part(energy: float, whole: float, what: str) -> str:
    return f"{energy_text(energy)}, or {100 * energy / whole:.3g} % of {what},"


def unmet_load(unmet: float, load: float, cure: str) -> Iterator[Finding]:
    if unmet > NEGLIGIBLE * load > 0.0:
        text = f"{_part(unmet, load, 'the load')} went unmet. {cure}"
        yield Finding("infeasible" if unmet > SERIOUS * load else "warning", text)


def overdraw(overdrawn: float, used: float, cure: str) -> Iterator[Finding]:
    if overdrawn > NEGLIGIBLE * used > 0.0:
        text = (
            f"{_part(overdrawn, used, 'what the hydrogen plant took')} was overdrawn: nothing supplied it. That "
            f"comes from heaters, or from a device that does not keep to its set-point or has a step of its own. "
            f"{cure}"
        )
        yield Finding("infeasible" if overdrawn > SERIOUS * used else "warning", text)


def curtailment(curtailed: float, production: float, cure: str) -> Iterator[Finding]:
    if curtailed > HEAVY_CURTAILMENT * production > 0.0:
        yield Finding("warning", f"{_part(curtailed, production, 'the production')} was curtailed. {cure}")
