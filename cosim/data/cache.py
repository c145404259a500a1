"""Keep what was read from files, since the components of a plant and the cases of a sweep share them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

from cosim.base.series import TimeSeries
from cosim.data.files import path_of
from cosim.data.options import DataFile

MOST_BYTES = 600_000_000  # a year at 1 s takes 505 MB
MOST_ENTRIES = 32

Result = TypeVar("Result")

_entries: dict[Hashable, tuple[Any, int]] = {}
_lock = threading.Lock()


def cached(
    file: DataFile,
    request: Hashable,
    read: Callable[[], Result],
    series: Callable[[Result], Iterable[TimeSeries]],
) -> Result:
    """Return what `read` gives, unless it has been read since the file last changed."""
    if not file.is_path:
        return read()
    path = path_of(file)
    status = path.stat()
    options = tuple(item for item in file.options().items() if item[0] != "repeat")
    key = (path, path.resolve(), status.st_mtime_ns, status.st_ctime_ns, status.st_size, options, request)
    with _lock:
        entry = _entries.pop(key, None)
    if entry is None:
        result = read()
        arrays = [array for one in series(result) for array in (one.edges, one.values)]
        for array in arrays:
            array.setflags(write=False)  # every reader gets the same arrays
        entry = (result, sum(array.nbytes for array in arrays))
    with _lock:
        _entries[key] = entry
        while len(_entries) > MOST_ENTRIES or sum(size for _, size in _entries.values()) > MOST_BYTES:
            del _entries[next(iter(_entries))]
    return entry[0]
