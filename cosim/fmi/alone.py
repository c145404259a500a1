"""Simulate an FMU by itself, in its own time, names and units."""

from __future__ import annotations

import bisect
import csv
import io
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from fractions import Fraction
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from cosim.base.encoding import BYTES_NEEDED, encoding_of
from cosim.base.errors import DataError, ParameterError, RunError, StopRun, unknown_name
from cosim.fmi import ports
from cosim.fmi.component import Fmu, positive
from cosim.fmi.description import Entry, parse
from cosim.fmi.driver import access_to
from cosim.fmi.instance import Stopped, close_in_time
from cosim.fmi.isolation import FmuCrash
from cosim.fmi.library import FmuError
from cosim.fmi.session import Session
from cosim.fmi.units import respelt

MOST_STEPS = 10**9
MOST_INPUT_BYTES = 500 * 10**6
_DEFAULT_STEPS = 500


class Inputs:
    """The inputs over time: from a CSV file where it has them, and else constant."""

    def __init__(self, fmu: Fmu, constants: Mapping[str, Any], file: Path | None, hold: bool) -> None:
        self._fmu, self._hold = fmu, hold
        self.times: list[float] = []
        self._columns: dict[str, list[Any]] = {}
        self._find_inputs()
        if file is not None:
            self._read(file)
        self._constants = {
            name: start
            for entry in self.entries
            for name, start in zip(
                fmu.elements(entry), ports.starts(entry, len(fmu.elements(entry))), strict=True
            )
        }
        self._constants |= {
            name: fmu.values[name] for name in self._owners if name + ports.START in fmu.values
        }
        for name, value in constants.items():
            given = respelt(fmu.description, self._owners[name], value)
            self._constants[name] = fmu.variables[name].validate(given)
        tuned = {name for name in self._columns if name + ports.START in fmu.values}
        if twice := {*constants, *(tuned & set(fmu.description.entries))} & set(self._columns):
            raise ParameterError(f"{twice.pop()} is both set and in the input file. Keep one.")

    def _find_inputs(self) -> None:
        entries = self._fmu.description.entries.values()
        self.entries = [entry for entry in entries if entry.causality == "input" and not entry.is_text]
        self._owners = {name: entry for entry in self.entries for name in self._fmu.elements(entry)}

    def _read(self, file: Path) -> None:
        try:
            if file.stat().st_size > MOST_INPUT_BYTES:
                raise DataError(f"{file} is over {MOST_INPUT_BYTES / 1e6:g} MB. Thin it out or split it.")
            with file.open("rb") as content:
                encoding = encoding_of(content.peek(BYTES_NEEDED)) or "utf-8-sig"
                lines = io.TextIOWrapper(content, encoding, newline="")
                rows = csv.reader(lines, skipinitialspace=True)
                header = [name.strip() for name in next(rows, [])]
                if len(header) < 2 or header[0].lower() != "time" or len(set(header)) < len(header):
                    raise DataError(
                        f"{file} must begin with a line like 'time,u': each input once, after commas."
                    )
                columns = [self._elements(name, file) for name in header[1:]]
                for row in filter(any, rows):
                    try:
                        self._add(row, columns)
                    except ValueError as error:
                        raise DataError(f"{file}, line {rows.line_num}: {error}. Mend the line.") from None
        except (OSError, UnicodeError, csv.Error) as error:
            raise DataError(f"{file} cannot be read: {error}. Give a CSV file in UTF-8 or UTF-16.") from None
        if not self.times:
            raise DataError(f"{file} has no values. Add lines with a time in seconds and the inputs.")

    def _elements(self, column: str, file: Path) -> list[str]:
        """A column holds one value, or a whole array with spaces between its values."""
        self._fmu.open_input(column)
        self._find_inputs()
        names = [name for name, entry in self._owners.items() if column in (name, entry.name)]
        if not names:
            raise DataError(f"{file}: {unknown_name('numeric input', column, self._owners)}")
        return names

    def _add(self, row: list[str], columns: list[list[str]]) -> None:
        if len(row) != len(columns) + 1:
            raise ValueError(f"it has {len(row)} cells, not {len(columns) + 1}")
        time = float(row[0])
        if not math.isfinite(time) or (self.times and time < self.times[-1]):
            raise ValueError(f"the time {row[0]} is not in order")
        self.times.append(time)
        for names, cell in zip(columns, row[1:], strict=True):
            if len(cell.split()) != len(names):
                raise ValueError(f"{cell!r} is no value for {', '.join(names)}")
            for name, word in zip(names, cell.split(), strict=True):
                value = parse(word, self._owners[name].type)
                if not math.isfinite(value):
                    raise ValueError(f"{name} is {word}")
                self._columns.setdefault(name, []).append(value)

    def at(self, time: float, step: float = 0.0) -> list[Any]:
        """A row counts as reached if only rounding puts it later, since `changes` leaves such a row out."""
        after = bisect.bisect_right(self.times, time)
        if after < len(self.times) and close_in_time(self.times[after], time, step):
            time = self.times[after]
            after = bisect.bisect_right(self.times, time)
        values = self._constants.copy()
        for name, column in self._columns.items():
            values[name], entry = column[max(after - 1, 0)], self._owners[name]
            is_continuous = (
                entry.is_float and entry.attributes.get("variability", "continuous") == "continuous"
            )
            if is_continuous and not self._hold and 0 < after < len(column):
                share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
                values[name] += share * (column[after] - values[name])
        return list(values.values())

    def changes(self, start: float, end: float) -> list[float]:
        """The times between two others at which an input jumps or bends."""
        rows = range(bisect.bisect_right(self.times, start), bisect.bisect_left(self.times, end))
        times = (
            self.times[row]
            for row in rows
            if any(len(set(column[max(row - 1, 0) : row + 2])) > 1 for column in self._columns.values())
        )
        return [
            time
            for time in dict.fromkeys(times)
            if not any(close_in_time(time, edge, end - start) for edge in (start, end))
        ]

    def means(self, edges: list[float], warn: Callable[[str], None]) -> list[Any]:
        """One value of each input for a step that cannot be split at the inner edges: its mean, if it has one."""
        pieces = [((b - a) / (edges[-1] - edges[0]), self.at((a + b) / 2)) for a, b in pairwise(edges)]
        values = self.at(edges[0], edges[-1] - edges[0])
        for index, (name, entry) in enumerate(self._owners.items()):
            if entry.is_float:
                values[index] += sum(share * (inputs[index] - values[index]) for share, inputs in pieces)
            elif any(inputs[index] != values[index] for _, inputs in pieces):
                warn(
                    f"{name} changes within the FMU's fixed steps, and is seen only at their start. Shorten them."
                )
        return values


