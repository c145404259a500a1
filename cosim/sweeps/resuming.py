"""Run a study so that what it has finished outlasts Ctrl-C or an error."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.base.errors import UserError
from cosim.base.files import InTheWay, files_read
from cosim.base.interrupts import endings_as_interrupts
from cosim.output.drafts import new_folder
from cosim.output.folders import check_writable
from cosim.output.interim import Interim, gathering
from cosim.output.study import STUDY_FILES, Study
from cosim.sweeps.journal import Journal

JOURNAL = "study-cases.jsonl"
_COLUMNS_SHOWN = 10


def run_study(
    run: Callable[[], Any], arguments: dict[str, Any], folder: Path, say: Callable[[str], None]
) -> Study:
    """Call a study's `run` and save it. If it ends early, save its finished runs and sweeps instead."""
    check_writable(folder, STUDY_FILES, arguments.values())
    journal, began = Journal(folder / JOURNAL), time.time()
    interim = Interim(journal)
    try:
        with files_read() as read, gathering(interim), endings_as_interrupts():
            study = run()
    except (Exception, KeyboardInterrupt) as error:
        if interim.runs or interim.sweeps:
            reason = "was interrupted" if isinstance(error, KeyboardInterrupt) else f"failed ({error})"
            partial = _so_far(interim, reason, arguments)
            _save(partial, folder, _older(read, began))
            say(f"Finished runs and cases are kept in {partial.folder}, marked incomplete.")
        if (folder / JOURNAL).exists():
            say("The same command resumes its sweeps.")
        raise
    if not isinstance(study, Study):
        raise UserError(f"run() returned {type(study).__name__}. End it with 'return' and a cosim.Study.")
    study.arguments = arguments | study.arguments
    _save(study, folder, _older(read, began))
    (folder / JOURNAL).unlink(missing_ok=True)
    return study


def _older(paths: Iterable[str], began: float) -> list[str]:
    """What the study wrote itself and then read is no input."""
    return [path for path in paths if os.path.exists(path) and os.path.getmtime(path) <= began]


def _save(study: Study, folder: Path, read: list[str]) -> None:
    try:
        study.save(folder, spare=read)
    except InTheWay as error:  # only now is it known what the study reads and writes
        study.save(new_folder(folder, "new"))
        raise InTheWay(f"{error} The new results are in {study.folder}.") from None


def _so_far(interim: Interim, reason: str, arguments: dict[str, Any]) -> Study:
    text = (
        f"Incomplete: the study {reason}. These are the runs and sweeps that it had finished, not its answer."
    )
    study = Study("Unfinished study", pd.DataFrame(), warnings=[text], arguments=arguments, complete=False)
    runs = [
        {"scenario": run["scenario"]["name"], "settings": str(run["scenario"].get("settings", ""))}
        | {_heading(name, figure["unit"]): figure["value"] for name, figure in run["kpis"].items()}
        for run in interim.runs
    ]
    tables = {
        f"Sweep {number}": one.table.rename(columns={n: _heading(n, unit) for n, unit in one.units.items()})
        for number, one in enumerate(interim.sweeps, 1)
    }
    tables |= {"Run": pd.DataFrame(runs)} if runs else {}
    study.table = pd.concat(tables, names=["Part of the study", None]).droplevel(1).reset_index()
    study.columns = list(study.table)[:_COLUMNS_SHOWN]
    return study.take_over(*interim.runs, *interim.sweeps)


def _heading(name: str, unit: str) -> str:
    """With its unit, so that a column never mixes two."""
    return f"{name} [{unit}]" if unit else name
