"""Two runs side by side: their settings, key figures and signals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cosim.base.clock import duration_text, from_seconds, instant, iso
from cosim.base.formatting import number_text, setting_text
from cosim.base.units import convert
from cosim.modelling.figures import Plot
from cosim.output.results import Results
from cosim.report.page import COLOURS
from cosim.report.plots import draw
from cosim.ui.fields import shown_unit

Summary = Mapping[str, Any]
ABSENT = "–"


@dataclass(frozen=True)
class FigurePair:
    """A key figure of both runs. The difference is the second less the first."""

    name: str
    label: str
    unit: str
    first: str
    second: str
    difference: float | None
    relative: float | None
    is_headline: bool


def cautions(first: Summary, second: Summary) -> list[str]:
    """Reasons why the totals may not be comparable."""
    found = [
        f"{letter} is incomplete: its figures cover {run['steps']:,} of {run['planned_steps']:,} steps."
        for letter, run in (("A", first["run"]), ("B", second["run"]))
        if not run["complete"]
    ]
    if any(first["scenario"][key] != second["scenario"][key] for key in ("start", "end")):
        found.append("The runs cover different periods, so their totals differ for that reason too.")
    return found


def differing_settings(first: Summary, second: Summary) -> list[tuple[str, ...]]:
    """Name and both values, from what the runs used and not from what was typed."""
    ours, theirs = _settings(first), _settings(second)
    absent = {name: "default" for name in ours | theirs if name.isidentifier()}
    return [
        (name, *(side.get(name, absent.get(name, ABSENT)) for side in (ours, theirs)))
        for name in ours | theirs
        if ours.get(name) != theirs.get(name)
    ]


def _settings(summary: Summary) -> dict[str, str]:
    scenario = summary["scenario"]

    def local(key: str) -> str:
        return iso(instant(scenario[key], "UTC"), scenario["timezone"]).replace("T", " ")

    found = {
        "scenario": scenario["source"],
        "start": local("start"),
        "end": local("end"),
        "step": duration_text(from_seconds(scenario["step_seconds"])),
        "record_every": duration_text(from_seconds(summary["timeseries"]["row_seconds"])),
        "engine": summary["run"]["engine"],
        "seed": str(summary["seeds"]["scenario"]),
    }
    for name, value in scenario["settings"].items():  # the arguments; files show among the parameters
        if "." not in name and name not in (*found, "duration") and not isinstance(value, dict):
            found[name] = _exact(value)
    for owner, parameters in summary["parameters"].items():
        found[f"{owner} (model)"] = summary["components"][owner]["model"].rpartition(":")[2]
        for name, entry in parameters.items():
            found[f"{owner}.{name}"] = f"{_exact(entry['value'])} {shown_unit(entry['unit'])}".strip()
    for entry in summary["inputs"]:
        if entry.get("sha256"):
            found[f"{entry['name']} (SHA-256)"] = entry["sha256"][:12]
    return found | {f"{package} (version)": version for package, version in summary["versions"].items()}


def _exact(value: Any) -> str:
    return f"{value:,.15g}" if isinstance(value, float) else setting_text(value)


def figure_pairs(first: Summary, second: Summary) -> list[FigurePair]:
    headlines = [*first["headlines"], *second["headlines"]]
    pairs = []
    for name in dict.fromkeys([*headlines, *first["kpis"], *second["kpis"]]):
        one, other = first["kpis"].get(name), second["kpis"].get(name)
        unit = (one or other)["unit"]
        difference = relative = None
        if one and other and other["unit"] == unit and None not in (one["value"], other["value"]):
            difference = other["value"] - one["value"]
            relative = difference / abs(one["value"]) if one["value"] else None
        texts = _figure_text(one, unit), _figure_text(other, unit)
        is_headline = name in headlines or not headlines
        pairs.append(
            FigurePair(name, (one or other)["label"], unit, *texts, difference, relative, is_headline)
        )
    return pairs


def _figure_text(figure: Mapping[str, Any] | None, unit: str) -> str:
    if figure is None:
        return ABSENT
    own_unit = "" if figure["unit"] == unit else f" {shown_unit(figure['unit'])}"
    return figure["text"] or number_text(figure["value"], 5) + own_unit


def common_signals(first: Results, second: Results) -> list[str]:
    """Those in the same unit in both. The ones that the report plots come first, and of those the changed."""
    ours, theirs = first.summary["signals"], second.summary["signals"]
    if not (first.summary["timeseries"]["rows"] and second.summary["timeseries"]["rows"]):
        return []
    both = [
        name
        for name in first.signals
        if name in second.signals and ours[name]["unit"] == theirs[name]["unit"]
    ]
    plotted = _plotted_units(first)

    def change(name: str) -> float:
        one, other = ours[name]["mean"], theirs[name]["mean"]
        return abs(one - other) / (abs(one) + abs(other)) if one != other else 0.0

    return sorted(both, key=lambda name: (name not in plotted, -change(name)))


def _plotted_units(results: Results) -> dict[str, str]:
    return {name: plot["unit"] for plot in results.summary["plots"] for name in plot["lines"].values()}


def overlay(first: Results, second: Results, signal: str) -> tuple[dict[str, Any], list[str]]:
    """A plotly figure of one signal in both runs, and notes on what was averaged."""
    unit = _plotted_units(first).get(signal, first.summary["signals"][signal]["unit"])
    together = all(
        first.summary["scenario"][key] == second.summary["scenario"][key] for key in ("start", "timezone")
    )
    traces, notes = [], []
    for letter, results, colour, width in (("A", first, COLOURS[0], 3.0), ("B", second, COLOURS[1], 1.6)):
        [(_, figure)], said = draw(results, [Plot("", {letter: signal}, unit)])
        notes += [f"{letter}: {note.partition(' One signal')[0]}" for note in said]
        for trace in figure["data"]:
            trace["legendgroup"], trace["line"] = letter, {**trace["line"], "color": colour}
            if "name" in trace:
                trace["line"]["width"] = width
            if "fillcolor" in trace:
                trace["fillcolor"] = "rgba({},{},{},0.18)".format(*bytes.fromhex(colour[1:]))
            if not together:
                trace["x"] = [convert(time - trace["x"][0], "ms", "h") for time in trace["x"]]
            traces.append(trace)
    layout = figure["layout"]
    if not together:
        layout["xaxis"] = {"title": {"text": "Hours since each run's start"}}
    return {"data": traces, "layout": layout}, notes
