"""The subthreshold swing, dVg/d(log₁₀ Id)."""

import math
from dataclasses import dataclass

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.curve import IvCurve

CLEAR_OF_FLOOR = 10.0  # a floor of a tenth of the current bends its logarithm by 0.04 decades
# The swing keeps falling slowly below this share of the current at threshold, so it would depend on the meter's floor.
DEEPEST = 2e-3
NEAR_THRESHOLD = 0.01  # within two decades of the current at threshold, the tail has begun to bend over
MARK_UP = 4  # of many noisy decades the steepest reads low, so each competes with so many standard errors added


@dataclass(frozen=True, eq=False)
class Swing:
    """In V/decade, over the curve's `points`. It is `near_threshold` if noise hides everything lower.

    `bend` is how far the swing of the decade's upper half exceeds that of its lower half.
    """

    value: float
    error: float
    points: slice
    near_threshold: bool
    bend: float


def find_swing(curve: IvCurve, vth: float | None) -> Swing | None:
    """The steepest whole decade that lies clear of the floor, below threshold but not far below."""
    noise, clear = curve.noise, _first_above(curve, CLEAR_OF_FLOOR * curve.noise.floor)
    start = clear if vth is None else max(clear, _first_above(curve, DEEPEST * curve.id_at(vth)) - 1)
    stop = len(curve.v) if vth is None else int(np.searchsorted(curve.v, vth))
    # An offset as large as the floor would bend the logarithm just as noise does.
    scatter = np.hypot(noise.sigma(curve.id), noise.floor)
    decades = []
    for first in range(start, stop):
        above = np.flatnonzero(curve.id[first:stop] >= 10 * curve.id[first])
        if not len(above):
            break
        points = slice(first, first + int(above[0]) + 1)
        v, current = curve.v[points], curve.id[points]
        centred = v - v.sum() / len(v)
        weights = centred / (centred @ centred)
        if (slope := float(weights @ np.log10(current))) > 0:
            error = math.hypot(*(weights * scatter[points] / current)) / math.log(10) / slope**2
            decades.append((1 / slope, error, points))
    if not decades:
        return None
    value, error, points = min(decades, key=lambda decade: decade[0] + MARK_UP * decade[1])
    near = vth is not None and curve.id[clear] > NEAR_THRESHOLD * curve.id_at(vth)
    return Swing(value, error, points, near, _bend(curve.v[points], np.log10(curve.id[points])))


def _bend(v: Array, decades: Array) -> float:
    half = (decades[-1] - decades[0]) / 2
    middle = np.interp(decades[0] + half, np.maximum.accumulate(decades), v)
    return float((v[0] + v[-1] - 2 * middle) / half)


def _first_above(curve: IvCurve, level: float) -> int:
    low = np.flatnonzero(curve.id <= level)
    return int(low[-1]) + 1 if len(low) else 0
