"""Draw the plots that scenarios and models declare."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.base.clock import duration_text, from_seconds, zone
from cosim.base.errors import ParameterError, unknown_name
from cosim.base.series import Floats
from cosim.base.units import convert
from cosim.modelling.figures import Plot
from cosim.report.overview import Overview, Recorded, overview, scatter
from cosim.report.page import COLOURS, LAYOUT, label, unit_text
from cosim.report.study_figures import figure, trace

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# Together these keep a report under 15 MB: about 5 MB of plotly, and at most 75 bytes a point.
MOST_POINTS_A_LINE = 2200
MOST_POINTS = 90_000
MOST_PLOTS = 40
MOST_LINES = 20
_POINTS_OF_AN_AVERAGED_LINE = 800  # more would only fill the plot; a year then shows daily means


def plots_of(results: Recorded) -> list[Plot]:
    """The declared plots, as far as their signals were recorded; without any, one for each unit."""
    recorded, plots = set(results.signals), []
    for declared in results.summary["plots"]:
        plot = Plot(**declared)
        lines = {text: signal for text, signal in plot.lines.items() if signal in recorded}
        if lines and {plot.x, plot.where} <= {None, *recorded}:
            plots.append(replace(plot, lines=lines))
    return plots or _plots_by_unit(results, results.signals)


def _plots_by_unit(results: Recorded, signals: Sequence[str]) -> list[Plot]:
    by_unit: dict[str, dict[str, str]] = {}
    for name in signals:
        if name not in results.signals:
            raise ParameterError(unknown_name("recorded signal", name, results.signals))
        by_unit.setdefault(results.summary["signals"][name]["unit"], {})[name] = name
    return [Plot(f"Signals in {unit}" if unit else "Signals", lines, unit) for unit, lines in by_unit.items()]


def draw(results: Recorded, plots: Sequence[Plot]) -> tuple[list[tuple[str, dict[str, Any]]], list[str]]:
    """Return each plot's title and plotly specification, and notes on what was left out or averaged."""
    notes = []
    if not (plots and results.summary["timeseries"]["rows"]):
        return [], []
    if len(plots) > MOST_PLOTS or any(len(plot.lines) > MOST_LINES for plot in plots):
        notes.append(
            f"At most {MOST_PLOTS} plots of {MOST_LINES} lines are drawn; the time series has every signal."
        )
        plots = [
            replace(plot, lines=dict(list(plot.lines.items())[:MOST_LINES])) for plot in plots[:MOST_PLOTS]
        ]
    signals = dict.fromkeys(name for plot in plots for name in plot.lines.values())
    points = min(MOST_POINTS_A_LINE, MOST_POINTS // sum(len(plot.lines) for plot in plots))
    is_long = results.summary["timeseries"]["rows"] > MOST_POINTS_A_LINE
    data = overview(results, list(signals), min(points, _POINTS_OF_AN_AVERAGED_LINE) if is_long else points)
    if data.rows_a_bucket > 1:
        bucket = from_seconds(data.rows_a_bucket * results.summary["timeseries"]["row_seconds"])
        notes.append(
            f"Each point in time stands for {duration_text(bucket)}: the mean of a flow, "
            "or a level at the end. The shading spans the recorded values."
        )
        if any(plot.x for plot in plots):
            notes.append("One signal against another shows which values occur, not how often.")
    drawn = [
        (
            plot.title,
            _against_signal(plot, results, points) if plot.x else _against_time(plot, data, results.summary),
        )
        for plot in plots
    ]
    return drawn, notes


def _numbers(values: Floats, summary: dict[str, Any], signal: str, unit: str) -> list[float]:
    return [float(f"{value:.7g}") for value in convert(values, summary["signals"][signal]["unit"], unit)]


def _against_time(plot: Plot, data: Overview, summary: dict[str, Any]) -> dict[str, Any]:
    # One fixed offset: local time would fold back on itself when the clocks change.
    moment = datetime.datetime.fromisoformat(summary["scenario"]["start"]).astimezone(
        zone(summary["scenario"]["timezone"])
    )
    offset = moment.utcoffset() or datetime.timedelta()
    times = (data.edges.astype(np.int64) + offset // datetime.timedelta(milliseconds=1)).tolist()
    axis = {"type": "date", "title": {"text": f"Time ({datetime.timezone(offset)})"}}
    if summary["timeseries"].get("time_unit") == "us":  # finer than an axis of dates
        times = np.round(data.edges - data.edges[0], 3).tolist()
        axis = {"type": "linear", "title": {"text": "Time since the start (ms)"}}
    bands, lines = [], []
    for number, (text, signal) in enumerate(plot.lines.items()):
        column, declared = data.signals.index(signal), summary["signals"][signal]
        colour = COLOURS[number % len(COLOURS)]
        is_level = declared["kind"] == "level"
        values = np.r_[declared["first"], data.last[:, column]] if is_level else data.mean[:, column]
        common = {"type": "scatter", "mode": "lines", "x": times, "legendgroup": str(number)}

        def to_the_end(values: Floats, signal: str = signal) -> list[float]:
            return _numbers(np.r_[values, values[-1]][: len(times)], summary, signal, plot.unit)

        # Earlier lines are wider, so that one which another follows exactly still shows.
        width = 2.6 if number == 0 and len(plot.lines) > 1 and data.rows_a_bucket == 1 else 1.4
        style = {"color": colour, "width": width, "shape": "linear" if is_level else "hv"}
        lines.append({**common, "y": to_the_end(values), "name": label(text), "line": style})
        if data.rows_a_bucket > 1:
            edge = {**common, "line": {"width": 0, "shape": "hv"}, "showlegend": False, "hoverinfo": "skip"}
            shade = "rgba({},{},{},0.18)".format(*bytes.fromhex(colour[1:]))
            bands.append({**edge, "y": to_the_end(data.low[:, column])})
            bands.append(
                {**edge, "y": to_the_end(data.high[:, column]), "fill": "tonexty", "fillcolor": shade}
            )
    layout = {"hovermode": "x unified", "showlegend": True, "legend": {"traceorder": "normal"}}
    return figure(bands + lines, axis, unit_text(plot.unit), layout)


def _against_signal(plot: Plot, results: Recorded, points: int) -> dict[str, Any]:
    summary, traces = results.summary, []
    declared = summary["signals"][plot.x]
    x_unit = declared["unit"] if plot.x_unit is None else plot.x_unit
    for text, signal in plot.lines.items():
        x, y = scatter(results, plot.x, signal, plot.where, points).T
        values = _numbers(x, summary, plot.x, x_unit), _numbers(y, summary, signal, plot.unit)
        traces.append(trace(text, *values, mode="markers", marker={"size": 4, "opacity": 0.6}))
    x_title = f"{declared['description'] or plot.x} ({unit_text(x_unit) or '-'})"
    return figure(traces, x_title, unit_text(plot.unit), {"showlegend": True})


def overview_figure(results: Recorded, signals: Sequence[str]) -> Figure:
    """Stack the plots in one figure."""
    from plotly.subplots import make_subplots

    drawn, _ = draw(results, _plots_by_unit(results, signals) if signals else plots_of(results))
    stack = make_subplots(max(1, len(drawn)), subplot_titles=[label(title) for title, _ in drawn])
    for row, (_, spec) in enumerate(drawn, start=1):
        legend = f"legend{row + 1}"
        for one in spec["data"]:
            group = f"{row}.{one.get('legendgroup', one.get('name'))}"
            stack.add_trace(one | {"legend": legend, "legendgroup": group}, row=row, col=1)
        stack.update_xaxes(spec["layout"]["xaxis"], row=row, col=1)
        stack.update_yaxes(spec["layout"]["yaxis"], row=row, col=1)
        top = stack.get_subplot(row, 1).yaxis.domain[1]
        stack.update_layout({legend: {"y": top, "yanchor": "top", "x": 1.01, "orientation": "v"}})
    return stack.update_layout(template={"layout": LAYOUT}, height=120 + 320 * len(drawn), showlegend=True)
