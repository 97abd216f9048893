"""`fit`: nonlinear least squares, from one start or from many."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.extraction.fitting.descent import Landscape, Minimum, Point, Progress, descend
from mosprobe.extraction.fitting.objective import Objective, Residuals
from mosprobe.extraction.fitting.outcome import RESTS_WITHIN, Fit
from mosprobe.extraction.fitting.table import Unknown, constrain
from mosprobe.extraction.fitting.uncertainty import Linearised

# How many further starts `search=global` takes, and how many random points are screened for each.
GLOBAL_RESTARTS = 8
SCREENED_PER_RESTART = 16
# Random starts lie within this many scales of the first guess: a factor of 20 for a `log` unknown.
REACH = 3.0
# A restart replaces the best fit so far only if it gains this share of the cost, and not by rounding.
LEAST_GAIN = 1e-6
# In scales. The optimiser only approaches a bound, so a value rests on one if it is within the fit's tolerance of it,
# kept within this range.
NEAR_BOUND = (1e-5, RESTS_WITHIN)


def fit(
    model: Objective | Residuals,
    table: Iterable[Unknown],
    held: Mapping[str, Any] | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    step: float = 1e-7,
    tolerance: float = 1e-10,
    max_evaluations: int = 200,
    max_step: float = math.inf,
    prior_weight: float = 1.0,
    restarts: int = 0,
    progress: Progress | None = None,
) -> Fit:
    """Minimises the squares of `model(values)` over the table's unknowns. `held` are further values that it is given.

    `options` are the user's: they fix, free or bound rows, and may ask for a global `search` or set a `goal`.
    `restarts` further descents start from seeded random points, and the best is kept. A goal brings restarts too,
    until it is met. Every descent runs to its minimum, since standard errors hold only there.

    `step` is the difference step and `max_step` the longest move in one iteration, both in units of each unknown's
    scale. Raise `step` when the model is noisy, as a simulator is. `max_evaluations` limits each descent, Jacobians
    not counted. `prior_weight` multiplies the priors' squares. `progress(evaluations, cost)` hears of each iteration.
    """
    objective = model if isinstance(model, Objective) else Objective(model)
    rows, options = list(table), options or {}
    free, fixed = constrain(rows, options)
    landscape = Landscape(objective, free, {**(held or {}), **fixed}, step, prior_weight)
    (first,) = landscape.points([landscape.start])
    if len(first.minimised) < len(first.x):
        raise ExtractionError(f"{len(first.residuals)} usable points are too few to fit {', '.join(landscape.names)}.")
    if first.cost == math.inf:
        raise ExtractionError(f"The model cannot be evaluated at the first guess for {', '.join(landscape.names)}.")
    table = {row.name: row for row in [*rows, *free]}.values()
    if not free:
        return _outcome(landscape, Minimum(first, np.zeros((len(first.minimised), 0)), True), table, tolerance)

    goal = options.get("goal")
    if goal or options.get("search") == "global":
        restarts = max(restarts, GLOBAL_RESTARTS)
    best = descend(landscape, first, tolerance, max_evaluations, max_step, progress)
    starts = _random_starts(landscape, restarts)
    while not (goal and objective.error(best.point.residuals) <= goal) and (start := next(starts, None)):
        other = descend(landscape, start, tolerance, max_evaluations, max_step, progress)
        if other.point.cost < (1 - LEAST_GAIN) * best.point.cost:
            best = other
    return _outcome(landscape, best, table, tolerance)


def _random_starts(landscape: Landscape, count: int) -> Iterator[Point]:
    """The best of each of `count` Latin hypercubes: by turns near the first guess, and over all that is bounded."""
    random = np.random.default_rng(0)
    near = np.maximum(landscape.low, landscape.start - REACH), np.minimum(landscape.high, landscape.start + REACH)
    bounded = np.isfinite(landscape.high - landscape.low)
    wide = np.where(bounded, landscape.low, near[0]), np.where(bounded, landscape.high, near[1])
    strata = np.tile(np.arange(SCREENED_PER_RESTART)[:, None], len(landscape.start))
    for turn in range(count):
        low, high = wide if turn % 2 else near
        shares = (random.permuted(strata, axis=0) + random.random(strata.shape)) / SCREENED_PER_RESTART
        best = min(landscape.points(list(low + shares * (high - low))), key=lambda point: point.cost)
        if best.cost < math.inf:
            yield best


def _outcome(landscape: Landscape, minimum: Minimum, table: Iterable[Unknown], tolerance: float) -> Fit:
    point = minimum.point
    resting = np.minimum(point.x - landscape.low, landscape.high - point.x) < np.clip(tolerance, *NEAR_BOUND)
    rows = 0 if landscape.objective.normal_equations else len(point.residuals)
    found = Fit(
        values=landscape.values(point.x),
        names=landscape.names,
        residuals=point.residuals,
        at_bound=tuple(name for name, slot in landscape.slots.items() if resting[slot].any()),
        converged=minimum.converged,
        cost=point.cost,
        table={row.name: row for row in table},
        linearised=Linearised(minimum.jacobian / landscape.slopes(point.x), point.minimised[:rows]),
        objective=landscape.objective,
    )
    return found.with_noise(landscape.objective.noise)
