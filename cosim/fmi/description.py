"""What an FMU says of itself, in one form for FMI 1, 2 and 3.

FMPy judges the description, but does not read it for us: its reader drops annotations, negated aliases and
FMI 1 capabilities, and gives up on flaws that do not keep an FMU from running.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cosim.base.errors import UserError
from cosim.fmi import archive

CO_SIMULATION, MODEL_EXCHANGE, SCHEDULED = "co-simulation", "model-exchange", "scheduled execution"
TEXT_TYPES = ("String", "Binary")
_INTERFACES = {
    "CoSimulation": CO_SIMULATION,
    "ModelExchange": MODEL_EXCHANGE,
    "ScheduledExecution": SCHEDULED,
}
_OLD_TYPES = {"Real": "Float64", "Integer": "Int32", "Enumeration": "Int32"}
_TYPE = re.compile(r"Real|Integer|Float(32|64)|U?Int(8|16|32|64)|Boolean|String|Binary|Enumeration")
_TOOL = "h2-cosim"


def is_true(text: str | None) -> bool:
    return text in ("true", "1")


@dataclass(frozen=True)
class Entry:
    """One variable of the FMU. `type` is an FMI 3 type's name, whatever the version."""

    name: str
    reference: int
    type: str
    causality: str
    attributes: dict[str, str]
    """All of its XML attributes, over those of its declared type."""
    start: tuple[Any, ...] = ()
    dimensions: tuple[int | str, ...] = ()
    """Lengths, or the names of the structural parameters that hold them."""
    items: dict[str, int] = field(default_factory=dict)
    hints: dict[str, str] | None = None
    """The annotation of an FMU that h2-cosim exported."""

    @property
    def is_float(self) -> bool:
        return self.type.startswith("Float")

    @property
    def is_text(self) -> bool:
        return self.type in TEXT_TYPES

    @property
    def is_tunable(self) -> bool:
        """Whether it is a parameter that may change between steps."""
        declared = self.attributes.get("causality"), self.attributes.get("variability")
        return declared == ("parameter", "tunable") and not self.is_text

    @property
    def keeps_its_start(self) -> bool:
        """Whether initialisation should leave it as it was set, unlike a first guess or an input."""
        is_guess = self.attributes.get("initial") == "approx" or self.attributes.get("fixed") == "false"
        return not is_guess and (self.causality != "input" or self.is_text)

    @property
    def has_settable_start(self) -> bool:
        return bool(self.start) and self.attributes.get("variability") != "constant"


@dataclass(frozen=True)
class Description:
    path: Path
    sha256: str
    version: int
    header: dict[str, str]
    interfaces: dict[str, dict[str, str]]
    experiment: dict[str, str]
    entries: dict[str, Entry]
    base_units: dict[str, dict[str, str]]
    display_units: dict[tuple[str, str], dict[str, str]]
    """By the names of the unit and of the display unit."""
    dependencies: dict[str, frozenset[str]]
    """What an output depends on directly. One that is not listed may depend on every input."""
    state_dependencies: dict[str, frozenset[str] | None]
    """The same for each state's derivative, by the state's name. None stands for every input."""
    log_categories: list[str]
    states: int
    indicators: int
    files: list[str]
    problems: list[str]

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @cached_property
    def is_ours(self) -> bool:
        return any(entry.hints is not None for entry in self.entries.values())

    @cached_property
    def holds_python(self) -> bool:
        places = ("resources/", "binaries/")
        return any(name.startswith(places) and name.endswith((".py", ".pyc", ".pyd")) for name in self.files)

    @property
    def platforms(self) -> list[str]:
        places = (name.split("/") for name in self.files)
        return sorted({parts[1] for parts in places if parts[0] == "binaries" and len(parts) > 2})

    @property
    def has_sources(self) -> bool:
        return any(name.startswith("sources/") and name.endswith(".c") for name in self.files)

    def interface(self, wanted: str | None) -> str:
        """Choose how to run it: as asked, or else by co-simulation where it offers that."""
        usable = [name for name in (CO_SIMULATION, MODEL_EXCHANGE) if name in self.interfaces]
        if not usable:
            offered = f"only {SCHEDULED}, which is not supported" if self.interfaces else "no interface"
            raise UserError(
                f"{self.path.name} offers {offered}. Export it for co-simulation or model exchange."
            )
        if wanted is not None and wanted not in usable:
            raise UserError(f"{self.path.name} cannot run as {wanted!r}. Choose {' or '.join(usable)}.")
        return wanted or usable[0]


