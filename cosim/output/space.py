"""The room on the disk, and the room that a time series needs."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path

from cosim.base.errors import UserError

RECORD_LESS = "record less: fewer signals (--signals), longer rows (--record-every), or --format parquet"
# Bytes for a row's two stamps and for each value: the least possible, and what the built-in plants take.
_LEAST = {"csv": (50, 2), "parquet": (2, 0)}
_USUAL = {"csv": (52, 12), "parquet": (8, 3)}


def free_bytes(file: Path) -> int:
    """By how much a file can grow, on its disk and within this process's limit."""
    disk = shutil.disk_usage(file.parent)
    free = disk.free if disk.total else sys.maxsize  # some network drives report nothing
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_FSIZE)[0]) != resource.RLIM_INFINITY:
            return min(free, limit - (file.stat().st_size if file.exists() else 0))
    return free


def check_space(folder: Path, format: str, rows: int, signals: int) -> str | None:
    """Refuse a time series that cannot fit. Return a warning for one that may not."""
    disk = shutil.disk_usage(folder)
    least, usual = (rows * (row + signals * value) for row, value in (_LEAST[format], _USUAL[format]))
    if usual <= disk.free or not disk.total:
        return None
    text = (
        f"{rows:,} rows of {signals:,} signals need about {_size_text(usual)} as {format}, and {folder} has "
        f"{_size_text(disk.free)} free. Free some space, choose another folder, or {RECORD_LESS}."
    )
    if least > disk.free:
        raise UserError(text)
    return text


def _size_text(size: float) -> str:
    units = ["bytes", "kB", "MB", "GB", "TB", "PB"]
    while size >= 999.5 and len(units) > 1:
        size, units = size / 1000, units[1:]
    return f"{size:.3g} {units[0]}"
