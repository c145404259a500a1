"""What a study or a sweep found: a table, key figures, plots, and what they rest on."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from cosim.base.errors import ParameterError, UserError, unknown_name
from cosim.graph.settings import plain
from cosim.modelling.figures import KeyFigure
from cosim.output import storage
from cosim.output.folders import replacing
from cosim.output.results import FORMAT_VERSION, Results, inputs_in, versions
from cosim.output.storage import FIGURES, REPORT

TABLE = "table.csv"
STUDY_FILES = (TABLE, FIGURES, REPORT, storage.SUMMARY)
# A spreadsheet would run such a text as a formula. One more apostrophe in front keeps it a text.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


@dataclass(eq=False, repr=False)
class Study:
    """What a study's `run` and `sweep` return.

    Attributes:
        table: The main result, one row a case.
        units: The unit of each column that has one, in `table` and in `tables`.
        labels: What to call a column in the report, where its name does not say enough.
        columns: The columns that the terminal and the top of the report show; all by default.
        figures: plotly figures, or dicts of their data and layout, by title.
        notes: Findings, in whole sentences.
        tables: Further tables, by title.
        inputs, assumptions, warnings: As in a run's summary. `take_over` fills them.
        arguments: The settings that reproduce it.
        complete: False for one that was cut short. Saving it never replaces one that is complete.
        folder: Where it was last saved.
    """

    title: str
    table: pd.DataFrame
    _: KW_ONLY
    description: str = ""
    units: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    kpis: dict[str, KeyFigure] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    inputs: list[dict[str, Any]] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    arguments: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=lambda: dict(versions()))
    complete: bool = True
    folder: Path | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.table = _flat(self.table)
        self.tables = {title: _flat(table) for title, table in self.tables.items()}
        for name in self.columns:
            if name not in self.table:
                raise ParameterError(unknown_name("column", name, self.table.columns))
        for name, figure in self.kpis.items():
            if not isinstance(figure, KeyFigure):
                raise ParameterError(f"The key figure {name!r} must be a KeyFigure(value, unit, label).")

    def __repr__(self) -> str:
        return f"{self.title}\n{self.table[self.columns or self.table.columns]}"

    def kpi(self, name: str) -> float | None:
        """Return a key figure's value, which is None where it is undefined."""
        if name not in self.kpis:
            raise ParameterError(unknown_name("key figure", name, self.kpis))
        return _defined(self.kpis[name].value)

    def take_over(self, *sources: Results | Study | Mapping[str, Any]) -> Self:
        """Add the inputs, assumptions and warnings of runs, sweeps or summaries, each once."""
        found = [
            vars(one) if isinstance(one, Study) else one.summary if isinstance(one, Results) else one
            for one in sources
        ]
        for part in ("inputs", "assumptions", "warnings"):
            setattr(self, part, _once(entry for one in (vars(self), *found) for entry in one.get(part, ())))
        return self

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        blank = {"description": "", "path": None, "sha256": None, "synthetic": False, "filled": 0}
        return plain(
            {
                "format_version": FORMAT_VERSION,
                "study": {"title": self.title, "description": self.description, "complete": self.complete},
                "arguments": self.arguments,
                "kpis": {
                    name: {
                        "value": self.kpi(name),
                        "unit": figure.unit,
                        "label": figure.label,
                        "text": figure.text,
                    }
                    for name, figure in self.kpis.items()
                },
                **{part: getattr(self, part) for part in ("notes", "warnings", "assumptions", "versions")},
                "inputs": [{**blank, "notes": [], **entry} for entry in self.inputs],
                **{part: getattr(self, part) for part in ("units", "labels", "columns")},
                "tables": [
                    {"title": title, "file": file, "rows": len(table), "types": dict(table.dtypes.map(str))}
                    for file, (title, table) in self._files().items()
                ],
            }
        )

    def save(self, folder: str | os.PathLike[str], *, spare: Iterable[Any] = ()) -> Path:
        """Write table.csv, further tables, summary.json and report.html. Return the report's path.

        Only an earlier result is replaced, and never a file in `inputs`, `arguments` or `spare`.
        """
        from plotly.io.json import to_json_plotly

        from cosim.report.study_report import write_study_report

        self.__post_init__()  # fields may have been assigned since
        figures = to_json_plotly(self.figures)
        files, summary = self._files(), self.summary
        inputs = [*inputs_in(summary), *self.arguments.values(), *spare]
        with (
            replacing(folder, [*files, *STUDY_FILES], inputs) as delivery,
            storage.writing(delivery.draft / TABLE),
        ):
            draft = delivery.draft
            for file, (_, table) in files.items():
                _write_table(table, draft / file)
            (draft / FIGURES).write_text(figures, encoding="utf-8")
            storage.write_json(draft / storage.SUMMARY, summary)
            write_study_report(summary, self.table, self.tables, json.loads(figures), draft / REPORT)
        self.folder = delivery.folder
        return delivery.folder / REPORT

    def _files(self) -> dict[str, tuple[str, pd.DataFrame]]:
        files = {TABLE: ("", self.table)}
        for title, table in self.tables.items():
            stem = "table-" + re.sub(r"[^a-z0-9_]+", "-", title.lower()).strip("-")[:60]
            while f"{stem}.csv" in files:
                stem += f"-{len(files)}"
            files[f"{stem}.csv"] = (title, table)
        return files


