"""What surrounds the PEM stacks: the boundary of the figures, the balance of plant, and the size of the equipment."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any, Self

from cosim import Parameter, ParameterError, Run, State
from simulators.electrolyser.pem_stack import THERMONEUTRAL_VOLTAGE, PemStack
from simulators.physics.constants import HYDROGEN_PER_CHARGE, KWH

MOST_STACKS = 1000
TYPICAL_VOLTAGE = 1.94  # V, a cell's share of the whole system's power; it only chooses the number of stacks
COOLING_MARGIN = 1.5  # for aged stacks and hot days; the published cooler just fits a new stack (assumed)
# All assumed. Rectifier and stand-by are those of the alkaline model, so that the two can be compared.
BALANCE_OF_PLANT = {
    "rectifier_efficiency": 0.97,
    "drying_energy": 1.0,
    "cooling_share": 0.05,
    "standby_share": 0.005,
}


class Boundary(StrEnum):
    """What the power of a PEM electrolyser includes by default."""

    STACKS = "stacks"
    """The stacks and their pumps, as published."""
    SYSTEM = "system"
    """All that is behind the alternating-current terminals."""


class PemSystem(PemStack):
    """Stacks with their rectifier, dryer and cooler. Its defaults follow the boundary and the size of a stack."""

    stacks: int = Parameter(27, "", "Number of stacks; 27 take 1.18 MW", ge=1, le=MOST_STACKS)
    rated_power: float = Parameter(
        0.0,
        "W",
        "Power at full load, which the stacks are sized to; unset, it follows from them",
        ge=0,
        le=1e12,
    )
    boundary: Boundary = Parameter(
        Boundary.STACKS,
        "",
        "Whether the next four default to no loss or to a whole system, as with rated_power",
    )
    rectifier_efficiency: float = Parameter(1.0, "", "Efficiency of the rectifier", ge=0.1, le=1)
    drying_energy: float = Parameter(0.0, "kWh/kg", "Electricity to dry the hydrogen", ge=0, le=20)
    cooling_share: float = Parameter(
        0.0, "", "Cooler's electricity for each watt of reaction heat", ge=0, le=1
    )
    standby_share: float = Parameter(0.0, "", "Share of the power at full load taken in stand-by", ge=0, lt=1)
    standby_time: float = Parameter(7200.0, "s", "Time in stand-by before it shuts down", ge=0)
    min_load: float = Parameter(0.05, "", "Least share of full load at which a stack runs", ge=0, le=1)
    max_load: float = Parameter(1.0, "", "Greatest share of full load; above 1 is overload", gt=0, le=2)

    drying_voltage: float = State(0.0, "V", "The dryer's power, as a voltage of each cell")

    _boundary_text = ""

    def configure(self, name: str, value: Any) -> None:
        try:
            super().configure(name, value)
        except ParameterError as error:
            if name == "stacks":
                raise ParameterError(f"{error} For a plant of any size, set rated_power instead.") from None
            raise

    def dependent_defaults(self) -> Mapping[str, Any]:
        sized = Boundary.SYSTEM if self.rated_power > 0.0 else Boundary.STACKS
        is_system = (sized if self._is_open("boundary") else self.boundary) == Boundary.SYSTEM
        stacks = round(self.rated_power / (self.cells * self.rated_current * TYPICAL_VOLTAGE))
        area = self.cells * self.cell_area / (_published("cells") * _published("cell_area"))
        density = (
            self.rated_current / self.cell_area / (_published("rated_current") / _published("cell_area"))
        )
        # No loss grows faster than the square of the current.
        heat = (
            area
            * max(density, 1.0) ** 2
            * (COOLING_MARGIN * max(self.max_load, 1.0) ** 2 if is_system else 1.0)
        )
        defaults = {
            "boundary": sized,
            "stacks": min(max(stacks, 1), MOST_STACKS) if self.rated_power > 0.0 else _published("stacks"),
            **{name: value if is_system else _published(name) for name, value in BALANCE_OF_PLANT.items()},
            **self._scaled(area, "heat_capacity", "cooling_gain", "cooling_integral_gain"),
            **self._scaled(area, "pump_rating", "hydraulic_power"),
            **self._scaled(1.0 / area, "thermal_resistance"),
            **self._scaled(heat, "cooling_limit"),
        }
        return {name: value for name, value in defaults.items() if self._is_open(name)}

    def _is_open(self, name: str) -> bool:
        """Whether neither the user nor a subclass gave the parameter a value."""
        return not self.is_given(name) and self.variables[name].default == _published(name)

    def _scaled(self, factor: float, *names: str) -> dict[str, float]:
        """Published values, scaled within their limits. They belong together, so none is once one is given."""
        factor = factor if all(map(self._is_open, names)) else 1.0
        limits = {name: (self.variables[name].ge or 0.0, self.variables[name].le or 1e300) for name in names}
        return {name: min(max(factor * _published(name), low), high) for name, (low, high) in limits.items()}

    def fresh(self) -> Self:
        model = super().fresh()
        if model.rated_power == 0.0 and model.is_given("rated_power"):
            raise ParameterError("rated_power must be above 0 W. Leave it out to size the plant by stacks.")
        # Not in `setup`, since a parameter that is read there becomes a constant of an exported FMU.
        model._boundary_text = model.describe_boundary()
        return model

    def setup(self, run: Run) -> None:
        run.assume(self._boundary_text)

    def describe_boundary(self) -> str:
        parts = {
            "pumps": (self.pump_rating > 0.0, ""),
            "rectifier": (
                self.rectifier_efficiency < 1.0,
                f" ({100 * self.rectifier_efficiency:g} % efficient)",
            ),
            "drying": (self.drying_energy > 0.0, f" ({self.drying_energy:g} kWh/kg)"),
            "cooling": (self.cooling_share > 0.0, f" ({100 * self.cooling_share:g} % of the heat)"),
            "stand-by": (self.standby_share > 0.0, f" ({100 * self.standby_share:g} % of full load)"),
        }
        counted = ", ".join(["stacks", *(name + size for name, (is_in, size) in parts.items() if is_in)])
        left_out = ", ".join(name for name, (is_in, _) in parts.items() if not is_in)
        if not left_out:
            return f"The PEM electrolyser's boundary is the whole system at its AC terminals: {counted}."
        cure = " To compare it with another electrolyser, set its boundary to system."
        return f"The PEM electrolyser's boundary holds {counted}, and leaves out {left_out}." + (
            cure if self.boundary == Boundary.STACKS else ""
        )

    def check_stack(self) -> None:
        super().check_stack()
        if self.min_load > self.max_load:
            raise ValueError("min_load is above max_load. Lower it.")

    # Dryer and cooler take power in step with the current, so they count as a voltage on top of the cell's.

    def size_dryer(self) -> None:
        per_charge = self.drying_energy * KWH * HYDROGEN_PER_CHARGE * self.faraday_efficiency
        self.drying_voltage = per_charge * self.rectifier_efficiency

    def gross_voltage(self, voltage: float) -> float:
        """A cell's voltage with its share of dryer and cooler, as if the rectifier fed them too."""
        cooling = self.cooling_share * self.rectifier_efficiency
        return voltage + self.drying_voltage + cooling * max(voltage - THERMONEUTRAL_VOLTAGE, 0.0)

    def net_voltage(self, gross: float) -> float:
        """The inverse of `gross_voltage`."""
        cooling, voltage = self.cooling_share * self.rectifier_efficiency, gross - self.drying_voltage
        return voltage - cooling / (1.0 + cooling) * max(voltage - THERMONEUTRAL_VOLTAGE, 0.0)


def _published(name: str) -> Any:
    return PemSystem.variables[name].default
