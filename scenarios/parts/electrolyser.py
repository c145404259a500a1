"""Choose, size and wire the electrolyser of any scenario."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import cosim  # for Fmu, which is slow to import and so is looked up only when needed
from cosim import Argument, Component, Finding, Handle, Model, ParameterError, Port, Scenario, Statistics
from cosim.modelling import setting_text
from scenarios.parts.choices import chosen
from scenarios.parts.supply import limited_setpoint
from simulators.electrolyser import (
    CurveElectrolyser,
    Electrolyser,
    ElectrolyserBase,
    PemElectrolyser,
    RandlesElectrolyser,
)
from simulators.physics.constants import HYDROGEN_HHV, KWH

SHORT_NAMES: dict[str, type[Model]] = {
    "alkaline": Electrolyser,
    "pem": PemElectrolyser,
    "curve": CurveElectrolyser,
    "randles": RandlesElectrolyser,
}
ESSENTIAL_PORTS = ("power_setpoint", "power", "hydrogen_flow")
FLOW_UNITS = {"power": "W", "hydrogen_flow": "kg/s", "oxygen_flow": "kg/s"}
LEVEL_UNITS = {"min_power": "W", "max_power": "W", "min_hydrogen_flow": "kg/s"}
INPUT_UNITS = {
    "power_setpoint": "W",
    "power_limit": "W",
    "hydrogen_limit": "kg/s",
    "ambient_temperature": "K",
}
# Optional: each of these wires is made only if the electrolyser and the EMS both have their end of it.
FROM_EMS = {"hydrogen_limit": "hydrogen_limit"}
TO_EMS = {
    "power": "electrolyser_power",
    "min_power": "electrolyser_min_power",
    "max_power": "electrolyser_max_power",
    "min_hydrogen_flow": "electrolyser_min_flow",
}
MEANING = "A model, by name or class, is sized to the scenario's rating. An instance keeps its size."
FMU_ARGUMENTS = {
    "electrolyser_fmu": "An FMU to stand in for the electrolyser: a file, or an Fmu.",
    "electrolyser_names": 'Its names for our ports, as in "power_setpoint=P_set, power=P_el, hydrogen_flow=m_H2".',
    "electrolyser_units": 'The units that it does not declare, as in "P_set=kW, P_el=kW, m_H2=kg/h".',
}

Build = Callable[..., Scenario]
Presets = Mapping[type[Model], Mapping[str, Any]]


@dataclass(frozen=True)
class Choice:
    """The four arguments by which every scenario's `build` takes its electrolyser."""

    model: Any
    fmu: Any = None
    names: Any = None
    units: Any = None
    default: str = "alkaline"
    """The default of `build`, which gives way to an FMU."""


def takes_electrolyser(*other_words: str) -> Callable[[Build], Build]:
    """Offer `electrolyser: Choice` of a `build` as a model, and add `FMU_ARGUMENTS` after it and any `seed`."""
    words: Any = Literal.__getitem__((*SHORT_NAMES, *other_words))

    def decorate(build: Build) -> Build:
        own = dict(inspect.signature(build).parameters)
        default, models = own["electrolyser"].default.model, Annotated[words | Any, Argument("", MEANING)]
        own["electrolyser"] = own["electrolyser"].replace(default=default, annotation=models)
        offered, place = list(own.values()), list(own).index("seed" if "seed" in own else "electrolyser") + 1
        offered[place:place] = [
            own["electrolyser"].replace(
                name=name, default=None, annotation=Annotated[Any, Argument("", meaning)]
            )
            for name, meaning in FMU_ARGUMENTS.items()
        ]

        @functools.wraps(build)
        def building(*args: Any, **kwargs: Any) -> Scenario:
            bound = inspect.signature(building).bind(*args, **kwargs)
            bound.apply_defaults()
            given = bound.arguments
            fmu, names, units = (given.pop(name, None) for name in FMU_ARGUMENTS)
            given["electrolyser"] = Choice(given["electrolyser"], fmu, names, units, default)
            call = inspect.BoundArguments(inspect.signature(build), given)
            return build(*call.args, **call.kwargs)

        vars(building)["__signature__"] = inspect.Signature(offered)
        return building

    return decorate


