import json

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cosim.report import STAR, figure, trace


def test_a_missing_value_is_a_gap_and_numbers_are_plain():
    line = trace("Cost", np.arange(4), pd.Series([1.5, np.nan, np.inf, 2.0]))
    assert json.dumps([line["x"], line["y"]]) == "[[0, 1, 2, 3], [1.5, null, null, 2.0]]"


def test_text_stays_text():
    drawn = figure([trace("<b>", ["<i>"], [1], mode="bars")], "<a>", "x & y")
    assert "<" not in json.dumps(drawn)
    assert drawn["layout"]["yaxis"]["title"]["text"] == "x &amp; y"


def test_plotly_accepts_each_kind_with_further_options():
    traces = [
        trace("Line", [1], [2], "red", line={"dash": "dot"}),
        trace("Bars", ["a"], [2], "blue", "bars"),
        trace("Best", [1], [2], mode="markers", marker=STAR),
    ]
    drawn = go.Figure(figure(traces, "x", "y", {"barmode": "relative"}, range=[0, 3]))
    line, bars, best = drawn.data
    assert (line.line.color, line.line.dash, bars.type, best.marker.symbol) == ("red", "dot", "bar", "star")
    assert (drawn.layout.barmode, drawn.layout.yaxis.range, drawn.layout.showlegend) == (
        "relative",
        (0, 3),
        True,
    )
