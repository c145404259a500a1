"""The results of a run: a table of signals, a summary, and their files."""

from __future__ import annotations

import os
import platform
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from cosim.base.errors import CosimWarning, ParameterError, UserError, unknown_name
from cosim.modelling.findings import Finding
from cosim.output import drafts, storage
from cosim.output.folders import replacing
from cosim.output.storage import REPORT

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


FORMAT_VERSION = 1
KILLED = "killed"
FILES = [*(storage.timeseries_name(format) for format in storage.FORMATS), REPORT, storage.SUMMARY]
_PACKAGES = ("h2-cosim", "mosaik", "numba", "numpy", "scipy", "pandas", "pvlib", "windpowerlib", "fmpy")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


class Results:
    """What a run computed. `summary` is the content of summary.json."""

    def __init__(self, summary: dict[str, Any], rows: Sequence[pa.RecordBatch] | Path) -> None:
        self.summary = summary
        self._rows = rows
        self._stamp = _stamp(rows) if isinstance(rows, Path) else None
        self.inputs: list[Any] = inputs_in(summary)
        """What may name a file that the run read, which `save` never replaces."""

    @property
    def folder(self) -> Path | None:
        """The folder that the rows are read from, unless they are in memory."""
        return self._rows.parent if isinstance(self._rows, Path) else None

    @property
    def signals(self) -> list[str]:
        """The names of the recorded signals."""
        return [name for name, signal in self.summary["signals"].items() if signal["recorded"]]

    @property
    def findings(self) -> list[Finding]:
        """What an engineer must know before believing the run, the worst first."""
        return [Finding(**entry) for entry in self.summary.get("findings", ())]

    @cached_property
    def frame(self) -> pd.DataFrame:
        """One row for each recorded interval: `start` and `end` in UTC, then `component.variable`."""
        return pa.Table.from_batches(self.batches(), self._schema(self.signals)).to_pandas()

    def _schema(self, signals: Sequence[str]) -> pa.Schema:
        return storage.schema_of(signals, self.summary["timeseries"].get("time_unit", "ms"))

    def kpi(self, name: str) -> float | None:
        """Return a key figure's value, which is None where it is undefined."""
        if name not in self.summary["kpis"]:
            raise ParameterError(unknown_name("key figure", name, self.summary["kpis"]))
        return self.summary["kpis"][name]["value"]

    def batches(self, signals: Sequence[str] | None = None) -> Iterator[pa.RecordBatch]:
        """Yield the rows a chunk at a time, for results that are too large for `frame`."""
        recorded = self.signals
        for name in signals or ():
            if name not in recorded:
                raise ParameterError(unknown_name("recorded signal", name, recorded))
        schema = self._schema(recorded if signals is None else signals)
        if not isinstance(self._rows, Path):
            yield from (batch.select(schema.names) for batch in self._rows)
            return
        if _stamp(self._rows) != self._stamp:
            raise UserError(f"{self._rows} has been replaced since. Open its folder again with load_results.")
        rows = 0
        try:
            for batch in storage.read_batches(self._rows, schema, self.summary["run"]["status"] == KILLED):
                rows += len(batch)
                yield batch
        except (pa.ArrowException, OSError) as error:
            raise UserError(f"{self._rows} is damaged or was edited ({error}). Run again.") from None
        if rows != self.summary["timeseries"]["rows"]:
            raise UserError(
                f"{self._rows} has {rows} rows, but the run wrote {self.summary['timeseries']['rows']}. Run again."
            )

    def plot(self, *signals: Any) -> Figure:
        """Return a plotly figure of the signals, or of the scenario's own plots."""
        from cosim.report.plots import overview_figure

        return overview_figure(self, [str(signal) for signal in signals])

    def save(self, folder: str | os.PathLike[str], format: str = "csv") -> Path:
        """Write the time series, summary.json and report.html. Return the report's path."""
        name = storage.timeseries_name(format)
        if isinstance(self._rows, Path) and self._rows.parent.resolve() in drafts.killed(
            Path(folder).resolve()
        ):
            kept = drafts.keep_as(self._rows.parent, "killed")  # as `replacing` would
            self.moved_to(kept / self._rows.name)
        with replacing(folder, [name, REPORT, storage.SUMMARY], self.inputs) as delivery:
            self.write_rows(delivery.draft / name)
            self.describe_in(delivery.draft, name)
            stamp = _stamp(delivery.draft / name)
        if isinstance(self._rows, Path):
            self._stamp = stamp
            self.moved_to(delivery.folder / name)
        return delivery.folder / REPORT

    def write_rows(self, path: Path) -> None:
        """Write the time series alone, in the format of the path's suffix."""
        with storage.writing(path), storage.open_writer(path, self._schema(self.signals)) as writer:
            for batch in self.batches():
                writer.write_batch(batch)

    def describe_in(self, folder: Path, timeseries: str) -> None:
        """Write the summary and the report beside a time series that is already there."""
        from cosim.report import write_report

        self.summary["timeseries"]["file"] = timeseries
        with storage.writing(folder / storage.SUMMARY):
            storage.write_json(folder / storage.SUMMARY, self.summary)
        try:
            write_report(self, folder / REPORT)
        except (Exception, KeyboardInterrupt) as error:  # the numbers are worth more than their report
            (folder / REPORT).unlink(missing_ok=True)
            text = (
                f"The report was not written ({type(error).__name__}: {error}). The time series and the summary "
                "are kept; load_results(folder).save(folder) tries again."
            )
            warnings.warn(text, CosimWarning, stacklevel=3)

    def read_from(self, path: Path) -> None:
        """Take the rows from this file, as it is now."""
        self._rows, self._stamp = path.absolute(), _stamp(path)

    def moved_to(self, path: Path) -> None:
        """The stamp stays, since another writer may already have replaced the file."""
        self._rows = path.absolute()


def inputs_in(summary: Mapping[str, Any]) -> list[Any]:
    """The paths of a summary's input files."""
    return [entry.get("path") for entry in summary.get("inputs", ())]


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.is_file() else None
