"""A pandapower feeder's loading limits the INGRID plant. Install pandapower with: pip install '.[pandapower]'"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from cosim import Finding, Flow, Input, KeyFigure, Model, Parameter, Run, Scenario, Statistics, UserError
from scenarios import ingrid
from scenarios.parts.arguments import Prices, Seed, Weather

MW = 1e6
RESOLUTION = 100.0  # W, to which the room is found
ONLY_POWERS_CHANGE = {"bus_pq": True, "trafo": False, "gen": False}


class Feeder(Model):
    """An assumed 20 kV overhead line: substation, 8 km, a village with wind farms, 4 km, the site."""

    line: str = Parameter("34-AL1/6-ST1A 20.0", "", "Standard type of the line, as pandapower names it")
    wind_multiple: float = Parameter(1.8, "", "The neighbours' wind power, as a multiple of the site's", ge=0)
    load_multiple: float = Parameter(2.0, "", "The village's load, as a multiple of the site's", ge=0)
    max_loading: float = Parameter(80.0, "%", "Most current in any line, as a share of its rating", gt=0)

    wind: float = Input("W", "The site's wind power")
    local_load: float = Input("W", "The site's local load")

    def setup(self, run: Run) -> None:
        try:
            import pandapower
        except ImportError as error:
            raise UserError(
                f"The feeder needs the 'pandapower' extra ({error}). "
                "Install it from the h2-cosim checkout with: pip install '.[pandapower]'"
            ) from error
        self.pandapower, net = pandapower, pandapower.create_empty_network()
        if not pandapower.std_type_exists(net, self.line):
            known = ", ".join(name for name in net.std_types["line"] if "20" in name.split()[-1])
            raise UserError(f"pandapower has no line {self.line!r}. Choose one such as: {known}.")
        substation, village, site = pandapower.create_buses(net, 3, vn_kv=20.0)
        pandapower.create_ext_grid(net, substation, vm_pu=1.0)
        pandapower.create_line(net, substation, village, 8.0, self.line)
        pandapower.create_line(net, village, site, 4.0, self.line)
        pandapower.create_sgens(net, [village, site], p_mw=0.0)  # both at a power factor of 1
        self.net, self.is_solved = net, False

    def loading_with(self, export: float) -> float:
        """The highest loading of a line in %, from an AC power flow with this export of the site in W."""
        neighbours = self.wind_multiple * self.wind - self.load_multiple * self.local_load
        self.net.sgen["p_mw"] = [neighbours / MW, export / MW]
        try:  # without numba, which would take longer to compile than three buses take to solve
            self.pandapower.runpp(
                self.net, numba=False, recycle=ONLY_POWERS_CHANGE if self.is_solved else None
            )
        except self.pandapower.LoadflowNotConverged:
            self.is_solved = False
            return float("inf")
        self.is_solved = True
        return float(self.net.res_line["loading_percent"].max())


class Operator(Feeder):
    """The grid operator: before each step it tells the site what the feeder can carry during that step."""

    connection: float = Input("W", "Any output of the site's connection point, whose limits setup reads")
    import_room: float = Flow("W", "Most that the feeder can supply")
    export_room: float = Flow("W", "Most that the feeder can take")

    def setup(self, run: Run) -> None:
        super().setup(run)
        self.contract: Any = run.source_of("connection")

    def step(self, t: float, dt: float) -> None:
        self.import_room = -self.room(-self.contract.import_limit)
        self.export_room = self.room(self.contract.export_limit)

    def room(self, most: float) -> float:
        """The export from 0 towards `most` at which a line reaches its limit.

        Where the neighbours alone take a line past that, the site may relieve it, but not load it further.
        """
        from scipy.optimize import brentq

        loading = cache(lambda share: min(self.loading_with(share * most), 1e6))  # brentq takes no inf
        if abs(most) <= RESOLUTION or loading(1.0) <= self.max_loading:
            return most
        allowed, least = max(self.max_loading, loading(0.0)), RESOLUTION / 2 / abs(most)
        if loading(1.0) < allowed:
            return most
        if loading(least) >= allowed:
            return 0.0
        share = brentq(lambda share: loading(share) - allowed, least, 1.0, xtol=least)
        return most * (share - least)  # on the safe side


class Meter(Feeder):
    """The feeder's loading with what the site did exchange."""

    imported: float = Input("W", "The site's import")
    exported: float = Input("W", "The site's export")
    surplus_without_plant: float = Input("W", "What the site would export with no plant and no limit")
    loading: float = Flow("%", "Highest loading of a line")
    unmanaged: float = Flow("%", "The same with no plant and no curtailment")

    def step(self, t: float, dt: float) -> None:
        self.loading = self.loading_with(self.exported - self.imported)
        self.unmanaged = self.loading_with(self.surplus_without_plant)

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return {
            "peak_loading": KeyFigure(statistics.maximum("loading"), "%", "Peak loading of the feeder"),
            "peak_unmanaged": KeyFigure(
                statistics.maximum("unmanaged"), "%", "Peak with no plant or curtailment"
            ),
        }

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        if (peak := statistics.maximum("loading")) > self.max_loading:
            yield Finding(
                "warning",
                f"The feeder reaches {peak:.1f} %, above its max_loading of {self.max_loading:g} %: the "
                "neighbours overload it by themselves. Choose a stronger line.",
            )


