"""Finds glitches: a few neighbouring readings that jump off a curve and back, as when a probe lifts or a range changes.

It needs no model. Each short run of points is bridged by a cubic through the three points on either side, on a linear
and on a logarithmic scale, of which the one that suits those neighbours better counts. The run is a glitch if both its
ends miss the bridge by far more than the neighbours and the noise do. So a corner or a step, which no cubic follows,
is safe. Where a curve bends too sharply for a bridge, `scaled_runs` still finds a run that is off by one factor.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.extraction.curves.noise import path_length, roughness, running_median
from mosprobe.extraction.curves.scaled_runs import ScaledRun, scaled_runs, vanishes

# A smaller share of the reading does a fit little harm, and meters step by nearly as much between ranges.
SMALLEST_SPIKE = 0.01
# A spike misses the bridge by this many of the bridge's standard errors. Real noise has long tails.
SIGNIFICANCE = 8.0
# A bridge is less sure at an end of the sweep and over more than three points, so there a spike must be this large.
SMALLEST_IF_UNSURE = 0.1
# A glitch has up to three points, or five on a long sweep: anything wider may be the curve's own shape.
WIDEST, WIDEST_IF_LONG, LONG_SWEEP = 3, 5, 120
# On a flank, a slope that wavers by less than this share of itself is jitter of the bias, or the curve's own shape.
WAVERING = 0.15
FEWEST_POINTS = 12
# So many points on either side of a run carry its bridge, and so many show the noise around it.
NEIGHBOURS, NOISE_REACH = 3, 10
_TINY = 1e-100


def spikes(x: Array, y: Array, least: float = SMALLEST_SPIKE, floor: float = 0.0) -> Array:
    """A mask of the glitches among finite readings in the order measured, or sorted.

    `y` has the points along its first axis; a glitch in any of its columns, real or complex, costs the point.
    A spike is off by more than the share `least` of the reading plus `floor`, which is in the unit of `y`.
    """
    if len(x) < FEWEST_POINTS:
        return np.zeros(len(x), bool)
    runs = list(scaled_runs(x, y, least, floor)) if y.ndim == 1 and np.isrealobj(y) else []
    found = _off_the_bridge(x, _restored(y, runs), least, floor)
    # Part of a ragged glitch can pass for a scaled run. Undoing that run then leaves the bridge something to find.
    near = {run.first: found[max(run.first - NEIGHBOURS, 0) : run.stop + NEIGHBOURS].any() for run in runs}
    upheld = [run for run in runs if run.certain or not near[run.first]]
    if upheld != runs:
        found = _off_the_bridge(x, _restored(y, upheld), least, floor)
    for run in upheld:
        found[run.first : run.stop] = True
    return found


def _restored(y: Array, runs: Sequence[ScaledRun]) -> Array:
    restored = y.astype(np.result_type(y, float))
    for run in runs:
        restored[run.first : run.stop] *= run.factor
    return restored


def _off_the_bridge(x: Array, y: Array, least: float, floor: float) -> Array:
    found = np.zeros(len(x), bool)
    # One glitch can hide another among its neighbours, so look again without it. The gap that it leaves makes a true
    # bend look sharper, so the second look asks for more.
    while (rest := np.flatnonzero(~found)).size >= FEWEST_POINTS:
        significance = 3 * SIGNIFICANCE if found.any() else SIGNIFICANCE
        more = _clearest(x[rest], y[rest].reshape(len(rest), -1).T, least, floor, significance)
        if not more.any():
            break
        found[rest[more]] = True
    return found


@dataclass(frozen=True)
class _Runs:
    """Candidate runs among `count` points, one in each row: the column of the readings, the first point, the width."""

    count: int
    column: Array
    first: Array
    width: Array

    @cached_property
    def inner(self) -> Array:
        """The points of each run. A short one repeats its last."""
        return self.first + np.minimum(np.arange(WIDEST_IF_LONG), self.width - 1)

    @cached_property
    def room(self) -> Array:
        """How many points lie between each run and the nearer end of the sweep."""
        return np.minimum(self.first, self.count - self.first - self.width)

    @cached_property
    def outer(self) -> Array:
        """The points that carry each run's bridge."""
        return self.around(NEIGHBOURS)

    def around(self, reach: int, gap: int = 0) -> Array:
        """`reach` points on either side, `gap` clear of the run and of the ends; near an end, more on the far side."""
        left = np.maximum(self.first - 2 * gap, 0)
        right = np.maximum(self.count - self.first - self.width - 2 * gap, 0)
        reach = min(reach, int((left + right).min()) // 2)
        offsets = np.arange(2 * reach) - np.minimum(np.maximum(reach, 2 * reach - right), left)
        return self.first + offsets + np.where(offsets < 0, -gap, self.width + gap)


def _clearest(x: Array, columns: Array, least: float, floor: float, significance: float) -> Array:
    """The glitches that are the clearest in their neighbourhood."""
    along = path_length(x)
    scales = np.array([columns, np.log(np.abs(columns) + _TINY)])
    rough = roughness(along, scales)
    found = np.zeros(len(x), bool)
    vanished = vanishes(x, columns[0]) if np.isrealobj(columns) else found.copy()
    # On a short sweep, a wide reach takes a dip for noise. That is right for a C-V, but an output curve has no dip.
    reach = min(NOISE_REACH, len(x) // 6) if vanished.any() else NOISE_REACH
    calmest = running_median(rough[1], reach).min(axis=1, keepdims=True) * np.abs(columns)
    # Only to save time: beside any glitch, the curve is rougher than at its calmest, and on both scales unless the
    # glitch is one of sign or phase.
    turned = np.iscomplexobj(columns) | (columns.real * np.roll(columns.real, 1, axis=1) <= 0)
    lesser = np.where(turned, rough[0], np.minimum(rough[0], rough[1] * np.abs(columns)))
    runs = _runs_beside(lesser > np.maximum((least * np.abs(columns) + floor) / 10, 5 * calmest))
    if not len(runs.column):
        return found
    noise = _noise_around(runs, rough, calmest)
    expected, score = _bridge(runs, along, scales, noise)
    inner, outer = runs.inner, runs.outer
    miss = np.abs(columns[runs.column, inner] - expected)
    share = np.where((runs.room == 0) | (runs.width > WIDEST), max(least, SMALLEST_IF_UNSURE), least)
    off = (score > significance) & (miss > share * np.abs(expected) + floor)
    # At an end, a bend or a transient grows from point to point, and a current falls to nothing at zero bias.
    own_shape = (miss.min(axis=1) < miss.max(axis=1) / 2) | vanished[inner].any(axis=1)
    glitches = np.flatnonzero(off[:, 0] & off[:, -1] & ~(own_shape & (runs.room[:, 0] == 0)))
    examined = np.zeros(len(x), bool)
    for run in sorted(glitches, key=lambda run: -min(score[run, 0], score[run, -1])):
        if not examined[inner[run]].any() and not _is_flank(along, columns[runs.column[run, 0]], inner[run]):
            found[inner[run][off[run]]] = True
            examined[inner[run]] = examined[outer[run]] = True
    return found


def _runs_beside(suspect: Array) -> _Runs:
    """Every run that starts and ends on or beside a suspect point."""
    count = suspect.shape[1]
    beside = suspect.copy()
    beside[:, 1:] |= suspect[:, :-1]
    beside[:, :-1] |= suspect[:, 1:]
    lasts = np.arange(count)[:, None] + np.arange(WIDEST_IF_LONG if count >= LONG_SWEEP else WIDEST)
    column, first, extent = np.nonzero(beside[:, :, None] & beside[:, lasts % count] & (lasts < count))
    return _Runs(count, column[:, None], first[:, None], extent[:, None] + 1)


def _noise_around(runs: _Runs, rough: Array, least_linear: Array) -> Array:
    """The noise of one reading on each scale, from the roughness that the run does not touch: (scales, runs, 1).

    Where a curve climbs by decades, its lower part understates the linear noise, so `least_linear` bounds that.
    """
    # On the shortest sweeps, a wide run and its gaps leave no point clear.
    around = next(points for gap in (2, 1) if (points := runs.around(NOISE_REACH, gap)).size)
    middle = around.shape[1] // 2
    ordered = np.sort(rough[:, runs.column, around], axis=2) + _TINY
    noise = np.sqrt(ordered[..., middle - 1 : middle + 1].prod(axis=2, keepdims=True))
    beside = least_linear[runs.column, runs.around(1)]
    noise[0] = np.maximum(noise[0], np.sqrt(beside.prod(axis=1, keepdims=True)))
    return SIGMA_PER_MEDIAN * noise


def _bridge(runs: _Runs, along: Array, scales: Array, noise: Array) -> tuple[Array, Array]:
    """What the neighbours predict at each run's points, and by how many standard errors the readings miss that."""
    inner, outer = runs.inner, runs.outer
    span = along[outer[:, -1:]] - along[outer[:, :1]]
    inside, outside = (_powers((along[at] - along[runs.first]) / span) for at in (inner, outer))
    # With hardly a point on one side to hold it, a cubic swings too freely.
    outside[runs.room[:, 0] < 2, :, 3] = 0.0
    transposed = outside.transpose(0, 2, 1)
    coefficients = np.linalg.solve(transposed @ outside + 1e-14 * np.eye(4), transposed)
    weights = inside @ coefficients
    neighbours, readings = scales[:, runs.column, outer], scales[:, runs.column, inner]
    predicted = np.einsum("rij,srj->sri", weights, neighbours)
    misfit = neighbours - np.einsum("rij,srj->sri", outside @ coefficients, neighbours)
    sigma = np.maximum(np.linalg.norm(misfit, axis=2, keepdims=True) / np.sqrt(2 * NEIGHBOURS - 4), noise)
    error = sigma * np.sqrt(1 + np.sum(weights**2, axis=2))
    linear, logarithmic = np.abs(readings - predicted) / error
    if np.iscomplexobj(scales):
        return predicted[0], linear
    sign, size = np.sign(neighbours[0][:, :1]), np.exp(np.minimum(predicted[1], 200.0))
    one_sign = (neighbours[0] * sign > 0).all(axis=1, keepdims=True)
    use_log = one_sign & (sigma[1] * size.mean(axis=1, keepdims=True) < sigma[0])
    logarithmic = np.where(readings[0] * sign > 0, logarithmic, 1 / error[1])
    return np.where(use_log, sign * size, predicted[0]), np.where(use_log, logarithmic, linear)


def _powers(t: Array) -> Array:
    """1, t, t² and t³, along a further axis."""
    powers = np.repeat(t[..., None], 4, axis=-1)
    powers[..., 0] = 1.0
    return powers.cumprod(axis=-1)


def _is_flank(along: Array, y: Array, run: Array) -> bool:
    """Whether a run lies on a true flank: the readings go one way, and their slope peaks once or only wavers.

    The few neighbours of a coarse flank can fit a cubic by chance.
    """
    near = slice(run[0] - 2, run[-1] + 3)
    if run[0] < 2 or run[-1] + 3 > len(y) or np.iscomplexobj(y) or (y[near] * y[run[0]] <= 0).any():
        return False
    slopes = np.diff(np.log(np.abs(y[near]))) / np.diff(along[near])
    one_way = (slopes > 0).all() or (slopes < 0).all()
    changes = np.diff(slopes)
    # A glitch moves the slope both up and down.
    wavering = min(changes.max(), -changes.min())
    turns = np.count_nonzero(np.diff(np.sign(changes)))
    return bool(one_way and (turns <= 1 or wavering < WAVERING * np.abs(slopes).mean()))