def add_electrolyser(
    plant: Scenario, choice: Choice, rating: float, presets: Presets | None = None
) -> Handle:
    """Add the component `electrolyser`.

    A model given by name or class gets the presets of its class, and is sized to `rating` (W) unless those
    size it. An instance or an FMU stays as it is.
    """
    given = _fmu_or_model(choice)
    model = chosen(given, "electrolyser", **SHORT_NAMES)
    _check_ports(model)
    if isinstance(given, Component):
        plant.assume(
            f"The electrolyser keeps the size that it was given. This scenario's own has {_megawatts(rating)}."
        )
    else:
        settings = {
            name: value
            for kind, values in (presets or {}).items()
            if isinstance(model, kind)
            for name, value in values.items()
        }
        for name, value in settings.items():
            model.configure(name, value)
        if not settings.keys() & {"rated_power", "stacks"}:
            plant.assume(_size(model, rating))
            for name, value in settings.items():
                plant.assume(
                    f"Unless you set it, this scenario makes electrolyser.{name} {setting_text(value)}."
                )
    if not isinstance(model, ElectrolyserBase):  # ours state their own
        plant.assume(
            "The electrolyser's boundary is whatever its power counts. To compare it with the built-in models, "
            "that must hold rectifier, pumps, drying, cooling and stand-by."
        )
        if model.variables["power"].unit and model.variables["hydrogen_flow"].unit:
            plant.finding(_beats_heating_value)
    stack = plant.add("electrolyser", model)
    count_in_balances(
        plant, "electrolyser", takes=("electricity", "power"), gives=("hydrogen", "hydrogen_flow")
    )
    return stack


def wire_electrolyser(plant: Scenario, *, ambient: Port | None = None, oxygen: Port | None = None) -> None:
    """Wire it to `ems` by every port that both have, and to the air and a buyer of oxygen if they are given.

    Behind a connection point, an island's busbar or a balancing group, the set-point passes through a `limiter`.
    """
    stack, ems = plant["electrolyser"], plant["ems"]
    plant.connect(limited_setpoint(plant, ems.electrolyser_setpoint, "electrolyser"), stack.power_setpoint)
    for source, target, wires in ((ems, stack, FROM_EMS), (stack, ems, TO_EMS)):
        for output, port in wires.items():
            if output in source and port in target:
                plant.connect(source[output], target[port], delayed=target is ems)
    if "rating_from_ports" in plant.components["ems"].variables:
        plant.set("ems.rating_from_ports", "max_power" in stack)
    if ambient is not None and "ambient_temperature" in stack:
        plant.connect(ambient, stack.ambient_temperature)
    if oxygen is not None and "oxygen_flow" in stack:
        plant.connect(stack.oxygen_flow, oxygen)
    elif oxygen is not None:
        plant.assume("The electrolyser reports no oxygen, so none is sold.")


def count_in_balances(plant: Scenario, name: str, *, takes: tuple[str, str], gives: tuple[str, str]) -> None:
    """Count a converter's two flows, each a carrier and a port, where it does not declare them, as in an FMU."""
    for side, (carrier, port) in {"consumes": takes, "produces": gives}.items():
        if plant.components[name].variables[port].carrier is None:
            plant.balance(carrier, **{side: f"{name}.{port}"})


def _beats_heating_value(statistics: Statistics) -> Finding | None:
    energy = statistics.total("electrolyser.power", "J")
    hydrogen = statistics.total("electrolyser.hydrogen_flow", "kg")
    if hydrogen <= 0.0 or energy >= hydrogen * HYDROGEN_HHV * (1.0 - 1e-3):
        return None
    return Finding(
        "infeasible",
        f"The electrolyser took {energy / hydrogen / KWH:.3g} kWh/kg, less than the 39.4 kWh that a kg of hydrogen "
        "holds. Check the units of its power and hydrogen_flow (electrolyser_units, for an FMU), and that its "
        "power counts any heat that it is given.",
    )


def _check_ports(model: Component) -> None:
    ports = {name: variable for name, variable in model.variables.items() if not variable.is_setting}
    if missing := [name for name in ESSENTIAL_PORTS if name not in ports]:
        fault = f"lacks {', '.join(missing)}"
    elif ports["hydrogen_flow"].sign < 0:
        fault = "consumes hydrogen"
    else:
        return
    raise ParameterError(
        f"{type(model).__name__} is not an electrolyser: it {fault}. Choose {', '.join(SHORT_NAMES)}, or a model "
        f"that makes hydrogen and has the ports {', '.join(ESSENTIAL_PORTS)}."
    )