def build(
    weather: Weather = None,
    prices: Prices = None,
    seed: Seed = 0,
    line: str = "34-AL1/6-ST1A 20.0",
    wind_multiple: float = 1.8,
    load_multiple: float = 2.0,
    max_loading: float = 80.0,
) -> Scenario:
    """The INGRID plant at the end of a weak feeder, whose loading pandapower works out in each step.

    Args:
        line: The standard type of the feeder's lines, as pandapower names it.
        wind_multiple: The neighbours' wind power, as a multiple of the site's.
        load_multiple: The village's load, as a multiple of the site's.
        max_loading: The most current in any line, in % of its rating.
    """
    plant = ingrid.build(weather=weather, prices=prices, seed=seed)
    plant.name, plant.step = "INGRID on a weak feeder", "30min"
    feeder: dict[str, Any] = {"line": line, "max_loading": max_loading}
    feeder |= {"wind_multiple": wind_multiple, "load_multiple": load_multiple}
    operator, meter = plant.add("operator", Operator(**feeder)), plant.add("feeder", Meter(**feeder))
    connection = plant["connection"]
    for part in (operator, meter):
        plant.connect("wind.power", part.wind)
        plant.connect("grid.local_load", part.local_load)
    for exchange in ("imported", "exported", "surplus_without_plant"):
        plant.connect(connection[exchange], meter[exchange])

    plant.connect(connection.exported, operator.connection, delayed=True)
    for way in ("import", "export"):
        limit, room = connection[f"max_{way}"], operator[f"{way}_room"]
        # Whoever planned with the connection's fixed limit now gets this step's room.
        plant.connections = [
            replace(wire, source=room, delayed=False) if wire.source == limit else wire
            for wire in plant.connections
        ]
        plant.connect(room, connection[f"{way}_room"])

    plant.assume("The feeder is assumed, not Troia's. Its neighbours follow the site's wind and load.")
    plant.assume("The operator knows each step's mean wind and load, as the EMS does. Gusts are not seen.")
    plant.plot("Loading of the feeder", {"With the plant": meter.loading, "Unmanaged": meter.unmanaged}, "%")
    plant.plot("Export", {"Room on the feeder": operator.export_room, "Export": connection.exported}, "kW")
    plant.headline("feeder.peak_loading", "feeder.peak_unmanaged")
    plant.headline("connection.curtailed", "connection.curtailed_without_plant")
    return plant
