"""One descent to the nearest minimum, by SciPy's trust-region reflective least squares."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting.objective import Objective
from mosprobe.extraction.fitting.table import Unknown, slots
from mosprobe.extraction.fitting.uncertainty import is_large

Progress = Callable[[int, float], None]
# Coordinates that differ by less than this differ by rounding, so the model is not evaluated again.
SAME_PLACE = 1e-14


@dataclass(frozen=True, eq=False)
class Point:
    """The model at the coordinates `x`. `minimised` are its residuals after the loss, followed by the priors'."""

    x: Array
    residuals: Array
    minimised: Array

    @property
    def cost(self) -> float:
        cost = float(self.minimised @ self.minimised)
        return cost if math.isfinite(cost) else math.inf


class Landscape:
    """An objective over the optimiser's coordinates, in which every unknown changes markedly over a distance of 1."""

    def __init__(
        self, objective: Objective, free: Sequence[Unknown], held: Mapping[str, Any], step: float, prior_weight: float
    ) -> None:
        self.objective, self.free, self.held, self.step = objective, free, held, step
        self.slots = slots(free)
        self.names = tuple(self.slots)
        entries = [(row, start) for row in free for start in np.atleast_1d(row.start)]
        self.low = np.array([row.inward(row.low) for row, _ in entries])
        self.high = np.array([row.inward(row.high) for row, _ in entries])
        self.start = np.array([row.inward(min(max(start, row.low), row.high)) for row, start in entries])
        self._grouped = {row.name for row in free if np.ndim(row.start)}
        self._log = np.array([row.log for row, _ in entries], bool)
        self._scale = np.array([row.slope(1.0) for row, _ in entries])
        priors = [(k, row, row.prior) for k, (row, _) in enumerate(entries) if row.prior]
        self._prior_slopes, self._prior_centres = np.zeros((len(priors), len(entries))), np.zeros(len(entries))
        for line, (k, row, prior) in enumerate(priors):
            self._prior_slopes[line, k] = math.sqrt(prior_weight) * self._scale[k] / prior.width
            self._prior_centres[k] = row.inward(prior.centre)

    def slopes(self, x: Array) -> Array:
        """d(value)/d(coordinate)."""
        return np.where(self._log, np.exp(np.minimum(x, 700.0)), self._scale)

    def values(self, x: Array) -> dict[str, Any]:
        flat = self.slopes(x) * np.where(self._log, 1.0, x)
        own = {name: flat[at] if name in self._grouped else float(flat[at.start]) for name, at in self.slots.items()}
        return {**self.held, **own}

    def points(self, places: Sequence[Array]) -> list[Point]:
        return [
            Point(x, raw, np.append(self.objective.soften(raw)[0], self._prior_slopes @ (x - self._prior_centres)))
            for x, raw in zip(places, self._evaluate(places), strict=True)
        ]

    def jacobian(self, point: Point) -> Array:
        """Of `point.minimised`, by the coordinates."""
        with np.errstate(all="ignore"):
            if self.objective.jacobian:
                matrix = self.objective.jacobian(self.values(point.x), self.names) * self.slopes(point.x)
            else:
                matrix = self._differences(point)
            if (softening := self.objective.soften(point.residuals)[1]) is not None:
                matrix *= softening[:, None]
        matrix[~np.isfinite(matrix)] = 0.0
        return np.vstack([matrix, self._prior_slopes]) if len(self._prior_slopes) else matrix

    def normal_equations(self, point: Point) -> tuple[Array, Array]:
        """The model's own JᵀJ and Jᵀr, by the coordinates and with the priors."""
        assert self.objective.normal_equations is not None
        slopes, priors = self.slopes(point.x), self._prior_slopes
        with np.errstate(all="ignore"):
            normal, gradient = self.objective.normal_equations(self.values(point.x), self.names)
        pulls = point.minimised[len(point.residuals) :]
        return normal * np.outer(slopes, slopes) + priors.T @ priors, gradient * slopes + pulls @ priors

    def _evaluate(self, places: Sequence[Array]) -> Array:
        return self.objective.evaluate([self.values(x) for x in places], self.names)

    def _differences(self, point: Point) -> Array:
        """Forward differences, or backward at an upper bound. No residual sees two groups, so those move at once."""
        groups, index = self.objective.groups, np.arange(len(point.x))
        steps = np.where(point.x + self.step > self.high, -self.step, self.step)
        together = list(index[:, None]) if groups is None else [index[slot] for slot in self.slots.values()]
        places = [point.x.copy() for _ in together]
        for place, columns in zip(places, together, strict=True):
            place[columns] += steps[columns]
        if self.objective.batched:
            # A simulator's rounding differs from run to run, so the reference comes from the same one.
            here, *moved = self._evaluate([point.x, *places])
        else:
            here, moved = point.residuals, list(self._evaluate(places))
        matrix = np.zeros((len(here), len(index)), order="F")
        for columns, there in zip(together, moved, strict=True):
            if groups is None or len(columns) == 1:
                matrix[:, columns[0]] = there - here
            else:
                matrix[np.arange(len(here)), columns[groups]] = there - here
        return matrix / steps


