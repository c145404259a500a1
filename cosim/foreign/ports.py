"""The ports that a user declares, and their check against what the simulator says of itself."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cosim.base.errors import ParameterError, unknown_name
from cosim.base.units import conversion
from cosim.foreign.peer import SimulatorError
from cosim.modelling.declarations import Role, Variable

TIME_BASED, HYBRID, EVENT_BASED = "time-based", "hybrid", "event-based"


@dataclass(frozen=True)
class Attribute:
    """The attribute behind a port."""

    variable: Variable
    name: str
    entity: str | None
    """None for the entity that is created, until its id is known."""
    is_event: bool = False
    """An input that makes the simulator step, or an output that it gives only now and then."""


def declare(port: str, entry: Any) -> Attribute:
    *place, variable = entry if isinstance(entry, tuple) and entry else (entry,)
    is_port = isinstance(variable, Variable) and (variable.is_output or variable.role is Role.INPUT)
    if not is_port or len(place) > 2 or not all(isinstance(text, str) for text in (port, *place)):
        raise ParameterError(
            f"The port {port!r} needs a kind and a unit: Input('kW'), Flow('kW') or Level(0, 'kWh'), "
            "alone or as (attribute, declaration) or (entity, attribute, declaration)."
        )
    conversion(variable.unit, f"({variable.unit or 1})")  # refuses what is not a unit
    variable = replace(variable, name=port, type=bool if isinstance(variable.default, bool) else float)
    start = replace(variable, ge=None, gt=None, le=None, lt=None).validate(variable.default)
    return Attribute(
        replace(variable, default=start), place[-1] if place else port, place[0] if len(place) == 2 else None
    )


class Meta:
    """What a simulator's `init` returns."""

    def __init__(self, meta: Any) -> None:
        if not isinstance(meta, Mapping) or not isinstance(meta.get("models"), Mapping):
            raise SimulatorError(f"Its init() returned {meta!r:.80}, not a meta with its models.")
        self.models, self.type = meta["models"], meta.get("type", TIME_BASED)
        self.version = tuple(int(part) for part in str(meta.get("api_version", 1)).split("."))
        if self.version >= (4,):
            raise SimulatorError(f"It uses version {self.version[0]} of mosaik's API; up to 3 is supported.")
        if self.type not in (TIME_BASED, HYBRID, EVENT_BASED):
            raise SimulatorError(unknown_name("type", self.type, [TIME_BASED, HYBRID, EVENT_BASED]))

    def check_model(self, model: str, parameters: Mapping[str, Any]) -> None:
        public = [name for name, described in self.models.items() if described.get("public", True)]
        if model not in public:
            raise ParameterError(unknown_name("public model", model, public))
        known = self.models[model].get("params", [])
        for name in parameters:
            if name not in known:
                raise ParameterError(unknown_name(f"parameter of {model}", name, known))

    def locate(self, attribute: Attribute, root: Mapping[str, Any]) -> Attribute:
        """Return the attribute with its entity and its nature, or say that there is no such thing."""
        models = dict(_family(root))
        entity = root["eid"] if attribute.entity is None else attribute.entity
        if entity not in models:
            raise ParameterError(unknown_name("entity", entity, models))
        described, name = self.models[models[entity]], attribute.name
        is_output = attribute.variable.is_output
        events, lasting = ("non-persistent", "persistent") if is_output else ("trigger", "non-trigger")
        known = [*described.get("attrs", []), *described.get(events, []), *described.get(lasting, [])]
        if name not in known and (is_output or not described.get("any_inputs")):
            owners = [eid for eid, model in models.items() if name in self.models[model].get("attrs", [])]
            hint = f" {owners[0]!r} has it: write ({owners[0]!r}, {name!r}, declaration)." if owners else ""
            what = f"{'output' if is_output else 'input'} of {models[entity]}"
            raise ParameterError(unknown_name(what, name, dict.fromkeys(known)) + hint)
        listed = name in described.get(events, []) or name not in described.get(lasting, [name])
        is_event = self.type == EVENT_BASED or (self.type == HYBRID and listed)
        return replace(attribute, entity=entity, is_event=is_event)


def _family(entity: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield entity["eid"], entity["type"]
    for child in entity.get("children") or []:
        yield from _family(child)
