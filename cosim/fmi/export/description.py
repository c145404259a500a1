"""Write modelDescription.xml."""

from __future__ import annotations

import math
import re
from enum import IntEnum
from importlib.metadata import version
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cosim.base.units import si_base
from cosim.fmi.export.interface import Interface, Scalar

TOOL = "h2-cosim"
_TYPES = {
    2: {float: "Real", int: "Integer", bool: "Boolean"},
    3: {float: "Float64", int: "Int64", bool: "Boolean"},
}
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def model_description(interface: Interface, fmi: int, token: str) -> bytes:
    is_ascii = all(scalar.name.isascii() for scalar in interface.scalars)
    root = _add(
        None,
        "fmiModelDescription",
        fmiVersion=f"{fmi}.0",
        modelName=interface.name,
        **{"guid" if fmi == 2 else "instantiationToken": token},
        description=" ".join([interface.description, *interface.notices]).strip(),
        generationTool=f"{TOOL} {version(TOOL)}",
        variableNamingConvention="structured" if is_ascii else "flat",
    )
    _add_capabilities(root, interface, fmi)
    _add_units(root, interface)
    enumerations = _add_enumerations(root, interface, fmi)
    categories = _add(root, "LogCategories")
    for name in ("logStatusWarning", "logStatusError"):
        _add(categories, "Category", name=name)
    stop = interface.step * max(round(3600 / interface.step), 1)
    _add(root, "DefaultExperiment", startTime=0.0, stopTime=stop, stepSize=interface.step)
    variables = _add(root, "ModelVariables")
    for reference, scalar in enumerate(interface.scalars):
        _add_variable(variables, reference, scalar, enumerations.get(scalar.variable.type), fmi)
    _add_structure(root, interface.references("output"), fmi)
    ElementTree.indent(root)
    return (
        b'<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode").encode() + b"\n"
    )


def _add(parent: Element | None, tag: str, /, **attributes: Any) -> Element:
    """Add an element, with those attributes that have a value."""
    texts = {
        name: str(value).lower() if isinstance(value, bool) else _NOT_IN_XML.sub("\ufffd", str(value))
        for name, value in attributes.items()
        if value is not None and value != ""
    }
    return Element(tag, texts) if parent is None else ElementTree.SubElement(parent, tag, texts)


def _add_capabilities(root: Element, interface: Interface, fmi: int) -> None:
    state = "FMUstate" if fmi == 2 else "FMUState"
    _add(
        root,
        "CoSimulation",
        modelIdentifier=interface.identifier,
        canHandleVariableCommunicationStepSize=not interface.has_fixed_step,
        canNotUseMemoryManagementFunctions=True if fmi == 2 else None,
        fixedInternalStepSize=interface.step if fmi == 3 and interface.has_fixed_step else None,
        **{f"canGetAndSet{state}": True, f"canSerialize{state}": True},
    )


def _add_units(root: Element, interface: Interface) -> None:
    definitions = _add(root, "UnitDefinitions")
    units = {scalar.variable.unit for scalar in interface.scalars if scalar.variable.type is float}
    for unit in sorted(units - {""}):
        element = _add(definitions, "Unit", name=unit)
        if base := si_base(unit):
            exponents, factor, offset = base
            _add(
                element,
                "BaseUnit",
                **exponents,
                factor=None if factor == 1 else factor,
                offset=offset or None,
            )


def _add_enumerations(root: Element, interface: Interface, fmi: int) -> dict[type[IntEnum], str]:
    kinds = dict.fromkeys(scalar.enumeration for scalar in interface.scalars if scalar.enumeration)
    if not kinds:
        return {}
    definitions, names = _add(root, "TypeDefinitions"), {}
    taken = {scalar.name for scalar in interface.scalars}
    for kind in kinds:
        name = kind.__name__
        while name in taken:
            name += "_"
        names[kind] = name
        taken.add(name)
        items = _add(definitions, "SimpleType" if fmi == 2 else "EnumerationType", name=name)
        items = _add(items, "Enumeration") if fmi == 2 else items
        for member in kind:
            _add(items, "Item", name=member.name.lower(), value=member.value)
    return names


def _add_variable(parent: Element, reference: int, scalar: Scalar, enumeration: str | None, fmi: int) -> None:
    variable, causality = scalar.variable, scalar.causality
    is_real, has_start = variable.type is float, causality in ("parameter", "constant", "input")
    changing = "continuous" if is_real else "discrete"
    unit_in_words = f" [{variable.unit}]" if variable.unit and not is_real else ""
    common = {
        "name": scalar.name,
        "valueReference": reference,
        "description": (variable.description + unit_in_words).strip(),
        "causality": "local" if causality == "constant" else causality,
        "variability": {"parameter": "fixed", "constant": "constant"}.get(causality, changing),
        "initial": "calculated" if scalar.is_calculated else "exact" if variable.is_setting else None,
    }
    typed = {
        "declaredType": enumeration,
        "unit": variable.unit if is_real else None,
        **_limits(scalar, has_start, fmi),
        "start": scalar.start if has_start else None,
    }
    tag = "Enumeration" if enumeration else _TYPES[fmi][variable.type]
    if fmi == 2:
        element = _add(parent, "ScalarVariable", **common)
        _add(element, tag, **typed)
    else:
        element = _add(parent, tag, **common, **typed)
    if signal := _signal(scalar):
        annotations = _add(element, "Annotations")
        tool = (
            _add(annotations, "Tool", name=TOOL) if fmi == 2 else _add(annotations, "Annotation", type=TOOL)
        )
        _add(tool, "Signal", **signal)


def _limits(scalar: Scalar, has_start: bool, fmi: int) -> dict[str, float]:
    """FMI's limits are inclusive and must admit the start value. The binary checks the exact ones."""
    variable, (least, most) = scalar.variable, scalar.bounds
    if variable.type is float:
        least = variable.gt if variable.gt is not None and least != variable.ge else least
        most = variable.lt if variable.lt is not None and most != variable.le else most
        limits = {"min": float(least), "max": float(most)}
    elif variable.type is int:
        rounded = (("min", least, math.ceil), ("max", most, math.floor))
        limits = {
            name: whole(at) for name, at, whole in rounded if abs(at) < 2 ** (30 if fmi == 2 else 62) * 2 - 1
        }
    else:
        return {}
    broken = {"min": has_start and scalar.start < least, "max": has_start and scalar.start > most}
    return {name: limit for name, limit in limits.items() if math.isfinite(limit) and not broken[name]}


def _signal(scalar: Scalar) -> dict[str, Any]:
    """What FMI cannot say, and a scenario needs."""
    variable = scalar.variable
    if scalar.causality == "output":
        start = float(scalar.start) if math.isfinite(scalar.start) else None
        return {
            "kind": variable.role,
            "carrier": variable.carrier,
            "sign": variable.sign or None,
            "start": start,
        }
    return {"required": True} if scalar.causality == "input" and variable.required else {}


def _add_structure(root: Element, outputs: list[int], fmi: int) -> None:
    """An output changes only in a step, so it depends on no input; its start value may depend on any."""
    structure = _add(root, "ModelStructure")
    for tag, dependencies in (("Output", {"dependencies": ""}), ("InitialUnknown", {})):
        if fmi == 3:
            structure.extend(Element(tag, dependencies, valueReference=str(index)) for index in outputs)
        elif outputs:
            unknowns = [Element("Unknown", dependencies, index=str(index + 1)) for index in outputs]
            _add(structure, f"{tag}s").extend(unknowns)
