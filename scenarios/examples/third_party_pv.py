"""The PV simulator of the package mosaik-pv feeds an electrolyser. Install it with: pip install mosaik-pv"""

from cosim import Flow, ForeignSimulator, Input, Scenario
from scenarios.parts.figures import add_total
from simulators.electrolyser import Electrolyser
from simulators.grid import ConnectionPoint
from simulators.tank import OpenLoop


def build(area: float = 10_000.0, irradiance: str = "800 W/m2") -> Scenario:
    """A level PV field from the package mosaik-pv feeds an electrolyser, on a clear January day.

    Args:
        area: The modules' area in m².
        irradiance: The direct normal irradiance, while the sun is up.
    """
    # mosaik-pv 1.2 takes the day of the month for the day of the year, so its sun is right in January only.
    plant = Scenario(start="2025-01-21", duration="1d", step="5min", name="PV from mosaik-pv")
    pv = plant.add(
        "pv",
        ForeignSimulator(
            {"python": "mosaik_components.pv.pvsimulator:PVSimulator"},
            "PV",
            {
                "irradiance": ("DNI[W/m2]", Input("W/m2", "Direct normal irradiance")),
                "power": ("P[MW]", Flow("MW", "PV power", produces="electricity")),
            },
            time_unit="1s",  # it ignores time_resolution
            init=lambda run: {"start_date": f"{run.start:%Y-%m-%d %H:%M:%S}", "step_size": run.step},
            parameters={"latitude": 41.0, "area": area, "efficiency": 0.2},
        ),
    )
    electrolyser = plant.add("electrolyser", Electrolyser())
    tanks = plant.add("tanks", OpenLoop(initial_fill=0.1))
    grid = plant.add("grid", ConnectionPoint())
    plant.connect(irradiance, pv.irradiance)
    plant.connect(pv.power, electrolyser.power_setpoint)
    plant.connect(pv.power, grid.generation)
    plant.connect(electrolyser.hydrogen_flow, tanks.supply)
    plant.connect(electrolyser.power, grid.plant_load)
    plant.connect(tanks.heater_power, grid.plant_load)

    plant.assume("The irradiance is constant from sunrise to sunset, and the clock shows solar time.")
    add_total(plant, "pv_energy", "PV energy", "MWh", "pv.power")
    plant.plot("Power", {"PV": pv.power, "Electrolyser": electrolyser.power}, "kW")
    plant.headline("pv_energy", "electrolyser.specific_energy")
    return plant
