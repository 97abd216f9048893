"""Least squares that returns its uncertainty with its values."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array
from mosprobe.extraction.options import Constraint

Values = dict[str, float]


@dataclass(frozen=True)
class Free:
    """A parameter to fit. `scale` is a change that matters (by default its start); `log` fits its logarithm."""

    name: str
    start: float
    low: float = -math.inf
    high: float = math.inf
    scale: float | None = None
    log: bool = False

    def inward(self, value: float) -> float:
        if self.log:
            return math.log(value) if value > 0 else -math.inf
        return value / self._unit

    def outward(self, x: float) -> float:
        return math.exp(min(x, 700.0)) if self.log else float(x) * self._unit

    def slope(self, value: float) -> float:
        return value if self.log else self._unit

    @property
    def _unit(self) -> float:
        return self.scale or abs(self.start) or 1.0


@dataclass(frozen=True, eq=False)
class Fit:
    """`values` includes the held parameters. The rest covers `names`; stderr is infinite where the data say nothing."""

    values: Values
    stderr: Values
    names: tuple[str, ...]
    covariance: Array
    residuals: Array
    at_bound: tuple[str, ...]
    converged: bool

    @property
    def rms(self) -> float:
        return rms(self.residuals)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def constrain(free: Sequence[Free], options: Mapping[str, object]) -> tuple[list[Free], Values]:
    """What remains to be fitted once the user's constraints are applied, and the values they fixed."""
    remaining, held = [], {}
    for item in free:
        wish = options.get(item.name)
        if not isinstance(wish, Constraint):
            remaining.append(item)
        elif wish.value is not None:
            held[item.name] = wish.value
        else:
            low, high = max(item.low, wish.low), min(item.high, wish.high)
            low, high = (low, high) if low < high else (wish.low, wish.high)
            remaining.append(replace(item, low=low, high=high))
    return remaining, held


def fit(
    residuals: Callable[[Values], Array],
    free: Sequence[Free],
    held: Mapping[str, float] | None = None,
    *,
    step: float = 1e-7,
    tolerance: float = 1e-10,
    max_evaluations: int = 200,
) -> Fit:
    """Minimises the sum of squared real `residuals(values)`.

    Errors are scaled by the scatter of the residuals, which are taken as independent. `step` is the difference step
    in units of each parameter's scale: raise it when the model is noisy, as an outside simulator is.
    """

    def values_at(x: Array) -> Values:
        return {**(held or {}), **{item.name: item.outward(xk) for item, xk in zip(free, x, strict=True)}}

    low = np.array([item.inward(item.low) for item in free])
    high = np.array([item.inward(item.high) for item in free])
    start = np.array([item.inward(min(max(item.start, item.low), item.high)) for item in free])
    # The optimiser's first trust radius is the size of its start, so every parameter starts at 1 scale unit.
    shift = start - 1.0
    last: list[Array] = []

    def evaluate(x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(residuals(values_at(x + shift)), float)

    def objective(x: Array) -> Array:
        if not (last and np.array_equal(last[0], x)):
            last[:] = x.copy(), evaluate(x)
        return last[1]

    def jacobian(x: Array) -> Array:
        here = objective(x)
        steps = np.where(x + shift + step > high, -step, step)
        columns = [(evaluate(x + move) - here) / size for move, size in zip(np.diag(steps), steps, strict=True)]
        return np.nan_to_num(np.column_stack(columns), posinf=0.0, neginf=0.0)

    first = objective(np.ones(len(free)))
    names = tuple(item.name for item in free)
    if len(first) < len(free):
        raise ExtractionError(f"{len(first)} usable points are too few to fit {', '.join(names)}.")
    if not np.all(np.isfinite(first)):
        raise ExtractionError(f"The model cannot be evaluated at the first guess for {', '.join(names)}.")
    if not free:
        return Fit(values_at(start), {}, (), np.zeros((0, 0)), first, (), True)
    with np.errstate(all="ignore"):  # SciPy divides by a zero gradient at an exact fit
        found = least_squares(
            objective,
            np.ones(len(free)),
            jacobian,
            bounds=(low - shift, high - shift),
            xtol=tolerance,
            ftol=tolerance,
            gtol=None,
            max_nfev=max_evaluations,
        )
    x = found.x + shift
    values = values_at(x)
    inner, blind = covariance(found.jac, found.fun)
    slopes = np.array([item.slope(values[item.name]) for item in free])
    outer = inner * np.outer(slopes, slopes)
    stderr = {name: math.inf if blind[k] else math.sqrt(outer[k, k]) for k, name in enumerate(names)}
    at_bound = tuple(name for k, name in enumerate(names) if min(x[k] - low[k], high[k] - x[k]) < 1e-5)
    return Fit(values, stderr, names, outer, found.fun, at_bound, found.status > 0)


def covariance(jacobian: Array, residuals: Array, cutoff: float = 1e-7) -> tuple[Array, Array]:
    """The parameters' covariance, and which of them lie along a direction that the data do not see."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1.0
    _, singular, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    seen = singular > cutoff * singular[0]
    spare = len(residuals) - int(seen.sum())
    variance = residuals @ residuals / spare if spare > 0 else math.nan
    inverse = (directions[seen].T / singular[seen] ** 2) @ directions[seen]
    blind = np.sum(directions[seen] ** 2, axis=0) < 1 - 1e-6
    return variance * inverse / np.outer(norms, norms), blind


def linear_fit(terms: Mapping[str, Array], y: Array, weights: Array | None = None) -> Fit:
    """Fits y = Σ coefficient·term. `weights` multiply the residuals. With no spare points, stderr is NaN."""
    weights = np.ones(len(y)) if weights is None else weights
    design = np.column_stack([np.broadcast_to(term, y.shape) * weights for term in terms.values()])
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1.0
    solution = np.linalg.lstsq(design / norms, y * weights, rcond=None)[0] / norms
    residuals = design @ solution - y * weights
    matrix, blind = covariance(design, residuals)
    stderr = {name: math.inf if blind[k] else float(np.sqrt(matrix[k, k])) for k, name in enumerate(terms)}
    return Fit(dict(zip(terms, map(float, solution), strict=True)), stderr, tuple(terms), matrix, residuals, (), True)


def line_fit(x: Array, y: Array, weights: Array | None = None) -> Fit:
    """A straight line, as `slope` and `intercept`."""
    return linear_fit({"slope": x, "intercept": np.ones(len(x))}, y, weights)


def propagate(found: Fit, function: Callable[[Values], float]) -> tuple[float, float]:
    """The value and standard error of a quantity derived from a fit, correlations included."""
    value = function(found.values)
    gradient = np.zeros(len(found.names))
    for k, name in enumerate(found.names):
        sigma = found.stderr[name]
        step = 1e-6 * max(abs(found.values[name]), sigma if math.isfinite(sigma) else 0.0) or 1e-12
        gradient[k] = (function(found.values | {name: found.values[name] + step}) - value) / step
        if gradient[k] and sigma == math.inf:
            return value, math.inf
    return value, float(np.sqrt(abs(gradient @ found.covariance @ gradient)))
