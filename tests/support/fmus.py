"""Build variants of the test FMU in tests/cosim/fmi/quirky.c."""

import os
import shutil
import subprocess
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import fmpy
import pytest

SOURCE = Path(__file__).parents[1] / "cosim" / "fmi" / "quirky.c"
TROUBLES = ["none", "stop", "error", "discard", "nan", "crash", "hang", "warn", "needs_input", "bad_get"]
TROUBLES += [
    "crash_at_start",
    "forgets",
    "forgets_late",
    "clamps",
    "whole_days",
    "dead_time",
    "pump",
    "no_early_get",
]
FURTHER_TYPES = ["Float32", "Int8", "UInt8", "Int16", "UInt16", "UInt32", "Int64", "UInt64"]
# Name, reference, type, causality, start, unit.
VARIABLES = [
    ("u", 0, "Real", "input", "0", "W"),
    ("x", 1, "Real", "output", "0", "J"),
    ("der(x)", 8, "Real", "local", None, "W"),
    ("a.b[1]", 2, "Real", "output", None, "W"),
    ("k", 3, "Real", "parameter", "0", "1/s"),
    ("gain", 4, "Real", "parameter", "2", None),
    ("clock", 5, "Real", "output", None, "s"),
    ("first_u", 6, "Real", "output", None, None),
    ("trouble_time", 7, "Real", "parameter", "0", "s"),
    ("level", 9, "Real", "parameter", "1e30", "J"),
    ("period", 10, "Real", "parameter", "1e30", "s"),
    ("fixed_step", 11, "Real", "parameter", "0", "s"),
    ("scheduled", 12, "Real", "output", None, "W"),
    ("tunings", 13, "Real", "local", None, None),
    ("states_held", 14, "Real", "local", None, None),
    ("process", 15, "Real", "local", None, None),
    ("n_in", 20, "Integer", "input", "0", None),
    ("n_out", 21, "Integer", "output", None, None),
    ("trouble", 22, "Enumeration", "parameter", "1", None),
    ("ticks", 23, "Integer", "output", None, None),
    ("b_in", 24, "Boolean", "input", "false", None),
    ("b_out", 25, "Boolean", "output", None, None),
    ("s_in", 26, "String", "parameter", "hello", None),
    ("s_out", 27, "String", "output", None, None),
]
VARIABLES_OF_3 = [
    ("time", 99, "Real", "independent", None, "s"),
    ("size", 32, "UInt64", "structuralParameter", "2", None),
    ("a_in", 30, "Real", "input", "0", None),
    ("a_out", 31, "Real", "output", None, None),
    ("a_gain", 33, "Real", "parameter", "1 2", None),
    ("block_in", 34, "Binary", "parameter", "", None),
    ("block_out", 35, "Binary", "output", None, None),
    *((f"{kind}_in", 40 + index, kind, "input", "0", None) for index, kind in enumerate(FURTHER_TYPES)),
    *((f"{kind}_out", 60 + index, kind, "output", None, None) for index, kind in enumerate(FURTHER_TYPES)),
]


def need_compiler():
    if not shutil.which("cc") and not os.environ.get("CI"):
        pytest.skip("there is no C compiler")


def compile_library(target, *arguments):
    need_compiler()
    # Some real libraries cannot be unloaded either.
    stay = ["-Wl,-z,nodelete"] if fmpy.system == "linux" else []
    subprocess.run(["cc", "-shared", "-fPIC", *stay, "-o", target, *arguments, "-lm"], check=True)
    return Path(target).read_bytes()


def library_place(version):
    platform = fmpy.platform_tuple if version == 3 else fmpy.platform
    return f"binaries/{platform}/quirky{fmpy.sharedLibraryExtension}"


