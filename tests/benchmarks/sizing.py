"""The study sizing: 800 sizes by the exhaustive search on a year of excess, against a plain loop."""

import time

import numpy as np

from scenarios.studies.sizing import run
from scenarios.studies.sizing_excess import from_island
from scenarios.studies.sizing_method import Constraints, Costs, mesh, search


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure() -> list[tuple[str, float, str]]:
    rows = []
    for step in ("10min", "1min"):
        excess = from_island({"step": step}).series
        sizes = mesh(excess, 800, None, None)
        fast = seconds(lambda e=excess, s=sizes: search(e, s, 2.0, Costs(), Constraints(5e6, 0, 500)))
        plain = seconds(
            lambda e=excess, s=sizes: [np.minimum(e.values, one).reshape(365, -1).sum(1) for one in s]
        )
        rows.append((f"800 sizes on a year of excess at {step}, s", fast, "under 1"))
        rows.append((f"  over the time of one pass for each size, at {step}", fast / plain, ""))
    return [*rows, ("sizing with no arguments, the island's year included, s", seconds(run), "under 60")]
