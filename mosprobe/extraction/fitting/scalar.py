"""Roots of a function of one variable."""

from collections.abc import Callable

import scipy


def find_root(function: Callable[[float], float], low: float, high: float, tolerance: float = 1e-12) -> float | None:
    """A zero between the bounds, to `tolerance` of their distance; None if the signs at the two are alike."""
    if not function(low) * function(high) <= 0:
        return None
    return float(scipy.optimize.brentq(function, low, high, xtol=tolerance * abs(high - low)))
