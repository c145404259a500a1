"""The electricity grid: its frequency, its local load and requests, and the plant's connection to it."""

from simulators.grid.busbar import ImportBusbar, IslandBusbar
from simulators.grid.connection import ConnectionPoint
from simulators.grid.distribution import DistributionGrid
from simulators.grid.dynamic import DynamicGrid
from simulators.grid.frequency import GridFrequency
from simulators.grid.limiter import SupplyLimiter

__all__ = [
    "ConnectionPoint",
    "DistributionGrid",
    "DynamicGrid",
    "GridFrequency",
    "ImportBusbar",
    "IslandBusbar",
    "SupplyLimiter",
]
