"""What a smooth curve shows of its own noise."""

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN

# On a shorter curve, noise cannot be told from shape.
FEWEST_FOR_NOISE = 15


def roughness(x: Array, y: Array, order: int = 4) -> Array:
    """At each point, the size of the divided difference of this order, scaled to the noise of one reading.

    It is blind to a polynomial of lower order. No two neighbouring `x` may be equal. The points lie along the last
    axis of `y`, and those at either end take the value of the nearest point that has enough neighbours.
    """
    if len(x) <= order:
        return np.zeros(y.shape)
    windows = np.arange(len(x) - order)[:, None] + np.arange(order + 1)
    near = x[windows]
    weights = 1 / np.prod(near[:, :, None] - near[:, None, :] + np.eye(order + 1), axis=2)
    misses = np.abs(np.sum(weights * y[..., windows], axis=-1)) / np.linalg.norm(weights, axis=1)
    return misses[..., np.clip(np.arange(len(x)) - order // 2, 0, len(windows) - 1)]


def scatter(y: Array, x: Array | None = None) -> float:
    """The standard deviation of the white noise on a curve, by default evenly sampled; 0 if it is too short to tell.

    It is a median, so a kink or a glitch does not count.
    """
    if len(y) < FEWEST_FOR_NOISE:
        return 0.0
    along = np.arange(float(len(y))) if x is None else path_length(x)
    return float(SIGMA_PER_MEDIAN * np.median(roughness(along, y)[2:-2]))


def running_median(y: Array, reach: int) -> Array:
    """The median of each value and its `reach` neighbours on either side, mirrored at the ends of the last axis."""
    last = y.shape[-1] - 1
    reach = min(reach, last)
    windows = last - np.abs(last - np.abs(np.arange(last + 1)[:, None] + np.arange(-reach, reach + 1)))
    return np.partition(y[..., windows], reach, axis=-1)[..., reach]


def path_length(x: Array) -> Array:
    """How far the sweep has travelled at each point, in mean steps. It rises also where `x` turns or repeats."""
    steps = np.abs(np.diff(x))
    steps = steps / (steps.mean() or 1.0)
    return np.concatenate([[0.0], np.cumsum(np.where(steps > 1e-6, steps, 1.0))])
