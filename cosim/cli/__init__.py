"""The `cosim` command. Each subcommand's module is loaded only when it is called."""

from __future__ import annotations

import argparse
import gc
import importlib
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from cosim.base.errors import CosimWarning, RunError, UserError, unknown_name
from cosim.base.tracebacks import line_to_blame

COMMANDS = {
    "list": ("listing", "List the scenarios, studies and models"),
    "show": ("show", "Show the parameters, units and wiring of one of them"),
    "run": ("run", "Run a scenario, and write its time series, summary and report"),
    "study": ("study", "Run a study, and write its table, summary and report"),
    "sweep": ("sweep", "Run a scenario for many settings, and write a table and a report"),
    "data": ("data", "Show what is understood of a data file"),
    "fit": ("fit", "Fit a model to a measured polarisation curve"),
    "fmu": ("fmu", "Inspect, run or export an FMU"),
    "serve": ("serve", "Serve a plant without its EMS over OPC UA"),
    "ui": ("ui", "Set up, run and compare scenarios on a local web page"),
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> Any:
        raise UserError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 for success, 2 for a user's mistake, 1 for a failed run and 130 for Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", CosimWarning)
            warnings.showwarning = _show_warning
            return _dispatch([word for word in words if word != "--debug"])
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except Exception as error:
        if "--debug" in words:
            traceback.print_exc()
        message, status = _explain(error)
        print(f"Error: {message}", file=sys.stderr)
        return status


def program() -> int:
    """`main` in a process of its own, where the garbage collector can be spared the libraries' many objects."""
    gc.set_threshold(50_000)
    try:
        return main()
    finally:
        gc.freeze()  # or the interpreter searches them all once more as it ends


def _dispatch(words: list[str]) -> int:
    parser = Parser(
        prog="cosim",
        description="Co-simulation of hydrogen plants. Start with: cosim run ingrid",
        epilog="Add --debug to any command to see the traceback of an error.",
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")
    commands = {
        name: subparsers.add_parser(name, help=text, description=text) for name, (_, text) in COMMANDS.items()
    }
    if not words or words[0].startswith("-"):
        if parser.parse_args(words).version:
            from importlib.metadata import version

            print(f"h2-cosim {version('h2-cosim')}")
        else:
            parser.print_help()
        return 0
    if words[0] not in COMMANDS:
        raise UserError(unknown_name("command", words[0], COMMANDS))
    module = importlib.import_module(f"cosim.cli.{COMMANDS[words[0]][0]}")
    module.configure(commands[words[0]])
    args, unknown = commands[words[0]].parse_known_args(words[1:])
    if unknown:
        commands[words[0]].error(f"Unrecognized arguments: {' '.join(unknown)}{_cure(unknown[0], args)}")
    return module.execute(args)


def _cure(word: str, args: argparse.Namespace) -> str:
    if not word.startswith("-") and "=" not in word:
        return ". Put a value that has spaces in quotes"
    return ". Give each setting as --set NAME=VALUE" if hasattr(args, "set") else ""


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    with suppress(OSError):  # a reader that has gone must not end a run that has yet to leave a device safe
        print(f"Warning: {message}", file=sys.stderr)


def _explain(error: Exception) -> tuple[str, int]:
    """Word an error in one message, with the line of the user's own code that led to it."""
    place = line_to_blame(error)
    if isinstance(error, RunError):
        return str(error), 1
    if isinstance(error, UserError):
        return f"{error}{place}", 2
    if place or isinstance(error, SyntaxError):
        return f"{type(error).__name__}: {error}{place}. Mend the script; --debug shows the traceback.", 2
    return f"{type(error).__name__}: {error}. Run again with --debug for the traceback.", 1
