"""Finds two or three readings that are all off by one factor, as after a wrong range, also where a curve bends sharply.

No bridge can be trusted across the knee of a coarse sweep. But dividing the run by one factor keeps its own shape, and
so is a far stricter test: it must make the curve smooth at both ends of the run at once. With d the fourth differences
around the run and p what a unit factor adds to them, the factor is g = p·d/p·p, and its score is |g|·|p| over the rms
of d − g·p. That is tried on a logarithmic and on a linear scale.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.noise import difference_weights, path_length

# On the foundries' sound curves and on coarse C-V sweeps, shape alone hardly ever scores this for three points. Two
# points resemble a corner more, and must score more.
LEAST_SCORE = {2: 20.0, 3: 9.0}
# Neither a ragged glitch nor a true step scores this. A run at or beside an end must, since it shows only one edge.
CERTAIN = 40.0
# A smaller factor than this, either way, is left to the bridge, which knows the noise better.
LEAST_FACTOR = 1.2
# The linear scale serves for mild factors on a run that climbs by less than the second. On others it sees one edge.
MOST_FACTOR_IF_LINEAR, STEEPEST_IF_LINEAR = 2.0, 6.0
# A current at zero bias is this share of what its neighbours would extend to, at most. It has no logarithm to speak of.
VANISHED = 0.1
# The differences that a run touches are joined by so many on either side, to show the noise.
_ORDER, _BESIDE, _WIDEST = 4, 3, 3
_TINY, _ROUNDING = 1e-100, 1e-12


class ScaledRun(NamedTuple):
    """Multiplying the points from `first` until `stop` by `factor` restores them."""

    first: int
    stop: int
    factor: float
    certain: bool


def scaled_runs(x: Array, y: Array, least: float, floor: float) -> Iterator[ScaledRun]:
    """The runs of real readings that are off by more than the share `least` plus `floor`, clearest first."""
    vanished = vanishes(x, y)
    size, sign, taken = np.abs(y), np.where(vanished, 0.0, np.sign(y)), np.zeros(len(y), bool)
    scores, shifts = _scores(x, y, sign)
    candidates = np.argwhere(scores > np.array(list(LEAST_SCORE.values()))[:, None])
    for linear, extra, first in sorted(candidates, key=lambda at: -scores[tuple(at)]):
        run, shift = slice(first, first + 2 + extra), shifts[linear, extra, first]
        factor, certain = float(1 - shift if linear else np.exp(-shift)), scores[linear, extra, first] > CERTAIN
        if run.stop > len(y) or taken[run].any() or not sign[run].all() or _within(factor, LEAST_FACTOR):
            continue
        restored = size[run] * factor
        edges = [k for k in (first - 1, run.stop) if 0 <= k < len(y) and (vanished[k] or sign[k] == sign[first])]
        sizes = [*restored, *(size[k] for k in edges if not vanished[k])]
        if linear and not (_within(factor, MOST_FACTOR_IF_LINEAR) and max(sizes) < STEEPEST_IF_LINEAR * min(sizes)):
            continue
        held = sum(bool(vanished[k]) or 0 < k < len(y) - 1 for k in edges) == 2
        if (certain or held) and (np.abs(restored - size[run]) > least * restored + floor).all():
            taken[max(first - _ORDER, 0) : run.stop + _ORDER] = True
            yield ScaledRun(run.start, run.stop, factor, bool(certain))


def _within(factor: float, limit: float) -> bool:
    return 1 / limit < factor < limit


def _scores(x: Array, y: Array, sign: Array) -> tuple[Array, Array]:
    """The score and the g of every run, by scale (logarithmic, linear), width (two, three) and first point."""
    windows, weights, around, pull = _geometry(x.astype(float).tobytes())
    y = y / (np.abs(y).max() + _TINY)
    # A last difference, which never counts, stands in for those beyond the ends of the sweep.
    counts, differences = np.zeros((2, 2, len(windows) + 1))
    counts[0, :-1], counts[1, :-1] = np.abs(sign[windows].sum(axis=1)) > _ORDER, 1.0
    differences[:, :-1] = np.einsum("jk,sjk->sj", weights, np.array([np.log(np.abs(y) + _TINY), y])[:, windows])
    d, counted = (differences * counts)[:, around], counts[:, around]
    in_run = np.minimum(np.arange(_WIDEST)[:, None, None] + np.arange(len(y))[:, None], len(y) - 1)
    p = np.array([pull, pull * y[in_run]]).cumsum(axis=1)[:, 1:] * counted[:, None]
    pp, pd = np.einsum("swfj,swfj->swf", p, p) + _TINY, np.einsum("swfj,sfj->swf", p, d)
    explained = pd**2 / pp
    rest = np.maximum(np.einsum("sfj,sfj->sf", d, d)[:, None] - explained, _ROUNDING * explained + _TINY)
    spare = counted.sum(axis=2)[:, None] - 1
    return np.sqrt(explained * np.where(spare > _BESIDE, spare, 0) / rest), pd / pp


@lru_cache(maxsize=16)
def _geometry(packed: bytes) -> tuple[Array, Array, Array, Array]:
    """What depends on x alone, which a device's sweeps share.

    These are the points and weights of each difference, the differences around each first point, and the weight in
    those of a run's first, second and third point.
    """
    windows, weights = difference_weights(path_length(np.frombuffer(packed)), _ORDER)
    offsets = np.arange(-_ORDER - _BESIDE, _WIDEST + _BESIDE)
    around = np.arange(len(windows) + _ORDER)[:, None] + offsets
    around[(around < 0) | (around >= len(windows))] = len(windows)
    place = np.arange(_WIDEST)[:, None, None] - offsets
    padded = np.pad(weights, ((0, 1), (0, 1)))
    return windows, weights, around, padded[around, np.where((place < 0) | (place > _ORDER), -1, place)]


def vanishes(x: Array, y: Array) -> Array:
    """A mask of the reading at an end of the sweep, if that is at zero bias and the current falls to nothing there."""
    found, span = np.zeros(len(y), bool), x.max() - x.min()
    for end, (last, next_to, further) in ((0, y[:3]), (-1, y[:-4:-1])):
        found[end] = abs(last * further) < VANISHED * next_to**2 and abs(x[end]) < 1e-3 * span
    return found
