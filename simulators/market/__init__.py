"""Prices, the buyers of hydrogen and reserve, and the cash flows that follow."""

from simulators.market.backup import BiogasPlant, SystemReserve
from simulators.market.emissions import GridEmissions
from simulators.market.gas import GasGrid
from simulators.market.imbalance import ImbalanceSettlement
from simulators.market.merchant import Merchant
from simulators.market.prices import Market
from simulators.market.reserve import ReserveMarket
from simulators.market.settlement import Settlement

__all__ = [
    "BiogasPlant",
    "GasGrid",
    "GridEmissions",
    "ImbalanceSettlement",
    "Market",
    "Merchant",
    "ReserveMarket",
    "Settlement",
    "SystemReserve",
]
