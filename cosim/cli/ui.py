"""`cosim ui`."""

from __future__ import annotations

import argparse
from pathlib import Path

from cosim.base.errors import UserError, import_extra


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=int, help="the port on 127.0.0.1; 0 for any (default: 8642, or a free one)"
    )
    parser.add_argument(
        "--folder", type=Path, default=Path("results/ui"), help="for runs and uploads (default: results/ui)"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def execute(args: argparse.Namespace) -> int:
    if args.port is not None and not 0 <= args.port <= 65535:
        raise UserError(f"There is no port {args.port}. Choose one up to 65535, or 0 for any.")
    import_extra("nicegui", "ui", "The web page")
    from cosim.ui.server import serve

    serve(args.folder, args.port, open_browser=not args.no_browser)
    return 0
