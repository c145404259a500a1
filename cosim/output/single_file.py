"""A CSV file of results that has no folder of its own, as `cosim fmu run` writes."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from cosim.base.errors import RunError
from cosim.base.files import beginning_of, check_replaceable
from cosim.output import drafts, storage


def check_csv(path: Path, inputs: Iterable[Any]) -> None:
    """Such a file has no summary, so its first line has to show that it is ours."""
    check_replaceable(path, lambda path: re.match(rb"time(,[^\r\n]*)?\n", beginning_of(path)), inputs)


@contextmanager
def replacing_csv(path: Path, say: Callable[[str], None]) -> Iterator[IO[str]]:
    """Yield a file that replaces `path` in one move. The rows of a run that ends early replace nothing."""
    with drafts.drafting(path.parent) as draft:
        rows = draft / path.name.lstrip(".")
        try:
            with rows.open("w", newline="", encoding="utf-8") as file:
                yield file
        except (RunError, KeyboardInterrupt, OSError) as error:
            os.truncate(rows, storage.whole_lines(rows)[1])
            others = (path.with_stem(f"{path.stem}-incomplete-{number}") for number in itertools.count(1))
            kept = next(one for one in itertools.chain([path], others) if not os.path.lexists(one))
            rows.rename(kept)
            say(f"Kept the rows so far in {kept}; the run is incomplete.")
            if isinstance(error, OSError):
                raise RunError(f"Cannot write {path}: {error.strerror}. Free some space.") from None
            raise
        try:
            rows.replace(path)
        except OSError as error:
            kept = drafts.keep_as(draft, "new")
            raise RunError(f"Cannot replace {path}: {error.strerror}. The new rows are in {kept}.") from None
