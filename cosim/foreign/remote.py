"""Simulators behind mosaik's socket API. Plain sockets with deadlines, so that no event loop is involved."""

from __future__ import annotations

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

from mosaik_api_v3.connection import FAILURE, REQUEST, SUCCESS

from cosim.foreign.peer import SimulatorError, answer

LARGEST_MESSAGE = 64_000_000  # bytes
_SECONDS_TO_FIND_SERVER = 5.0
_SECONDS_TO_LEAVE = 5.0
_SECONDS_TO_DIE = 1.0
_SECONDS_BETWEEN_LOOKS = 0.02
_LINES_QUOTED, _LONGEST_LINE = 5, 500


class Remote:
    """One connection. A message is its length in four bytes, then [kind, number, content] as JSON."""

    def __init__(self, timeout: float) -> None:
        self.progress, self.timeout = 0.0, timeout
        self._socket: socket.socket | None = None
        self._number = 0
        self._is_listening = False  # it has answered the last call

    def call(self, method: str, /, *arguments: Any, **options: Any) -> Any:
        self._number += 1
        request = _encode(REQUEST, self._number, [method, arguments, options])
        deadline, self._is_listening = time.monotonic() + self.timeout, False
        try:
            kind, number, content = self._exchange(request, deadline)
            while kind == REQUEST:
                reply = _encode(SUCCESS, number, answer(content[0], self.progress))
                kind, number, content = self._exchange(reply, deadline)
            if kind not in (SUCCESS, FAILURE) or number != self._number:
                raise ValueError("it is not the answer to this request")
        except TimeoutError:
            raise SimulatorError(
                f"It did not answer {method}() within {self.timeout:g} s. If it is only slow, raise timeout."
            ) from None
        except (OSError, EOFError):
            raise SimulatorError(f"It closed the connection in {method}().{self._fate()}") from None
        except (ValueError, TypeError, LookupError) as error:
            raise SimulatorError(f"Its answer to {method}() is not mosaik's protocol: {error}.") from None
        self._is_listening = True
        if kind == FAILURE:  # a text, or the error's kind, its text and a traceback
            cause = ": ".join(map(str, content[:2])) if isinstance(content, list) else content
            raise SimulatorError(f"Its {method}() failed with {cause}")
        return content

    def close(self) -> None:
        """Ask it to stop, and wait until it hangs up: it may still have files to write."""
        deadline = time.monotonic() + self.timeout
        try:
            if self._is_listening:
                self._until(deadline).sendall(_encode(REQUEST, self._number + 1, ["stop", [], {}]))
                while self._until(deadline).recv(4096):
                    pass
        except TimeoutError:
            raise SimulatorError(f"It did not stop within {self.timeout:g} s.") from None
        except OSError:
            pass  # it has gone already
        finally:
            if self._socket is not None:
                self._socket.close()

    def _adopt(self, connection: socket.socket) -> None:
        self._socket = connection
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _fate(self) -> str:
        """What else is known of a simulator that has gone."""
        return ""

    def _exchange(self, message: bytes, deadline: float) -> Any:
        self._until(deadline).sendall(message)
        size = int.from_bytes(self._read(4, deadline), "big")
        if size > LARGEST_MESSAGE:
            raise ValueError(f"it announces {size:,} bytes, and the limit is {LARGEST_MESSAGE:,}")
        return json.loads(self._read(size, deadline))

    def _read(self, size: int, deadline: float) -> bytearray:
        data = bytearray()
        while len(data) < size:
            if not (part := self._until(deadline).recv(size - len(data))):
                raise EOFError
            data += part
        return data

    def _until(self, deadline: float) -> socket.socket:
        assert self._socket is not None
        if (left := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        self._socket.settimeout(left)
        return self._socket


class Server(Remote):
    """A simulator that somebody else started, and that waits at an address."""

    def __init__(self, host: str, port: int, timeout: float) -> None:
        super().__init__(timeout)
        self._address = host, port

    def open(self, until: int) -> None:
        deadline = time.monotonic() + min(self.timeout, _SECONDS_TO_FIND_SERVER)
        while self._socket is None:
            try:
                self._adopt(socket.create_connection(self._address, self.timeout))
            except OSError as error:
                if not isinstance(error, ConnectionRefusedError) or time.monotonic() > deadline:
                    raise SimulatorError(
                        f"Nothing answers there ({error}). Start the simulator first, once for each run."
                    ) from None
                time.sleep(_SECONDS_BETWEEN_LOOKS)


class Program(Remote):
    """A program that is started for one run, and connects back to a free port on loopback."""

    def __init__(self, words: Sequence[str], cwd: Any, env: Mapping[str, str], timeout: float) -> None:
        super().__init__(timeout)
        self._words, self._cwd, self._env = words, cwd, env
        self._process: subprocess.Popen[str] | None = None
        self._last_lines: deque[str] = deque(maxlen=_LINES_QUOTED)

    def open(self, until: int) -> None:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            process = self._start("{}:{}".format(*listener.getsockname()))
            listener.settimeout(_SECONDS_BETWEEN_LOOKS)
            deadline = time.monotonic() + self.timeout
            while self._socket is None:
                with suppress(TimeoutError):
                    return self._adopt(listener.accept()[0])
                # A launcher may end well before its child connects, but the child then holds the pipe open.
                if process.poll() or (process.returncode == 0 and not self._relay.is_alive()):
                    raise SimulatorError(f"It never connected.{self._fate()}")
                if time.monotonic() > deadline:
                    raise SimulatorError(
                        f"It did not connect within {self.timeout:g} s. Check that it connects to %(addr)s; "
                        f"if it is only slow, raise timeout.{self._fate()}"
                    )
        return None

    def close(self) -> None:
        try:
            super().close()
            if self._process and self._is_listening:
                self._ends_within(min(self.timeout, _SECONDS_TO_LEAVE))
                if self._process.returncode:
                    raise SimulatorError(self._fate().strip())
        finally:
            self._kill()

    def _start(self, address: str) -> subprocess.Popen[str]:
        words = [
            word.replace("%(addr)s", address).replace("%(python)s", sys.executable) for word in self._words
        ]
        try:
            # In a group of its own, it finishes its step on Ctrl-C, and its children can be ended with it.
            self._process = subprocess.Popen(
                words,
                cwd=self._cwd,
                env={**os.environ, **self._env},
                stdin=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                errors="replace",
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise SimulatorError(f"{error}. Check the command and its cwd.") from None
        self._relay = threading.Thread(target=self._pass_on, args=[self._process.stderr], daemon=True)
        self._relay.start()
        return self._process

    def _pass_on(self, errors: IO[str]) -> None:
        with errors:
            while line := errors.readline(_LONGEST_LINE):
                self._last_lines.append(line.rstrip())
                with suppress(OSError, ValueError):  # the pipe must be emptied even if ours is closed
                    print(line, end="", file=sys.stderr)

    def _fate(self) -> str:
        assert self._process is not None
        fate = ""
        if self._ends_within(_SECONDS_TO_DIE):
            self._relay.join(_SECONDS_TO_DIE)
            code = self._process.returncode
            fate = f" It ended with exit code {code}." if code >= 0 else f" It was ended by signal {-code}."
        lines = "".join(f"\n    {line}" for line in list(self._last_lines))
        return fate + (f" Its last messages:{lines}" if lines else "")

    def _ends_within(self, seconds: float) -> bool:
        assert self._process is not None
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        return self._process.returncode is not None

    def _kill(self) -> None:
        if self._process is None:
            return
        try:
            self._signal(forcibly=False)
            self._ends_within(_SECONDS_TO_DIE)
        finally:
            self._signal(forcibly=True)
            self._process.wait()
        self._relay.join(_SECONDS_TO_DIE)

    def _signal(self, forcibly: bool) -> None:
        assert self._process is not None
        with suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL if forcibly else signal.SIGTERM)


def _encode(kind: int, number: int, content: Any) -> bytes:
    text = json.dumps([kind, number, content], default=_as_json).encode()
    return len(text).to_bytes(4, "big") + text


def _as_json(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise SimulatorError(
        f"A {type(value).__name__} cannot be sent to another program. Use numbers, texts, lists and dicts."
    )
