"""Named parameter sets of the PEM stack."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim import ParameterError
from cosim.modelling import unknown_name

# Each set lists where it differs from the declared defaults, which are those of the Areva/Giner stack.
PARAMETER_SETS: Mapping[str, Mapping[str, float]] = {
    "areva": {},
    # The Modelica paper's text: conductivity falls with temperature, and all the pump's work becomes heat.
    "areva_as_printed": {"sigma_energy": -10536.0, "hydraulic_power": 0.0},
}


def read_parameter_set(name: str) -> Mapping[str, Any]:
    """The values of a built-in set, or those in a TOML file as they are written."""
    if name in PARAMETER_SETS:
        return PARAMETER_SETS[name]
    try:
        return tomllib.loads(Path(name).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise ParameterError(f"{unknown_name('parameter set', name, PARAMETER_SETS)} ({error})") from None
