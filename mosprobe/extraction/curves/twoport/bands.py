"""One number from a curve over frequency: its level in a band, or its limit at ω = 0."""

from dataclasses import dataclass

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.extraction.curves.noise import roughness
from mosprobe.extraction.curves.twoport.sweeps import in_band
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import linear_fit, rms
from mosprobe.extraction.fitting.error_budget import ErrorBudget

# A median needs three points to show its scatter. A band with fewer is replaced by the five points nearest to it.
FEWEST_IN_BAND, NEAREST_TO_BAND = 3, 5
# Hz. Up to here a transistor's elements follow a line in ω². It is halved up to three times for a slow device.
WIDEST_LIMIT_BAND, HALVINGS = 10e9, 3
# A line in ω² needs so many points, spanning this ratio of frequencies, to be extrapolated.
FEWEST_FOR_LIMIT, LEAST_SPAN = 8, 3.0
# Two bands' limits agree if they differ by less than this many standard errors of the narrower one's.
AGREEMENT = 3.0


def describe_band(f: Array) -> str:
    low, high = (rounded(value, "Hz", 4) for value in (f[0], f[-1]))
    return low if low == high else f"{low} to {high}"


def near_band(f: Array, band: tuple[float, float]) -> Array:
    """A mask of the points in the band, or of those nearest to it if it holds too few."""
    inside = in_band(f, band)
    if inside.sum() < FEWEST_IN_BAND:
        inside[np.argsort(np.abs(np.log(f / np.sqrt(band[0] * band[1]))))[:NEAREST_TO_BAND]] = True
    return inside


def plateau(f: Array, curve: Array, unit: str, band: tuple[float, float]) -> Parameter:
    """The median over the band. Its note gives the flatness: how far nine in ten points from there upwards stray."""
    inside = near_band(f, band)
    value, count, start = float(np.median(curve[inside])), inside.sum(), f[inside][0]
    sigma = SIGMA_PER_MEDIAN * np.median(np.abs(curve[inside] - value))
    stderr = sigma * np.sqrt(np.pi / 2 / count) if count >= FEWEST_IN_BAND else None
    stray = np.quantile(np.abs(curve[f >= start] - value), 0.9)
    amount = f"{100 * stray / abs(value):.1f} %" if stray < abs(value) else rounded(stray, unit, 2)
    note = f"flat within {amount} from {start / 1e9:.3g} to {f[-1] / 1e9:.3g} GHz"
    return Parameter.fitted(value, stderr, unit, note)


@dataclass(frozen=True, eq=False)
class Limit:
    """A value at ω = 0. `gain` times any curve on the same frequencies is that curve's limit."""

    value: float
    error: ErrorBudget
    gain: Array


def zero_frequency(f: Array, curve: Array, weights: Array) -> Limit:
    """The intercept of a line in ω², over the widest band whose answer agrees with those of all narrower bands.

    It means the same whatever circuit the device follows. `weights` are inversely proportional to the curve's noise.
    """
    tops = max(WIDEST_LIMIT_BAND, LEAST_SPAN * f[0]) / 2.0 ** np.arange(HALVINGS + 1)
    widest, *narrower = (int(in_band(f, (0.0, top)).sum()) for top in tops)
    counts = [min(max(widest, FEWEST_FOR_LIMIT), len(f))]
    counts += [count for count in narrower if count >= FEWEST_FOR_LIMIT and f[count - 1] >= LEAST_SPAN * f[0]]
    lines = [linear_fit({"limit": np.ones(n), "slope": f[:n] ** 2}, curve[:n], weights[:n]) for n in counts]
    values = np.array([line.values["limit"] for line in lines])
    # A narrow band has too few points to judge its own noise by.
    noise = rms(roughness(np.arange(counts[0]), ((curve - values[0]) * weights)[: counts[0]], order=2)[1:-1])
    margins = AGREEMENT * noise * np.array([np.linalg.norm(line.gain("limit")) for line in lines])
    best = next(k for k, value in enumerate(values) if not np.any(np.abs(values - value)[k:] > margins[k:]))
    gain = np.pad(lines[best].gain("limit"), (0, len(f) - counts[best])) * weights
    return Limit(float(values[best]), ErrorBudget.of(lines[best], "limit", f[: counts[best]]), gain)
