"""One number from a curve over frequency: its level in a band, or its limit at ω = 0."""

from dataclasses import dataclass

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.extraction.curves.twoport.sweeps import in_band
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import linear_fit
from mosprobe.extraction.fitting.error_budget import ErrorBudget

# A median needs three points to show its scatter. A band with fewer is replaced by the five points nearest to it.
FEWEST_IN_BAND, NEAREST_TO_BAND = 3, 5
# In standard deviations. No point adds more than this to the scatter.
FARTHEST = 3.0
# The limit at ω = 0 is that of a polynomial of at most this degree, with this many points or more for each term.
HIGHEST_DEGREE, POINTS_PER_TERM = 6, 2.5
# Where that does not follow the curve, the band is halved, as long as it spans this ratio of frequencies.
LEAST_SPAN, FEWEST_FOR_LIMIT = 3.0, 8
# A term is needed if it exceeds so many standard errors, and moves the limit by more than this share.
NEEDED, NEGLIGIBLE = 3.5, 1e-5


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
    # The median of a dozen deviations is itself a third off, so it serves only to keep outliers from their mean.
    deviations = np.abs(curve[inside] - value)
    sigma = np.sqrt(np.pi / 2) * np.mean(np.minimum(deviations, FARTHEST * SIGMA_PER_MEDIAN * np.median(deviations)))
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
    """The limit of a curve that is even in ω, from all the frequencies over which a polynomial follows it.

    It means the same whatever circuit the device follows. `weights` are inversely proportional to the curve's noise.
    The polynomial has one term more than the curve clearly needs, so what noise hides is in the error, not a bias.
    """
    count = len(f)
    while True:
        # ω², but levelling off above the band as the response of an RC network does.
        u = 1 / (1 + (2 * f[count - 1] / f[:count]) ** 2)
        powers = u[:, None] ** np.arange(int(np.clip(count / POINTS_PER_TERM, 2, HIGHEST_DEGREE + 1)))
        needed = _terms_needed(powers * weights[:count, None], (curve * weights)[:count])
        half = int(in_band(f, (0.0, f[count - 1] / 2)).sum())
        if needed < powers.shape[1] or half < FEWEST_FOR_LIMIT or f[half - 1] < LEAST_SPAN * f[0]:
            break
        count = half
    terms = {f"u{degree}": power for degree, power in enumerate(powers.T[: needed + 1])}
    found = linear_fit(terms, curve[:count], weights[:count])
    gain = np.pad(found.gain("u0"), (0, len(f) - count)) * weights
    return Limit(found.values["u0"], ErrorBudget.of(found, "u0", f[:count]), gain)


def _terms_needed(design: Array, y: Array) -> int:
    """How many of the columns it takes, from the first, until the rest explain only noise."""
    basis, triangle = np.linalg.qr(design)
    shares = basis.T @ y
    noise = np.linalg.norm(y - basis @ shares) / np.sqrt(max(len(y) - len(shares), 1))
    moves = np.linalg.inv(triangle)[0] * shares
    needed = (np.abs(shares) > NEEDED * noise) & (np.abs(moves) > NEGLIGIBLE * abs(moves.sum()))
    return int(np.flatnonzero(needed).max(initial=1)) + 1