def _pieces(
    fmu: Fmu, inputs: Inputs, time: float, dt: float, substeps: int, warn: Callable[[str], None]
) -> Iterator[tuple[float, float, int, list[Any]]]:
    """Split a step where the inputs change, so that no pulse is lost: start, length, substeps and inputs."""
    changes = inputs.changes(time, time + dt)
    if not changes:
        yield time, dt, substeps, inputs.at(time, dt)
    elif fmu.method.step or fmu.method.has_fixed_step(fmu.description):
        for number in range(substeps):
            start, end = time + dt * number / substeps, time + dt * (number + 1) / substeps
            yield start, dt / substeps, 1, inputs.means([start, *inputs.changes(start, end), end], warn)
    else:
        for start, end in pairwise([time, *changes, time + dt]):
            yield start, end - start, 1, inputs.at(start, dt)


def grid(fmu: Fmu, stop: Any, step: Any) -> tuple[Fraction, Fraction, Fraction]:
    """Start, stop and step as exact decimals, so that no error adds up over the steps."""
    experiment, start = fmu.description.experiment, Fraction(str(fmu.start_time))
    if stop is None:
        stop = experiment.get("stopTime", fmu.start_time + 1)
    end = Fraction(str(ports.seconds("stop", stop)))
    if end <= start:
        raise ParameterError(
            f"The stop time {float(end):g} s is not after the start, {float(start):g} s. Raise it."
        )
    inner = fmu.description.interfaces[fmu.method.interface].get("fixedInternalStepSize")
    step = next((one for one in (step, experiment.get("stepSize"), inner, fmu.method.step) if one), None)
    length = (end - start) / _DEFAULT_STEPS if step is None else Fraction(str(positive("step", step)))
    if (end - start) / length > MOST_STEPS:
        raise ParameterError(f"That is more than {MOST_STEPS:,} steps. Lengthen the step.")
    return start, end, length


