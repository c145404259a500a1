"""What a fuel cell or a turbine tells of its run."""

from collections.abc import Iterator

from cosim import Finding
from simulators.physics.plausibility import held_back

LEAST_EFFICIENCY, MOST_EFFICIENCY = 20.0, 70.0  # % of the lower heating value


def generator_findings(
    efficiency: float | None, time_asked: float, time_short: float, least: str
) -> Iterator[Finding]:
    """The efficiency is in %, and None where no fuel was used. `least` names the set-point that starts it."""
    # To run until the store is empty is a generator's ordinary duty, and the site reports what is then unmet.
    if time_short > 0.5 * time_asked:
        cure = "Make more hydrogen, enlarge the store if it is ever full, or ask for less."
        yield Finding("note", held_back("For lack of hydrogen, hydrogen_limit", time_short, time_asked, cure))
    if efficiency is None:
        cause = "hydrogen_limit kept it off" if time_asked else f"power_setpoint never asked for {least}"
        yield Finding("warning", f"It was idle for the whole run: {cause}.")
    elif not LEAST_EFFICIENCY <= efficiency <= MOST_EFFICIENCY:
        cure = (
            "Either it is too large for its load, or its losses are too high."
            if efficiency < LEAST_EFFICIENCY
            else "Check its losses."
        )
        yield Finding(
            "warning",
            f"Its efficiency was {efficiency:.1f} % (LHV), where real ones reach 30 to 60 %. {cure}",
        )
