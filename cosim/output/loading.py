"""Open the folder that a run, a study or a sweep wrote."""

from __future__ import annotations

import json
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.base.errors import CosimWarning, UserError
from cosim.output import drafts, storage
from cosim.output.results import FORMAT_VERSION, Results
from cosim.output.streaming import count_rows

if TYPE_CHECKING:
    from cosim.output.study import Study


def load_results(folder: str | os.PathLike[str]) -> Results | Study:
    """Read the folder that a run wrote as `Results`, or that of a study or a sweep as a `Study`.

    A folder that holds only the rows of a killed run gives those.
    """
    path = Path(folder).absolute() / storage.SUMMARY
    if killed := [draft for draft in drafts.killed(path.parent) if (draft / storage.SUMMARY).is_file()]:
        if os.path.exists(path):
            text = f"These are not the results of the run that was killed. Its rows are in {killed[-1]}."
            warnings.warn(text, CosimWarning, stacklevel=2)
        else:
            path = killed[-1] / storage.SUMMARY
    try:
        summary = json.loads(path.read_text(encoding="utf-8-sig"))
        version = summary["format_version"]
        if version > FORMAT_VERSION:
            raise UserError(f"{path} has format {version}, from a newer h2-cosim. Upgrade to read it.")
        if "study" in summary:
            from cosim.output.study import read_study

            return read_study(path.parent, summary)
        rows = path.with_name(Path(summary["timeseries"]["file"]).name)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Name a folder that a run wrote.") from None
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
        raise UserError(f"{path} is not the summary of a run. Name a folder that a run wrote.") from None
    if not rows.is_file():
        raise UserError(f"{rows} is missing. Put it back beside {storage.SUMMARY}, or run again.")
    if summary["timeseries"].get("rows") is None:
        if rows.suffix == ".parquet" and not storage.has_rows(rows):
            raise UserError(f"{rows} was never closed, so it cannot be read. Run again.")
        count_rows(summary, rows)
    return Results(summary, rows)
