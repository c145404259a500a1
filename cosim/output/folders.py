"""A folder of results: which of its files are ours, and how new results take their place."""

from __future__ import annotations

import json
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.base.errors import UserError
from cosim.base.files import InTheWay, beginning_of, check_replaceable, unwatched
from cosim.base.interrupts import deferred_interrupts
from cosim.output import drafts
from cosim.output.storage import FIGURES, REPORT, SUMMARY

_DATA_FILE = re.compile(r"timeseries\.(csv|parquet)|table[\w-]*\.csv")
_LONGEST_WAIT = 10.0  # seconds
_OUR_REPORT = " · h2-cosim</title>".encode()


@dataclass(frozen=True)
class Stored:
    """What the summary in a folder says of its result."""

    files: list[str]
    is_study: bool
    is_finished: bool
    """It ran to its end, or a model stopped it on purpose."""
    size: int

    @classmethod
    def find(cls, folder: Path) -> Stored | None:
        try:
            summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
            if is_study := "study" in summary:
                names, more = [entry["file"] for entry in summary["tables"]], [FIGURES]
                is_finished, size = summary["study"].get("complete", True), summary["tables"][0]["rows"]
            else:
                names, more, run = [summary["timeseries"]["file"]], [], summary["run"]
                is_finished, size = run["status"] in ("complete", "stopped"), run["steps"]
            if summary["format_version"] < 1:
                return None
            files = [SUMMARY, *filter(_DATA_FILE.fullmatch, names), *more]
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None
        with suppress(OSError):
            files += [REPORT] if _OUR_REPORT in beginning_of(folder / REPORT) else []
        return cls([name for name in files if (folder / name).is_file()], is_study, is_finished, size)

    def yields_to(self, new: Stored) -> bool:
        return new.is_finished or (not self.is_finished and new.size >= self.size)


def check_folder(folder: Path, names: Iterable[str], inputs: Iterable[Any] = ()) -> None:
    """Refuse a folder in which writing these files would cost an input, or a file of the user's own."""
    with _in_turn(folder):
        _check(folder, names, list(inputs), Stored.find(folder))


def _check(folder: Path, names: Iterable[str], inputs: list[Any], earlier: Stored | None) -> None:
    ours = earlier.files if earlier else []
    for name in dict.fromkeys([*names, *ours]):
        check_replaceable(folder / name, lambda path: path.name in ours, inputs)


@contextmanager
def _in_turn(folder: Path) -> Iterator[None]:
    """Keep other writers out, so that none sees half a result or mixes its files with ours."""
    with ExitStack() as stack:
        if sys.platform != "win32":  # which cannot lock a folder
            import fcntl

            with suppress(OSError):  # it is not there yet, or its file system has no locks
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY | os.O_DIRECTORY))
                deadline = time.monotonic() + _LONGEST_WAIT  # the user's own script may hold the lock
                while time.monotonic() < deadline:
                    with suppress(BlockingIOError):
                        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.01)
        stack.enter_context(unwatched())  # what is read of an earlier result here is no input
        yield


@dataclass
class Delivery:
    """New results on their way into a folder."""

    draft: Path
    """Where to write them."""
    folder: Path
    """Where they go. An unfinished result may end up in a folder within the one that was asked for."""
    inputs: list[Any]


@contextmanager
def replacing(
    folder: str | os.PathLike[str], names: Iterable[str], inputs: Iterable[Any] = ()
) -> Iterator[Delivery]:
    """Let the files be written aside, and then move them into `folder` in place of an earlier result."""
    target, inputs = Path(folder), list(inputs)
    check_folder(target, names, inputs)
    was_there = os.path.exists(target)
    try:
        with drafts.drafting(target) as draft:
            delivery = Delivery(draft, target, inputs)
            yield delivery
            with deferred_interrupts(), _in_turn(target):
                _deliver(delivery)
    finally:
        if not was_there:
            with suppress(OSError):  # unless it is empty
                target.rmdir()


def check_writable(folder: Path, names: Iterable[str], inputs: Iterable[Any] = ()) -> None:
    """Refuse before the work a folder that `replacing` would refuse after it."""
    with replacing(folder, names, inputs):
        pass


def _deliver(delivery: Delivery) -> None:
    draft, target = delivery.draft, delivery.folder
    names, new, earlier = drafts.contents(draft), Stored.find(draft), Stored.find(target)
    if new is None:
        return
    if earlier and not earlier.yields_to(new):
        delivery.folder = drafts.keep_as(draft, "incomplete")
        return
    try:
        _check(target, names, delivery.inputs, earlier)  # again, since a run may last for weeks
        _swap(draft, target, names, earlier.files if earlier else [])
    except UserError as error:
        kept = drafts.keep_as(draft, "new")
        raise type(error)(
            f"{error} The earlier results are unchanged, and the new ones are in {kept}."
        ) from None
    if earlier and earlier.is_study != new.is_study:  # a run is no new version of a study
        for name in earlier.files:
            (draft / f"{name}.earlier").rename(draft / name)
        drafts.keep_as(draft, "earlier")


def _swap(draft: Path, target: Path, new: list[str], old: list[str]) -> None:
    """Move the old files out and the new ones in. The summary leaves first and arrives last."""
    moves = [(target / name, draft / f"{name}.earlier") for name in old]
    moves += [(draft / name, target / name) for name in sorted(new, key=lambda name: name == SUMMARY)]
    for done, (source, destination) in enumerate(moves):
        try:
            os.replace(source, destination)
        except OSError as error:
            for back, moved in reversed(moves[:done]):
                os.replace(moved, back)
            raise InTheWay(
                f"Cannot replace {target / source.name}: {error.strerror}. Is it open in another program?"
            ) from None
