"""Findings that electrolysers, fuel cells and turbines share. They are made after a run, not in `step`."""

from collections.abc import Iterator

from cosim import Finding

SMALLEST, LARGEST = 1e3, 1e10  # W, the sizes of real plants
LARGE_PART = 0.25  # of the time in which a device was asked to run


def power_text(power: float) -> str:
    for size, unit in ((1e9, "GW"), (1e6, "MW"), (1e3, "kW")):
        if power >= size:
            return f"{power / size:.4g} {unit}"
    return f"{power:.4g} W"


def implausible_size(power: float, parameter: str) -> Iterator[Finding]:
    if 0.0 < power < SMALLEST * (1.0 - 1e-9):
        yield Finding(
            "warning",
            f"Its rating is only {power_text(power)}. A plain number is taken in W: give {parameter} with its "
            f"unit, as in '{power:.4g} kW' or '{power:.4g} MW'.",
        )
    elif power > LARGEST:
        yield Finding(
            "warning", f"Its rating of {power_text(power)} is beyond any real plant. Check {parameter}."
        )


def held_back(cause: str, time: float, time_asked: float, cure: str) -> str:
    """The words for a limit that stopped a device, or halved its load, for some of the time."""
    return (
        f"{cause} stopped it, or held it below half of its set-point, for {100 * time / time_asked:.0f} % of "
        f"the {time_asked / 3600:,.4g} h in which it was asked to run. {cure}"
    )
