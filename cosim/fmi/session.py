"""An FMU unpacked for one run: its folder, and the process that holds its instance."""

from __future__ import annotations

import math
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cosim.base.errors import ParameterError, UserError, unknown_name
from cosim.fmi import archive, binary
from cosim.fmi.description import CO_SIMULATION, Description, is_true
from cosim.fmi.host import Host
from cosim.fmi.instance import Experiment
from cosim.fmi.isolation import FmuTimeout, Isolated
from cosim.fmi.library import FmuError
from cosim.fmi.sharing import can_share, claim_this_process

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
    logging: bool | None = None

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise ParameterError(unknown_name("solver", self.solver, SOLVERS))
        if self.isolate is False and self.timeout is not None:
            raise ParameterError("A timeout needs isolation. Leave out one of the two options.")

    def substeps(self, description: Description, dt: float) -> int:
        """The number of the FMU's own steps in one of the run's."""
        flags, own = description.interfaces[self.interface], self.step
        if own is None and self.has_fixed_step(description):
            # Any constant step is allowed, but some such FMUs work only at their own, so that is used if it fits.
            usual = float(flags.get("fixedInternalStepSize") or description.experiment.get("stepSize") or 0)
            return (_parts(dt, usual) if usual else 0) or 1
        if not own:
            return 1
        if not (count := _parts(dt, own)):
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


def _parts(length: float, part: float) -> int:
    count = round(length / part)
    return count if 0 < count <= MOST_SUBSTEPS and math.isclose(count * part, length, rel_tol=1e-9) else 0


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
        self._file, self._loads = description.path.name, 0
        self._is_fresh = self._has_set_late = False
        self._started: tuple[list[Any], list[Any]] | None = None
        """The inputs and outputs of the initialisation that the present instance has behind it."""
        self._can_settle = description.version > 1 and bool(experiment["inputs"])
        self.lost: list[str] = []
        """Warnings of given values that the FMU did not keep."""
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
                logging=method.logging,
                log_categories=description.log_categories,
                **experiment,
            )
            self._can_share = can_share(description, method.interface, self._experiment.library)
            self.host: Host | Isolated
            if method.isolate or method.timeout is not None:
                self.host = Isolated(self._experiment, method.timeout or DEFAULT_TIMEOUT)
            elif self._can_share and not (
                method.isolate is False and stack.enter_context(claim_this_process(description))
            ):
                self.host = Isolated(self._experiment, math.inf)  # nobody asked for a limit to its time
            else:
                self.host = Host()
            stack.callback(self.host.close)
            self.close = stack.pop_all().close

    def settle(self, inputs: list[Any]) -> list[Any] | None:
        """Return the outputs' start values for inputs that may yet change, or None if it cannot say."""
        for is_last_resort in (False, True) if self._can_settle else (True,):
            try:
                if is_last_resort:
                    return self.initialise(inputs)
                self.prepare(inputs)
                return self.host.call("settle", inputs)
            except FmuTimeout:
                raise
            except FmuError:
                self._can_settle = self._is_fresh = False
        return None

    def prepare(self, inputs: list[Any]) -> None:
        """See that there is an instance that has been initialised with these inputs, or still can be."""
        if not (self._is_fresh or (self._started and self._started[0] == inputs)):
            self._load()

    def initialise(self, inputs: list[Any]) -> list[Any]:
        """Return the outputs at the start. Other inputs than before take a new instance."""
        self.prepare(inputs)
        if self._started is None:
            self._is_fresh = False
            outputs, lost = self.host.call("initialise", inputs)
            self._started = list(inputs), outputs
            self.lost = [
                f"{self._file} did not keep a given value: {text}. Check its limits, or tell its maker."
                for text in lost
            ]
            if lost and self._experiment.version > 1 and not self._has_set_late:
                return self._initialise_with_late_settings(inputs)
        return self._started[1]

    def _initialise_with_late_settings(self, inputs: list[Any]) -> list[Any]:
        """Some FMUs reset their parameters on entering initialisation mode. Others refuse them in it."""
        usual, self._has_set_late, self._started = self._experiment, True, None
        self._experiment = replace(usual, sets_late=True)
        with suppress(FmuError):
            return self.initialise(inputs)
        self._experiment = usual
        return self.initialise(inputs)

    def _load(self) -> None:
        """Make a new instance, with its parameters set, in place of any earlier one."""
        experiment, self._started = self._experiment, None
        if self._loads and self._can_share and isinstance(self.host, Isolated):
            self.host.end_process()  # or it would share with the instance before
        if self._loads:  # some libraries allow one instance ever, and some are never unloaded
            before, copy = (
                experiment.library.with_stem(f"{experiment.library.stem}-{number}")
                for number in (self._loads - 1, self._loads)
            )
            shutil.copy(experiment.library, copy)  # before the other goes, or it might get that one's inode
            with suppress(OSError):
                before.unlink()
            experiment = replace(experiment, library=copy)
        self._loads += 1
        try:
            self.host.call("load", experiment)
        except UserError as error:
            raise UserError(f"{self._file}: {error}") from None
        self._is_fresh = True
