"""Helpers for the tests of exported FMUs."""

import os
import re
import shutil
import warnings
from contextlib import contextmanager
from ctypes import byref
from pathlib import Path

import fmpy
import pytest
from fmpy import fmi2, fmi3
from fmpy.logging import addLoggerProxy
from fmpy.validation import validate_fmu

from cosim import CosimWarning, export_fmu

HEADERS = Path(fmpy.__file__).with_name("c-code")


def need(program):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


def functions_of_standard(fmi):
    header = (HEADERS / f"fmi{fmi}Functions.h").read_text()
    return set(re.findall(rf"FMI{fmi}_Export\s+fmi{fmi}\w+TYPE\s+(\w+);", header))


def exported(model, path, fmi, **options):
    """Export a model, have FMPy validate it, and return the notices."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CosimWarning)
        export_fmu(model, path, fmi, **options)
    assert validate_fmu(str(path)) == []
    return " ".join(str(warning.message) for warning in caught)


class Host:
    """One instance through FMPy, by the variables' names, alike for both versions."""

    def __init__(self, folder):
        self.description = fmpy.read_model_description(folder)
        self.variables = {variable.name: variable for variable in self.description.modelVariables}
        self.is_2, self.log = self.description.fmiVersion == "2.0", []
        self.fmu = (fmi2.FMU2Slave if self.is_2 else fmi3.FMU3Slave)(
            guid=self.description.guid,
            unzipDirectory=folder,
            modelIdentifier=self.description.coSimulation.modelIdentifier,
        )
        if self.is_2:
            callbacks = fmi2.fmi2CallbackFunctions()
            self.logger = callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(self.note)
            addLoggerProxy(byref(callbacks))
            self.fmu.instantiate(callbacks=callbacks)
        else:
            self.fmu.instantiate(loggingOn=True, logMessage=self.note)

    def note(self, *arguments):
        self.log.append(arguments[-1].decode())

    def access(self, verb, name, *values):
        variable = self.variables[name]
        kind = variable.type.replace("Enumeration", "Integer" if self.is_2 else "Int64")
        return getattr(self.fmu, verb + kind)([variable.valueReference], *values)

    def __getitem__(self, name):
        return self.access("get", name)[0]

    def __setitem__(self, name, value):
        self.access("set", name, [value])

    def enter(self, start=0.0, stop=None):
        if self.is_2:
            self.fmu.setupExperiment(startTime=start, stopTime=stop)
            self.fmu.enterInitializationMode()
        else:
            self.fmu.enterInitializationMode(startTime=start, stopTime=stop)

    def start(self, start=0.0, stop=None):
        self.enter(start, stop)
        self.fmu.exitInitializationMode()

    @contextmanager
    def refusing(self, message):
        self.log.clear()
        with pytest.raises(fmpy.fmi1.FMICallException):
            yield
        assert len(self.log) == 1
        assert message in self.log[0]


@contextmanager
def hosting(path):
    host = Host(fmpy.extract(path, path.with_suffix("")))
    try:
        yield host
    finally:
        host.fmu.freeInstance()
