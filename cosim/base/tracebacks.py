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
    libraries = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), "<frozen ")

    def counts(frame: traceback.FrameSummary) -> bool:
        if frame.filename.startswith(tuple(_BUILT_IN)):
            return built_in
        has_source = os.path.isfile(frame.filename) or bool(frame.line)  # a notebook's cell is no file
        return has_source and not frame.filename.startswith(libraries)

    frames = [
        one for one in traceback.extract_tb(error.__traceback__) if not one.filename.startswith(_FRAMEWORK)
    ]
    frames = [one for one in frames if counts(one)] or (frames if built_in else [])
    return f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
