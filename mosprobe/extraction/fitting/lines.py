"""Fits that are linear in their coefficients, with the same covariance as any other."""

from collections.abc import Mapping

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting.outcome import Fit, propagate
from mosprobe.extraction.fitting.table import Unknown
from mosprobe.extraction.fitting.uncertainty import RESOLUTION, Linearised, Noise


def linear_fit(
    terms: Mapping[str, Array],
    y: Array,
    weights: Array | None = None,
    *,
    sigma: Array | None = None,
    noise: Noise | None = None,
    resolution: float | None = None,
) -> Fit:
    """Fits y = Σ coefficient·term. `weights` multiply the residuals.

    `sigma` are the known standard errors of y, to which any scatter that they do not explain is added. Without them
    and with no spare points, stderr is NaN. `noise` says more about the weighted residuals.

    Coefficients that cannot be told apart have infinite errors. Given a `resolution`, that holds for terms which
    differ by less than this share, and the first of them then stands for all while the others are zero.
    """
    weights = np.ones(len(y)) if weights is None else weights
    design = np.column_stack([np.broadcast_to(term, y.shape) * weights for term in terms.values()])
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1.0
    unit, solution = design / norms, np.zeros(len(terms))
    used = _independent(unit, resolution) if resolution else list(range(len(terms)))
    solution[used] = np.linalg.lstsq(unit[:, used], y * weights, rcond=None)[0] / norms[used]
    residuals = design @ solution - y * weights
    found = Fit(
        values=dict(zip(terms, map(float, solution), strict=True)),
        names=tuple(terms),
        residuals=residuals,
        cost=float(residuals @ residuals),
        table={name: Unknown(name) for name in terms},
        linearised=Linearised(design, residuals, resolution or RESOLUTION),
    )
    return found.with_noise(noise if sigma is None else Noise(sigma=sigma * weights))


def _independent(columns: Array, resolution: float) -> list[int]:
    """The columns that are no combination of earlier ones."""
    kept: list[int] = []
    for k in range(columns.shape[1]):
        if np.linalg.matrix_rank(columns[:, [*kept, k]], tol=resolution) > len(kept):
            kept.append(k)
    return kept


def line_fit(x: Array, y: Array, weights: Array | None = None, *, sigma: Array | None = None) -> Fit:
    """A straight line, as `slope` and `intercept`."""
    return linear_fit({"slope": x, "intercept": np.ones(len(x))}, y, weights, sigma=sigma)


def x_intercept(line: Fit) -> tuple[float, float]:
    """Where a line crosses y = 0, and the standard error of that."""
    return propagate(line, lambda values: -values["intercept"] / values["slope"])


def on_line(line: Fit, x: Array) -> Array:
    return line.values["slope"] * x + line.values["intercept"]
