"""Errors and warnings, and the helpers that word them."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType
from typing import Any

_NAMES_LISTED = 30


class UserError(ValueError):
    """A mistake that the user can mend. The message names cause and cure; the command line exits 2."""


class ParameterError(UserError):
    """A parameter or option is unknown, of the wrong kind or out of range."""


class WiringError(UserError):
    """The connections of a scenario do not make a plant that can run."""


class DataError(UserError):
    """A data file or series cannot be read safely, or does not cover the run."""


class RunError(RuntimeError):
    """A run failed. `results` holds the steps or a sweep's cases that were finished; the command line exits 1."""

    results: Any = None


class RunInterrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. `results` holds the steps or a sweep's cases that were finished."""

    results: Any = None


class StopRun(Exception):
    """Raised by a component to end the run cleanly. The step in which it is raised is not recorded."""


class CosimWarning(UserWarning):
    """Something that the user should know, and that does not make the numbers wrong."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> str:
    """Word the message for a mistyped name: the nearest right one, or else all of them."""
    names = list(dict.fromkeys(known))
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if nearest:
        return f"Unknown {what} {name!r}. Did you mean {by_lower_case[nearest[0]]!r}?"
    if not names:
        return f"Unknown {what} {name!r}: there are none."
    more = f" and {len(names) - _NAMES_LISTED} more" if len(names) > _NAMES_LISTED else ""
    return f"Unknown {what} {name!r}. Choose from: {', '.join(names[:_NAMES_LISTED])}{more}."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UserError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f"Install it from the h2-cosim checkout with: pip install '.[{extra}]'"
        ) from error
