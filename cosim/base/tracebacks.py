"""Find the line that a user should look at."""

from __future__ import annotations

import os
import sysconfig
import traceback
from pathlib import Path

_FRAMEWORK, *_BUILT_IN = (
    f"{Path(__file__).parents[2] / name}{os.sep}" for name in ("cosim", "simulators", "scenarios")
)


def line_to_blame(error: BaseException, *, built_in: bool = False) -> str:
    """Return ' (FILE, line N)' for the last line of the user's own code that led to an error, or ''.

    With `built_in`, our models and scenarios count too, and a library's line is better than none.
    """
    libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))

    def counts(file: str) -> bool:
        if file.startswith(tuple(_BUILT_IN)):
            return built_in
        return os.path.isfile(file) and not file.startswith(libraries)

    frames = [
        one for one in traceback.extract_tb(error.__traceback__) if not one.filename.startswith(_FRAMEWORK)
    ]
    frames = [one for one in frames if counts(one.filename)] or (frames if built_in else [])
    return f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
