"""`cosim serve`."""

from __future__ import annotations

import argparse
from contextlib import suppress
from pathlib import Path

from cosim.base.errors import RunError, UserError
from cosim.cli.options import add_out, add_scenario, out_folder, settings_of
from cosim.cli.run import add_recording, place_of, print_summary, say_what_is_kept, signals_of


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.epilog = "With no --duration it runs until Ctrl-C, or as long as its data files last."
    parser.add_argument(
        "--ems", default="ems", metavar="NAME", help="the component to replace (default: ems)"
    )
    parser.add_argument("--speed", help="simulated seconds in a real second (default: 1)")
    parser.add_argument("--wait", action="store_true", help="start the clock at the first write")
    parser.add_argument("--lockstep", action="store_true", help="let the client ask for each step")
    parser.add_argument(
        "--watchdog",
        metavar="TIME",
        help="real time of silence before the safe state, or off (default: 3 steps and at least 10s; 60s in lockstep)",
    )
    parser.add_argument("--port", default="4840", help="0 takes any free one (default: 4840)")
    parser.add_argument(
        "--host", default="127.0.0.1", help="any address but loopback needs --certificate and --user"
    )
    parser.add_argument("--certificate", metavar="FILE", help="the server's; all traffic is then encrypted")
    parser.add_argument("--private-key", metavar="FILE", help="the certificate's key")
    parser.add_argument(
        "--trusted-client",
        action="append",
        metavar="FILE",
        help="a client's certificate, or a folder of them; repeatable (default: any certificate)",
    )
    parser.add_argument("--user", metavar="NAME", help="the one user who may log in")
    parser.add_argument(
        "--password-file",
        metavar="FILE",
        help="holds the password (default: the variable COSIM_OPCUA_PASSWORD)",
    )
    parser.add_argument("--password", help=argparse.SUPPRESS)  # or it would pass for short for the above
    add_recording(parser)
    add_out(parser, "results/NAME-served")


def execute(args: argparse.Namespace) -> int:
    from cosim.opcua import Security, serve
    from cosim.recipe import build_scenario

    if args.password is not None:
        raise UserError(
            "Other users can see a command line. Give --password-file, or set COSIM_OPCUA_PASSWORD."
        )
    security = Security(args.certificate, args.private_key, args.user, args.password_file)
    settings = settings_of(args)
    folder = args.out or Path(f"{out_folder(args, args.scenario)}-served")
    options = (
        "ems",
        "host",
        "port",
        "speed",
        "lockstep",
        "wait",
        "watchdog",
        "engine",
        "record_every",
        "format",
    )
    try:
        results = serve(
            build_scenario(args.scenario, settings),
            folder,
            security=security,
            trusted_clients=args.trusted_client,
            endless="duration" not in settings,
            signals=signals_of(args),
            say=_say,
            **{name: getattr(args, name) for name in options},
        )
    except RunError as error:
        say_what_is_kept(error, folder)
        raise
    print_summary(results.summary, place_of(results, folder))
    return 0


def _say(text: str) -> None:
    with suppress(OSError):  # the plant runs on, even if nobody reads
        print(text, flush=True)
