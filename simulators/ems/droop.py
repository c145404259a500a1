"""The products of frequency containment reserve (FCR), as a load provides them: it takes more as frequency rises."""

from __future__ import annotations

from enum import IntEnum

DEAD_BAND = 0.010
"""Hz. A symmetric product does not answer within it, and is back on its line just outside it."""
WIDEST_DEAD_BAND = 0.050
ONE_SIDED_START = 0.100
"""Hz. The one-sided products start here, from nothing."""
ROUNDING = 1e-9
"""Hz. A record in mHz often lies exactly on the dead band, where 50.01 - 50 is not quite 0.01."""


class Product(IntEnum):
    """Up and down are the grid's words: a load gives upward reserve by taking less."""

    fcr_100 = 0
    fcr_200 = 1
    fcr_down = 2
    fcr_up = 3


def full_deviation(product: Product) -> float:
    """The deviation in Hz at which all of the reserve is called."""
    return 0.100 if product == Product.fcr_100 else 0.200


def activation(product: Product, deviation: float, dead_band: float) -> float:
    """The share of the reserve called at a deviation in Hz: from -1 (take less) to 1 (take more)."""
    full = full_deviation(product)
    if product == Product.fcr_down:
        return min(max((deviation - ONE_SIDED_START) / (full - ONE_SIDED_START), 0.0), 1.0)
    if product == Product.fcr_up:
        return max(min((deviation + ONE_SIDED_START) / (full - ONE_SIDED_START), 0.0), -1.0)
    if abs(deviation) <= dead_band + ROUNDING:
        return 0.0
    return min(max(deviation / full, -1.0), 1.0)


def reserve_capacity(product: Product, baseload: float, min_power: float, max_power: float) -> float:
    """The most reserve in W that a load can hold at a baseload in W. Outside its range it holds none."""
    above, below = max_power - baseload, baseload - min_power
    if above < 0.0 or below < 0.0:
        return 0.0
    if product == Product.fcr_down:
        return above
    if product == Product.fcr_up:
        return below
    return min(above, below)
