"""Result rows in memory or in a file, and folders that are replaced whole."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from cosim.base.errors import ParameterError, RunError, UserError, unknown_name
from cosim.base.files import DRAFT_PREFIX
from cosim.base.interrupts import deferred_interrupts
from cosim.base.series import Floats, Times

FORMATS = ("csv", "parquet")
SUMMARY = "summary.json"
_TIME = pa.timestamp("ms", "UTC")
_VALUES_A_CHUNK = 1_000_000


class CannotWrite(RunError):
    """The disk refused a results file."""


@contextmanager
def writing(path: Path | None) -> Iterator[None]:
    """Word a refusal of the disk, for a file in a staging folder."""
    try:
        yield
    except OSError as error:
        if path is None:
            raise
        raise CannotWrite(
            f"Cannot write {path.name} in {path.parent.parent}: "
            f"{os.strerror(error.errno) if error.errno else error}. Earlier results there are unchanged. "
            "Free some space, choose another folder, or record less: fewer signals, longer rows, or parquet."
        ) from error


def schema_of(signals: Sequence[str]) -> pa.Schema:
    return pa.schema([("start", _TIME), ("end", _TIME), *((name, pa.float64()) for name in signals)])


def timeseries_name(format: str) -> str:
    if format not in FORMATS:
        raise ParameterError(unknown_name("format", format, FORMATS))
    return f"timeseries.{format}"


def open_writer(path: Path, schema: pa.Schema) -> Any:
    if path.suffix == ".parquet":
        return pyarrow.parquet.ParquetWriter(path, schema, use_dictionary=False, compression="zstd")
    return pyarrow.csv.CSVWriter(path, schema)


def read_batches(path: Path, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """Read the schema's columns from a results file, a chunk at a time."""
    if path.suffix == ".parquet":
        with pyarrow.parquet.ParquetFile(path, pre_buffer=False) as file:
            for group in range(file.num_row_groups):
                yield from file.read_row_group(group, columns=schema.names).to_batches()
    else:
        options = pyarrow.csv.ConvertOptions(column_types=schema, include_columns=schema.names)
        with pyarrow.csv.open_csv(path, convert_options=options) as reader:
            yield from reader


class Sink:
    """Gathers rows into chunks, and writes each to a file or, with no path, keeps it."""

    def __init__(self, signals: Sequence[str], path: Path | None) -> None:
        self.schema = schema_of(signals)
        self.batches: list[pa.RecordBatch] = []
        self.rows = 0
        self._path = path
        with writing(path):
            self._writer = open_writer(path, self.schema) if path else None
        self._waiting: list[tuple[Times, Times, Floats]] = []
        self._waiting_values = 0

    def write(self, start: Times, end: Times, values: Floats) -> None:
        self._waiting.append((start, end, values))
        self._waiting_values += values.size + 2 * len(start) + 50  # the 50 stands for the arrays' own size
        self.rows += len(start)
        if self._waiting_values >= _VALUES_A_CHUNK:
            self._flush()

    def close(self) -> None:
        try:
            self._flush()
        finally:
            if self._writer:
                with writing(self._path):
                    self._writer.close()

    def _flush(self) -> None:
        if not self._waiting:
            return
        start, end, values = (np.concatenate(parts) for parts in zip(*self._waiting, strict=True))
        self._waiting, self._waiting_values = [], 0
        columns = [pa.array(start, _TIME), pa.array(end, _TIME), *np.ascontiguousarray(values.T)]
        batch = pa.record_batch(columns, schema=self.schema)
        if self._writer:
            with writing(self._path):
                self._writer.write_batch(batch)
        else:
            self.batches.append(batch)


def write_json(path: Path, content: Any) -> None:
    path.write_text(
        json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8"
    )


@contextmanager
def replacing(folder: str | os.PathLike[str], outdated: Sequence[str] = ()) -> Iterator[Path]:
    """Yield an empty folder whose files go into `folder` once all of them are written.

    Files named in `outdated` are then removed, unless they were written anew. Other files stay.
    """
    target = Path(folder)
    was_there = target.exists()
    try:
        target.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=DRAFT_PREFIX, dir=target))
    except OSError as error:
        raise UserError(f"Cannot write to the folder {target}: {error.strerror}. Choose another.") from None
    try:
        yield staging
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        if not was_there and not any(target.iterdir()):
            target.rmdir()
        raise
    with deferred_interrupts():
        _swap(staging, target, outdated)


def _swap(staging: Path, target: Path, outdated: Sequence[str]) -> None:
    """Move the old files out and the new ones in. The summary leaves first and arrives last."""
    new = sorted((path.name for path in staging.iterdir()), key=lambda name: name == SUMMARY)
    old = [name for name in dict.fromkeys([*reversed(new), *outdated]) if (target / name).is_file()]
    moves = [(target / name, staging / f"{name}.earlier") for name in old]
    moves += [(staging / name, target / name) for name in new]
    for done, (source, destination) in enumerate(moves):
        try:
            os.replace(source, destination)
        except OSError as error:
            for back, moved in reversed(moves[:done]):
                os.replace(moved, back)
            raise UserError(
                f"Cannot replace {target / source.name}: {error.strerror}. Is it open in another program? "
                f"The earlier results are unchanged, and the new ones are in {staging}."
            ) from None
    shutil.rmtree(staging, ignore_errors=True)
