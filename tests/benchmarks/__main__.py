"""Print the benchmarks' figures: python -m tests.benchmarks [NAME ...]

Each module here has a `measure()` that returns rows of (what, value, target). Use a quiet machine.
"""

import importlib
import sys
from pathlib import Path

from cosim.base.formatting import number_text


def main():
    every = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))
    print("| Benchmark | Figure | Measured | Target |\n|---|---|---|---|")
    for name in sys.argv[1:] or every:
        for what, value, target in importlib.import_module(f"tests.benchmarks.{name}").measure():
            print(f"| {name} | {what} | {number_text(value, 3)} | {target} |", flush=True)


if __name__ == "__main__":
    main()
