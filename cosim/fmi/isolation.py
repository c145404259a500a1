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
from typing import TYPE_CHECKING, Any

from cosim.fmi.host import Host
from cosim.fmi.instance import Experiment
from cosim.fmi.library import FmuError

if TYPE_CHECKING:
    from cosim.fmi.channel import Channel
    from cosim.modelling.component import NativeStep

_SECONDS_TO_START = 120.0
_SECONDS_TO_END = 5.0
_SECONDS_BETWEEN_LOOKS = 0.05


class FmuCrash(FmuError):
    """The FMU's process ended."""


class FmuTimeout(FmuCrash):
    """The FMU did not answer in time, and its process was ended."""


class Isolated:
    """A `Host` in a child process. Each call has `timeout` seconds.

    A scenario's steps of a co-simulation FMU go through a `Channel`, and all else as messages through pipes.
    """

    def __init__(self, experiment: Experiment, timeout: float) -> None:
        self._folder, self._timeout = experiment.folder, timeout
        self._process: Any = None
        self._deadline: float | None = None
        """When the message that is now awaited is late."""
        self._is_late = False
        self._channel: Channel | None = None
        self.native: NativeStep | None = None
        if experiment.signals and not experiment.solver and os.name == "posix":
            from cosim.fmi.channel import Channel

            self._counts = experiment.signals.counts
            self._channel = Channel(*self._counts)
            self.native = self._channel.step

    def _start(self) -> None:
        files = self._channel.connect() if self._channel else []
        numbers = [os.getpid(), *(self._counts if files else ()), *files]
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(self._folder), *map(str, numbers)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=files,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                start_new_session=True,  # Ctrl-C is for the parent, which then ends the run in order
            )
        finally:
            for file in files:
                os.close(file)
        self._ended = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, daemon=True)
        self._watchdog.start()
        self._exchange(("ready",), _SECONDS_TO_START)

    @property
    def _awaited_step(self) -> int:
        return self._channel.awaited_step if self._channel else 0

    def _watch(self) -> None:
        step, since = 0, 0.0
        while not self._ended.wait(_SECONDS_BETWEEN_LOOKS):
            now = time.monotonic()
            if (awaited := self._awaited_step) != step:
                step, since = awaited, now
            if now > (since + self._timeout if step else self._deadline or math.inf):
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
        if self._channel and self._awaited_step:  # the step got no answer
            interruption, self._channel.interruption = self._channel.interruption, None
            failure = self._failure(self._timeout)
            raise interruption or failure
        return self._exchange((method, *arguments), self._timeout)

    def _exchange(self, request: tuple[Any, ...], seconds: float) -> Any:
        self._deadline, self._is_late = time.monotonic() + seconds, False
        if self._channel:
            self._channel.announce()
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            answer = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise self._failure(seconds) from None
        self._deadline = None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _failure(self, seconds: float) -> FmuCrash:
        status = self._reap()
        if self._is_late:
            return FmuTimeout(
                f"it did not answer within {seconds:g} s, and was ended. If it is only slow, raise the timeout."
            )
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return FmuCrash(f"it crashed ({cause}). Check its parameters and inputs, or tell its maker.")

    def _reap(self) -> int:
        self._ended.set()
        self._watchdog.join()
        self._kill()
        process, self._process, self._deadline = self._process, None, None
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                pipe.close()
        return process.wait()

    def close(self) -> None:
        try:
            self.end_process()
        finally:
            if self._channel:
                self._channel.close()

    def end_process(self) -> None:
        """The next instance gets a new one."""
        try:
            if (
                self._process and self._deadline is None and not self._awaited_step
            ):  # else a call was interrupted
                with suppress(FmuCrash):
                    self._exchange(("close",), min(self._timeout, _SECONDS_TO_END))
        finally:
            if self._process:
                self._reap()


def _serve(folder: str, parent: int, *of_channel: int) -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the FMU prints must not get among the answers

    def leave() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            os.killpg(os.getpid(), signal.SIGKILL)  # with any program that the FMU started
        os._exit(1)

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(10 * _SECONDS_BETWEEN_LOOKS)
        leave()

    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        threading.Thread(target=follow_parent, daemon=True).start()
    host, channel = Host(), None
    if of_channel:
        from cosim.fmi.channel import Channel

        inputs, outputs, *files = of_channel
        for file in files:
            os.set_inheritable(file, False)  # a program that the FMU starts must not keep the pipes open
        channel = Channel(inputs, outputs, files)
    with suppress(EOFError, BrokenPipeError):  # the parent was killed
        while True:
            if channel:
                channel.serve(host.native)
            method, *arguments = pickle.load(requests)
            answer = None
            try:
                if method != "ready":
                    answer = host.call(method, *arguments)
            except Exception as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()
    leave()


if __name__ == "__main__":
    _serve(sys.argv[1], *map(int, sys.argv[2:]))
