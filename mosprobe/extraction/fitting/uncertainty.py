"""The covariance of a least-squares fit, for residuals that may be uneven, grouped and correlated.

With the gain G = (JᵀJ)⁻¹Jᵀ, which says how far each residual moves each parameter, the covariance is G·V·Gᵀ.
`Noise` says how V, the residuals' own covariance, is estimated.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from mosprobe.core.sweep import Array

if TYPE_CHECKING:
    from scipy.sparse import csc_array

# A direction whose singular value is below this share of the largest is lost in the Jacobian's rounding.
RESOLUTION = 1e-7
# Beyond this many operations (rows × columns²), JᵀJ stands in for J. It is ten times faster and resolves less.
LARGE = 2e7
LARGE_RESOLUTION = 1e-6
# The data do not see a parameter if more than this share of it lies along such directions.
LEAST_UNSEEN = 1e-6
# A point that the fit passes through shows none of its error, so its residual is magnified no further than this.
HIGHEST_LEVERAGE = 0.9
# However smooth a misfit is, a curve still gives this many independent pieces of evidence, or one if among many.
FEWEST_PIECES = 4
# An effect counts only if noise alone would mimic it less often than this.
SIGNIFICANCE = 0.03
# The fit swallows an effect whole when it leaves fewer of its groups' degrees of freedom than this.
LEAST_VISIBLE = 0.3


class Effect(NamedTuple):
    """A random amount for each label of `group`, which moves each residual by `reach` times that amount.

    A thousand points on nine devices are not a thousand samples of the process: each device has its own thickness and
    pad error. `Effect(device, ones)` says so for relative residuals. The amounts' variance is learnt from them.
    """

    group: Array
    reach: Array


@dataclass(frozen=True, eq=False)
class Noise:
    """What is known of the residuals. By default they are independent and alike. Arrays have an entry for each.

    Their size comes from one of three: `sigma`, their known standard deviations, to which any further scatter is
    added unless `effects` are there to explain it; `groups`, labels of sets that each have a variance of their own;
    or a `window` of so many neighbours. None is taken as quieter than `floor`.

    With `serial`, neighbours that miss together count as one; `curves` labels the curves if there are several.
    `effects` are errors that groups of points share.
    """

    sigma: Array | None = None
    groups: Array | None = None
    window: int = 0
    floor: float = 0.0
    serial: bool = False
    curves: Array | None = None
    effects: Sequence[Effect] = ()


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def serial_factor(residuals: Array, curves: Array | None = None, floor: float = 0.0) -> float:
    """How many neighbouring residuals count as one: (1 + ρ)/(1 − ρ), where ρ is their lag-one correlation.

    It is 1 for noise. Neighbours are those with the same label in `curves`. A misfit below `floor` counts less.
    """
    power = max(float(residuals @ residuals), len(residuals) * floor**2)
    if not power:
        return 1.0
    products, pieces = residuals[1:] * residuals[:-1], FEWEST_PIECES
    if curves is not None:
        products, pieces = products[curves[1:] == curves[:-1]], max(len(np.unique(curves)), FEWEST_PIECES)
    correlation = max(float(products.sum()) / power, 0.0)
    return min((1 + correlation) / max(1 - correlation, 1e-9), max(len(residuals) / pieces, 1.0))


class Linearised:
    """A fit near its minimum. The Jacobian has a row for each residual, and after those one for each prior."""

    def __init__(self, jacobian: Array, residuals: Array, resolution: float = RESOLUTION) -> None:
        self.jacobian, self.residuals = jacobian, residuals
        norms = np.sqrt(np.einsum("ij,ij->j", jacobian, jacobian))
        norms[norms == 0] = 1.0
        if is_large(jacobian.shape):
            squares, vectors = np.linalg.eigh(jacobian.T @ jacobian / np.outer(norms, norms))
            singular, directions = np.sqrt(squares.clip(0)), vectors.T
            resolution = max(resolution, LARGE_RESOLUTION)
        else:
            _, singular, directions = np.linalg.svd(np.linalg.qr(jacobian / norms, mode="r"), full_matrices=False)
        seen = singular > resolution * singular.max(initial=0.0)
        # The parameters that lie along a direction which the data do not see.
        self.blind = np.sum(directions[seen] ** 2, axis=0) < 1 - max(LEAST_UNSEEN, 10 * resolution)
        # root·rootᵀ = (JᵀJ)⁻¹
        self._root = directions[seen].T / singular[seen] / norms[:, None]

    @cached_property
    def _basis(self) -> Array:
        """Orthonormal columns that span what the fit can take out of the residuals."""
        return self.jacobian @ self._root

    @cached_property
    def gain(self) -> Array:
        """How far each parameter (row) falls when each residual (column) rises by 1."""
        return self._root @ self._basis.T

    @cached_property
    def leverage(self) -> Array:
        """The share of each residual's own error that the fit takes up."""
        return np.sum(self._basis[: len(self.residuals)] ** 2, axis=1)

    def covariance(self, noise: Noise | None = None) -> Array:
        """NaN if there are no spare points to judge the scatter by, and no `sigma` either."""
        count, priors = len(self.residuals), len(self.jacobian) - len(self.residuals)
        if noise is None:
            # Without residuals only JᵀJ is known, and they are taken to be in standard deviations.
            return (self._common_variance() if count else 1.0) * self._root @ self._root.T
        variance = np.maximum(self._variances(noise), noise.floor**2)
        if noise.serial:
            variance = variance * serial_factor(self.residuals, noise.curves)
        # A prior is weighed against the residuals, so it is as uncertain as a typical one.
        covariance = (self.gain * np.append(variance, np.full(priors, variance.mean()))) @ self.gain.T
        if effects := [effect for effect in noise.effects if effect.reach.any()]:
            matrix, owner = _by_group(effects)
            response = matrix.T @ self.gain[:, :count].T
            strength = _strengths(matrix, owner, self._basis[:count], self.residuals, variance)
            covariance += (response.T * strength[owner]) @ response
        return covariance

    @property
    def _spare(self) -> float:
        """The residuals' degrees of freedom."""
        taken = self._root.shape[1] - np.sum((self.jacobian[len(self.residuals) :] @ self._root) ** 2)
        return float(len(self.residuals) - taken)

    def _common_variance(self) -> float:
        return float(self.residuals @ self.residuals) / self._spare if self._spare > 0 else math.nan

    def _variances(self, noise: Noise) -> Array:
        squares, shown = self.residuals**2, np.maximum(1 - self.leverage, 1 - HIGHEST_LEVERAGE)
        if noise.sigma is not None:
            known = np.broadcast_to(noise.sigma**2, squares.shape)
            unexplained = 0.0 if noise.effects else max(squares.sum() - known @ (1 - self.leverage), 0.0)
            return known + (unexplained / self._spare if self._spare > 0 else 0.0)
        if noise.groups is not None:
            group = np.unique(noise.groups, return_inverse=True)[1]
            return (np.bincount(group, squares) / np.bincount(group, shown))[group]
        if noise.window:
            return np.abs(scipy.ndimage.uniform_filter1d(squares / shown, noise.window))
        return np.full(len(squares), self._common_variance())


