"""Result rows, in memory or in a file."""

from __future__ import annotations

import errno
import json
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from cosim.base.clock import Milliseconds
from cosim.base.errors import ParameterError, RunError, unknown_name
from cosim.base.files import write_whole
from cosim.base.series import Floats, Times
from cosim.output.space import RECORD_LESS, free_bytes

FORMATS = ("csv", "parquet")
SUMMARY, REPORT, FIGURES = "summary.json", "report.html", "figures.json"
_VALUES_A_CHUNK = 1_000_000
_ARRAYS_OWN_SIZE = 50  # in values
_SECONDS_UNWRITTEN = 0.25
_FOOTER_A_COLUMN = 300  # bytes in a parquet file's footer, for each group of rows


class CannotWrite(RunError):
    """The disk refused a results file."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Word a refusal of the disk, for a file in a draft."""
    try:
        yield
    except OSError as error:
        raise _refusal(path, error, "Earlier results there are unchanged.") from error


def _refusal(path: Path, error: OSError, consequence: str) -> CannotWrite:
    return CannotWrite(
        f"Cannot write {path.name} in {path.parent.parent}: {os.strerror(error.errno) if error.errno else error}. "
        f"{consequence} Free some space, choose another folder, or {RECORD_LESS}."
    )


def time_unit_for(*lengths: Milliseconds) -> str:
    """Rows are stamped in milliseconds, unless their edges fall in between."""
    return "us" if any(length % 1 for length in lengths) else "ms"


def schema_of(signals: Sequence[str], time_unit: str = "ms") -> pa.Schema:
    time = pa.timestamp(time_unit, "UTC")
    return pa.schema([("start", time), ("end", time), *((name, pa.float64()) for name in signals)])


def timeseries_name(format: str) -> str:
    if format not in FORMATS:
        raise ParameterError(unknown_name("format", format, FORMATS))
    return f"timeseries.{format}"


def open_writer(path: Path, schema: pa.Schema) -> Any:
    if path.suffix == ".parquet":
        return pyarrow.parquet.ParquetWriter(path, schema, use_dictionary=False, compression="zstd")
    return pyarrow.csv.CSVWriter(path, schema)


def read_batches(path: Path, schema: pa.Schema, may_be_torn: bool = False) -> Iterator[pa.RecordBatch]:
    """Read the schema's columns from a results file, a chunk at a time."""
    if path.suffix == ".parquet":
        with pyarrow.parquet.ParquetFile(path, pre_buffer=False) as file:
            for group in range(file.num_row_groups):
                yield from file.read_row_group(group, columns=schema.names).to_batches()
    else:
        options = pyarrow.csv.ConvertOptions(column_types=schema, include_columns=schema.names)
        length = whole_lines(path)[1] if may_be_torn else path.stat().st_size
        with (
            pa.OSFile(str(path)) as file,
            pyarrow.csv.open_csv(file.get_stream(0, length), convert_options=options) as reader,
        ):
            yield from reader


def whole_lines(path: Path, start: int = 0) -> tuple[int, int]:
    """Count a file's whole lines from a position, and say where the last one ends."""
    lines, end = 0, start
    with path.open("rb") as file:
        file.seek(start)
        while block := file.read(2**22):
            if count := block.count(b"\n"):
                lines, end = lines + count, file.tell() - len(block) + block.rindex(b"\n") + 1
    return lines, end


def rows_in(path: Path) -> int:
    if path.suffix == ".parquet":
        return pyarrow.parquet.read_metadata(path).num_rows
    return max(0, whole_lines(path)[0] - 1)


def has_rows(path: Path) -> bool:
    """Whether a file that may have been cut short holds a row that can be read."""
    try:
        if path.suffix == ".parquet":
            return rows_in(path) > 0
        with path.open("rb") as file:
            return all(file.readline().endswith(b"\n") for _ in range(2))
    except (FileNotFoundError, pa.ArrowInvalid):
        return False


class Sink:
    """Gathers rows into chunks, and writes each to a file or, with no path, keeps it.

    When the disk takes no more, the file keeps its whole rows, `failure` says so and `is_full` is set.
    A live sink writes its rows within a moment, however few they are.
    """

    def __init__(
        self, signals: Sequence[str], path: Path | None, is_live: bool = False, time_unit: str = "ms"
    ) -> None:
        self.schema, self.time_unit = schema_of(signals, time_unit), time_unit
        self.batches: list[pa.RecordBatch] = []
        self.rows = 0
        self.is_live = is_live and path is not None
        self.is_full = threading.Event()
        self.failure: CannotWrite | None = None
        self._path, self._groups = path, 0
        self._writer: Any = None
        if path:
            with writing(path):
                self._writer = open_writer(path, self.schema)
        self._waiting: list[tuple[Times, Times, Floats]] = []
        self._waiting_values = 0
        self._lock = threading.RLock()
        self._timer: threading.Timer | None = None

    def write(self, start: Times, end: Times, values: Floats) -> None:
        with self._lock:
            if self.is_live and not self._waiting:  # by a timer, since the next row may never come
                self._timer = threading.Timer(_SECONDS_UNWRITTEN, self._flush)
                self._timer.start()
            self._waiting.append((start, end, values))
            self._waiting_values += values.size + 2 * len(start) + _ARRAYS_OWN_SIZE
            if self._waiting_values >= _VALUES_A_CHUNK:
                self._flush()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        try:
            self._flush()
        finally:
            # A CSV writer holds its file until it is dropped, and Windows moves no open file.
            writer, self._writer = self._writer, None
            if writer and self._path:
                with writing(self._path):
                    writer.close()
            del writer
        if self.failure and self._path and not has_rows(self._path):  # there is nothing to keep
            raise self.failure

    def _flush(self) -> None:
        with self._lock:
            waiting, self._waiting, self._waiting_values = self._waiting, [], 0
            if not waiting or self.failure:
                return
            start, end, values = (np.concatenate(parts) for parts in zip(*waiting, strict=True))
            time = self.schema.types[0]
            columns = [pa.array(start, time), pa.array(end, time), *np.ascontiguousarray(values.T)]
            batch = pa.record_batch(columns, schema=self.schema)
            if self._path is None:
                self.batches.append(batch)
                self.rows += len(batch)
                return
            try:
                (self._add_groups if self._path.suffix == ".parquet" else self._add_lines)(self._path, batch)
            except OSError as error:
                self.failure = _refusal(self._path, error, f"The time series ends after {self.rows:,} rows.")
                self.is_full.set()

    def _add_lines(self, path: Path, batch: pa.RecordBatch) -> None:
        before = path.stat().st_size
        try:
            self._writer.write_batch(batch)
        except OSError:
            lines, end = whole_lines(path, before)
            os.truncate(path, end)
            self.rows += lines
            raise
        self.rows += len(batch)

    def _add_groups(self, path: Path, batch: pa.RecordBatch) -> None:
        """Write no more than is sure to fit, since a parquet file cannot be read without its footer."""
        columns = len(self.schema)
        while len(batch):
            room = free_bytes(path) - (self._groups + 3) * columns * _FOOTER_A_COLUMN
            fitting = batch.slice(0, max(0, room) // (9 * columns))
            if not len(fitting):
                raise OSError(errno.ENOSPC, "")
            self._writer.write_batch(fitting)
            self.rows += len(fitting)
            self._groups += 1
            batch = batch.slice(len(fitting))


def write_json(path: Path, content: Any) -> None:
    write_whole(path, (json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode())
