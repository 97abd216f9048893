"""What a current curve shows about its own noise."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN


@dataclass(frozen=True)
class Noise:
    """The first `off` points show only noise or leakage, of size `floor`; the scatter is `absolute` ⊕ `relative`·I."""

    off: int
    floor: float
    absolute: float
    relative: float

    def sigma(self, current: Array | float) -> Array:
        return np.hypot(self.absolute, self.relative * current)


def roughness(v: Array, current: Array, order: int = 4) -> Array:
    """At each point, what a polynomial through its neighbours misses, scaled to the noise of one reading."""
    if len(v) <= order:
        return np.zeros(len(v))
    windows = sliding_window_view(v, order + 1)
    weights = 1 / np.prod(windows[:, :, None] - windows[:, None, :] + np.eye(order + 1), axis=2)
    misses = np.sum(weights * sliding_window_view(current, order + 1), axis=1) / np.linalg.norm(weights, axis=1)
    return np.abs(np.concatenate([np.repeat(misses[0], order // 2), misses, np.repeat(misses[-1], order // 2)]))


def measure_noise(v: Array, current: Array) -> Noise:
    """For a current that rises with `v`. Medians keep a kink or a glitch from counting as noise."""
    size, top = np.abs(current), np.abs(current).max()
    before = sliding_window_view(np.concatenate([np.zeros(3), size[:-1]]), 3).max(axis=1)
    not_rising = np.flatnonzero((current <= 0.9 * before) & (np.maximum(size, before) < 0.1 * top))
    off = int(not_rising[-1]) + 1 if len(not_rising) else 0
    floor = SIGMA_PER_MEDIAN * float(np.median(size[max(off - 10, 0) : off])) if off else 0.0
    absolute = floor
    if off >= 5:
        nearest = slice(max(off - 30, 0), off)
        absolute = float(np.sqrt(np.mean(np.minimum(roughness(v[nearest], current[nearest], 2), 4 * floor) ** 2)))
    on = size > 0.2 * top
    if on.sum() < 8:
        return Noise(off, floor, absolute, 0.0)
    misses = roughness(v[on], current[on])[2:-2]
    candidates = np.concatenate([[0.0], np.geomspace(1e-9, 1, 400)])
    sigma = np.hypot(absolute, candidates[:, None] * size[on][2:-2]) + 1e-300
    explained = np.mean(misses * SIGMA_PER_MEDIAN <= sigma, axis=1) >= 0.5
    return Noise(off, floor, absolute, float(candidates[np.argmax(explained)]) if explained.any() else 1.0)


def spikes(v: Array, current: Array, noise: Noise) -> Array:
    """Lone points off the curve: the slope into one is far too high and the slope out too low, or the reverse."""
    found = np.zeros(len(v), bool)
    if len(v) < 12:
        return found
    slopes = np.diff(current) / np.diff(v)
    before, into, out, after = sliding_window_view(slopes, 4).T
    typical = np.abs(np.median(sliding_window_view(slopes, 5), axis=1)).max()
    margin = (
        0.03 * typical + 8 * noise.sigma(np.minimum(np.abs(current[1:-3]), np.abs(current[3:-1]))) / np.diff(v)[1:-2]
    )
    high, low = np.maximum(into, out) - np.maximum(before, after), np.minimum(before, after) - np.minimum(into, out)
    found[2:-2] = (high > margin) & (low > margin)
    return found
