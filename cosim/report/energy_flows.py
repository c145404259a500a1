"""The energy-flow diagram, drawn from the terms of the electricity and hydrogen balances."""

from __future__ import annotations

from typing import Any

from cosim.base.formatting import number_text
from cosim.report.page import label

KWH_A_UNIT = {"electricity": 1.0, "hydrogen": 33.33}  # hydrogen by its lower heating value
_COLOURS = {"electricity": (230, 159, 0), "hydrogen": (0, 114, 178), "loss": (150, 150, 150)}
_UNSEEN = "rgba(0,0,0,0)"
_SMALLEST_SHARE = 1e-6


def energy_links(balances: dict[str, Any]) -> list[tuple[str, str, float, str]]:
    """Return (from, to, kWh, carrier). A component that makes hydrogen from electricity is one node."""
    terms = [
        (
            carrier,
            "wires" if term.get("in_transit") else term["signal"].partition(".")[0],
            term,
            term["amount"] * factor,
        )
        for carrier, factor in KWH_A_UNIT.items()
        for term in balances.get(carrier, {}).get("terms", ())
    ]
    terms = [
        entry for entry in terms if abs(entry[3]) > _SMALLEST_SHARE * max(abs(other[3]) for other in terms)
    ]
    links, losses = [], _conversion_losses(terms)
    for carrier, owner, term, energy in terms:
        node = owner if owner in losses else f"{owner}: {term['label']}"
        if term["stored"]:
            node = f"{owner}: {'taken from' if energy > 0 else 'added to'} storage"
        bus = carrier.capitalize()
        links.append((node, bus, energy, carrier) if energy > 0 else (bus, node, -energy, carrier))
    links += [(owner, f"{owner}: losses", loss, "loss") for owner, loss in losses.items()]
    for carrier, factor in KWH_A_UNIT.items():
        if carrier in balances and not balances[carrier]["closed"]:
            rest = (balances[carrier]["supplied"] - balances[carrier]["used"]) * factor
            ends = (carrier.capitalize(), f"Unaccounted {carrier}")
            links.append((*ends, rest, "loss") if rest > 0 else (*ends[::-1], -rest, "loss"))
    return links


def _conversion_losses(terms: list[tuple[str, str, dict[str, Any], float]]) -> dict[str, float]:
    """The way back is not joined up: a fuel cell is a use and a source, since a loop cannot be drawn legibly."""
    losses = {}
    for name in dict.fromkeys(owner for _, owner, _, _ in terms):
        own = [
            (carrier, energy)
            for carrier, owner, term, energy in terms
            if owner == name and not term["stored"]
        ]
        loss = -sum(energy for _, energy in own)
        if {(carrier, energy > 0) for carrier, energy in own} == {
            ("electricity", False),
            ("hydrogen", True),
        } and loss > 0:
            losses[name] = loss
    return losses


def sankey(balances: dict[str, Any]) -> dict[str, Any] | None:
    links = energy_links(balances)
    if not links:
        return None
    scale, unit = (1e-3, "MWh") if max(link[2] for link in links) >= 5000 else (1.0, "kWh")
    nodes = list(dict.fromkeys(name for link in links for name in link[:2]))
    through = [max(sum(link[2] for link in links if link[side] == node) for side in (0, 1)) for node in nodes]
    labels = [
        f"{label(node)}<br>{number_text(size * scale, 3)} {unit}"
        for node, size in zip(nodes, through, strict=True)
    ]
    bands = [
        (nodes.index(start), nodes.index(end), energy, "rgba({},{},{},0.35)".format(*_COLOURS[carrier]))
        for start, end, energy, carrier in links
    ]
    # Plotly writes the last column's labels to their left, where they meet those of the column before.
    # So each end leads on to an unseen node, and all labels stand to the right, with room of their own.
    ends = sorted({band[1] for band in bands} - {band[0] for band in bands})
    bands += [(end, len(nodes) + place, through[end], _UNSEEN) for place, end in enumerate(ends)]
    sources, targets, energies, colours = (list(part) for part in zip(*bands, strict=True))
    trace = {
        "type": "sankey",
        "valuesuffix": f" {unit}",
        "valueformat": ",.4r",
        "textfont": {"shadow": "none", "size": 12},
        "node": {
            "label": labels + [""] * len(ends),
            "color": ["#41535f"] * len(nodes) + [_UNSEEN] * len(ends),
            "align": "right",
            "pad": 32,
            "thickness": 12,
            "line": {"width": 0},
        },
        "link": {
            "source": sources,
            "target": targets,
            "value": [energy * scale for energy in energies],
            "color": colours,
        },
    }
    layout = {"height": max(400, 200 + 50 * len(ends)), "margin": {"l": 16, "r": 16, "t": 30, "b": 40}}
    return {"data": [trace], "layout": layout}
