"""Faults that one curve shows by itself, besides spikes: a start-up transient, and compliance that no flag marks."""

import numpy as np

from mosprobe.core.sweep import Array

# A transient settles onto a stretch that spans less than this share of the curve's range, most of which is yet to come.
FLAT_STRETCH, STILL_TO_COME = 0.15, 0.5
# It starts at least this far off, as a share of the reading, and has settled within the second figure.
SMALLEST_TRANSIENT, SETTLED = 0.03, 0.002
# Halfway to the flat stretch, at most this share of it is left. A C(V) bends upwards by itself, so less if it falls.
LEFT_IF_RISING, LEFT_IF_FALLING = 0.3, 0.15
# After this many half-lives, under 1 % of it is left.
HALF_LIVES = 7
# An exponential has lost 29 % after half its half-life. A step in the curve has this share or more left until it comes.
LEFT_BEFORE_STEP = 0.93
# It takes so many points to draw the flat stretch's line.
SHORTEST_STRETCH = 3

# A source holds its compliance current within this share.
AT_THE_LIMIT = 0.002
# A current that runs into the limit was this share lower just before; one that levels off by itself was not.
ABRUPT = 0.01
FEWEST_AT_THE_LIMIT = 3


def start_up(y: Array, noise: float = 0.0) -> Array:
    """A mask of the first readings, if they settle quickly onto the line of a flat stretch that follows them.

    So does a capacitance while the inversion layer forms. `y` is positive, in the order measured and free of spikes;
    `noise` is its relative scatter.
    """
    index, span = np.arange(len(y)), np.ptp(y) if len(y) else 0.0
    for reach in (len(y) // 8, len(y) // 4, len(y) // 16):
        flat, rest = slice(reach, 2 * reach), slice(2 * reach, None)
        if reach < SHORTEST_STRETCH or np.ptp(y[flat]) > FLAT_STRETCH * span or np.ptp(y[rest]) < STILL_TO_COME * span:
            continue
        off = y[:reach] / np.polyval(np.polyfit(index[flat], y[flat], 1), index[:reach]) - 1
        if abs(off[0]) <= max(SMALLEST_TRANSIENT, 10 * noise):
            continue
        left = off / off[0]
        half_life = int(np.argmax(left < 0.5))
        fades = np.abs(left[reach // 2 :]).max() < (LEFT_IF_RISING if off[0] < 0 else LEFT_IF_FALLING)
        gradual = half_life <= 2 or left[half_life // 2] < LEFT_BEFORE_STEP
        if fades and gradual:
            last = np.flatnonzero(np.abs(off) > max(SETTLED, 3 * noise))[-1]
            return index <= min(last, HALF_LIVES * half_life - 1)
    return np.zeros(len(y), bool)


def compliance_limit(x: Array, y: Array, *, may_saturate: bool = False) -> float | None:
    """The size at which a current stops dead and stays until an end of the sweep, if it does. Files seldom flag it.

    A curve that `may_saturate`, such as an output curve, is flat by nature, but hardly at a round current.
    """
    size = np.abs(y if (x[1:] > x[:-1]).all() else y[np.unique(x, return_index=True)[1]])
    if len(size) <= FEWEST_AT_THE_LIMIT:
        return None
    for from_the_end in (size, size[::-1]):
        limit = float(from_the_end[0])
        if not limit or abs(from_the_end[FEWEST_AT_THE_LIMIT - 1] - limit) > AT_THE_LIMIT * limit:
            continue
        count = int(np.argmin(at_limit(from_the_end, limit)))
        before = from_the_end[count : count + max(2, count // 2)]
        # A glitch may lie above the limit, but no more of the curve.
        is_top = np.sum(size > (1 + ABRUPT) * limit) <= min(FEWEST_AT_THE_LIMIT, count - FEWEST_AT_THE_LIMIT)
        is_round = abs(float(f"{limit:.0e}") / limit - 1) < AT_THE_LIMIT / 4
        if is_top and before.min() < (1 - ABRUPT) * limit and (is_round or not may_saturate):
            return limit
    return None


def at_limit(y: Array, limit: float | None) -> Array:
    """A mask of the readings at a compliance limit of either sign, which may have been found on another curve."""
    return np.abs(np.abs(y) - limit) <= AT_THE_LIMIT * limit if limit else np.zeros(len(y), bool)