def model_description(version, exchange):
    root = Element("fmiModelDescription", fmiVersion=f"{version}.0", modelName="quirky")
    root.set("instantiationToken" if version == 3 else "guid", "{0}")
    flags = {"canHandleVariableCommunicationStepSize": "true"}
    if version < 3:
        root.set("numberOfEventIndicators", "1")
    if version == 1:
        root.attrib.update(modelIdentifier="quirky", numberOfContinuousStates="1")
    else:
        kind, own = ("ModelExchange", {}) if exchange else ("CoSimulation", flags)
        rolls_back = {"canGetAndSetFMUState" if version == 3 else "canGetAndSetFMUstate": "true"}
        SubElement(root, kind, own | rolls_back, modelIdentifier="quirky")
        units = SubElement(root, "UnitDefinitions")
        for name in ("W", "J", "1/s", "s"):
            SubElement(units, "Unit", name=name)
    types = SubElement(root, "TypeDefinitions")
    if version == 3:
        items = SubElement(types, "EnumerationType", name="Trouble")
    else:
        outer, inner = ("Type", "EnumerationType") if version == 1 else ("SimpleType", "Enumeration")
        items = SubElement(SubElement(types, outer, name="Trouble"), inner)
    for value, name in enumerate(TROUBLES, 1):
        SubElement(items, "Item", {"value": str(value)} if version > 1 else {}, name=name)
    SubElement(root, "DefaultExperiment", startTime="0")
    rows, variables = VARIABLES + VARIABLES_OF_3 * (version == 3), SubElement(root, "ModelVariables")
    for row in rows:
        _add_variable(variables, version, *row)
    if version > 1:
        _add_structure(SubElement(root, "ModelStructure"), version, rows)
    elif not exchange:
        SubElement(
            SubElement(SubElement(root, "Implementation"), "CoSimulation_StandAlone"), "Capabilities", flags
        )
    return root


def _add_variable(parent, version, name, reference, kind, causality, start, unit):
    common = {"name": name, "valueReference": str(reference), "causality": causality}
    common["variability"] = "continuous" if kind == "Real" else "discrete"
    if causality.endswith("arameter"):
        common |= (
            {"variability": "fixed"} if version > 1 else {"variability": "parameter", "causality": "internal"}
        )
    if version > 1 and name in ("gain", "a_gain"):
        common["variability"] = "tunable"
    if version == 1 and causality == "local":
        common["causality"] = "internal"
    if version > 1 and name == "x":
        common["initial"] = "exact"
    own = {"start": start, "unit": unit, "declaredType": "Trouble" if kind == "Enumeration" else None}
    own["derivative"] = {2: "2", 3: "1"}.get(version) if name == "der(x)" else None
    own = {key: value for key, value in own.items() if value is not None}
    if version < 3:
        element = SubElement(parent, "ScalarVariable", common)
        SubElement(element, kind, own)
        if version == 1 and name == "scheduled":
            SubElement(element, "DirectDependency")
        return
    element = SubElement(parent, {"Real": "Float64", "Integer": "Int32"}.get(kind, kind), common | own)
    if name.startswith("a_"):
        SubElement(element, "Dimension", valueReference="32")
    if kind in ("String", "Binary") and start is not None:
        SubElement(element, "Start", value=element.attrib.pop("start"))


def _add_structure(structure, version, rows):
    lists = {
        ("Outputs", "Output"): lambda row: row[3] == "output",
        ("Derivatives", "ContinuousStateDerivative"): lambda row: row[0] == "der(x)",
        ("InitialUnknowns", "InitialUnknown"): lambda row: (
            (row[3] == "output" and row[4] is None) or row[0] == "der(x)"
        ),
    }
    for (old, new), belongs in lists.items():
        parent = SubElement(structure, old) if version == 2 else structure
        for index, row in enumerate(rows, 1):
            if belongs(row):
                tag, key, value = (
                    ("Unknown", "index", index) if version == 2 else (new, "valueReference", row[1])
                )
                SubElement(
                    parent, tag, {key: str(value)} | ({"dependencies": ""} if row[0] == "scheduled" else {})
                )


def write_fmu(path, version, library, *, exchange=False, change=None, files=None):
    """`change` maps pieces of the description's text to their replacements."""
    xml = tostring(model_description(version, exchange), "unicode")
    for old, new in (change or {}).items():
        assert old in xml
        xml = xml.replace(old, new)
    fromstring(xml)
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", xml)
        for name, content in ({library_place(version): library} if files is None else files).items():
            archive.writestr(name, content)
    return path
