"""The memory of an endless `cosim serve`, at full speed, with a client that writes and subscribes (Linux)."""

import re
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

from cosim import load_results
from tests.support.opcua import connected, program, url_of

STEPS = {"compiled": (20_000, 80_000), "mosaik": (10_000, 30_000)}


def peak_megabytes(process):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1024


def peaks(engine):
    with tempfile.TemporaryDirectory() as out:
        options = ["--port", 0, "--speed", 1e9, "--engine", engine, "--out", out]
        with program("-m", "cosim", "serve", "ingrid", *options) as server:
            found = []
            with connected(url_of(server)) as ems:
                listener = SimpleNamespace(datachange_notification=lambda *change: None)
                ems.client.create_subscription(500, listener).subscribe_data_change(
                    ems.node("Simulation.Time")
                )
                for steps in STEPS[engine]:
                    while ems["Simulation.StepNumber"] < steps:
                        ems["Setpoints.electrolyser_setpoint"] = 4e5
                        time.sleep(0.1)
                    found.append(peak_megabytes(server))
            server.terminate()
            said = server.communicate()[0]
        assert server.returncode == 0, said
        assert sum(map(len, load_results(out).batches(["ems.in_safe_state"]))) >= steps
    return found


def measure():
    for engine, (first, last) in STEPS.items():
        early, late = peaks(engine)
        yield f"Peak memory after {first:,} steps on {engine}, MB", early, ""
        yield f"After {last:,} steps, as a ratio to that", late / early, "about 1"
