"""The report of a study or a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.base.formatting import number_text
from cosim.report.page import chart, unit_text, write_page

_CELLS_SHOWN = 20_000
_ROWS_ABOVE_THE_PLOTS = 15


def write_study_report(
    summary: dict[str, Any],
    table: pd.DataFrame,
    tables: dict[str, pd.DataFrame],
    figures: dict[str, Any],
    path: Path,
) -> None:
    further = {"All columns": table} if summary["columns"] else {}
    write_page(
        path,
        "study.html",
        title=summary["study"]["title"],
        summary=summary,
        charts=[chart(title, figure) for title, figure in figures.items()],
        table=as_text(summary, table, summary["columns"]),
        table_first=len(table) <= _ROWS_ABOVE_THE_PLOTS,
        tables=[(title, as_text(summary, one)) for title, one in (tables | further).items()],
    )


def as_text(summary: dict[str, Any], table: pd.DataFrame, columns: Sequence[str] = ()) -> dict[str, Any]:
    """A table as people read it: its header, units and rows, and the numbers of the columns of numbers."""
    names = list(columns or table.columns)
    shown = table[names].head(max(20, _CELLS_SHOWN // max(1, len(names))))
    return {
        "header": [summary["labels"].get(name, name) for name in names],
        "units": [unit_text(summary["units"].get(name, "")) for name in names],
        "rows": list(zip(*([_cell(value) for value in shown[name]] for name in names), strict=True)),
        "numbers": [index for index, name in enumerate(names) if shown[name].dtype.kind in "iuf"],
        "left_out": len(table) - len(shown),
    }


def _cell(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    return number_text(value) if pd.api.types.is_float(value) else str(value)
