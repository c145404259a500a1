"""`cosim list`."""

from __future__ import annotations

import argparse

from cosim.base.errors import UserError
from cosim.base.terminal import print_table
from cosim.catalogue import description, entries, find


def configure(parser: argparse.ArgumentParser) -> None:
    """It takes no options."""


def execute(args: argparse.Namespace) -> int:
    for kind, title in (("scenario", "Scenarios"), ("study", "Studies"), ("model", "Models")):
        rows = []
        for name in entries(kind):
            try:
                rows.append((name, description(find(kind, name))))
            except UserError as error:
                rows.append((name, str(error)))
        if rows:
            print_table(title, ("Name", "What it is"), rows)
    print("'cosim show NAME' gives parameters, units and wiring.")
    return 0
