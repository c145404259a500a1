"""A real `cosim ui` on a free port, and a toy scenario to install beside the built-in ones."""

import subprocess
import sys
import time
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, Literal

from cosim import Flow, KeyFigure, Level, Model, Parameter, Replay, Scenario
from cosim.catalogue import find_model

PATIENCE = 180  # seconds, for a loaded machine
ROOT = Path(__file__).parents[2]


class Bucket(Model):
    """It fills at a constant rate."""

    rate: float = Parameter(1.0, "kg/s", "Inflow", ge=0)
    bursts_at: float = Parameter(1e30, "kg", "Content at which it bursts", gt=0)
    maker: str = Parameter("acme", "", "Its maker")
    inflow: float = Flow("kg/s", "Inflow", produces="water")
    stored: float = Level(0.0, "kg", "Content", stores="water")

    def step(self, t, dt):
        if self.stored >= self.bursts_at:
            raise ValueError("the bucket burst")
        self.inflow = self.rate
        self.stored += self.rate * dt


class Colour(Enum):
    RED = "red"
    BLUE = "blue"


def build(
    rate: Annotated[float, "kg/s"] = 1.0,
    level: float | str = 0.0,
    lid: bool = False,
    colour: Colour = Colour.RED,
    shape: Literal["round", "square"] = "round",
    record: Any = None,
    plugin: Any = None,
    controller: str | None = None,
    notes: Path | None = None,
    title: str = "Bucket",
):
    """A bucket, with arguments of every sort."""
    plant = Scenario(start="2024-01-01", duration="100s", step="1s", name=title)
    bucket = plant.add("bucket", Bucket(rate=rate))
    if record is not None:
        plant.add("record", Replay(record, "kW"))
    for code in filter(None, (plugin, controller)):
        plant.add("extra", find_model(code)())
    plant.key_figure(
        "water", lambda statistics: KeyFigure(statistics.total(bucket.inflow, "kg"), "kg", "Water")
    )
    return plant


def install_toy(folder):
    """Make `folder` hold a package whose scenario is `toy`."""
    info = folder / "toy-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: toy\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[cosim.scenarios]\ntoy = tests.support.web_page:build\n")


def upload(uploads, name, text):
    with uploads.arriving() as draft:
        draft.write_text(text, encoding="utf-8")
        return uploads.keep(draft, name)


def eventually(look):
    deadline = time.monotonic() + PATIENCE
    while not (found := look()):
        assert time.monotonic() < deadline, "It never came about."
        time.sleep(0.1)
    return found


@contextmanager
def serving(folder):
    """Yield the server's process and its address."""
    command = [sys.executable, "-m", "cosim", "ui", "--port", "0", "--no-browser", "--folder", "page"]
    with (
        (folder / "errors.txt").open("a") as errors,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=errors, text=True) as process,
    ):
        try:
            line = process.stdout.readline()
            assert line, (folder / "errors.txt").read_text()
            yield process, line.split()[-1]
        finally:
            process.terminate()
            try:
                process.wait(PATIENCE)
            finally:
                process.kill()
    logged = (folder / "errors.txt").read_text()
    assert "Traceback" not in logged, logged
