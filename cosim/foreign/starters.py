"""Read a starter, written as an entry of mosaik's `sim_config`."""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from cosim.base.errors import ParameterError, unknown_name
from cosim.catalogue import find
from cosim.foreign.peer import InProcess, Peer
from cosim.foreign.remote import Program, Server

# api_version only silences a warning of mosaik's; the simulator's meta tells the version.
_OPTIONS = {"python": ["api_version"], "cmd": ["api_version", "cwd", "env"], "connect": ["api_version"]}


@dataclass(frozen=True)
class Starter:
    label: str
    peer: Callable[[float], Peer]
    """Makes a peer, not yet open, from the time limit."""


def read_starter(config: Any) -> Starter:
    if isinstance(config, type):
        config = {"python": config}
    ways = [way for way in _OPTIONS if way in config] if isinstance(config, Mapping) else []
    if len(ways) != 1:
        raise ParameterError(
            f"{config!r} is not a starter. Give the simulator's class, {{'python': 'module:Class'}}, "
            "{'cmd': ['program', '%(addr)s']} or {'connect': 'host:port'}."
        )
    (way,) = ways
    for key in config:
        if key not in (way, *_OPTIONS[way]):
            raise ParameterError(unknown_name(f"option of a {way} starter", key, _OPTIONS[way]))
    return {"python": _python, "cmd": _command, "connect": _address}[way](config)


def _python(config: Mapping[str, Any]) -> Starter:
    named = config["python"]
    if isinstance(named, type):
        return Starter(named.__qualname__, lambda timeout: InProcess(named))
    if not isinstance(named, str) or ":" not in named or not named.rpartition(":")[2].isidentifier():
        raise ParameterError(f"{named!r} names no class. Write 'module:Class' or 'script.py:Class'.")
    return Starter(named, lambda timeout: InProcess(find("model", named)))


def _command(config: Mapping[str, Any]) -> Starter:
    command = config["cmd"]
    try:
        if isinstance(command, str):
            command = [word.strip('"') for word in shlex.split(command, posix=os.name != "nt")]
        words = [str(word) for word in command]
        env = {str(name): str(value) for name, value in dict(config.get("env", {})).items()}
    except (TypeError, ValueError) as error:
        raise ParameterError(f"Give cmd as a list of words, and env as a dict ({error}).") from None
    if not any("%(addr)s" in word for word in words):
        raise ParameterError(
            f"The command {config['cmd']!r} lacks %(addr)s, which stands for the address it must connect to."
        )
    return Starter(" ".join(words), partial(Program, words, config.get("cwd"), env))


def _address(config: Mapping[str, Any]) -> Starter:
    address = config["connect"]
    text = ":".join(map(str, address)) if isinstance(address, tuple | list) else str(address).strip()
    host, _, port = text.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise ParameterError(f"{address!r} is not an address. Write it like '127.0.0.1:5678'.")
    return Starter(text, partial(Server, host.strip("[]"), int(port)))