def read_study(folder: Path, content: dict[str, Any]) -> Study:
    """Read back what `Study.save` wrote, given the content of its summary."""
    try:
        main, *further = content["tables"]
        parts = ("units", "labels", "columns", "notes", "inputs", "assumptions", "warnings", "arguments")
        return Study(
            content["study"]["title"],
            _read_table(folder, main),
            description=content["study"]["description"],
            complete=content["study"].get("complete", True),
            kpis={name: KeyFigure(**figure) for name, figure in content["kpis"].items()},
            figures=json.loads((folder / FIGURES).read_text(encoding="utf-8")),
            tables={entry["title"]: _read_table(folder, entry) for entry in further},
            **{part: content[part] for part in (*parts, "versions")},
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UserError(f"The study in {folder} is damaged or was edited ({error}). Run it again.") from None


def _defined(value: float | None) -> float | None:
    return None if value is None or pd.isna(value) or not math.isfinite(value) else float(value)


def _once(entries: Iterable[Any]) -> list[Any]:
    return list({repr(entry): entry for entry in entries}.values())


def _flat(table: Any) -> pd.DataFrame:
    """An index that means something becomes columns, since the files hold no index."""
    if not isinstance(table, pd.DataFrame):
        raise ParameterError(f"A study's table is a pandas DataFrame, not a {type(table).__name__}.")
    counts_rows = table.index.name is None and pd.api.types.is_integer_dtype(table.index)
    table = table.reset_index(drop=counts_rows)
    table.columns = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in table.columns]
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise ParameterError(f"A study's table has two columns named {twice!r}. Rename one.")
    return table


def _guarded(cell: Any) -> Any:
    if pd.api.types.is_scalar(cell) and (pd.api.types.is_number(cell) or pd.isna(cell)):
        return cell
    return f"'{cell}" if _FORMULA.match(str(cell)) else str(cell)


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _write_table(table: pd.DataFrame, path: Path) -> None:
    table = table.copy()
    for name in table:
        if table[name].dtype.kind not in "biufmM":
            table[name] = table[name].astype(object).map(_guarded)
    table.rename(columns=_guarded).to_csv(path, index=False, lineterminator="\r\n", errors="replace")


def _read_table(folder: Path, entry: dict[str, Any]) -> pd.DataFrame:
    path = folder / Path(entry["file"]).name
    if not entry["types"]:
        return pd.DataFrame()
    cells = pd.read_csv(path, dtype=str, na_filter=False, skip_blank_lines=False).rename(columns=_unguarded)
    if len(cells) != entry["rows"] or list(cells) != list(entry["types"]):
        raise ValueError(f"{path.name} does not have the rows and columns that were written")
    return pd.DataFrame({name: _typed(cells[name], kind) for name, kind in entry["types"].items()})


def _typed(cells: pd.Series, kind: str) -> pd.Series:
    if kind.lower().startswith(("float", "int", "uint")):
        number = float if kind.lower().startswith("float") else int
        return pd.Series([number(cell) if cell else None for cell in cells], dtype=kind)
    if kind.startswith("bool"):
        return cells.map({"True": True, "False": False, "": None}.__getitem__).astype(kind)
    if kind.startswith("datetime"):
        return pd.to_datetime(cells, format="ISO8601", utc="," in kind).astype(kind)
    if kind.startswith("timedelta"):
        return pd.to_timedelta(cells).astype(kind)
    return cells.map(_unguarded).astype("str")