def _size(model: Component, rating: float) -> str:
    """Size a model, and return what the report says of that."""
    settings = {name for name, variable in model.variables.items() if variable.is_setting}
    kind, size = f"the model {type(model).__name__}", _megawatts(rating)
    is_pem = isinstance(model, PemElectrolyser)
    if is_pem:
        model.configure("boundary", "system")  # that of the electrolyser which it stands in for
    if (
        "rated_power" in settings
        and model.variables["rated_power"].unit
        and not (is_pem and _stacks_fit(model, rating))
    ):
        _set_if_other(model, "rated_power", f"{rating!r} W")
        return f"Unless you set electrolyser.rated_power, {kind} is sized to this scenario's {size}."
    if "stacks" in settings and (one_stack := _power_of_a_stack(model)) > 0:
        stacks = max(round(rating / one_stack), 1)
        _set_if_other(model, "stacks", stacks)
        return (
            f"Unless you set electrolyser.stacks{' or rated_power' * is_pem}, {kind} is sized to this scenario's "
            f"{size}: {stacks} stacks, which take {_megawatts(stacks * one_stack)} with the default parameters of a "
            "stack."
        )
    return (
        f"This scenario is laid out for {size}, but {kind} keeps its own size. To be sized, it needs the "
        "parameter rated_power with a unit, or the parameter stacks and the output max_power."
    )


def _stacks_fit(model: Component, rating: float) -> bool:
    """Whether whole stacks come within 2 % of the rating. They are preferred, so that a user can set `stacks`."""
    stacks = rating / _power_of_a_stack(model)
    return abs(round(stacks) - stacks) <= 0.02 * stacks and model.variables["stacks"].admits(round(stacks))


def _set_if_other(model: Component, name: str, value: Any) -> None:
    """A default that already fits stays a default, so that a parameter file can still change it."""
    if model.variables[name].validate(value) != model.values[name]:
        model.configure(name, value)


def _power_of_a_stack(model: Component) -> float:
    if "max_power" not in model.variables or model.variables["max_power"].unit != "W":
        return 0.0
    probe = model.fresh()
    probe.configure("stacks", 1)
    probe.initialise()
    return float(probe.values["max_power"])


def _megawatts(power: float) -> str:
    return f"{power / 1e6:.3g} MW"


def _fmu_or_model(choice: Choice) -> Any:
    """Return the model as chosen or, given an FMU, that with the names, units and kinds of our ports."""
    source = choice.fmu
    if source is not None and choice.model != choice.default:
        raise ParameterError("Both electrolyser and electrolyser_fmu are set. Keep one.")
    if source is None and _is_fmu(choice.model):
        source = choice.model
    if source is None:
        if choice.names or choice.units:
            raise ParameterError(
                "electrolyser_names and electrolyser_units need an FMU. Set electrolyser_fmu."
            )
        return choice.model
    fmu = source if isinstance(source, cosim.Fmu) else cosim.Fmu(source)
    fmu = fmu.adapted(names=choice.names, units=choice.units)
    ports = {name for name, variable in fmu.variables.items() if not variable.is_setting}
    if missing := [name for name in ESSENTIAL_PORTS if name not in ports]:
        example = ", ".join(f"{name}=NAME" for name in missing)
        raise ParameterError(
            f"{fmu.description.path.name} lacks {', '.join(missing)}. Map its variables with "
            f"electrolyser_names=\"{example}\"; 'cosim fmu info' lists them."
        )
    ours = {name: unit for name, unit in (FLOW_UNITS | LEVEL_UNITS | INPUT_UNITS).items() if name in ports}
    return fmu.adapted(convert=ours, flows=ports & set(FLOW_UNITS), levels=ports & set(LEVEL_UNITS))


def _is_fmu(model: Any) -> bool:
    if isinstance(model, str | os.PathLike):
        return str(model).lower().endswith(".fmu")
    return isinstance(model, Component) and not isinstance(model, Model) and isinstance(model, cosim.Fmu)