@dataclass(frozen=True, eq=False)
class Minimum:
    point: Point
    jacobian: Array
    converged: bool


class _OutOfEvaluations(Exception):
    pass


def descend(
    landscape: Landscape,
    first: Point,
    tolerance: float,
    max_evaluations: int,
    max_step: float,
    progress: Progress | None,
) -> Minimum:
    """From `first` down to the nearest minimum. The other arguments are those of `fit`."""
    # SciPy's first trust radius is the size of its start, so it is shown every coordinate starting at 1.
    shift, size = first.x - 1.0, len(first.x)
    reduced = landscape.objective.normal_equations is not None
    large = reduced or is_large((len(first.minimised), size))
    tried = accepted = first
    matrix, evaluations, converged = np.zeros((0, size)), 1, False

    def residuals(shown: Array) -> Array:
        nonlocal tried, evaluations
        x = shown + shift
        if np.abs(x - accepted.x).max() > max_step:
            # SciPy answers a residual that is not finite with a shorter step.
            return np.full(size + 1 if large else len(first.minimised), np.inf)
        if np.abs(x - tried.x).max() > SAME_PLACE:
            if evaluations >= max_evaluations and len(matrix):
                raise _OutOfEvaluations
            (tried,), evaluations = landscape.points([x]), evaluations + 1
        return np.append(math.sqrt(tried.cost), np.zeros(size)) if large else tried.minimised

    def jacobian(shown: Array) -> Array:
        """SciPy asks for it at each point that it accepts, which is the last that it tried."""
        nonlocal accepted, matrix
        accepted = tried
        matrix = _compressed(*landscape.normal_equations(tried), tried.cost) if reduced else landscape.jacobian(tried)
        if progress:
            progress(evaluations, accepted.cost)
        if large and not reduced:
            return _compressed(matrix.T @ matrix, accepted.minimised @ matrix, accepted.cost)
        return matrix

    bounds = landscape.low - shift, landscape.high - shift
    # SciPy divides by a zero gradient at an exact fit.
    with np.errstate(all="ignore"), suppress(_OutOfEvaluations):
        start = np.clip(1.0, *bounds)
        limits: dict[str, Any] = {"xtol": tolerance, "ftol": tolerance, "gtol": None, "max_nfev": 5 * max_evaluations}
        converged = scipy.optimize.least_squares(residuals, start, jacobian, bounds, **limits).status > 0
    return Minimum(accepted, matrix, converged)


def _compressed(normal: Array, gradient: Array, cost: float) -> Array:
    """The Jacobian in a rotated frame whose first axis lies along the residuals, where n + 1 rows hold all of it.

    A rotation changes neither JᵀJ nor Jᵀr, so the optimiser takes the same steps without factorising the tall matrix.
    """
    along = gradient / (math.sqrt(cost) or 1.0)
    across = normal - np.outer(along, along)
    # Any root of the matrix will do. Cholesky's is ten times as quick as eigenvectors, but needs its full rank.
    with suppress(np.linalg.LinAlgError):
        return np.vstack([along, np.linalg.cholesky(across).T])
    norms = np.sqrt(np.abs(np.diag(across)))
    norms[norms == 0] = 1.0
    squares, vectors = np.linalg.eigh(across / np.outer(norms, norms))
    return np.vstack([along, np.sqrt(squares.clip(0))[:, None] * vectors.T * norms])
