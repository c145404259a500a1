"""Engines step a plant's graph and hand its signals to a recorder."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING

from cosim.base.errors import ParameterError, unknown_name

if TYPE_CHECKING:
    from cosim.engines.control import Control
    from cosim.engines.recorder import Recorder

ENGINES = {"mosaik": "cosim.engines.mosaik_engine", "compiled": "cosim.engines.compiled_engine"}


def load_engine(name: str) -> Callable[[Recorder, Control], None]:
    if name not in ENGINES:
        raise ParameterError(unknown_name("engine", name, ENGINES))
    return importlib.import_module(ENGINES[name]).step_through
