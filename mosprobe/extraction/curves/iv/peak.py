"""The transconductance, its peak, and the threshold voltage extrapolated from there."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.curve import SPIKE
from mosprobe.extraction.curves.iv.curve import IvCurve

# A derivative is smoothed until its noise is this share of the peak, or its window reaches a third of the overdrive.
WANTED_NOISE, WIDEST_WINDOW = 0.005, 1 / 3
STILL_RISING, NO_PEAK = 0.005, 0.08  # what gm may gain over the end of a sweep before a warning, and before no value
SATURATING_VDS = 0.25  # V: above it, a device is saturated if gm peaks at an overdrive of less than 2·Vds
LATE_START = 0.6  # a sweep that starts at this share of the current at the peak may have missed the true one
# One step that is steeper than both its neighbours by this share of gm, beyond so many times the noise, is no peak.
JUMP, JUMP_OVER_NOISE = 0.15, 6
SURE = 2  # standard errors that are taken off a slope before it counts
TIE = 3.0  # standard errors within which another slope might as well be the peak
ROUNDING = 1e-6  # slopes that differ by a smaller share are equal, as along an ideal device's straight line
FEWEST_STEPS = 10  # a sweep with fewer is too coarse to show where gm peaks

MAY_PEAK_HIGHER = "gm is still rising where the sweep ends, so its peak may lie higher."


@dataclass(frozen=True, eq=False)
class Tangent:
    """The steepest tangent to a rising curve. `slopes` is the derivative at every point.

    `slope_error` is the noise of its slope. `peak_error` is how far that slope may lie from the curve's true steepest.
    """

    slopes: Array
    index: int
    slope: float
    slope_error: float
    peak_error: float
    intercept: float
    intercept_error: float


@dataclass(frozen=True, eq=False)
class Peak:
    """`reached` is false if gm still climbs steeply where the sweep ends.

    In a `saturated` curve Vth comes from `root`, the tangent to √Id, and is None if the sweep ends below threshold.
    `concerns` are reasons not to trust gm and Vth, and `warnings` leave them sound.
    """

    gm: Tangent
    vth: float | None
    vth_error: float
    reached: bool
    saturated: bool
    concerns: tuple[str, ...]
    warnings: tuple[str, ...]
    root: Tangent | None = None


@lru_cache(maxsize=64)  # a family's comparison, its body series and each result all ask for the same curve's
def find_peak(curve: IvCurve) -> Peak:
    """Vth = Vg − Id/gm − Vds/2 at the peak of gm = dId/dVg (Wada et al., eq. 1), in volts."""
    gm = steepest_tangent(curve.v, curve.id, curve.noise.sigma(curve.id))
    climb = _climb(curve.v, gm)
    reached, concerns = climb < NO_PEAK, tuple(_concerns(curve, gm))
    warnings = (MAY_PEAK_HIGHER,) if STILL_RISING < climb < NO_PEAK else ()
    peak = Peak(gm, gm.intercept - curve.held / 2, gm.intercept_error, reached, False, concerns, warnings)
    if curve.held > SATURATING_VDS and curve.v[gm.index] - gm.intercept < 2 * curve.held:
        root = np.sqrt(np.maximum(curve.id, 0.0))
        sigma = curve.noise.sigma(curve.id) / (2 * np.maximum(root, np.sqrt(curve.noise.absolute) + 1e-30))
        tangent = steepest_tangent(curve.v, root, sigma)
        vth = tangent.intercept if _climb(curve.v, tangent) < NO_PEAK else None
        return replace(peak, vth=vth, vth_error=tangent.intercept_error, saturated=True, root=tangent)
    return peak if reached else replace(peak, vth=None)


def steepest_tangent(v: Array, y: Array, sigma: Array) -> Tangent:
    """Central differences on clean data, and local parabolas over as many points as the noise asks for."""
    fits = _local_fits(v, y, sigma, np.arange(len(v)), 1)
    slopes, errors = fits[:2]  # views, which follow the wider fits below
    span = max(1, len(v) // 20)
    steepest = np.maximum((y[span:] - y[:-span]) / (v[span:] - v[:-span]), 0.0).max()
    if steepest <= 0:
        raise ExtractionError("the current never rises with the gate voltage.")
    # Id/gm is about the overdrive, so this is the widest half window at each point, in steps.
    room = WIDEST_WINDOW * (y - max(y.min(), 0.0)) / steepest / np.gradient(v)
    half = 2
    while 2 * half < len(v) and (wider := (errors > WANTED_NOISE * steepest) & (room >= half)).any():
        fits[:, wider] = _local_fits(v, y, sigma, np.flatnonzero(wider), half)
        half += max(1, half // 3)
    # The largest of many noisy slopes reads high, so each is marked down by its error; a tie goes to the first.
    surest = np.where(y > 0, slopes - SURE * errors, -np.inf)
    k = int(np.argmax(surest >= surest.max() - ROUNDING * abs(surest.max())))
    slope, noise, level, level_noise = fits[:, k].tolist()
    if slope <= SURE * noise:
        raise ExtractionError("the transconductance is lost in the noise.")
    # On a flat top the winner is the luckiest of all that tie with it, and reads high by about √ln n errors.
    luck = math.sqrt(1 + math.log(np.count_nonzero(np.abs(slopes - slope) <= TIE * noise)))
    # Finite steps flatten the peak, by about as much as steps of twice the size would flatten it further.
    coarser = (slopes[:-2] + slopes[2:])[max(k - 2, 0) : k + 2].max() / 2
    peak_error, run = math.hypot(luck * noise, slope - coarser), level / slope
    intercept_error = math.hypot(run * peak_error, luck * level_noise) / slope
    return Tangent(slopes, k, slope, noise, peak_error, float(v[k] - run), intercept_error)


def _local_fits(v: Array, y: Array, sigma: Array, points: Array, half: int) -> Array:
    """Rows of the slope, its error, the level and its error at `points`, from a parabola through 2·half + 1 readings.

    In terms that are orthogonal over the window (1, x and `bow`), each coefficient is a plain weighted sum.
    """
    width = 2 * half + 1
    first = np.minimum(np.maximum(points - half, 0), len(v) - width)
    window, own = first + np.arange(width)[:, None], (points - first, np.arange(len(points)))
    x = v[window]
    x -= x.sum(axis=0) / width
    squares = x * x
    spread = squares.sum(axis=0)
    skew = (squares * x).sum(axis=0) / spread
    bow = squares - skew * x - spread / width
    linear, quadratic = x / spread, bow / (bow * bow).sum(axis=0)
    slope = linear + quadratic * (2 * x[own] - skew)
    level = 1 / width + linear * x[own] + quadratic * bow[own]
    weights = np.array([slope, level])
    values, errors = (weights * y[window]).sum(axis=1), np.sqrt(((weights * sigma[window]) ** 2).sum(axis=1))
    return np.array([values[0], errors[0], values[1], errors[1]])


def _climb(v: Array, tangent: Tangent) -> float:
    """For a peak at the end of the sweep, the share that the slope gained over the last quarter of its overdrive."""
    quarter = (v[tangent.index] - tangent.intercept) / 4
    if tangent.index < len(v) - 2 and v[-1] - v[tangent.index] > quarter:
        return 0.0
    if tangent.slopes[-1] < (1 - ROUNDING) * tangent.slope - 2 * SURE * tangent.slope_error:
        return 0.0
    earlier = np.interp(v[tangent.index] - quarter, v, tangent.slopes)
    return float((tangent.slope - earlier - SURE * tangent.slope_error) / tangent.slope)


def _concerns(curve: IvCurve, gm: Tangent) -> Iterator[str]:
    if curve.id[0] > LATE_START * curve.id[gm.index] and gm.index < len(curve.v) // 2:
        yield "The sweep starts above threshold and may have missed the peak of gm, so gm and Vth may be low."
    around = curve.v[max(gm.index - 2, 0) : gm.index + 3]
    if SPIKE in curve.why[(curve.x > around[0]) & (curve.x < around[-1])].tolist():
        yield "A glitch was left out beside the peak of gm, so gm and Vth may be low."
    if _rests_on_one_step(curve, gm):
        yield "The peak of gm rests on one step: the sweep is too coarse, or the current jumps there."
    elif (steps := len(curve.v) - 1) < FEWEST_STEPS:
        yield f"The gate steps of {np.ptp(curve.v) / steps:.2g} V are coarse, so gm and Vth are rough."


def _rests_on_one_step(curve: IvCurve, gm: Tangent) -> bool:
    """Whether the step just before or after the peak is far steeper than both its neighbours."""
    steps = np.diff(curve.v)
    slopes = np.diff(curve.id) / steps
    for k in range(max(gm.index - 1, 1), min(gm.index + 1, len(steps) - 1)):
        noise = JUMP_OVER_NOISE * curve.noise.sigma(curve.id[k]) / steps[k]
        if slopes[k] - max(slopes[k - 1], slopes[k + 1]) > JUMP * gm.slope + noise:
            return True
    return False
