"""The covariance of a least-squares fit whose residuals are not independent.

A thousand points on nine devices are not a thousand samples of the process: each device has its own thickness, area
and pad error, and a model that misses a feature misses it on all of them. Each such effect is a random amount per
group of points. Its variance is estimated from the residuals, and carried through the fit into the parameters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import nnls
from scipy.special import chdtrc, stdtrit

from mosprobe.core.sweep import Array

# An effect counts only if noise alone would mimic it less often than this.
SIGNIFICANCE = 0.03


class Effect(NamedTuple):
    """A random amount for each label of `group`, which moves each residual by `reach` times that amount."""

    group: Array
    reach: Array


class Spread(NamedTuple):
    """`gain` is how each parameter responds to each residual."""

    covariance: Array
    gain: Array


def spread(jacobian: Array, residuals: Array, variance: Array, effects: Sequence[Effect]) -> Spread:
    """`variance` is each residual's own. A direction that the data do not see gets a huge error."""
    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-60)
    basis, singular, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    gain = (directions.T / np.maximum(singular, 1e-9)) @ basis.T / norms[:, None]
    covariance = (gain * variance) @ gain.T
    matrices = [_matrix(effect) for effect in effects if effect.reach.any()]
    for matrix, strength in _strengths(matrices, basis[:, singular > 1e-9], residuals, variance):
        response = matrix.T @ gain.T
        covariance += strength * response.T @ response
    return Spread(covariance, gain)


def _matrix(effect: Effect) -> sparse.csc_array:
    """One column for each group."""
    rows = np.flatnonzero(effect.reach)
    columns = np.unique(effect.group[rows], return_inverse=True)[1]
    return sparse.csc_array((effect.reach[rows], (rows, columns)), shape=(len(effect.reach), columns.max() + 1))


def _strengths(
    matrices: Sequence[sparse.csc_array], basis: Array, residuals: Array, variance: Array
) -> list[tuple[sparse.csc_array, float]]:
    """The effects that show, each with its variance, by the method of moments."""

    def left_by_the_fit(probe: sparse.csc_array, matrix: sparse.csc_array) -> Array:
        return (probe.T @ matrix).toarray() - (probe.T @ basis) @ (matrix.T @ basis).T

    shown, probes, excesses, freedoms = [], [], [], []
    for matrix in matrices:
        probe = sparse.csc_array(matrix / np.sqrt(matrix.power(2).sum(axis=0)))
        visible = left_by_the_fit(probe, probe)
        # The fit swallows an effect whole when there are no more groups than parameters to take it.
        if np.trace(visible) < 0.3:
            continue
        freedom = np.trace(visible) ** 2 / np.sum(visible**2)
        from_noise = np.diag(visible) @ (probe.power(2).T @ variance)
        observed = np.sum((probe.T @ residuals) ** 2)
        if chdtrc(freedom, freedom * observed / from_noise) < SIGNIFICANCE:
            shown.append(matrix)
            probes.append(probe / np.sqrt(observed))
            excesses.append(1 - from_noise / observed)
            freedoms.append(freedom)
    if not shown:
        return []
    expected = np.array([[np.sum(left_by_the_fit(probe, matrix) ** 2) for matrix in shown] for probe in probes])
    scale = expected.max(axis=0)
    strengths = nnls(expected / scale, np.array(excesses))[0] / scale
    # A variance estimated from a few groups is itself uncertain, and Student's t widens it to match.
    widening = (stdtrit(np.maximum(freedoms, 2.5), 0.975) / 1.96) ** 2
    return list(zip(shown, strengths * widening, strict=True))
