"""What studies and reports draw with. Figures are plotly's plain dicts, and all text in them stays text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cosim.report.page import label

Figure = dict[str, Any]
GREY = "#aab2ba"
STAR = {"symbol": "star", "size": 14, "color": "#22303c", "line": {"color": "white", "width": 1}}


def trace(name: str, x: Any, y: Any, colour: str | None = None, mode: str = "lines", **more: Any) -> Figure:
    """Values against `x`, as "lines", "markers", "lines+markers" or "bars". A missing value leaves a gap.

    Without a `colour` it takes the next of `COLOURS`. `more` holds plotly's own options, as in `marker=STAR`.
    """
    kind = {"type": "bar"} if mode == "bars" else {"type": "scatter", "mode": mode}
    parts = ("marker",) if mode == "bars" else ("marker", "line")
    style = {part: {"color": colour, **more.get(part, {})} for part in parts if colour}
    return {**kind, "name": label(name), "x": listed(x), "y": listed(y), **more, **style}


def figure(
    traces: list[Figure], x_title: str | Figure, y_title: str | Figure, layout: Any = None, **y_axis: Any
) -> Figure:
    """Traces on two axes, each given by its title or by plotly's options for it. Several get a legend.

    `layout` holds further options for the whole figure, and `y_axis` for that axis, as in `range=[0, 1]`.
    """
    x, y = (
        one if isinstance(one, Mapping) else {"title": {"text": label(one)}} for one in (x_title, y_title)
    )
    usual = {"xaxis": x, "yaxis": {**y, **y_axis}, "showlegend": len(traces) > 1}
    return {"data": traces, "layout": usual | (layout or {})}


def listed(values: Iterable[Any]) -> list[Any]:
    plain = (one.item() if isinstance(one, np.number) else one for one in values)
    finite = (None if isinstance(one, float) and not np.isfinite(one) else one for one in plain)
    return [label(one) if isinstance(one, str) else one for one in finite]
