"""Decide what an FMU shows of a model: its variables, and what the user must be told."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

from cosim.base.clock import iso
from cosim.base.errors import UserError
from cosim.catalogue import description
from cosim.fmi.export.preparation import Prepared
from cosim.modelling.declarations import Role, Variable

LONGEST_STATE_SHOWN = 100

Causality = Literal["parameter", "constant", "input", "output", "local", "independent"]


@dataclass(frozen=True)
class Scalar:
    """One variable of the FMU. Its place in the list is its value reference."""

    name: str
    variable: Variable
    causality: Causality
    offset: int = 0
    start: float = 0.0

    @property
    def is_calculated(self) -> bool:
        return self.causality in ("output", "local")

    @property
    def enumeration(self) -> type[IntEnum] | None:
        return self.variable.type if issubclass(self.variable.type, IntEnum) else None

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest float within the limits."""
        variable = self.variable
        least = [variable.ge, None if variable.gt is None else math.nextafter(variable.gt, math.inf)]
        most = [variable.le, None if variable.lt is None else math.nextafter(variable.lt, -math.inf)]
        return (
            max((float(limit) for limit in least if limit is not None), default=-math.inf),
            min((float(limit) for limit in most if limit is not None), default=math.inf),
        )


@dataclass(frozen=True)
class Interface:
    name: str
    identifier: str
    description: str
    scalars: list[Scalar]
    step: float
    has_fixed_step: bool
    notices: list[str]

    def references(self, causality: Causality) -> list[int]:
        return [index for index, scalar in enumerate(self.scalars) if scalar.causality == causality]


def interface_of(prepared: Prepared, fmi: int) -> Interface:
    model = type(prepared.model)
    time = "time"
    while time in model.variables:
        time += "_"
    scalars = [Scalar(time, Variable(Role.STATE, 0.0, "s", "Simulation time"), "independent")]
    compiled = set(prepared.code.layout.names)
    for variable in model.variables.values():
        # A host could not make up for a default that follows from the parameter and is not in the FMU.
        if compiled >= {variable.name, *prepared.followers.get(variable.name, ())}:
            scalars += _scalars(variable, prepared)
    for scalar in scalars:
        _check(scalar, fmi)
    return Interface(
        name=model.__name__,
        identifier=re.sub(r"[^A-Za-z0-9_]", "_", model.__name__),
        description=description(model),
        scalars=scalars,
        step=prepared.clock.dt,
        has_fixed_step=bool(prepared.from_step),
        notices=list(_notices(prepared, scalars)),
    )


def _causality(variable: Variable, prepared: Prepared) -> Causality:
    if variable.is_setting:
        is_free = variable.name in prepared.code.attributes and variable.name not in prepared.consumed
        return "parameter" if is_free else "constant"
    if variable.role is Role.STATE:
        return "parameter" if variable.name in prepared.step_copies else "local"
    return "output" if variable.is_output else "input"


def _scalars(variable: Variable, prepared: Prepared) -> list[Scalar]:
    name, layout, causality = variable.name, prepared.code.layout, _causality(variable, prepared)
    values, offset = prepared.code.record[name], layout.offset(name)
    if not variable.is_numeric:  # a tuple, or an optional parameter that was given
        variable = replace(variable, type={"f": float, "i": int, "b": bool}[values.dtype.kind])
    if name in prepared.fed:
        variable = replace(variable, required=True)
    if name in prepared.step_copies:
        variable = replace(variable, gt=0.0)
    if values.ndim == 0:
        return [Scalar(name, variable, causality, offset, values.item())]
    if causality == "local" and len(values) > LONGEST_STATE_SHOWN:
        return []
    return [
        Scalar(f"{name}[{index + 1}]", variable, causality, offset + index * values.itemsize, value)
        for index, value in enumerate(values.tolist())
    ]


def _check(scalar: Scalar, fmi: int) -> None:
    numbers = [*(scalar.enumeration or ()), *([] if scalar.is_calculated else [scalar.start])]
    if not all(math.isfinite(number) for number in numbers):
        raise UserError(f"{scalar.name} starts as {scalar.start}. Give it a finite value.")
    if fmi == 2 and scalar.variable.type is not float and not all(-(2**31) <= n < 2**31 for n in numbers):
        raise UserError(f"{scalar.name} does not fit the 32-bit integers of FMI 2. Export for FMI 3.")


def _notices(prepared: Prepared, scalars: list[Scalar]) -> Iterator[str]:
    def listed(names: Iterable[str]) -> str:
        return ", ".join(dict.fromkeys(names))

    shown = {scalar.variable.name: scalar.causality for scalar in scalars}
    settings = [name for name, variable in prepared.model.variables.items() if variable.is_setting]
    step = f"{prepared.clock.dt:g} s"
    if prepared.fed:
        yield f"The FMU holds no time series. The host must supply these as inputs: {listed(prepared.fed)}."
    if names := listed(name for name in settings if shown.get(name) == "constant"):
        yield (
            "These parameters are constants of the FMU, since only Python code would see a change "
            f"(setup reads them, or initialise and step do not): {names}. Set them at export."
        )
    fixed = []
    if names := listed(name for name in settings if name not in shown):
        fixed.append(f"These parameters are fixed at export, and are not variables of the FMU: {names}.")
    if leaders := [name for name in prepared.followers if shown.get(name) == "parameter"]:
        names = listed(name for leader in leaders for name in prepared.followers[leader])
        fixed.append(
            f"In the model, the defaults of {names} follow from {listed(leaders)}. In the FMU they keep their "
            "values: set them too, or export again."
        )
    if fixed:
        yield " ".join(fixed)
    if names := listed(prepared.step_copies):
        yield (
            f"The outputs before the first step hold for a step of {step}. The FMU takes any step; "
            f"for another first one, set its parameter {names} to that length, or export with --step."
        )
    if names := listed(prepared.from_step):
        yield (
            f"The FMU takes only steps of {step}, since setup derives {names} from the step. "
            "For another, export with --step."
        )
    if names := listed(prepared.from_run):
        yield (
            f"The FMU keeps the values of {names} that setup gave for a run of one step "
            f"from {iso(prepared.clock.start)} with seed 0. "
            "They would differ in another run; make them parameters or inputs if that matters."
        )
