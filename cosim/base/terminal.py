"""Progress bars and tables for the terminal. Users' text is never read as markup."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

_WIDTH_OF_A_PIPE = 140
_WIDEST_CELL = 30  # a longer one is a sentence, and may wrap


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the number done. The bar shows only on a terminal or in a notebook."""
    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not (console.is_terminal or console.is_jupyter)
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()
) -> None:
    """Print a table, with the columns numbered in `right` aligned to the right."""
    table = Table(title=Text(title, "bold") if title else None, title_justify="left", box=box.SIMPLE_HEAD)
    for index, name in enumerate(header):
        table.add_column(Text(name), justify="right" if index in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    _console().print(table)


def print_first_columns(header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[int]) -> None:
    """Print as many columns of a wide table as fit without a word or a number being broken."""
    room = _console().width - 1
    names: list[str] = []
    for index, name in enumerate(header):
        width = max(1, *map(len, name.split()), *(min(len(row[index]), _WIDEST_CELL) for row in rows))
        room -= width + 3
        if room < 0 and names:
            break
        lines = (textwrap.fill(line, width, break_on_hyphens=False) for line in name.split("\n"))
        names.append("\n".join(lines))
    print_table("", names, [row[: len(names)] for row in rows], right)


def _console() -> Console:
    return Console(width=None if Console().is_terminal else _WIDTH_OF_A_PIPE)