def read(path: Path) -> Description:
    xml, files = archive.read_description(path)
    try:
        root = ElementTree.fromstring(xml)
        version = root.get("fmiVersion", "")
        if version[:2] not in ("1.", "2.", "3."):
            raise ValueError(f"its FMI version is {version!r}, not 1, 2 or 3")
        major = int(version[0])
        experiment = root.find("DefaultExperiment")
        derivatives = root.findall("ModelStructure/Derivatives/Unknown")
        dependencies, state_dependencies = _dependencies(root, major)
        return Description(
            path=path,
            sha256=archive.sha256(path),
            version=major,
            header=root.attrib,
            interfaces=_interfaces(root, major),
            experiment={} if experiment is None else experiment.attrib,
            entries=_entries(root, major),
            base_units={
                unit.attrib["name"]: base.attrib
                for unit in root.iterfind("UnitDefinitions/Unit")
                for base in unit.iterfind("BaseUnit")
            },
            display_units={
                (unit.attrib["name"], shown.attrib["name"]): shown.attrib
                for unit in root.iterfind("UnitDefinitions/Unit")
                for shown in unit.iterfind("DisplayUnit[@name]")
                if float(shown.get("factor", 1))
            },
            dependencies=dependencies,
            state_dependencies=state_dependencies,
            log_categories=[one.get("name", "") for one in root.iterfind("LogCategories/Category")],
            states=int(root.get("numberOfContinuousStates", len(derivatives))),
            indicators=int(root.get("numberOfEventIndicators", 0)),
            files=files,
            problems=_problems(path),
        )
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise UserError(
            f"The model description of {path.name} cannot be read: {cause}. Export the FMU again."
        ) from None


def _problems(path: Path) -> list[str]:
    from fmpy import read_model_description

    try:
        with path.open("rb") as file:
            read_model_description(file, validate=True, validate_model_structure=True)
    except Exception as error:  # FMPy raises bare exceptions too
        return [str(problem) for problem in getattr(error, "problems", [error])]
    return []


def _interfaces(root: Element, version: int) -> dict[str, dict[str, str]]:
    if version == 1:
        capabilities = root.find("Implementation/*/Capabilities")
        name = MODEL_EXCHANGE if root.find("Implementation") is None else CO_SIMULATION
        flags = {} if capabilities is None else capabilities.attrib
        found = {name: {**flags, "modelIdentifier": root.attrib["modelIdentifier"]}}
    else:
        found = {_INTERFACES[child.tag]: child.attrib for child in root if child.tag in _INTERFACES}
    for attributes in found.values():
        if not re.fullmatch(r"\w[\w.+ -]*", attributes["modelIdentifier"]):
            raise ValueError(f"{attributes['modelIdentifier']!r} cannot be the name of a library")
    return found


