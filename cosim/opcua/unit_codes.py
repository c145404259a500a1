"""Units as OPC UA numbers them: by their codes in UNECE Recommendation 20 (OPC 10000-8, 5.6.3)."""

from __future__ import annotations

import math
import re
from contextlib import suppress

from cosim.base.errors import ParameterError
from cosim.base.units import as_plain_volume, conversion, is_unit, of_hydrogen

UNECE = "http://www.opcfoundation.org/UA/units/un/cefact"
NO_CODE = -1

_CODES = {
    "": "C62",
    "%": "P1",
    "s": "SEC",
    "min": "MIN",
    "h": "HUR",
    "Hz": "HTZ",
    "m/s": "MTS",
    "W": "WTT",
    "kW": "KWT",
    "MW": "MAW",
    "J": "JOU",
    "Wh": "WHR",
    "kWh": "KWH",
    "MWh": "MWH",
    "kg": "KGM",
    "t": "TNE",
    "kg/s": "KGS",
    "kg/h": "E93",
    "J/kg": "J2",
    "W/m^2": "D54",
    "K": "KEL",
    "degC": "CEL",
    "Pa": "PAL",
    "bar": "BAR",
    "V": "VLT",
    "A": "AMP",
    "GW": "A90",
    "g/s": "F29",
    "kg/min": "F31",
    "kg/d": "F30",
    "t/h": "E18",
    "m^3/h": "MQH",
    "l/min": "L2",
    "Nm3": "NM3",
    "Nm3/h": "Q40",
    "Nm3/d": "Q39",
    "kWh/Nm3": "KWN",
    "mbar": "MBR",
    "kPa": "KPA",
    "MPa": "MPA",
    "kV": "KVT",
    "kA": "B22",
}
# These look like units of ours, and are not. Standard cubic metres go by several temperatures.
_OTHERS = {
    "var": "D44",
    "kvar": "KVR",
    "Mvar": "MAR",
    "VA": "D46",
    "kVA": "KVA",
    "MVA": "MVA",
    "standard cubic metres": "SM3",
    "standard cubic metres a day": "Q37",
    "standard cubic metres an hour": "Q38",
}
UNIT_IDS = {unit: int.from_bytes(code.encode()) for unit, code in _CODES.items()}
UNITS_BY_ID = {int.from_bytes(code.encode()): unit for unit, code in (_CODES | _OTHERS).items()}
_APPARENT_POWER = re.compile(r"V[ ·*.]?A")  # pint takes VA for W


def refined(coded: str, shown: str) -> str:
    """The code's unit, unless the name shown adds what the code leaves out: 'barg' to bar, 'Nm³/h' to m³/h."""
    with suppress(ParameterError):
        scale, offset = conversion(as_plain_volume(shown), coded)
        if math.isclose(scale, 1.0) and (offset or is_normal_volume(shown)):
            return shown
    return coded


def scale_from(stated: str, declared: str) -> float:
    """The factor from a node's unit to its port's. It is 1, except for normal volumes of hydrogen.

    Raises:
        ParameterError: The units differ in any other way. Its text continues the port's name.
    """
    own, wanted = of_hydrogen(stated), of_hydrogen(declared)
    if not is_unit(own):
        raise ParameterError(
            f"is in {stated!r}, says the server, a unit that h2-cosim does not know: check that it is the right "
            "node, or give this port check_unit=False"
        )
    with suppress(ParameterError):
        scale, offset = conversion(own, wanted)
        is_like = bool(_APPARENT_POWER.search(own)) == bool(_APPARENT_POWER.search(wanted))
        if is_like and abs(offset) < 1e-9 and (math.isclose(scale, 1.0) or is_normal_volume(stated)):
            return 1.0 if math.isclose(scale, 1.0) else scale
    raise ParameterError(
        f"is in {stated!r}, says the server, not in {declared!r}: declare its unit, since connections convert, "
        "or give this port check_unit=False"
    )


def is_normal_volume(unit: str) -> bool:
    return as_plain_volume(unit) != unit
