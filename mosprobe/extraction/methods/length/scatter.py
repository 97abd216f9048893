"""Fits through one value of each device, with errors that hold the scatter between devices."""

from collections.abc import Sequence

import numpy as np
import scipy

from mosprobe.core.result import Result
from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.extraction.curves.iv.accuracy import revised, widened
from mosprobe.extraction.fitting import Fit, line_fit

USUAL_SCATTER = 0.02  # between neighbours on a die; assumed where a line has no spare device to show it
ONE_SIGMA = 0.8413


def device_scatter(x: Array, y: Array, sigma: Array, scale: Array) -> float:
    """How far a device lies off the line beyond its noise `sigma`, as a share of `scale`. Misfit counts too.

    A few devices show it only roughly, and Student's t widens it to match.
    """
    spare = len(x) - 2
    if spare < 1:
        return USUAL_SCATTER
    line = line_fit(x, y, 1 / scale)
    excess = line.cost - (sigma / scale) ** 2 @ (1 - line.linearised.leverage)
    return float(scipy.special.stdtrit(spare, ONE_SIGMA) * np.sqrt(max(excess, 0.0) / spare))


def scattered_line(x: Array, y: Array, sigma: Array, weights: Array | None = None, scale: Array | None = None) -> Fit:
    """Devices differ by a share of their value, or of `scale`, so the largest ones carry the largest errors."""
    scale = y if scale is None else scale
    return line_fit(x, y, weights, sigma=np.hypot(sigma, device_scatter(x, y, sigma, scale) * scale))


def with_scatter_between(results: Sequence[Result]) -> list[Result]:
    """The series of one family share one ΔL, so what they differ by beyond their errors goes into each error.

    It is a median, so one bad series costs the others nothing.
    """
    results = list(results)
    for name in ("delta_l", "delta_l_y"):
        known = [item for result in results if (item := result.parameters[name]).stderr]
        if len(known) < 2:
            continue
        values, errors = np.array([[item.value, item.stderr] for item in known]).T
        scatter = SIGMA_PER_MEDIAN * np.median(np.abs(values - np.median(values)))
        excess = float(np.sqrt(max(scatter**2 - np.median(errors) ** 2, 0.0)))
        results = [revised(result, {name: widened(result.parameters[name], excess)}) for result in results]
    return results
