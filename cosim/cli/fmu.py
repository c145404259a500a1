"""`cosim fmu info`, `run` and `export`."""

from __future__ import annotations

import argparse
import csv
import sys
import warnings
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import IO, Any

from cosim.base.errors import CosimWarning, StopRun
from cosim.cli import fmu_export
from cosim.cli.options import add_isolation, add_set, pairs

_HEADER = {
    "FMI version": "fmiVersion",
    "Model": "modelName",
    "Description": "description",
    "Author": "author",
    "Tool": "generationTool",
}


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="{info,run,export}", required=True)
    texts = {
        "info": "Show an FMU's interfaces, platforms and variables, without running its code",
        "run": "Simulate an FMU by itself, in a child process",
        "export": "Turn a model into an FMU",
    }
    info, run, export = (
        actions.add_parser(name, help=text, description=text) for name, text in texts.items()
    )
    fmu_export.configure(export)
    for action in (info, run):
        action.add_argument("file", type=Path, help="the .fmu file")
    info.add_argument("--all", action="store_true", help="show its local variables too")
    for name, default in (("start", "0"), ("stop", "1 s later"), ("step", "500 steps")):
        run.add_argument(f"--{name}", metavar="SECONDS", help=f"default: the FMU's own, or else {default}")
    add_set(run, "a parameter, a start value or a constant input")
    run.add_argument("--input", type=Path, metavar="CSV", help="the column time, in seconds, then inputs")
    run.add_argument("--hold", action="store_true", help="hold each input value, instead of interpolating")
    run.add_argument("--outputs", metavar="NAMES", help="the variables to record, such as 'h,der(h)'")
    run.add_argument("--out", type=Path, metavar="CSV", help="the file to write (default: print the rows)")
    run.add_argument("--interface", help="co-simulation (preferred) or model-exchange")
    run.add_argument("--solver", default="cvode", help="for model exchange: cvode (the default) or euler")
    run.add_argument("--tolerance", help="the solver's relative tolerance")
    run.add_argument("--fmu-step", metavar="SECONDS", help="the FMU's own step, if shorter than --step")
    run.add_argument(
        "--log",
        action=argparse.BooleanOptionalAction,
        help="print all that the FMU logs, or turn its logging off (default: show its warnings and errors)",
    )
    add_isolation(run, "on")


def execute(args: argparse.Namespace) -> int:
    return {"info": _info, "run": _run, "export": fmu_export.execute}[args.action](args)


def _info(args: argparse.Namespace) -> int:
    from cosim.base.terminal import print_table
    from cosim.fmi.description import read

    found = read(args.file)
    facts = {
        **{label: found.header.get(key) for label, key in _HEADER.items()},
        "Interfaces": ", ".join(found.interfaces),
        "Platforms": ", ".join(found.platforms + ["C sources"] * found.has_sources) or "none",
        "Experiment": ", ".join(f"{key} {value}" for key, value in found.experiment.items()),
        "Capabilities": ", ".join(
            {key: None for flags in found.interfaces.values() for key in flags if flags[key] == "true"}
        ),
        "SHA-256": found.sha256,
    }
    print_table(args.file.name, ("Property", "Value"), [(key, text) for key, text in facts.items() if text])
    rows = [
        (
            entry.name + (f"[{','.join(map(str, entry.dimensions))}]" if entry.dimensions else ""),
            entry.causality,
            " | ".join(entry.items) or entry.type,
            " ".join(map(str, entry.start))[:60],
            entry.attributes.get("unit", ""),
            entry.attributes.get("description", ""),
        )
        for entry in sorted(found.entries.values(), key=lambda entry: entry.causality)
        if args.all or entry.causality not in ("local", "independent")
    ]
    print_table("Variables", ("Name", "Causality", "Type", "Start", "Unit", "Meaning"), rows)
    if hidden := len(found.entries) - len(rows):
        print(f"--all shows {hidden} more.")
    for problem in found.problems:
        print(f"Fails strict validation: {problem}")
    return 0


def _run(args: argparse.Namespace) -> int:
    from cosim.base.interrupts import deferred_interrupts
    from cosim.fmi.alone import Inputs, simulate
    from cosim.fmi.component import Fmu
    from cosim.fmi.ports import listed
    from cosim.modelling.declarations import Role
    from cosim.output.single_file import check_csv, replacing_csv

    fmu = Fmu(
        args.file,
        step=args.fmu_step,
        start_time=args.start,
        interface=args.interface,
        solver=args.solver,
        tolerance=args.tolerance,
        isolate=args.isolate is not False,
        timeout=args.timeout,
        logging=args.log,
    )
    settings = pairs(args.set)
    constants = {
        name: settings.pop(name)
        for name, variable in fmu.variables.items()
        if name in settings and variable.role is Role.INPUT
    }
    fmu.configure_all(settings)
    inputs = Inputs(fmu, constants, args.input, args.hold)
    outputs = listed(args.outputs) if args.outputs else None
    rows: Any = simulate(
        fmu, inputs, outputs, args.stop, args.step, lambda text: warnings.warn(text, CosimWarning, 2)
    )
    with ExitStack() as stack:
        interrupted = stack.enter_context(deferred_interrupts())
        header = next(stack.enter_context(closing(rows)))
        file: IO[str] = sys.stdout
        if args.out:
            check_csv(args.out, header, [args.file, args.input, *pairs(args.set).values()])
            file = stack.enter_context(replacing_csv(args.out, partial(print, file=sys.stderr)))
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        try:
            for row in rows:
                writer.writerow(row)
                if interrupted.is_set():
                    raise KeyboardInterrupt
        except StopRun as request:
            print(f"Ended early: {request}", file=sys.stderr)
    return 0
