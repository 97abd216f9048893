"""The swing, and threshold shifts read at a constant current below threshold."""

from dataclasses import dataclass

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.curve import Curve

CLEAR_OF_FLOOR = 10.0
# The swing keeps falling slowly below this share of the current at threshold, so it would depend on the meter's floor.
DEEPEST = 2e-3


@dataclass(frozen=True, eq=False)
class Swing:
    """In V/decade, over the curve's `points`. It is `near_threshold` if noise hides everything lower."""

    value: float
    error: float
    points: slice
    near_threshold: bool


def find_swing(curve: Curve, vth: float | None) -> Swing | None:
    """The steepest whole decade that lies clear of the floor, below threshold but not far below."""
    noise, clear = curve.noise, _first_above(curve, CLEAR_OF_FLOOR * curve.noise.floor)
    start = clear if vth is None else max(clear, _first_above(curve, DEEPEST * curve.at(vth)) - 1)
    stop = len(curve.v) if vth is None else int(np.searchsorted(curve.v, vth))
    # An offset as large as the floor would bend the logarithm just as noise does.
    scatter = np.hypot(noise.sigma(curve.id), noise.floor)
    best = None
    for first in range(start, stop):
        above = np.flatnonzero(curve.id[first:stop] >= 10 * curve.id[first])
        if not len(above):
            break
        points = slice(first, first + int(above[0]) + 1)
        v, current = curve.v[points], curve.id[points]
        weights = (v - v.mean()) / np.sum((v - v.mean()) ** 2)
        slope = float(weights @ np.log10(current))
        error = float(np.linalg.norm(weights * scatter[points] / current)) / np.log(10) / slope**2
        # Of many noisy decades the steepest reads low, so each is marked up by its error.
        if slope > 0 and (best is None or 1 / slope + 4 * error < best.value + 4 * best.error):
            near = vth is not None and curve.id[clear] > curve.at(vth) / 100
            best = Swing(1 / slope, error, points, near)
    return best


def _first_above(curve: Curve, level: float) -> int:
    low = np.flatnonzero(curve.id <= level)
    return int(low[-1]) + 1 if len(low) else 0


def crossing(v: Array, current: Array, level: float) -> float | None:
    """The voltage at which the current last rises through `level`, interpolated on a logarithmic scale."""
    below = np.flatnonzero(current < level)
    if not len(below) or below[-1] == len(v) - 1 or current[below[-1]] <= 0:
        return None
    pair = slice(below[-1], below[-1] + 2)
    return float(np.interp(np.log(level), np.log(current[pair]), v[pair]))


def barrier_lowering(low: Curve, high: Curve | None, vth: float | None) -> Parameter:
    """DIBL: how far the curve shifts for each volt at the drain, at a tenth of the current at threshold."""
    if high is None or high.held < low.held + 0.2:
        return Parameter.undetermined("V/V", "Measure Id-Vg at a high drain voltage too.")
    hidden = Parameter.undetermined("V/V", "Measure both Id-Vg curves further below threshold, with less noise.")
    if vth is None or not low.covers(vth):
        return hidden
    level = max(low.at(vth) / 10, *(CLEAR_OF_FLOOR * curve.noise.floor for curve in (low, high)))
    if not 0 < level <= low.at(vth):
        return hidden
    gates, variance = [], 0.0
    for curve in (low, high):
        here, further = (crossing(curve.v, curve.id, level * factor) for factor in (1.0, 1.01))
        # A step of more than three decades is a model's cut-off or an instrument's zero, not a tail.
        if here is None or further is None or curve.id[curve.v <= here][-1] < level / 1000:
            return hidden
        gates.append(here)
        variance += float((further - here) / 0.01 * curve.noise.sigma(level) / level) ** 2
    span = high.held - low.held
    note = f"at |Id| = {level:.2g} A, from |Vd| = {low.held:.3g} to {high.held:.3g} V"
    return Parameter.fitted((gates[0] - gates[1]) / span, np.sqrt(variance) / span, "V/V", note)
