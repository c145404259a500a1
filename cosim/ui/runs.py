"""The runs of the page. Each is a folder and, while it lasts, a process; all that is known of it is on disk."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from cosim.base.errors import UserError
from cosim.base.files import write_whole
from cosim.output.drafts import clear_up
from cosim.output.results import FILES
from cosim.output.storage import SUMMARY
from cosim.ui.request import DATA_FOLDER, Request
from cosim.ui.uploads import Uploads

MOST_AT_ONCE = 4
REQUEST, SCRIPT, PROGRESS, CANCEL, ERROR, LOG = (
    "request.json", "run.py", "progress.json", "cancel", "error.txt", "log.txt",
)  # fmt: skip
_LONGEST_SILENCE = 30  # seconds, after which another server's run counts as dead


def write_json(path: Path, content: Any) -> None:
    write_whole(path, json.dumps(content, indent=1).encode())


def read_json(path: Path) -> Any:
    """Return None for a file that is missing or damaged."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


@lru_cache(maxsize=256)
def _summary(path: Path, changed: int) -> Any:
    return read_json(path)


@dataclass(frozen=True)
class StoredRun:
    """A run at one moment."""

    number: int
    folder: Path
    request: Request
    began: float
    status: str
    """running, cancelling, or how it ended: a summary's status, or "failed" with no summary."""
    reason: str = ""
    done: int = 0
    steps: int = 0
    summary: dict[str, Any] | None = None

    @property
    def is_active(self) -> bool:
        return self.status in ("running", "cancelling")

    @property
    def title(self) -> str:
        return f"Run {self.number}: {self.request.label or self.request.scenario}"

    def downloads(self) -> list[str]:
        return [name for name in (*FILES, SCRIPT) if (self.folder / name).is_file()]

    def write_archive(self, target: IO[bytes]) -> None:
        data = {f"{DATA_FOLDER}/{entry['file']}" for entry in self.request.files.values()}
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name in (*self.downloads(), *sorted(data)):
                archive.write(self.folder / name, f"run-{self.number}/{name}")


class Runs:
    def __init__(self, folder: Path, uploads: Uploads) -> None:
        self.folder, self._uploads = folder, uploads
        self._processes: dict[int, subprocess.Popen[bytes]] = {}

    def all(self) -> list[StoredRun]:
        """Newest first."""
        return [run for run in map(self.get, sorted(self._numbers(), reverse=True)) if run]

    def get(self, number: int) -> StoredRun | None:
        folder = self.folder / str(number)
        try:
            request, began = Request(**read_json(folder / REQUEST)), (folder / REQUEST).stat().st_mtime
        except (TypeError, OSError):
            return None
        is_alive = self._is_alive(number)  # first, since a process writes its outcome before it ends
        known = (number, folder, request, began)
        with contextlib.suppress(OSError, TypeError, KeyError):
            summary = _summary(folder / SUMMARY, (folder / SUMMARY).stat().st_mtime_ns)
            run = summary["run"]
            return StoredRun(
                *known, run["status"], run["reason"], run["steps"], run["planned_steps"], summary
            )
        if (folder / ERROR).is_file():
            return StoredRun(*known, "failed", (folder / ERROR).read_text(encoding="utf-8", errors="replace"))
        if is_alive:
            done, steps = read_json(folder / PROGRESS) or (0, 0)
            return StoredRun(
                *known, "cancelling" if (folder / CANCEL).exists() else "running", "", done, steps
            )
        clear_up(folder)
        rows = "".join(f" Its rows so far are in {kept}." for kept in folder.glob("killed-*"))
        if (folder / CANCEL).exists():
            return StoredRun(
                *known, "cancelled", f"The run was stopped before it had written its results.{rows}"
            )
        return StoredRun(*known, "failed", f"Its process ended without results. See {folder / LOG}.{rows}")

    def start(self, request: Request) -> int:
        if sum(process.poll() is None for process in self._processes.values()) >= MOST_AT_ONCE:
            raise UserError(f"{MOST_AT_ONCE} runs are under way. Wait for one of them, or cancel it.")
        sources = {entry["file"]: self._uploads.path(entry["file"]) for entry in request.files.values()}
        number = self._new_folder()
        folder = self.folder / str(number)
        for name, source in sources.items():
            (folder / DATA_FOLDER).mkdir(exist_ok=True)
            try:
                os.link(source, folder / DATA_FOLDER / name)
            except OSError:
                shutil.copyfile(source, folder / DATA_FOLDER / name)
        (folder / SCRIPT).write_text(request.script(), encoding="ascii")
        write_json(folder / PROGRESS, (0, 0))
        write_json(folder / REQUEST, asdict(request))
        with (folder / LOG).open("wb") as log:
            # -P keeps the folder off the import path. In its own session, Ctrl-C reaches it only through us.
            self._processes[number] = subprocess.Popen(
                [sys.executable, "-P", "-m", "cosim.ui.worker"],
                cwd=folder,
                env=_environment(),
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return number

    def cancel(self, number: int) -> None:
        """Ask a run to end after its present step, and to write what it has."""
        (self.folder / str(number) / CANCEL).touch()

    def kill(self, number: int) -> None:
        """End a run that does not answer. Only the rows that it has written are left."""
        self.cancel(number)
        if process := self._processes.get(number):
            process.kill()

    def delete(self, number: int) -> None:
        run = self.get(number)
        if run and run.is_active:
            raise UserError("The run is under way. Cancel it first.")
        if run:  # the empty folder stays, so that the number never stands for another run
            shutil.rmtree(run.folder)
            run.folder.mkdir()

    def close(self) -> None:
        """Cancel the runs of this server, and wait until they have written their results."""
        for process in self._processes.values():
            if process.stdin:
                process.stdin.close()
        for process in self._processes.values():
            process.wait()

    def _numbers(self) -> list[int]:
        return [int(path.name) for path in self.folder.glob("*") if path.name.isdecimal()]

    def _new_folder(self) -> int:
        while True:  # another server may share the folder
            number = max(self._numbers(), default=0) + 1
            with contextlib.suppress(FileExistsError):
                (self.folder / str(number)).mkdir(parents=True)
                return number

    def _is_alive(self, number: int) -> bool:
        if process := self._processes.get(number):
            if process.poll() is not None and process.stdin:
                process.stdin.close()
            return process.returncode is None
        try:
            return time.time() - (self.folder / str(number) / PROGRESS).stat().st_mtime < _LONGEST_SILENCE
        except OSError:
            return False


def _environment() -> dict[str, str]:
    """Ours, with its relative paths made absolute, since the run has another working folder."""
    paths = {
        name: os.pathsep.join(map(os.path.abspath, os.environ[name].split(os.pathsep)))
        for name in ("PYTHONPATH", "COSIM_CACHE")
        if os.environ.get(name)
    }
    return {**os.environ, **paths}
