"""Lay out the wiring diagram: components in columns by their order, with lanes for wires that pass by."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import pairwise
from typing import Any

MOST_COMPONENTS_DRAWN = 60
_BOX_WIDTH, _BOX_HEIGHT, _GAP, _LANE, _MARGIN = 132, 46, 78, 9, 16
_SWEEPS = 8

Wire = tuple[str, str, bool]


def wiring_diagram(summary: dict[str, Any]) -> dict[str, Any] | None:
    """Return the boxes and paths for the template. Components are listed in the order in which they run."""
    names = list(summary["components"])
    if len(names) > MOST_COMPONENTS_DRAWN:
        return None
    wires: dict[Wire, list[str]] = {}
    for wire in summary["connections"]:
        if "source" in wire:
            key = (wire["source"].partition(".")[0], wire["target"].partition(".")[0], wire["delayed"])
            wires.setdefault(key, []).append(f"{wire['source']} → {wire['target']}")
    column_of = _columns(names, list(wires))
    routes = {wire: _route(wire, column_of) for wire in wires}
    y, height = _heights(column_of, list(routes.values()), set(names))
    x = {item: _MARGIN + column * (_BOX_WIDTH + _GAP) for item, column in column_of.items()}
    return {
        "width": max(x.values()) + _BOX_WIDTH + _GAP // 2,
        "height": height,
        "box": (_BOX_WIDTH, _BOX_HEIGHT),
        "boxes": [
            {
                "name": name,
                "model": about["model"].rpartition(":")[2],
                "x": x[name],
                "y": y[name] - _BOX_HEIGHT / 2,
            }
            for name, about in summary["components"].items()
        ],
        "paths": [
            {"d": _path(route, wire[2], x, y), "delayed": wire[2], "signals": "\n".join(wires[wire])}
            for wire, route in routes.items()
        ],
    }


def _columns(names: list[str], wires: list[Wire]) -> dict[Hashable, int]:
    forward = [(source, target) for source, target, delayed in wires if not delayed]
    column: dict[Hashable, int] = {}
    for name in names:
        column[name] = max(
            (column[source] + 1 for source, target in forward if target == name and source in column),
            default=0,
        )
    return column


def _route(wire: Wire, column_of: dict[Hashable, int]) -> list[Hashable]:
    """The boxes and lanes that a wire passes. Wires from one source share their lanes."""
    source, target, delayed = wire
    direction = 1 if column_of[target] > column_of[source] else -1
    lanes = {
        (source, delayed, column): column
        for column in range(column_of[source] + direction, column_of[target], direction)
    }
    column_of.update(lanes.items())
    return [source, *lanes, target]


def _heights(
    column_of: dict[Hashable, int], routes: list[list[Hashable]], boxes: set[str]
) -> tuple[dict[Hashable, float], float]:
    """Stack each column, sorting its items by their neighbours' mean height so that few wires cross."""
    columns = [
        [item for item, at in column_of.items() if at == column]
        for column in range(max(column_of.values()) + 1)
    ]
    size = {item: _BOX_HEIGHT + 22 if item in boxes else _LANE + 5 for item in column_of}
    height = max(sum(size[item] for item in items) for items in columns) + 2 * _MARGIN
    neighbours: dict[Hashable, list[Hashable]] = {item: [] for item in column_of}
    for one, other in (pair for route in routes for pair in pairwise(route)):
        neighbours[one].append(other)
        neighbours[other].append(one)
    y = dict.fromkeys(column_of, height / 2)
    for items in (columns + columns[::-1]) * _SWEEPS:
        items.sort(
            key=lambda item: sum(y[other] for other in neighbours[item]) / max(1, len(neighbours[item]))
        )
        top = (height - sum(size[item] for item in items)) / 2
        for item in items:
            y[item], top = top + size[item] / 2, top + size[item]
    return y, height


def _path(route: list[Hashable], delayed: bool, x: dict[Hashable, int], y: dict[Hashable, float]) -> str:
    first, last, shift = route[0], route[-1], 12 if delayed else 0
    if x[first] == x[last]:  # within one column, it bulges out to the right
        right, bulge, end = x[first] + _BOX_WIDTH, x[first] + _BOX_WIDTH + _GAP / 2, y[last] - shift
        return f"M{right},{y[first] + shift} C{bulge},{y[first] + shift} {bulge},{end} {right},{end}"
    leave, enter = (_BOX_WIDTH, 0) if x[first] < x[last] else (0, _BOX_WIDTH)
    path, from_y = "", y[first] + shift
    for one, other in pairwise(route):
        from_x, to_x, to_y = x[one] + leave, x[other] + enter, y[other] + (shift if other == last else 0)
        middle = (from_x + to_x) / 2
        path += f"{'L' if path else 'M'}{from_x},{from_y} C{middle},{from_y} {middle},{to_y} {to_x},{to_y} "
        from_y = to_y
    return path
