"""`cosim study`."""

from __future__ import annotations

import argparse
import inspect
import sys
from functools import partial
from pathlib import Path

import cosim
from cosim.base.errors import ParameterError, unknown_name
from cosim.base.files import files_read
from cosim.base.formatting import number_text
from cosim.base.terminal import print_first_columns, print_table
from cosim.catalogue import find
from cosim.cli.options import add_out, add_set, out_folder, pairs

_ROWS_PRINTED = 30


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", help="a name from 'cosim list', or a script that defines run()")
    add_set(parser, "an argument of run, or a file's option such as prices.column")
    add_out(parser)


def execute(args: argparse.Namespace) -> int:
    from cosim.output.folders import check_folder
    from cosim.recipe import arguments_of, split_settings
    from cosim.sweeps.resuming import run_study

    with files_read() as read:
        run = find("study", args.study)
    settings, folder = pairs(args.set), out_folder(args, args.study)
    check_folder(folder, (), read)
    known = arguments_of(run)
    takes_any = any(one.kind is one.VAR_KEYWORD for one in inspect.signature(run).parameters.values())
    arguments, rest = split_settings(run, settings)
    if rest and not takes_any:
        raise ParameterError(unknown_name("argument", next(iter(rest)), known))
    defaults = {name: one.default for name, one in known.items()}
    given = {**arguments, **rest}
    study = run_study(partial(run, **given), defaults | given, folder, partial(print, file=sys.stderr))
    print_study(study, folder)
    return 0


def print_study(study: cosim.Study, folder: Path) -> None:
    from cosim.report.study_report import as_text

    folder = study.folder or folder
    print(study.title)
    if study.description:
        print(study.description)
    if study.kpis:
        rows = [
            (one.label, one.text or number_text(study.kpi(name)), one.unit)
            for name, one in study.kpis.items()
        ]
        print_table("", ("Key figure", "Value", "Unit"), rows, right=[1])
    if 0 < len(study.table) <= _ROWS_PRINTED:
        columns = study.columns or list(study.table)
        table = as_text(study.summary, study.table, columns)
        header = [f"{name}\n{unit}" for name, unit in zip(table["header"], table["units"], strict=True)]
        print_first_columns(header, table["rows"], table["numbers"])
    for note in study.notes:
        print(note)
    if study.warnings:
        print(f"Warnings in the report: {len(study.warnings)}")
    if synthetic := dict.fromkeys(entry["name"] for entry in study.inputs if entry.get("synthetic")):
        print(f"Synthetic inputs: {', '.join(synthetic)}")
    print(f"Table: {folder / 'table.csv'} ({len(study.table):,} rows, {study.table.shape[1]:,} columns)")
    print(f"Report: {folder / 'report.html'}")
