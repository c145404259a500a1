"""`cosim sweep`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from cosim.base.errors import RunError, RunInterrupted
from cosim.cli.options import add_out, add_scenario, out_folder, pairs, settings_of
from cosim.cli.study import print_study


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=A,B,C",
        help="run with each value, or with a range such as 1..20 or 0..1:0.25; repeat it for a grid",
    )
    parser.add_argument("--cases", type=Path, metavar="FILE", help="a CSV or JSON file with one case a row")
    parser.add_argument("--workers", type=int, metavar="N", help="processes to use (default: one a core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("--engine", default="compiled", help="compiled (the default) or mosaik")
    add_out(parser)


def execute(args: argparse.Namespace) -> int:
    from cosim.output.folders import check_folder
    from cosim.output.study import STUDY_FILES
    from cosim.sweeps.cases import read_cases, values_in
    from cosim.sweeps.driver import sweep

    folder = args.out or out_folder(args, args.scenario)
    if args.out is None:  # beside the folder of `cosim run`, not over it
        folder = folder.with_name(f"{folder.name}-sweep")
    check_folder(folder, STUDY_FILES, [args.cases])
    try:
        study = sweep(
            args.scenario,
            {name: values_in(name, text) for name, text in pairs(args.vary, "--vary").items()},
            cases=args.cases and read_cases(args.cases),
            settings=settings_of(args),
            workers=args.workers,
            scheduler=args.scheduler,
            out=folder,
            engine=args.engine,
            progress=True,
        )
    except (RunError, RunInterrupted) as error:
        kept = getattr(error.results, "folder", None) or folder
        print(f"Finished cases are kept in {kept}. The same command resumes.", file=sys.stderr)
        raise
    print_study(study, folder)
    return 1 if (study.table["status"] == "failed").all() else 0