def _entries(root: Element, version: int) -> dict[str, Entry]:
    types = {
        element.get("name"): element if version == 3 or not len(element) else element[0]
        for element in root.iterfind("TypeDefinitions/*")
    }
    elements = root.findall("ModelVariables/*")
    names = {element.get("valueReference"): element.attrib["name"] for element in elements}
    entries = {}
    for element in elements:
        typed = next((one for one in (element, *element) if _TYPE.fullmatch(one.tag)), None)
        if typed is None or element.get("clocks"):  # clocks and what they govern exist only in event mode
            continue
        declared = types.get(typed.get("declaredType"), Element(""))
        attributes = {**declared.attrib, **element.attrib, **typed.attrib}
        kind = (
            _OLD_TYPES.get(typed.tag, typed.tag) if version < 3 else typed.tag.replace("Enumeration", "Int64")
        )
        signal = element.find(f"Annotations/*[@{'type' if version == 3 else 'name'}='{_TOOL}']/Signal")
        entry = entries[element.attrib["name"]] = Entry(
            name=element.attrib["name"],
            reference=int(element.attrib["valueReference"]),
            type=kind,
            causality=_causality(attributes, version),
            attributes=attributes,
            start=_start(typed, kind),
            dimensions=tuple(
                int(one.attrib["start"]) if "start" in one.attrib else names[one.attrib["valueReference"]]
                for one in element.iterfind("Dimension")
            ),
            items={
                item.attrib["name"]: int(item.get("value", number))
                for number, item in enumerate(declared.iterfind("Item"), 1)
            },
            hints=None if signal is None else signal.attrib,
        )
        for alias in element.iterfind("Alias"):
            name = alias.attrib["name"]
            entries[name] = replace(entry, name=name, causality="local", start=())
    return entries


def _dependencies(
    root: Element, version: int
) -> tuple[dict[str, frozenset[str]], dict[str, frozenset[str] | None]]:
    """Those of the outputs, and those of the states' derivatives."""
    variables = root.findall("ModelVariables/*")
    if version == 1:
        return {
            variable.attrib["name"]: frozenset((name.text or "").strip() for name in names)
            for variable in variables
            for names in variable.iterfind("DirectDependency")
        }, {}
    key = "valueReference" if version == 3 else "index"
    by_key = {one.get(key, str(index)): one for index, one in enumerate(variables, 1)}

    def listed(path: str) -> Iterator[tuple[Element, frozenset[str] | None]]:
        for unknown in root.iterfind(f"ModelStructure/{path}"):
            text = unknown.get("dependencies")
            names = frozenset(by_key[one].attrib["name"] for one in (text or "").split() if one in by_key)
            if unknown.get(key) in by_key:
                yield by_key[unknown.attrib[key]], None if text is None else names

    outputs = listed("Output" if version == 3 else "Outputs/Unknown")
    derivatives = listed("ContinuousStateDerivative" if version == 3 else "Derivatives/Unknown")
    return {output.attrib["name"]: names for output, names in outputs if names is not None}, {
        by_key[typed.attrib["derivative"]].attrib["name"]: names
        for derivative, names in derivatives
        for typed in (derivative, *derivative)
        if typed.get("derivative") in by_key
    }


def _causality(attributes: dict[str, str], version: int) -> str:
    causality = attributes.get("causality", "local")
    if version > 1:
        return causality
    is_alias = attributes.get("alias", "noAlias") != "noAlias"
    if attributes.get("variability") == "parameter" and causality != "output":
        return "parameter" if "start" in attributes and not is_alias else "calculatedParameter"
    return causality if causality == "output" or (causality == "input" and not is_alias) else "local"


def _start(typed: Element, kind: str) -> tuple[Any, ...]:
    text = typed.get("start")
    if kind in TEXT_TYPES:
        return tuple(one.get("value", "") for one in typed.iterfind("Start")) if text is None else (text,)
    return tuple(parse(word, kind) for word in (text or "").split())


def parse(text: str, kind: str) -> Any:
    """Return the value of an FMI type that a text stands for. Whole numbers keep all their digits."""
    if kind in TEXT_TYPES:
        return text
    if kind == "Boolean":
        return text.strip().lower() == "true" or (text.strip().lower() != "false" and float(text) != 0)
    if kind.startswith("Float") or not text.strip().lstrip("+-").isdigit():
        return float(text)
    return int(text)
