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
# About how much a swing moves with where its decade falls on the grid, and how much higher it reads near threshold.
PLACE_OF_DECADE, BENT_TAIL = 0.005, 0.05
SETTLES_WITHIN = 0.7  # decades: the tail straightens as the current falls, so its bend is carried no further
MARK_UP = 4  # of many noisy decades the steepest reads low, so each competes with so many standard errors added


@dataclass(frozen=True, eq=False)
class Swing:
    """In V/decade, over the curve's `points`. It is `near_threshold` if noise or leakage spoils everything lower."""

    value: float
    error: float
    points: slice
    near_threshold: bool


def find_swing(curve: IvCurve, vth: float | None) -> Swing | None:
    """The steepest whole decade that lies clear of the floor, below threshold but not far below."""
    noise, at_threshold = curve.noise, 0.0 if vth is None else curve.id_at(vth)
    deepest = DEEPEST * at_threshold
    start = max(_first_above(curve, CLEAR_OF_FLOOR * noise.floor), _first_above(curve, deepest) - 1)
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
    near = bool(curve.id[points.start] > NEAR_THRESHOLD * at_threshold > 0)
    # The floor or the step keeps the decade from starting at the deepest current, and the swing changes on the way.
    misplaced = abs(math.log10(curve.id[points.start] / deepest)) if deepest > 0 else 0.0
    drift = min(misplaced, SETTLES_WITHIN) * _change_per_decade(curve.v[points], np.log10(curve.id[points]))
    return Swing(value, math.hypot(error, drift, (BENT_TAIL if near else PLACE_OF_DECADE) * value), points, near)


def _change_per_decade(v: Array, decades: Array) -> float:
    """How fast the swing grows with the current, from that of the upper and the lower half of these points."""
    half = (decades[-1] - decades[0]) / 2
    middle = np.interp(decades[0] + half, np.maximum.accumulate(decades), v)
    return float((v[0] + v[-1] - 2 * middle) / half**2)


def _first_above(curve: IvCurve, level: float) -> int:
    low = np.flatnonzero(curve.id <= level)
    return int(low[-1]) + 1 if len(low) else 0