def simulate(
    fmu: Fmu, inputs: Inputs, outputs: list[str] | None, stop: Any, step: Any, warn: Callable[[str], None]
) -> Iterator[list[Any]]:
    """Yield the header, a row after initialisation, and one after each step."""
    found, file = fmu.description, fmu.description.path.name
    start, end, length = grid(fmu, stop, step)
    substeps = fmu.method.substeps(found, float(length))
    count = math.ceil((end - start) / length - Fraction(1, 10**9))
    if abs(start + count * length - end) > length / 10**9 and fmu.method.has_fixed_step(found):
        raise ParameterError(
            f"{file} cannot shorten its last step. Choose a stop after a whole number of steps."
        )
    entries: list[Entry] = ports.readable(found, outputs)
    columns = [(name, entry) for entry in entries for name in fmu.elements(entry)]
    warn = cache(warn)  # each text once
    for doubt in fmu.method.doubts(found, float(length) / substeps):
        warn(doubt)
    if inputs.times and (inputs.times[0] > start or inputs.times[-1] < end - length):
        warn(
            f"The inputs cover {inputs.times[0]:g} s to {inputs.times[-1]:g} s; outside it, the nearest value holds."
        )

    def row(time: float, values: list[Any]) -> list[Any]:
        for index, (name, entry) in enumerate(columns):
            if entry.is_float and not math.isfinite(values[index]):
                raise FmuError(
                    f"{name} is {values[index]}, not a finite number. Check its parameters and inputs."
                )
            if entry.attributes.get("alias") == "negatedAlias":
                values[index] = (entry.type == "Boolean") - values[index]
        return [time, *values]

    session = Session(
        found,
        fmu.method,
        name=found.path.stem,
        start=float(start),
        stop=float(end),
        inputs=[access_to(entry, len(fmu.elements(entry))) for entry in inputs.entries],
        outputs=[access_to(entry, len(fmu.elements(entry))) for entry in entries],
        **fmu.settings(),
    )
    with closing(session):
        call, time, is_running, stopped = session.host.call, float(start), False, None
        try:
            first = session.initialise(inputs.at(time))
            for doubt in session.lost:
                warn(doubt)
            is_running = True
            yield ["time", *(name for name, _ in columns)]
            yield row(time, first)
            for tick in range(count):
                now, then = start + tick * length, min(start + (tick + 1) * length, end)
                dt = float(then - now if then - now < length * (1 - 1e-9) else length)
                try:
                    for piece in _pieces(fmu, inputs, time, dt, substeps, warn):
                        values = call("step", *piece)
                    yield row(float(then), values)
                except Stopped as request:
                    (stopped,) = request.args
                    if stopped > time and not close_in_time(stopped, time, dt):
                        yield row(stopped, call("read"))
                    break
                time = float(then)
            for message in call("messages"):
                warn(f"{file} says: {message}")
        except FmuError as error:
            kind = RunError if is_running or isinstance(error, FmuCrash) else ParameterError
            raise kind(
                f"{file} {'failed' if is_running else 'could not start'} at t = {time:.12g} s: {error}"
            ) from None
    if stopped is not None:
        raise StopRun(f"{file} asked to stop at t = {stopped:.12g} s.")
