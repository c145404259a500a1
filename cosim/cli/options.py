"""Options that several subcommands share."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from pathlib import Path

from cosim.base.errors import UserError


def add_set(parser: argparse.ArgumentParser, names: str) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help=f"set {names}; repeatable"
    )


def add_scenario(parser: argparse.ArgumentParser) -> None:
    """Add the scenario's name, its settings and its time grid."""
    parser.add_argument("scenario", help="a name from 'cosim list', or a script that defines build()")
    add_set(parser, "an argument of build, component.parameter, or a file's option such as prices.column")
    parser.add_argument("--start", help="such as 2024-06-01 or 2024-06-01T08:00, in the scenario's time zone")
    parser.add_argument("--duration", help="such as 6h, 7d or 1y")
    parser.add_argument("--step", help="from 1us to 1h")


def add_out(parser: argparse.ArgumentParser, default: str = "results/NAME") -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"the folder to write to (default: {default})"
    )


def add_isolation(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--isolate",
        action=argparse.BooleanOptionalAction,
        help=f"run FMUs in child processes, where a crash or hang becomes an error (default: {default})",
    )
    parser.add_argument(
        "--timeout", metavar="SECONDS", help="isolate FMUs, and allow each call this long (default: 60)"
    )


def out_folder(args: argparse.Namespace, name: str) -> Path:
    return args.out or Path("results") / Path(name.replace(":", "-")).stem


def pairs(texts: Iterable[str], flag: str = "--set") -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise UserError(f"{flag} {text}: write it as NAME=VALUE, in quotes if it has spaces.")
        if found.setdefault(name, value) != value:
            raise UserError(f"{flag} gives {name} twice, as {found[name]!r} and {value!r}. Keep one.")
    return found


def settings_of(args: argparse.Namespace) -> dict[str, str]:
    """The `--set` values together with --start, --duration and --step."""
    grid = [
        f"{name}={getattr(args, name)}"
        for name in ("start", "duration", "step")
        if getattr(args, name) is not None
    ]
    return pairs([*args.set, *grid])
