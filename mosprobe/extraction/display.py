"""How much the methods show: the points of a plot, and the digits of a number in a sentence."""

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import format_quantity

ASSUMED_TEMPERATURE = "No temperature is recorded, so 27 °C is assumed."


def evenly(count: int, most: int) -> Array:
    """Up to `most` evenly spaced indices, both ends among them."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def rounded(value: float, unit: str, digits: int = 3) -> str:
    return format_quantity(float(f"{value:.{digits}g}"), unit)
