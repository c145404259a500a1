"""`cosim data FILE`: show what the reader understands of a data file."""

from __future__ import annotations

import argparse
import json
import re
import textwrap
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from cosim.base.clock import duration_text
from cosim.base.errors import UserError
from cosim.data.labels import counted
from cosim.data.options import DataFile

if TYPE_CHECKING:
    from cosim.data.reader import Reading, TimedSheet

_OPTIONS = [option for option in fields(DataFile) if option.metadata and option.name != "wind_height"]
_KINDS = (
    "price",
    "reserve_price",
    "frequency",
    "power",
    "carbon",
    "mass_flow",
    "wind_speed",
    "irradiance",
    "temperature",
)
_GAPS_LISTED = 100
_OTHERS_LISTED = 8
_WIDTH = 100


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a CSV, text, xlsx, Parquet or EPW file, which may be compressed"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--kind", choices=_KINDS, metavar="KIND", help=f"check it as a run would: {', '.join(_KINDS)}"
    )
    for option in _OPTIONS:
        choices = [choice for choice in option.metadata["choices"] if choice.isalpha() or "_" in choice]
        meaning = option.metadata["help"] + (f": {', '.join(choices)}" if choices else "")
        parser.add_argument(_flag(option.name), dest=option.name, help=meaning)


def execute(args: argparse.Namespace) -> int:
    try:
        print(_describe(args))
    except UserError as error:
        raise type(error)(_with_flags(str(error))) from error
    return 0


def _flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _with_flags(message: str) -> str:
    """Name the options as they are typed here: --date-order for 'date_order'."""
    quoted = f"'({'|'.join(option.name for option in _OPTIONS)})'"
    return re.sub(
        rf"\boptions? {quoted}((,| and| or) {quoted})*",
        lambda match: re.sub(quoted, lambda name: _flag(name[1]), match[0]),
        message,
    )


def _describe(args: argparse.Namespace) -> str:
    from cosim.data.quantities import kind_named
    from cosim.data.reader import TimedSheet

    timed = TimedSheet.of(
        DataFile(args.file, **{option.name: getattr(args, option.name) for option in _OPTIONS})
    )
    kind = kind_named(args.kind) if args.kind else None
    if not (args.json or args.column or kind) and len(timed.value_columns()) > 1:
        return _overview(timed)
    column = timed.choose(kind)
    facts = _facts(timed, column.label, timed.reading(column, kind, None, None))
    return json.dumps(facts, indent=2) if args.json else _report(facts)


def _facts(timed: TimedSheet, label: str, reading: Reading) -> dict[str, Any]:
    import numpy as np

    series = reading.series

    def moment(time: int) -> str | float:
        if series.calendar == "elapsed":
            return time / 1000
        return f"{np.datetime64(time, 'ms')}".removesuffix(".000") + "Z"

    return {
        "file": series.origin.path,
        "sha256": series.origin.sha256,
        "publisher": timed.sheet.publisher.name,
        "columns": [{"name": column.label, "unit": column.unit} for column in timed.value_columns()],
        "column": label,
        "unit": reading.unit,
        "count": reading.count,
        "mean": reading.mean,
        "min": reading.lowest,
        "max": reading.highest,
        "calendar": series.calendar,
        "timezone": reading.timezone,
        "first": moment(reading.first),
        "last": moment(reading.last),
        "step_seconds": reading.step / 1000,
        "filled": series.origin.filled,
        "gap_count": len(reading.gaps),
        "gaps": [
            {
                "start": moment(gap.start),
                "end": moment(gap.end),
                "missing": gap.missing,
                "filled_by": gap.rule,
            }
            for gap in reading.gaps[:_GAPS_LISTED]
        ],
        "warnings": [_with_flags(warning) for warning in series.origin.warnings],
    }


def _time_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    first, last = (str(facts[end]).replace("T", " ").removesuffix("Z") for end in ("first", "last"))
    spans = {
        "dated": f"{first} to {last} UTC",
        "typical": f"a typical year, {first[5:]} to {last[5:]} UTC",
        "elapsed": f"{first} s to {last} s from the start of the run",
    }
    return [
        ("File", facts["file"]),
        ("Publisher", facts["publisher"] or "not recognised"),
        ("Time zone", facts["timezone"] or "none"),
        ("Span", f"{spans[facts['calendar']]} (starts of intervals)"),
        ("Step", duration_text(round(1000 * facts["step_seconds"]))),
    ]


def _report(facts: dict[str, Any]) -> str:
    gaps = "none"
    if facts["gap_count"]:
        gaps = f"{facts['gap_count']:,}, with {counted(facts['filled'], 'value')} filled"
    rows = [
        *_time_rows(facts),
        ("Column", facts["column"]),
        ("Unit", facts["unit"] or "not stated"),
        (
            "Values",
            f"{facts['count']:,}: mean {facts['mean']:.6g}, from {facts['min']:.6g} to {facts['max']:.6g}",
        ),
        ("Gaps", gaps),
    ]
    if others := [column["name"] for column in facts["columns"] if column["name"] != facts["column"]]:
        more = f"; and {len(others) - _OTHERS_LISTED} more" if len(others) > _OTHERS_LISTED else ""
        rows.append(("Others", "; ".join(others[:_OTHERS_LISTED]) + more))
    return _aligned([*rows, *(("Warning", warning) for warning in facts["warnings"])])


def _overview(timed: TimedSheet) -> str:
    """Describe every column, since none was chosen."""
    table, readings, problems = [("Column", "Unit", "Values", "Mean", "Gaps")], [], []
    for column in timed.value_columns():
        alone = replace(timed, sheet=replace(timed.sheet, warnings=list(timed.sheet.warnings)))
        try:
            facts = _facts(alone, column.label, alone.reading(column, None, None, None))
        except UserError as error:
            problems.append(error)
            table.append((column.name, column.unit or "", "unreadable", "", ""))
            continue
        readings.append(facts)
        table.append(
            (
                column.name,
                facts["unit"] or "",
                f"{facts['count']:,}",
                f"{facts['mean']:.6g}",
                str(facts["gap_count"]),
            )
        )
    if not readings:
        raise problems[0]
    widths = [max(map(len, cells)) for cells in zip(*table, strict=True)]
    lines = [
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<>>>", widths, strict=True))
        for row in table
    ]
    warnings = dict.fromkeys(warning for facts in readings for warning in facts["warnings"])
    notes = [("Warning", warning) for warning in warnings] + [
        ("Error", _with_flags(str(e))) for e in problems
    ]
    parts = [
        _aligned(_time_rows(max(readings, key=lambda facts: facts["count"]))),
        "\n".join(lines),
        _aligned(notes),
        "Choose a column with --column, by any unique part of its name.",
    ]
    return "\n\n".join(filter(None, parts))


def _aligned(rows: list[tuple[str, str]]) -> str:
    return "\n".join(
        textwrap.fill(
            text,
            _WIDTH,
            initial_indent=f"{name:11}",
            subsequent_indent=" " * 11,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for name, text in rows
    )
