"""`cosim show`."""

from __future__ import annotations

import argparse
import inspect
import re
from collections.abc import Callable
from typing import Any

import cosim
from cosim.base.clock import duration_text, iso
from cosim.base.errors import UserError, unknown_name
from cosim.base.formatting import setting_text
from cosim.base.terminal import print_table
from cosim.catalogue import GROUPS, description, entries, find, find_model
from cosim.cli.options import add_set, pairs


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", help="a name from 'cosim list', a script, or module:Class")
    add_set(parser, "an argument of build, or component.parameter")


def execute(args: argparse.Namespace) -> int:
    from cosim.modelling.arguments import arguments_of

    name = args.name
    kind = next((kind for kind in GROUPS if name in entries(kind)), None)
    if kind is None and not (name.endswith(".py") or ":" in name):
        raise UserError(unknown_name("name", name, [known for kind in GROUPS for known in entries(kind)]))
    found = find(kind or "scenario", name)
    text = inspect.cleandoc(found.__doc__ or description(found))
    for argument in () if isinstance(found, type) else arguments_of(found):  # the table explains these
        text = re.sub(rf"\n {{4}}{argument}: .*(\n {{5,}}.*)*", "", text)
    print(f"{name}: {text.removesuffix('Args:').strip()}\n")
    if isinstance(found, type):
        _show_model(name)
    else:
        _show_arguments(found)
        if kind != "study":
            _show_scenario(name, pairs(args.set))
    return 0


def _show_model(name: str) -> None:
    from cosim.modelling.declarations import VARIABLE_HEADER, Role, variable_row

    model = find_model(name)
    variables = [variable for variable in model.variables.values() if variable.role is not Role.STATE]
    variables.sort(key=lambda variable: list(Role).index(variable.role))
    rows = [variable_row(variable, variable.default) for variable in variables]
    print_table("", VARIABLE_HEADER, _parameter_file_rows(model, "", None) + rows)


def _parameter_file_rows(kind: type, prefix: str, path: str | None) -> list[list[str]]:
    if not (issubclass(kind, cosim.Model) and kind.takes_parameter_file()):
        return []
    return [[f"{prefix}parameter_file", "parameter", path or "none", "", "", "A file from 'cosim fit'"]]


def _show_arguments(function: Callable[..., Any]) -> None:
    from cosim.modelling.arguments import declared_arguments

    rows = []
    for name, argument in declared_arguments(function).items():
        one = argument.variable
        limits = " | ".join(argument.choices) or one.limits_text()
        rows.append((name, setting_text(one.default), one.unit, limits, one.description))
    if rows:
        print_table("Arguments, for --set NAME=VALUE", ("Name", "Default", "Unit", "Limits", "Meaning"), rows)


def _show_scenario(name: str, settings: dict[str, str]) -> None:
    from cosim.modelling.declarations import VARIABLE_HEADER, variable_row

    plant = cosim.build_scenario(name, settings)
    clock = plant.clock()
    length, step = duration_text(clock.length), duration_text(clock.step)
    print(f"From {iso(clock.start, clock.timezone)} ({clock.timezone}), {length} in steps of {step}.")
    for owner, period in plant.periods(clock).items():
        if period > 1:
            print(f"{owner} takes steps of {duration_text(period * clock.step)}.")
    print()
    for owner, component in plant.components.items():
        rows = [
            [f"{owner}.{key}", *variable_row(variable, component.values[key])[1:]]
            for key, variable in component.variables.items()
            if variable.is_setting or variable.is_output
        ]
        rows[:0] = _parameter_file_rows(
            type(component), f"{owner}.", getattr(component, "parameter_file", None)
        )
        print_table(f"{owner} ({type(component).__name__})", VARIABLE_HEADER, rows)
    order = plant.check()
    wires = [
        (
            str(wire.source or f"{wire.offset:g}"),
            str(wire.target),
            wire.target.variable.unit,
            ", ".join(
                name if value is True else f"{name} {value:g}"
                for name, value in {"delayed": wire.delayed, **wire.options}.items()
                if value is not False
            ),
        )
        for wire in plant.connections
    ]
    print_table("Wiring", ("From", "To", "Unit", ""), wires)
    print(f"Order within a step: {', '.join(order)}")