def is_large(shape: tuple[int, ...]) -> bool:
    rows, columns = shape
    return rows > columns and rows * columns**2 > LARGE


def _by_group(effects: Sequence[Effect]) -> tuple["csc_array", Array]:
    """A column for each group of each effect, holding its reach; and the index of each column's effect."""
    rows, columns, reaches, owner = [], [], [], list[int]()
    for index, effect in enumerate(effects):
        rows.append(np.flatnonzero(effect.reach))
        labels, column = np.unique(effect.group[rows[-1]], return_inverse=True)
        columns.append(len(owner) + column)
        reaches.append(effect.reach[rows[-1]])
        owner += [index] * len(labels)
    entries = np.concatenate(reaches), (np.concatenate(rows), np.concatenate(columns))
    return scipy.sparse.csc_array(entries, shape=(len(effects[0].reach), len(owner)), dtype=float), np.array(owner)


def _strengths(matrix: "csc_array", owner: Array, basis: Array, residuals: Array, variance: Array) -> Array:
    """Each effect's variance by the method of moments, or zero if it does not show.

    The residuals are projected on each effect's groups. What the projections hold beyond noise is shared out among
    the effects, allowing for the part of each that the fit has taken up.
    """
    overlap, taken_up = (matrix.T @ matrix).toarray(), matrix.T @ basis
    norms = np.sqrt(np.diag(overlap))
    # What a unit amount in one group (column) leaves, after the fit, in the projection on another (row).
    left = (overlap - taken_up @ taken_up.T) / norms[:, None]
    projected, white = matrix.T @ residuals / norms, matrix.power(2).T @ variance / norms**2
    strengths, shown, expected, excesses, freedoms = np.zeros(owner.max() + 1), [], [], [], []
    for index in range(len(strengths)):
        own = owner == index
        visible, observed = left[np.ix_(own, own)] / norms[own], np.sum(projected[own] ** 2)
        if np.trace(visible) < LEAST_VISIBLE or not observed:
            continue
        freedom, from_noise = np.trace(visible) ** 2 / np.sum(visible**2), np.diag(visible) @ white[own]
        if scipy.special.chdtrc(freedom, freedom * observed / from_noise) < SIGNIFICANCE:
            shown.append(index)
            expected.append(np.bincount(owner, np.sum(left[own] ** 2, axis=0)) / observed)
            excesses.append(1 - from_noise / observed)
            freedoms.append(freedom)
    if shown:
        design = np.array(expected)[:, shown]
        scale = design.max(axis=0)
        # A variance estimated from a few groups is itself uncertain, and Student's t widens it to match.
        widening = (scipy.special.stdtrit(np.maximum(freedoms, 2.5), 0.975) / 1.96) ** 2
        strengths[shown] = scipy.optimize.nnls(design / scale, np.array(excesses))[0] / scale * widening
    return strengths
