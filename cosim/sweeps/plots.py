"""The plots of a sweep: each headline figure against what was varied."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from cosim.base.formatting import setting_text
from cosim.output.study import Study
from cosim.report.page import COLOURS, label, unit_text
from cosim.report.study_figures import Figure, figure, listed, trace

_MOST_PLOTS = 48
_MOST_POINTS = 2000
_MOST_TICKS = 12
_LEVELS_OF_A_MAP = 4


def figures_of(
    study: Study, table: pd.DataFrame, factors: list[str], headlines: list[str]
) -> dict[str, Figure]:
    """`factors` are the varied settings but seeds. A case with no figure leaves a gap."""
    plots = _Plots(study, table, factors)
    figures: dict[str, Figure] = {}
    for name in headlines:
        if len(figures) < _MOST_PLOTS and table[name].notna().any():
            title = study.labels[name]
            title += f" ({name})" * ([study.labels[other] for other in headlines].count(title) > 1)
            figures |= {f"{title} {words}": drawn for words, drawn in plots.of(name)}
    return figures


def _quantity(value: Any, unit: str) -> str:
    for prefix, size in (("M", 1e6), ("k", 1e3)):
        if unit in ("W", "J", "Pa") and abs(value) >= size:
            return _quantity(value / size, prefix + unit)
    return f"{value:,.10g} {unit_text(unit)}".strip()


class _Plots:
    def __init__(self, study: Study, table: pd.DataFrame, factors: list[str]) -> None:
        self.study, self.table = study, table.copy()
        self.numeric = {
            name: table[name].dtype.kind in "if" and table[name].notna().all() for name in factors
        }
        for name in factors:
            if not self.numeric[name]:
                self.table[name] = ["none" if pd.isna(one) else setting_text(one) for one in table[name]]
        self.levels = {name: self.table[name].nunique() for name in factors}
        self.factors = sorted(factors, key=lambda name: (not self.numeric[name], -self.levels[name]))
        points = len(self.table[factors].drop_duplicates())
        self.is_grid = 2 * points > math.prod(self.levels.values())

    def of(self, name: str) -> Iterator[tuple[str, Figure]]:
        factors = self.factors
        if not factors:
            yield "over seeds", self.box(name)
        elif len(factors) == 1:
            yield f"against {factors[0]}", self.lines(name, factors[0], None)
        elif len(factors) == 2 and self.is_grid:
            fewest = min(self.levels.values())
            pairs = [pair for pair in (factors, factors[::-1]) if self.levels[pair[1]] <= len(COLOURS)]
            mapped = fewest >= _LEVELS_OF_A_MAP or len(pairs) < 2
            for x, series in pairs[: 1 if mapped else 2]:
                yield f"against {x}", self.lines(name, x, series)
            if mapped:
                yield f"against {factors[0]} and {factors[1]}", self.heat_map(name, *factors)
        else:
            for x in factors:
                yield f"against {x}, one point a case", self.points(name, x)

    def axis(self, name: str) -> Figure:
        unit = unit_text(self.study.units.get(name, ""))
        if name not in self.numeric:
            return {"title": {"text": label(unit)}, "exponentformat": "none", "separatethousands": True}
        title = {"text": label(f"{name} ({unit})" if unit else name)}
        if not self.numeric[name]:
            return {"title": title, "type": "category"}
        whole = self.table[name].dtype.kind == "i" and self.levels[name] <= _MOST_TICKS
        ticks = {"tickvals": self.table[name].unique().tolist()} if whole else {}
        return {"title": title, "exponentformat": "SI", "zeroline": False, **ticks}

    def lines(self, name: str, x: str, series: str | None) -> Figure:
        data = []
        for level, rows in (
            self.table.groupby(series, sort=self.numeric[series]) if series else [("", self.table)]
        ):
            groups = rows.groupby(x, sort=self.numeric[x])[name]
            mean = groups.mean()
            if mean.isna().all():
                continue
            text = _quantity(level, self.study.units[series]) if series and self.numeric[series] else level
            data.append(trace(text, mean.index, mean, mode="lines+markers" if self.numeric[x] else "bars"))
            if len(mean) < len(rows):
                above, below = listed(groups.max() - mean), listed(mean - groups.min())
                data[-1]["error_y"] = {"array": above, "arrayminus": below, "thickness": 1, "width": 3}
        legend = {"showlegend": bool(series), "legend": {"title": {"text": label(series), "side": "top"}}}
        return figure(data, self.axis(x), self.axis(name), legend)

    def heat_map(self, name: str, x: str, y: str) -> Figure:
        grid = self.table.groupby([y, x])[name].mean().unstack()
        cells: Figure = {
            "type": "heatmap",
            "x": listed(grid.columns),
            "y": listed(grid.index),
            "z": [listed(row) for row in grid.to_numpy()],
            "colorscale": "Viridis",
            "colorbar": self.axis(name),
            "hoverongaps": False,
        }
        axes = (
            self.axis(setting) | ({"tickvals": ticks} if len(ticks) <= _MOST_TICKS else {})
            for setting, ticks in ((x, cells["x"]), (y, cells["y"]))
        )
        return figure([cells], *axes)

    def points(self, name: str, x: str) -> Figure:
        rows = self.table.dropna(subset=name)
        rows = rows.sample(_MOST_POINTS, random_state=0) if len(rows) > _MOST_POINTS else rows
        texts = [
            "<br>".join(label(f"{key}: {setting_text(value)}") for key, value in case.items())
            for case in rows[self.factors].to_dict("records")
        ]
        marks = trace("", rows[x], rows[name], mode="markers", text=texts, marker={"opacity": 0.6})
        return figure([marks], self.axis(x), self.axis(name))

    def box(self, name: str) -> Figure:
        values = self.table[name].dropna().tolist()
        points = "all" if len(values) <= _MOST_POINTS else "outliers"
        box = {"type": "box", "x": values, "name": "", "boxpoints": points, "boxmean": True, "jitter": 0.5}
        return figure([box], self.axis(name), "", {"height": 330}, visible=False)
