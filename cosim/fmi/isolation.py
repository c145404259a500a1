"""Run an FMU in a child process, so that its crash or hang becomes an error."""

from __future__ import annotations

import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from cosim.fmi.host import Host
from cosim.fmi.library import FmuError

_SECONDS_TO_START = 120.0
_SECONDS_TO_END = 5.0
_SECONDS_BETWEEN_LOOKS = 0.05


class FmuCrash(FmuError):
    """The FMU's process ended."""


class FmuTimeout(FmuCrash):
    """The FMU did not answer in time, and its process was ended."""


class Isolated:
    """A `Host` in a child process. Each call has `timeout` seconds."""

    def __init__(self, folder: Path, timeout: float) -> None:
        self._folder, self._timeout = folder, timeout
        self._process: Any = None
        self._deadline, self._is_late = math.inf, False

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(self._folder), str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent, which then ends the run in order
        )
        self._ended = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, daemon=True)
        self._watchdog.start()
        self._exchange(("ready",), _SECONDS_TO_START)

    def _watch(self) -> None:
        while not self._ended.wait(_SECONDS_BETWEEN_LOOKS):
            if time.monotonic() > self._deadline:
                self._is_late = True
                self._kill()

    def _kill(self) -> None:
        """End the child, and any program that the FMU started."""
        with suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)

    def call(self, method: str, *arguments: Any) -> Any:
        if self._process is None:
            if method != "load":
                raise FmuCrash("its process has ended.")
            self._start()
        return self._exchange((method, *arguments), self._timeout)

    def _exchange(self, request: tuple[Any, ...], seconds: float) -> Any:
        self._deadline, self._is_late = time.monotonic() + seconds, False
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            answer = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = self._reap()
            if self._is_late:
                raise FmuTimeout(
                    f"it did not answer within {seconds:g} s, and was ended. If it is only slow, raise the timeout."
                ) from None
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise FmuCrash(
                f"it crashed ({cause}). Check its parameters and inputs, or tell its maker."
            ) from None
        self._deadline = math.inf
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _reap(self) -> int:
        self._ended.set()
        self._watchdog.join()
        self._kill()
        process, self._process, self._deadline = self._process, None, math.inf
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                pipe.close()
        return process.wait()

    def close(self) -> None:
        try:
            if self._process and self._deadline == math.inf:  # else a call was interrupted
                with suppress(FmuCrash):
                    self._exchange(("close",), min(self._timeout, _SECONDS_TO_END))
        finally:
            if self._process:
                self._reap()


def _serve(folder: str, parent: int) -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the FMU prints must not get among the answers

    def leave() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(10 * _SECONDS_BETWEEN_LOOKS)
        leave()

    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        threading.Thread(target=follow_parent, daemon=True).start()
    host = Host()
    with suppress(EOFError, BrokenPipeError):  # the parent was killed
        while True:
            method, *arguments = pickle.load(requests)
            answer = None
            try:
                if method == "close":
                    host.close()
                elif method != "ready":
                    answer = host.call(method, *arguments)
            except Exception as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()
    leave()


if __name__ == "__main__":
    _serve(sys.argv[1], int(sys.argv[2]))
