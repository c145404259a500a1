"""Which nodes a served plant has. They all come from the declarations."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from cosim.base.errors import ParameterError, unknown_name
from cosim.modelling.declarations import Variable
from cosim.scenario import Scenario

NAMESPACE = "urn:h2-cosim:plant"
MEASUREMENTS, SETPOINTS, DERIVED, PLANT = "Measurements", "Setpoints", "Derived", "Plant"


@dataclass(frozen=True)
class Layout:
    readings: dict[str, Variable]
    """What the outside EMS can only read, by node id. Each is named as the stand-in's `values` name it."""
    setpoints: dict[str, Variable]
    """What it can write, by node id. The default of each is its safe value."""

    @classmethod
    def of(cls, scenario: Scenario, name: str) -> Layout:
        if name not in scenario.components:
            problem = unknown_name("component", name, scenario.components)
            raise ParameterError(f"{problem} Name the one that the outside EMS replaces with --ems.")
        ems = scenario.components[name]
        outputs = {key: variable for key, variable in ems.variables.items() if variable.is_output}
        for key in (*ems.safe_state, *ems.derived_outputs):
            if key not in outputs:
                raise ParameterError(
                    f"{name}, in safe_state or derived_outputs: {unknown_name('output', key, outputs)}"
                )
        readings = {
            f"{MEASUREMENTS}.{key}": ems.variables[key] for key in dir(scenario[name]) if key not in outputs
        }
        readings |= {f"{DERIVED}.{key}": outputs[key] for key in ems.derived_outputs}
        readings |= {
            f"{PLANT}.{owner}.{key}": replace(variable, name=f"{owner}.{key}")
            for owner, component in scenario.components.items()
            for key, variable in component.variables.items()
            if variable.is_output and owner != name
        }
        setpoints = {
            f"{SETPOINTS}.{key}": _setpoint(scenario, name, variable)
            for key, variable in outputs.items()
            if key not in ems.derived_outputs
        }
        if not setpoints:
            raise ParameterError(f"{name} has no output that an EMS could write. Name another with --ems.")
        return cls(readings, setpoints)


def _setpoint(scenario: Scenario, name: str, variable: Variable) -> Variable:
    """Narrow an output to what the inputs that it feeds can take, and give it its safe value."""
    limits: dict[str, Any] = {}
    for limit, opposite, tightest in (
        ("ge", "le", max),
        ("gt", "lt", max),
        ("le", "ge", min),
        ("lt", "gt", min),
    ):
        bounds = [
            (bound - wire.offset) / wire.scale
            for wire in scenario.connections
            if str(wire.source) == f"{name}.{variable.name}"
            and wire.scale
            and (bound := getattr(wire.target.variable, limit if wire.scale > 0 else opposite)) is not None
        ]
        own = getattr(variable, limit)
        limits[limit] = tightest(bounds + ([] if own is None else [own]), default=None)
    variable = replace(variable, **limits)
    try:
        safe = variable.validate(scenario.components[name].safe_state.get(variable.name, variable.default))
    except ParameterError as error:
        raise ParameterError(f"{name}.{error} Declare a safe value for it in safe_state.") from None
    return replace(variable, default=safe)
