"""Fits some of a card's parameters to some points, and says how well they are then known."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Free, Values, fit, rms
from mosprobe.extraction.methods.mosvar.catalogue import CATALOGUE
from mosprobe.extraction.methods.mosvar.points import Points
from mosprobe.extraction.methods.mosvar.uncertainty import Effect, spread
from mosprobe.extraction.methods.mosvar.weights import misses, shape_misfit
from mosprobe.models.mosvar import Card

STEP = 1e-5
# Even exact data are rounded somewhere, so no residual is taken as quieter than this fraction of its weight.
QUIETEST = 1e-4
BIAS_BANDS = 10


@dataclass(frozen=True, eq=False)
class Solution:
    points: Points
    card: Values
    free: Sequence[Free]
    sigma: Array
    at_bound: tuple[str, ...]
    converged: bool

    @property
    def names(self) -> list[str]:
        return [item.name for item in self.free]

    @cached_property
    def model(self) -> Array:
        return self.points.model(self.card)

    @cached_property
    def misfit(self) -> float:
        return shape_misfit(self.points, self.model)

    @cached_property
    def rms(self) -> float:
        return rms(misses(self.points, self.model) / self.points.measured)

    @cached_property
    def squares(self) -> float:
        return float(np.sum(self.residuals(self.card) ** 2))

    def residuals(self, card: Card) -> Array:
        return misses(self.points, self.points.model(card)) / self.sigma


@dataclass(frozen=True, eq=False)
class Errors:
    """`own` is what the data leave open; `total` adds what the parameters that had to be assumed could do."""

    names: Sequence[str]
    own: Values
    total: Values
    covariance: Array

    def correlated(self, above: float) -> list[tuple[str, str, float]]:
        sigma = np.sqrt(np.diag(self.covariance))
        matrix = self.covariance / np.outer(sigma, sigma)
        pairs = zip(*np.nonzero(np.triu(np.abs(matrix), 1) > above), strict=True)
        return [(self.names[j], self.names[k], float(matrix[j, k])) for j, k in pairs]


def solve(
    points: Points, card: Card, free: Sequence[Free], sigma: Array, effort: int = 60, tolerance: float = 1e-5
) -> Solution:
    """One fit with the weights 1/`sigma`, of at most `effort` iterations."""

    def residuals(values: Values) -> Array:
        return misses(points, points.model(values)) / sigma

    found = fit(residuals, free, card, step=STEP, tolerance=tolerance, max_evaluations=effort)
    return Solution(points, found.values, free, sigma, found.at_bound, found.converged)


def errors(solution: Solution, doubts: Mapping[str, float]) -> Errors:
    """`doubts` are the standard deviations of parameters that were held, but are not known."""
    points, residuals = solution.points, solution.residuals(solution.card)
    spare = max(1 - len(solution.free) / len(points), 0.01)
    variance = (np.bincount(points.setup, residuals**2) / np.bincount(points.setup))[points.setup] / spare
    variance = np.maximum(variance, QUIETEST**2)
    effects = _effects(solution)
    return propagated(solution.residuals, solution.card, solution.free, variance, effects, doubts)


def propagated(
    residuals: Callable[[Values], Array],
    card: Values,
    free: Sequence[Free],
    variance: Array,
    effects: Sequence[Effect],
    doubts: Mapping[str, float],
) -> Errors:
    """The errors of any fit of card parameters, given its residual function."""
    names = [item.name for item in free]
    if not names:
        return Errors(names, {}, {}, np.zeros((0, 0)))
    here = residuals(card)

    def slope(name: str, step: float) -> Array:
        return np.nan_to_num((residuals(card | {name: card[name] + step}) - here) / step, posinf=0.0, neginf=0.0)

    steps = {item.name: STEP * item.slope(card[item.name]) for item in free}
    columns = [slope(item.name, steps[item.name] * (-1 if _at_top(item, card) else 1)) for item in free]
    found = spread(np.column_stack(columns), here, variance, effects)
    own = np.diag(found.covariance)
    total = own.copy()
    for name, doubt in doubts.items():
        if name in card and name not in names and doubt:
            # NPO's default switches the gate's drop off, so there only the whole step shows.
            total += (found.gain @ slope(name, doubt * (1 if name == "NPO" else 0.01)) * doubt) ** 2
    for k, item in enumerate(free):
        if item.log:
            # A large error of a logarithm reaches much further up than down; this is the upper side.
            total[k] = (card[item.name] * math.expm1(min(math.sqrt(total[k]) / card[item.name], 10))) ** 2
    alone, in_all = (dict(zip(names, map(math.sqrt, part), strict=True)) for part in (own, total))
    return Errors(names, alone, in_all, found.covariance)


def _at_top(item: Free, card: Values) -> bool:
    return card[item.name] + STEP * item.slope(card[item.name]) > item.high


def _effects(solution: Solution) -> list[Effect]:
    """Each device's own gain, pads, flat band and contact; each setup's dummies; a misfit common to each bias."""
    points, card = solution.points, solution.card
    band = np.minimum((points.v - points.v.min()) / (np.ptp(points.v) or 1) * BIAS_BANDS, BIAS_BANDS - 1).astype(int)
    effects = []
    for rows in points.rows.values():
        relative = rows * np.abs(points.measured) / solution.sigma
        effects += [Effect(points.device, relative), Effect(band, relative)]
    if "c" in points.rows:
        step = STEP * CATALOGUE["VFBO"].spread
        shifted = solution.residuals(card | {"VFBO": card["VFBO"] + step}) - solution.residuals(card)
        effects += [Effect(points.device, points.rows["c"] / solution.sigma), Effect(points.device, shifted / step)]
        effects.append(Effect(points.setup, points.rows["c"] / solution.sigma))
    if "g" in points.rows:
        shunt = points.rows["g"] / solution.sigma
        in_series = shunt * points.susceptance**2
        effects += [Effect(points.device, in_series), Effect(points.setup, in_series), Effect(points.setup, shunt)]
    return effects
