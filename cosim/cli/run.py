"""`cosim run`."""

from __future__ import annotations

import argparse
import re
import sys
import warnings
from pathlib import Path
from typing import Any

import cosim
from cosim.base.errors import CosimWarning, RunError, RunInterrupted
from cosim.base.formatting import number_text
from cosim.base.terminal import print_table
from cosim.cli.options import add_isolation, add_out, add_scenario, out_folder, settings_of

_FIGURES_SHOWN = 12


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    add_recording(parser)
    add_isolation(parser, "on mosaik only")
    parser.add_argument(
        "--check-step",
        action="store_true",
        help="run again at half the step, and show how far each headline figure moves",
    )
    add_out(parser)


def add_recording(parser: argparse.ArgumentParser) -> None:
    """Add the engine, and what is recorded."""
    parser.add_argument("--engine", default="mosaik", help="mosaik (the default) or compiled")
    parser.add_argument(
        "--record-every", metavar="TIME", help="the length of a result row (default: one step)"
    )
    parser.add_argument(
        "--signals",
        action="append",
        metavar="NAMES",
        help="record only these, such as 'grid.frequency,market.*'",
    )
    parser.add_argument("--format", default="csv", help="csv (the default) or parquet")


def signals_of(args: argparse.Namespace) -> list[str] | None:
    return args.signals and [name.strip() for names in args.signals for name in names.split(",")]


def execute(args: argparse.Namespace) -> int:
    settings = settings_of(args)
    plant = cosim.build_scenario(args.scenario, settings)
    _warn_of_forgotten_units(plant, settings)
    if "cosim.fmi.component" in sys.modules:  # else there is no FMU, and FMPy need not be imported
        from cosim.fmi.component import isolate_by_default

        isolate_by_default(plant.components.values(), args.engine == "mosaik", args.isolate, args.timeout)
    folder = out_folder(args, args.scenario)
    try:
        results = plant.run(
            args.engine,
            record_every=args.record_every,
            signals=signals_of(args),
            out=folder,
            format=args.format,
            progress=True,
            check_step=args.check_step,
        )
    except (RunError, RunInterrupted) as error:
        say_what_is_kept(error, folder)
        raise
    print_summary(results.summary, place_of(results, folder))
    return 0


def _warn_of_forgotten_units(plant: cosim.Scenario, settings: dict[str, str]) -> None:
    """`rated_power=2` is valid, and means 2 W; but whoever types it is thinking of MW."""
    for name, text in settings.items():
        owner, _, parameter = name.partition(".")
        variable = plant.components[owner].variables.get(parameter) if owner in plant.components else None
        if (
            variable is None
            or variable.unit not in ("W", "J", "Pa")
            or not isinstance(variable.default, int | float)
        ):
            continue
        if re.fullmatch(r"\d*\.?\d+", text) and 0 < float(text) < variable.default / 100:
            warnings.warn(
                f"{name}={text} means {text} {variable.unit}, under a hundredth of the model's default. "
                f"Write the unit that you mean, as in {name}={text}k{variable.unit}.",
                CosimWarning,
                stacklevel=2,
            )


def place_of(results: Any, folder: Path) -> Path:
    """Where the results went, spelled as the user spelled the folder."""
    return folder / results.folder.relative_to(folder.absolute())


def say_what_is_kept(error: RunError | RunInterrupted, folder: Path) -> None:
    if error.results is not None:
        done, folder = error.results.summary["run"], place_of(error.results, folder)
        print(
            f"Kept {done['steps']:,} of {done['planned_steps']:,} steps in {folder}, marked incomplete.",
            file=sys.stderr,
        )


def _print_step_check(summary: dict[str, Any]) -> None:
    from cosim.base.clock import duration_text, from_seconds
    from cosim.base.formatting import number_text
    from cosim.base.terminal import print_table

    check = summary["step_check"]
    steps = [f"At {duration_text(from_seconds(run['step_seconds']))}" for run in (summary["scenario"], check)]
    rows = [
        (
            row["label"],
            number_text(row["value"]),
            number_text(row["half_step"]),
            row["unit"],
            "" if row["change"] is None else f"{100 * row['change']:+z.2f} %",
        )
        for row in check["figures"]
    ]
    print_table("Step check", ("Key figure", *steps, "Unit", "Change"), rows, right=[1, 2, 4])


def print_summary(summary: dict[str, Any], folder: Path) -> None:
    figures = [
        summary["kpis"][name] for name in summary["headlines"] or list(summary["kpis"])[:_FIGURES_SHOWN]
    ]
    rows = [
        (figure["label"], figure["text"] or number_text(figure["value"]), figure["unit"])
        for figure in figures
    ]
    for carrier, balance in summary["balances"].items():
        if balance["terms"]:
            state = "closed" if balance["closed"] else "open"
            rows.append(
                (
                    f"{carrier.capitalize()} balance, {state}",
                    f"{balance['relative_error']:.1e}",
                    "relative error",
                )
            )
    run = summary["run"]
    title = (
        f"{summary['scenario']['name']}: {run['steps']:,} steps in {run['seconds']:.1f} s ({run['engine']})"
    )
    print_table(title, ("Key figure", "Value", "Unit"), rows, right=[1])
    if "step_check" in summary:
        _print_step_check(summary)
    for entry in summary["findings"]:
        print(cosim.Finding(**entry))
    if not run["complete"]:
        print(f"Ended early: {run['reason']}")
    if synthetic := [entry["name"] for entry in summary["inputs"] if entry["synthetic"]]:
        print(f"Synthetic inputs: {', '.join(synthetic)}")
    report = folder / "report.html"
    print(f"Report: {report}" if report.is_file() else f"Results, without a report: {folder}")
