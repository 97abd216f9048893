"""How much the methods show: the points of a plot, and the digits of a number in a sentence."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from mosprobe.core.figure import Axis, Series, Style
from mosprobe.core.sweep import Array
from mosprobe.core.units import customary, format_quantity

Item = TypeVar("Item")

CARD_VALUE = "the card's value, not the physical one"
ASSUMED_TEMPERATURE = "No temperature is recorded, so 27 °C is assumed."


def evenly(count: int, most: int) -> Array:
    """Up to `most` evenly spaced indices, both ends among them."""
    return np.arange(count) if count <= most else np.linspace(0, count - 1, most).round().astype(int)


def along_curve(y: Array, most: int) -> Array:
    """Up to `most` indices, evenly spaced along the drawn curve, so that a steep part keeps its share."""
    travel = np.abs(np.diff(y, prepend=y[:1]))
    if len(y) <= most or not travel.sum() > 0:
        return evenly(len(y), most)
    along = np.cumsum(travel / travel.sum() + 1 / len(y))
    return np.unique(np.searchsorted(along, np.linspace(along[0], along[-1], most)))


def sampled(items: Sequence[Item], most: int) -> list[Item]:
    """Up to `most` of the items, evenly spaced and with the first and last among them."""
    return [items[k] for k in evenly(len(items), most)]


def shown_points(chosen: Array, most: int) -> Array:
    """The indices of up to `most` evenly spaced points among those that the mask `chosen` marks."""
    indices = np.flatnonzero(chosen)
    return indices[evenly(len(indices), most)]


def thinned(name: str, x: Array, y: Array, style: Style = "points", most: int = 80) -> Series:
    """A series of up to `most` evenly spaced points."""
    keep = evenly(len(x), most)
    return Series(name, x[keep], y[keep], style)


def axis_for(label: str, unit: str, values: Array) -> Axis:
    """A linear axis in the unit that suits the values."""
    return Axis(label, customary(unit, float(np.abs(values).max()))[0])


def rounded(value: float, unit: str, digits: int = 3) -> str:
    """A quantity for a sentence, to so many significant digits."""
    return format_quantity(float(f"{value:.{digits}g}"), unit)


def sentence(clause: str) -> str:
    return clause[:1].upper() + clause[1:]
