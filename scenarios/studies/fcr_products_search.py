"""The runs of the study `fcr_products`: its period, and the search for each strategy's best settings."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from itertools import product as combinations
from typing import Any

import numpy as np
import pandas as pd

from cosim import CosimWarning, ParameterError, RunError, Scenario, Study, TimeSeries, build_scenario, sweep
from cosim.data import read_series
from cosim.modelling import DAY, HOUR, YEAR, Clock, Floats, duration_text, iso, milliseconds, span_text
from scenarios import fcr, price_following
from simulators.ems import LoadStrategy, Product

OBJECTIVES = ("without_oxygen", "with_oxygen")
YEARLY = (
    *("reserve_income", "hydrogen_income", "oxygen_income", "electricity_cost", "cash_flow"),
    *("electricity_bought", "hydrogen_sold", "avoided_co2", "net_avoided_co2", "reserve.undelivered"),
)
SEARCHED = ("strategy", "product", "baseload", "slope", "reserve_price", "reserve.prices")
# Baseloads and P0 are counted in twentieths of the rating. K is counted in 0.01 MW/(EUR/MWh) of 25 MW.
LOADS, SLOPES, SLOPE_UNIT = range(2, 21), range(101), 0.0004
COARSE_LOADS, COARSE_SLOPES = LOADS[::3], SLOPES[::10]
SLOPES_AROUND = 5


class Search:
    """Runs the scenarios on the compiled engine. Its tables hold amounts for a year of 365 days."""

    def __init__(
        self,
        settings: Mapping[str, Any],
        frequency: Any,
        reserve_prices: Mapping[Product, Any],
        start: Any,
        duration: Any,
        step: Any,
        objective: str,
        workers: int | None,
    ) -> None:
        for name in settings:
            if name.removeprefix("ems.") in SEARCHED:
                raise ParameterError(f"The study sets {name} itself. Leave it out, or run the scenario fcr.")
        self.reserve_prices, self.objective, self.workers = reserve_prices, objective, workers
        self.sweeps: list[Study] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.settings = {**settings, "frequency": frequency, "start": start, "step": step}
        self._choose_period(duration)

    def _choose_period(self, duration: Any) -> None:
        """All runs cover one period. Those without reserve take one step for each price."""
        plants = [
            build_scenario(
                fcr.build, {**self.settings, "reserve_price": price, "duration": self.settings["step"]}
            )
            for price in self.reserve_prices.values()
        ]
        clock = max((plant.clock() for plant in plants), key=lambda clock: clock.start)
        prices, frequency = _series(plants[0], "market", "prices"), _series(plants[0], "grid", "record")
        if duration is not None or prices is None:
            length = YEAR if duration is None else milliseconds(duration, "duration")
        else:
            length = prices.end - (clock.start if prices.calendar == "dated" else prices.start)
            length -= length % clock.step
            if length <= 0:
                raise ParameterError(
                    f"The prices cover {span_text(prices.start, prices.end)}, and the study would start after that. "
                    "Set start, and give reserve prices for the same period."
                )
        period = Clock.of(clock.start, f"{length}ms", f"{clock.step}ms", clock.timezone)
        offsets: Any = (
            [] if prices is None else prices.edges - (clock.start if prices.calendar == "dated" else 0)
        )
        price_step = int(
            np.gcd.reduce(np.r_[HOUR, length, clock.start if prices is None else 0, offsets].astype(int))
        )
        self.price_step = f"{max(price_step, clock.step)}ms"
        self.settings |= {"start": iso(clock.start), "duration": f"{length}ms"}
        self.scale = YEAR / length

        covered = f"The runs cover {span_text(period.start, period.end)}"
        if length == YEAR:
            self.notes.append(f"{covered}.")
        else:
            self.notes.append(f"{covered}, which is {duration_text(length)}. Amounts are scaled to 365 days.")
        if abs(length - max(1, round(length / (YEAR + DAY / 4))) * (YEAR + DAY / 4)) > 7 * DAY:
            self.warnings.append(
                f"The period of {duration_text(length)} is not a whole number of years. It is scaled to one, so "
                "its seasons weigh unevenly in the optima and the NPV. Give prices for whole years."
            )
            warnings.warn(self.warnings[-1], CosimWarning, stacklevel=2)
        if frequency is not None and frequency.end - frequency.start < length:
            self.notes.append(
                f"The frequency record covers {duration_text(frequency.end - frequency.start)}, and is repeated to "
                "fill the period. Any link between frequency and price is lost."
            )

    def price_following(self) -> pd.DataFrame:
        """A coarse grid of P0 and K, then fine ones around the best point until that stays where it is."""
        points: list[tuple[int, int]] = []
        tables: list[pd.DataFrame] = []
        wanted = set(combinations(COARSE_LOADS, COARSE_SLOPES))
        while new := sorted(wanted - set(points)):
            cases = [{"baseload": load / 20, "slope": round(slope * SLOPE_UNIT, 6)} for load, slope in new]
            points += new
            tables.append(self._run(price_following.build, cases).assign(coarse=not tables))
            table = pd.concat(tables, ignore_index=True)
            load, slope = points[table["objective"].idxmax()]
            wanted = set(
                combinations(
                    [near for near in LOADS if abs(near - load) <= 1],
                    [near for near in SLOPES if abs(near - slope) <= SLOPES_AROUND],
                )
            )
        return table.assign(strategy="price_following", k=(table["slope"] * table["rating"]).round(9))

    def best_load(self) -> pd.DataFrame:
        return self._run(price_following.build, [{"strategy": "best_load"}])

    def products(self) -> pd.DataFrame:
        """Every third baseload of each product, then the neighbours of each peak until all peaks have theirs."""
        found: dict[Product, dict[int, float]] = {product: {} for product in self.reserve_prices}
        tables, wanted = [], list(combinations(found, COARSE_LOADS))
        while wanted:
            cases = [
                {
                    "product": product.name,
                    "reserve_price": self.reserve_prices[product],
                    "baseload": load / 20,
                }
                for product, load in wanted
            ]
            tables.append(self._run(fcr.build, cases))
            for (product, load), value in zip(wanted, tables[-1]["objective"], strict=True):
                found[product][load] = value
            wanted = [(product, load) for product in found for load in untried_beside_peaks(found[product])]
        table = pd.concat(tables, ignore_index=True)
        # A baseload below the electrolyser's minimum is run at that minimum.
        table = table.assign(strategy=table["product"], baseload=(table["baseload_held"] / 100).round(6))
        table = table.drop_duplicates(["strategy", "baseload"])
        return pd.concat(own.sort_values("baseload") for _, own in table.groupby("strategy", sort=False))

    def response(self, strategy: str, row: Mapping[str, Any], values: Floats) -> Floats:
        """The set-point in W of a strategy at its optimum, at each of these frequencies or prices."""
        sells_reserve = strategy in Product.__members__
        build: Callable[..., Scenario] = fcr.build if sells_reserve else price_following.build
        if sells_reserve:
            case = {"product": strategy, "baseload": row["baseload"]}
        elif strategy == "best_load":
            case = {"strategy": strategy}
        else:
            case = {"baseload": row["baseload"], "slope": row["slope"]}
        ramp = TimeSeries(np.arange(len(values) + 1) * 1000, values, "Hz", calendar="elapsed")
        plant = build_scenario(
            build, {**self._settings_of(build), **case, "step": "1s", "duration": len(values)}
        )
        if sells_reserve:
            plant.set("grid.record", ramp)
        else:
            plant.set("market.prices", TimeSeries(ramp.edges, values, "EUR/MWh", calendar="elapsed"))
        with warnings.catch_warnings(action="ignore", category=CosimWarning):  # the sweeps have given them
            frame = plant.run("compiled", signals=["ems.electrolyser_setpoint"]).frame
        return frame["ems.electrolyser_setpoint"].to_numpy()

    def _settings_of(self, build: Callable[..., Scenario]) -> dict[str, Any]:
        if build is fcr.build:
            return self.settings
        shared = {name: value for name, value in self.settings.items() if _concerns_price_following(name)}
        return {**shared, "step": self.price_step}

    def _run(self, build: Callable[..., Scenario], cases: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
        done = sweep(build, cases=cases, settings=self._settings_of(build), workers=self.workers)
        table = done.table.copy()
        if len(unfinished := table[table["status"] != "complete"]):
            raise RunError(
                f"A run of the study did not finish, so no optimum is known. {unfinished['error'].iloc[0]}"
            )
        self.sweeps.append(done)
        yearly = [name for name in YEARLY if name in table]
        table[yearly] *= self.scale
        left_out = table["oxygen_income"] if self.objective == "without_oxygen" else 0.0
        table["objective"] = table["cash_flow"] - left_out
        return table.rename(
            columns={f"reserve.{name}": name for name in ("offered", "provided", "undelivered")}
        )


def untried_beside_peaks(found: Mapping[int, float]) -> list[int]:
    """The loads next to each one that does no worse than the nearest tried on either side."""
    tried = sorted(found)
    peaks = [
        load
        for index, load in enumerate(tried)
        if found[load] == max(found[near] for near in tried[max(index - 1, 0) : index + 2])
    ]
    return [load for load in LOADS if load not in found and (load - 1 in peaks or load + 1 in peaks)]


def _concerns_price_following(name: str) -> bool:
    owner, _, parameter = name.partition(".")
    if owner == "ems":
        return parameter in LoadStrategy.variables
    return owner not in ("frequency", "grid", "reserve")


def _series(plant: Scenario, component: str, parameter: str) -> TimeSeries | None:
    model = plant.components[component]
    source, kind = model.values[parameter], model.variables[parameter].kind
    return None if source is None else read_series(source, kind, fallback_timezone=plant.timezone)
