"""Mosaik simulators as other projects write them. As a program, it serves `Meter`."""

import os
import signal
import subprocess
import sys
import time as wall_clock
from pathlib import Path

import mosaik_api_v3


class Meter(mosaik_api_v3.Simulator):
    """Sums `rate` over its own time into `total`, echoes it, and shows its clock. It can fail at a time."""

    def __init__(self):
        model = {"public": True, "params": ["gain"], "attrs": ["rate", "echo", "total", "clock", "progress"]}
        dial = {"public": False, "params": [], "attrs": ["offset", "reading"]}
        super().__init__({"type": "time-based", "models": {"Meter": model, "Dial": dial}})

    def init(self, sid, time_resolution=1.0, step_size=1, fault=None, at=0, folder=None):
        self.seconds, self.step_size, self.fault, self.at = time_resolution, step_size, fault, at
        self.folder, self.total = folder, 0.0
        if fault == "init":
            raise OSError("no licence")
        if folder:
            helper = subprocess.Popen(["sleep", "60"], stderr=subprocess.DEVNULL)
            Path(folder, "pids").write_text(f"{os.getpid()} {helper.pid}")
        return self.meta

    def create(self, num, model, gain=1):
        self.gain = gain
        return [{"eid": "meter", "type": model, "children": [{"eid": "dial.1", "type": "Dial"}]}]

    def step(self, time, inputs, max_advance):
        self.clock, self.is_faulty = time, time >= self.at
        self.progress = yield self.mosaik.get_progress()
        if self.is_faulty:
            if self.fault == "set_data":
                yield self.mosaik.set_data({})
            self._misbehave(time)
        self.echo = self.gain * sum(inputs.get("meter", {}).get("rate", {}).values())
        self.offset = sum(inputs.get("dial.1", {}).get("offset", {}).values())
        self.total += self.echo * self.step_size * self.seconds
        return time + self.step_size

    def _misbehave(self, time):
        if self.fault == "raise":
            raise ZeroDivisionError("no flow")
        if self.fault == "exit":
            sys.exit(3)
        if self.fault == "die":
            print("out of memory", file=sys.stderr, flush=True)
            os._exit(3)
        if self.fault in ("interrupt", "interrupt and hang") and time == self.at:
            os.kill(os.getppid(), signal.SIGINT)
            wall_clock.sleep(0.2)
        if self.fault == "interrupt and hang":
            os.kill(os.getppid(), signal.SIGINT)
        if self.fault in ("hang", "interrupt and hang"):
            wall_clock.sleep(60)

    def get_data(self, outputs):
        self.reading = self.total + self.offset
        data = {eid: {name: getattr(self, name) for name in names} for eid, names in outputs.items()}
        if self.is_faulty and isinstance(self.fault, dict):
            data["meter"] = self.fault
        return data

    def finalize(self):
        if self.fault == "finalize":
            raise OSError("disk full")
        if self.folder:
            Path(self.folder, "finalized").touch()


class Scripted(mosaik_api_v3.Simulator):
    """Follows a script, {time: (next step, outputs, time of the outputs)}, and notes its calls."""

    def __init__(self):
        super().__init__({})

    def init(self, sid, time_resolution, type, script, note, **lists):
        self.script, self.note = script, note
        model = {"public": True, "params": [], "attrs": ["x", "y"], **lists}
        return self.meta | {"type": type, "models": {"Script": model}}

    def create(self, num, model):
        return [{"eid": "script", "type": model}]

    def step(self, time, inputs, max_advance):
        self.note((time, max_advance, *inputs.get("script", {}).get("x", {}).values()))
        following, self.outputs, self.stamp = self.script.get(time, (None, {}, None))
        return following

    def get_data(self, outputs):
        return {"script": self.outputs} | ({} if self.stamp is None else {"time": self.stamp})


class Tank(mosaik_api_v3.Simulator):
    """Written for a same-time loop: the first step at a time only shows its state, and the second fills it."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["rate", "total", "inflow"]}
        super().__init__({"type": "event-based", "models": {"Tank": model}})

    def init(self, sid, time_resolution, step_size, same_time_loop=False):
        self.step_size, self.total, self.time = step_size, 0.0, None
        return self.meta

    def create(self, num, model):
        return [{"eid": "tank", "type": model}]

    def step(self, time, inputs, max_advance):
        self.rate = sum(inputs.pop("tank")["rate"].values())
        is_first, self.time = time != self.time, time
        if is_first:
            return None
        self.total += self.rate * self.step_size
        return time + self.step_size if time + self.step_size <= self.mosaik.world.until else None

    def get_data(self, outputs):
        return {"tank": {"total": self.total, "inflow": self.rate}}


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Meter(), configure_logging=False)
