"""The report of one run."""

from __future__ import annotations

import datetime
from pathlib import Path

from cosim.base.clock import duration_text, from_seconds, zone
from cosim.report.diagram import wiring_diagram
from cosim.report.energy_flows import sankey
from cosim.report.overview import Recorded
from cosim.report.page import chart, write_page
from cosim.report.plots import draw, plots_of

_TILES = 12


def write_report(results: Recorded, path: Path) -> None:
    summary = results.summary
    scenario = summary["scenario"]
    drawn, notes = draw(results, plots_of(results))
    flows = sankey(summary["balances"])
    start, end = (
        datetime.datetime.fromisoformat(scenario[key]).astimezone(zone(scenario["timezone"]))
        for key in ("start", "end")
    )
    form = "%Y-%m-%d %H:%M:%S" if start.second or end.second else "%Y-%m-%d %H:%M"
    if start.microsecond or end.microsecond:
        form = "%Y-%m-%d %H:%M:%S.%f"
    write_page(
        path,
        "run.html",
        title=scenario["name"] or "Scenario",
        summary=summary,
        period=f"{start:{form}} to {end:{form}} ({scenario['timezone']})",
        step=duration_text(from_seconds(scenario["step_seconds"])),
        headlines=[summary["kpis"][name] for name in summary["headlines"] or list(summary["kpis"])[:_TILES]],
        charts=[chart(title, spec) for title, spec in drawn],
        notes=notes,
        flows=flows and chart("", flows, wide=True),
        diagram=wiring_diagram(summary),
    )
