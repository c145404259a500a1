"""Fill a template, with plotly's script inside the page and all text escaped."""

from __future__ import annotations

import html
import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from cosim.base.formatting import number_text, setting_text

COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6b6b6b", "#7a5195"]
LAYOUT: dict[str, Any] = {
    "colorway": COLOURS,
    "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#22303c"},
    "margin": {"l": 70, "r": 34, "t": 36, "b": 52},
    "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"},
    "modebar": {"orientation": "v"},
    "plot_bgcolor": "white",
    "xaxis": {"gridcolor": "#e8ecef", "zerolinecolor": "#b8c2ca", "automargin": True},
    "yaxis": {
        "gridcolor": "#e8ecef",
        "zerolinecolor": "#b8c2ca",
        "automargin": True,
        "exponentformat": "power",
        "minexponent": 6,  # 20,000 EUR reads better than 2×10⁴
    },
}


def label(text: Any) -> str:
    """plotly reads tags in its labels, so users' text is escaped for it too."""
    return html.escape(str(text), quote=False)


def unit_text(unit: str) -> str:
    return unit.replace("degC", "°C").replace("**2", "²").replace("**3", "³").replace("*", "·")


def chart(title: str, figure: Any, wide: bool = False) -> dict[str, Any]:
    """Prepare a plotly figure, or a dict of its data and layout, for a template."""
    spec = dict(figure) if isinstance(figure, Mapping) else json.loads(figure.to_json())
    spec["layout"] = {**spec.get("layout", {}), "template": {"layout": LAYOUT}}
    return {"title": title, "spec": spec, "wide": wide}


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cosim.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number_text, setting=setting_text, unit=unit_text)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def write_page(path: Path, template: str, **content: Any) -> None:
    script = files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")
    page = _environment().get_template(template).render(plotly=Markup(script), **content)
    path.write_text(page, encoding="utf-8", errors="replace")
