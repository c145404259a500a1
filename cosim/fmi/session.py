"""An FMU unpacked for one run: its folder, and the process that holds its instance."""

from __future__ import annotations

import math
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cosim.base.errors import ParameterError, UserError, unknown_name
from cosim.fmi import archive, binary
from cosim.fmi.description import CO_SIMULATION, Description, is_true
from cosim.fmi.host import Host
from cosim.fmi.instance import Experiment
from cosim.fmi.isolation import Isolated

DEFAULT_TIMEOUT = 60.0
MOST_SUBSTEPS = 10_000_000
SOLVERS = ("cvode", "euler")


@dataclass
class Method:
    """How an FMU is run. Times are in seconds."""

    interface: str
    solver: str = "cvode"
    step: float | None = None
    tolerance: float | None = None
    isolate: bool | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise ParameterError(unknown_name("solver", self.solver, SOLVERS))
        if self.isolate is False and self.timeout is not None:
            raise ParameterError("A timeout needs isolation. Leave out one of the two options.")

    def substeps(self, description: Description, dt: float) -> int:
        """The number of the FMU's own steps in one of the run's."""
        flags, own = description.interfaces[self.interface], self.step
        if own is None and self.has_fixed_step(description):
            own = float(flags.get("fixedInternalStepSize") or description.experiment.get("stepSize") or 0)
        if not own:
            return 1
        count = round(dt / own)
        if not (0 < count <= MOST_SUBSTEPS and math.isclose(count * own, dt, rel_tol=1e-9)):
            raise ParameterError(
                f"{description.path.name} takes steps of {own:g} s, so the run's step of {dt:g} s must be a whole "
                f"number of them, at most {MOST_SUBSTEPS:,}. Change the run's step or, if the FMU allows it, its own."
            )
        return count

    def has_fixed_step(self, description: Description) -> bool:
        flags = description.interfaces[self.interface]
        return self.interface == CO_SIMULATION and not is_true(
            flags.get("canHandleVariableCommunicationStepSize")
        )

    def doubts(self, description: Description, length: float) -> list[str]:
        """What the user should be warned of, if the FMU is stepped by `length`."""
        name, problems, found = description.path.name, description.problems, []
        if problems:
            more = f" ('cosim fmu info' lists {len(problems) - 1} more)" if problems[1:] else ""
            found.append(f"{name} fails strict validation, and is run all the same: {problems[0]}{more}")
        inner = float(description.interfaces[self.interface].get("fixedInternalStepSize") or 0)
        if inner and not math.isclose(round(length / inner) * inner, length, rel_tol=1e-9):
            found.append(
                f"{name} works in steps of {inner:g} s, so its outputs lag in steps of {length:g} s."
            )
        return found


@contextmanager
def _temporary_folder() -> Iterator[Path]:
    """An FMU may take this process down. A waiting shell then sees its input end, and removes the folder."""
    with ExitStack() as stack:
        folder = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="cosim-fmu-", ignore_cleanup_errors=True)
        )
        if os.name == "posix" and (shell := shutil.which("sh")):
            command = [shell, "-c", 'read -r line || rm -rf -- "$1"', "sh", folder]
            sweeper = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
            stack.callback(sweeper.communicate, b"done\n")
        yield Path(folder)


class Session:
    """Each has a folder of its own, so that its library shares no global variable with another's."""

    def __init__(self, description: Description, method: Method, **experiment: Any) -> None:
        with ExitStack() as stack:
            folder = stack.enter_context(_temporary_folder())
            archive.unpack(description.path, folder)
            if archive.sha256(description.path) != description.sha256:
                raise UserError(f"{description.path} has changed since it was opened. Make the Fmu anew.")
            identifier = description.interfaces[method.interface]["modelIdentifier"]
            self._experiment = Experiment(
                library=binary.library(description, identifier, folder),
                folder=folder,
                identifier=identifier,
                token=description.header.get("instantiationToken", description.header.get("guid", "")),
                version=description.version,
                solver=None if method.interface == CO_SIMULATION else method.solver,
                states=description.states,
                indicators=description.indicators,
                tolerance=method.tolerance or float(description.experiment.get("tolerance", 0)) or None,
                **experiment,
            )
            is_isolated = method.isolate or method.timeout is not None
            self.host = Isolated(folder, method.timeout or DEFAULT_TIMEOUT) if is_isolated else Host()
            stack.callback(self.host.close)
            self._file, self._loads, self.close = description.path.name, 0, stack.pop_all().close

    def load(self) -> None:
        """Make a new instance, with its parameters set, in place of any earlier one."""
        experiment = self._experiment
        if self._loads:  # some libraries allow one instance ever, and some are never unloaded
            copy = experiment.library.with_stem(f"{experiment.library.stem}-{self._loads}")
            shutil.copy(experiment.library, copy)
            experiment = replace(experiment, library=copy)
        self._loads += 1
        try:
            self.host.call("load", experiment)
        except UserError as error:
            raise UserError(f"{self._file}: {error}") from None
