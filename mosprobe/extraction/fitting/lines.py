"""A straight line through a few devices, with errors that hold when the devices are not equally noisy."""

from dataclasses import replace

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Fit, line_fit, propagate


def noisy_line(x: Array, y: Array, sigma: Array, weights: Array | None = None) -> Fit:
    """Errors come from each point's own `sigma`, plus whatever scatter about the line that does not explain."""
    weights = np.ones(len(x)) if weights is None else weights
    found = line_fit(x, y, weights)
    scale = np.array([np.abs(x).max(), 1.0])
    design = np.column_stack([x, np.ones(len(x))]) / scale * weights[:, None]
    influence = np.linalg.pinv(design)
    variance = (sigma * weights) ** 2
    if len(x) > 2:
        explained = variance @ (1 - np.diag(design @ influence))
        variance = variance + max(found.residuals @ found.residuals - explained, 0.0) / (len(x) - 2)
    covariance = (influence * variance) @ influence.T / np.outer(scale, scale)
    stderr = dict(zip(found.names, map(float, np.sqrt(np.diag(covariance))), strict=True))
    return replace(found, covariance=covariance, stderr=stderr)


def x_intercept(line: Fit) -> tuple[float, float]:
    return propagate(line, lambda values: -values["intercept"] / values["slope"])


def on_line(line: Fit, x: Array) -> Array:
    return line.values["slope"] * x + line.values["intercept"]
