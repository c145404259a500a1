"""A run that writes to its folder as it goes, so that its rows outlast a full disk or a killed process."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cosim.base.errors import CosimWarning
from cosim.output import drafts, storage
from cosim.output.folders import Delivery, check_folder, replacing
from cosim.output.results import KILLED, Results

_RESERVE = ".reserve"
KILLED_OUTCOME = {
    "complete": False,
    "status": KILLED,
    "reason": "The run was killed. Its rows are kept, but there are no key figures, balances or statistics.",
}


class Stream:
    """The files of one run, from before its first step until they are in their folder."""

    def __init__(self, delivery: Delivery, name: str, is_live: bool) -> None:
        self._delivery, self._name = delivery, name
        # Parquet cannot be read until it is closed, so a live run converts its rows at the end.
        self.path = delivery.draft / (storage.timeseries_name("csv") if is_live else name)

    def begin(self, summary: dict[str, Any], inputs: list[Any]) -> None:
        """Check the folder against all inputs, and write the summary that stands if no other follows."""
        delivery = self._delivery
        delivery.inputs += inputs
        check_folder(delivery.folder, [self._name], delivery.inputs)
        unknown = dict.fromkeys(("last", "mean", "minimum", "maximum"))
        provisional = summary | {
            "balances": {},
            "timeseries": summary["timeseries"] | {"file": self.path.name, "rows": None},
            "signals": {name: signal | unknown for name, signal in summary["signals"].items()},
        }
        with storage.writing(file := delivery.draft / storage.SUMMARY):
            storage.write_json(file, provisional)
        # Room for the true summary on a disk that fills. It is random, so that no disk compresses it.
        with suppress(OSError):
            (delivery.draft / _RESERVE).write_bytes(os.urandom(2 * file.stat().st_size + 65_536))

    def finish(self, summary: dict[str, Any]) -> Results:
        draft = self._delivery.draft
        (draft / _RESERVE).unlink(missing_ok=True)
        results, streamed = Results(summary, self.path), self.path
        if streamed.name != self._name:
            try:
                results.write_rows(draft / self._name)
            except storage.CannotWrite as error:
                (draft / self._name).unlink(missing_ok=True)
                warnings.warn(f"The rows are kept as {streamed.name}. {error}", CosimWarning, stacklevel=2)
            else:
                self.path = draft / self._name
                results = Results(summary, self.path)
        results.describe_in(draft, self.path.name)
        if streamed != self.path:
            streamed.unlink()
        return results

    @property
    def delivered(self) -> Path:
        """The time series in its final place."""
        return self._delivery.folder / self.path.name


@contextmanager
def streaming(
    folder: str | os.PathLike[str], name: str, is_live: bool, inputs: list[Any]
) -> Iterator[Stream]:
    with replacing(folder, [name, storage.REPORT, storage.SUMMARY], inputs) as delivery:
        stream = Stream(delivery, name, is_live)
        try:
            yield stream
        except BaseException:
            if storage.has_rows(stream.path):
                (delivery.draft / _RESERVE).unlink(missing_ok=True)
                kept = drafts.keep_as(delivery.draft, "incomplete")
                warnings.warn(f"The rows so far are kept in {kept}.", CosimWarning, stacklevel=2)
            raise


def count_rows(summary: dict[str, Any], path: Path) -> None:
    """Complete the summary of a run that wrote no other than its first."""
    rows, planned = storage.rows_in(path), summary["run"]["planned_steps"]
    steps_a_row = round(summary["timeseries"]["row_seconds"] / summary["scenario"]["step_seconds"])
    summary["timeseries"]["rows"], summary["run"]["steps"] = rows, min(rows * steps_a_row, planned)
