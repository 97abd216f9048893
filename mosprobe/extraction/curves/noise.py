"""What a smooth curve shows of its own noise."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN

# On a shorter curve, noise cannot be told from shape.
FEWEST_FOR_NOISE = 15
# A current is on its floor wherever it falls this far below one of the three readings before it, while still small.
FALL, STILL_SMALL = 0.9, 0.1
# The floor's size and its scatter come from so many of its last points: further down, leakage may climb again.
FLOOR_POINTS, SCATTER_POINTS, FEWEST_FOR_SCATTER = 10, 30, 5
# Noise that grows with the current shows above this share of the largest current, given this many points there.
WELL_ON, FEWEST_WELL_ON = 0.2, 8
# A step below this share of the mean step repeats the reading before it.
REPEAT = 1e-6


def median(values: Array) -> float:
    """Of a short row of finite numbers, on which NumPy's own takes ten times as long."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def roughness(x: Array, y: Array, order: int = 4) -> Array:
    """At each point, the size of the divided difference of this order, scaled to the noise of one reading.

    It is blind to a polynomial of lower order. No two neighbouring `x` may be equal. The points lie along the last
    axis of `y`, and those at either end take the value of the nearest point that has enough neighbours.
    """
    if len(x) <= order:
        return np.zeros(y.shape)
    windows, weights = difference_weights(x, order)
    misses = np.abs(np.einsum("jk,...jk->...j", weights, y[..., windows]))
    return misses[..., np.minimum(np.maximum(np.arange(len(x)) - order // 2, 0), len(windows) - 1)]


def difference_weights(x: Array, order: int) -> tuple[Array, Array]:
    """A row for each divided difference: the indices of its points, and their weights, whose squares sum to 1."""
    return _difference_weights(x.astype(float).tobytes(), order)


@lru_cache(maxsize=64)  # a device's sweeps share their voltages
def _difference_weights(packed: bytes, order: int) -> tuple[Array, Array]:
    x = np.frombuffer(packed)
    windows = np.arange(len(x) - order)[:, None] + np.arange(order + 1)
    near = x[windows]
    weights = 1 / np.prod(near[:, :, None] - near[:, None, :] + np.eye(order + 1), axis=2)
    return windows, weights / np.linalg.norm(weights, axis=1, keepdims=True)


def scatter(y: Array, x: Array | None = None) -> float:
    """The standard deviation of the white noise on a curve, by default evenly sampled; 0 if it is too short to tell.

    It is a median, so a kink or a glitch does not count.
    """
    if len(y) < FEWEST_FOR_NOISE:
        return 0.0
    along = np.arange(float(len(y))) if x is None else path_length(x)
    return float(SIGMA_PER_MEDIAN * np.median(roughness(along, y)[2:-2]))


def scatter_by_level(x: Array, y: Array, level: Array) -> Array:
    """`scatter` at each point, for noise that changes with `level`: between that of its lowest and highest third."""
    rough, thirds = roughness(path_length(x), y), np.array_split(np.argsort(level), 3)[::2]
    levels, sizes = ([np.median(column[third]) for third in thirds] for column in (level, rough))
    return np.asarray(SIGMA_PER_MEDIAN * np.interp(level, levels, sizes))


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
    return np.concatenate([[0.0], np.cumsum(np.where(steps > REPEAT, steps, 1.0))])


@dataclass(frozen=True)
class CurrentNoise:
    """The first `off` points show only noise or leakage, of size `floor`. Currents are in A."""

    off: int
    floor: float
    absolute: float
    relative: float

    def sigma(self, current: Array | float) -> Array:
        """The standard deviation of one reading, √(absolute² + (relative·I)²)."""
        return np.hypot(self.absolute, self.relative * current)


def current_noise(v: Array, current: Array) -> CurrentNoise:
    """The floor and the scatter of a current that rises with `v`. Medians keep a kink from counting as noise."""
    size, top = np.abs(current), np.abs(current).max()
    padded = np.concatenate([np.zeros(3), size[:-1]])
    before = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
    not_rising = np.flatnonzero((current <= FALL * before) & (np.maximum(size, before) < STILL_SMALL * top))
    off = int(not_rising[-1]) + 1 if len(not_rising) else 0
    absolute = floor = SIGMA_PER_MEDIAN * median(size[:off][-FLOOR_POINTS:]) if off else 0.0
    if off >= FEWEST_FOR_SCATTER:
        misses = roughness(v[:off][-SCATTER_POINTS:], current[:off][-SCATTER_POINTS:], 2)
        absolute = float(np.sqrt(np.mean(np.minimum(misses, 4 * floor) ** 2)))
    on = size > WELL_ON * top
    if on.sum() < FEWEST_WELL_ON:
        return CurrentNoise(off, floor, absolute, 0.0)
    # Each point's roughness, less the absolute noise, is an estimate of the relative noise.
    excess = np.maximum((SIGMA_PER_MEDIAN * roughness(v[on], current[on])) ** 2 - absolute**2, 0.0)
    return CurrentNoise(off, floor, absolute, min(median((np.sqrt(excess) / size[on])[2:-2]), 1.0))
