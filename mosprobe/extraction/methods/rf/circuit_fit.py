"""Fits the small-signal circuit to S-parameters, in which an analyser's noise is about the same at every point."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.fitting import Fit, Objective, Unknown, fit, rms, starting_from
from mosprobe.extraction.fitting.error_budget import ErrorBudget, weighted_sum
from mosprobe.extraction.method import Options
from mosprobe.extraction.verdict import FitLimits
from mosprobe.models.network import y_to_s
from mosprobe.models.rf_circuit import circuit_y

S_FIT = FitLimits("the S-parameters", doubtful=0.05, poor=0.15)
# A circuit's shortcomings are smooth: they show in a polynomial of so many terms through each curve of its misses.
SMOOTH_TERMS = 4
# It fits within the noise unless those terms exceed their share of the noise by so many standard deviations, or if it
# misses S by less than any analyser resolves.
NOISE_MARGIN, LEAST_NOISE = 5.0, 2e-5
# A fit absorbs most of a smooth error, so only about this share of it shows in the residuals.
VISIBLE_SHARE = 0.5
# Priors are weighed against the misses. A fit that shrinks those by more than this factor is therefore run again.
REWEIGH = 3.0
# A rough fit weighs them once, against misses in S of this size, and stops at the larger tolerance.
TYPICAL_MISS, ROUGH_TOLERANCE, TOLERANCE = 3e-3, 2e-3, 1e-4
# The real and imaginary parts of four S-parameters.
_PER_POINT = 8
_STEP = 1e-6

# Y at every point, from the table's values, each point's network (by index) and its frequency.
Circuit = Callable[[Mapping[str, Any], Array, Array], Array]


@dataclass(frozen=True, eq=False)
class CircuitFit:
    """`f` is the frequency of each residual, and `s_rms` the relative error in S.

    `widening` is the factor by which the circuit's own misfit adds to the errors that noise of its size would give.
    `prior_miss` is the residual that a prior gives at one width from its centre.
    `rival_errors` allow for another circuit that fits nearly as well.
    """

    found: Fit
    circuit: Circuit
    f: Array
    s_rms: float
    widening: float
    prior_miss: float
    rival_errors: Mapping[str, ErrorBudget] = field(default_factory=dict)

    @property
    def values(self) -> Mapping[str, Any]:
        return self.found.values

    @property
    def within_noise(self) -> bool:
        return self.widening == 1

    @property
    def table(self) -> list[Unknown]:
        """The table from which to go on fitting."""
        return starting_from(self.found.table.values(), self.values)

    def slopes(self, held: str) -> Mapping[str, float]:
        """d(fitted value)/d(held value), for each fitted one."""
        return self.found.sensitivity(held, _STEP * (self.found.table[held].scale or 1.0))

    def errors(self, names: Iterable[str], of_held: Mapping[str, ErrorBudget] | None = None) -> dict[str, ErrorBudget]:
        """The whole error of each of these that was fitted, given the errors of values that were held."""
        of_held = of_held or {}
        slopes = [self.slopes(held) for held in of_held]
        return {
            name: weighted_sum([self._own_error(name), *of_held.values()], [1, *(own[name] for own in slopes)])
            for name in names
            if name in self.found.names
        }

    def parameter(self, name: str, errors: Mapping[str, ErrorBudget], note: str = "") -> Parameter:
        """The value as the engine reports it, with its whole error in place of the engine's."""
        found = self.found.parameter(name, note)
        return replace(found, stderr=errors[name].stderr) if found.status == "fitted" else found

    def _own_error(self, name: str) -> ErrorBudget:
        noise = ErrorBudget.of(self.found, name, self.f)
        misfit = ErrorBudget() if self.within_noise else noise.named("misfit") * np.sqrt(self.widening**2 - 1)
        priors = ErrorBudget(dict(enumerate(self.prior_miss * self.found.prior_gain(name)))).named("prior")
        return weighted_sum([noise, misfit, priors, self.rival_errors.get(name, ErrorBudget())], np.ones(4))


def holding(table: Iterable[Unknown], values: Mapping[str, float]) -> list[Unknown]:
    """The table with these values held, unless the user's constraints say otherwise."""
    return [row.at(values[row.name], fixed=True) if row.name in values else row for row in table]


def fit_circuit(
    networks: Sequence[TwoPort],
    table: Sequence[Unknown],
    options: Options,
    circuit: Circuit = lambda values, bias, f: circuit_y(values, f),
    max_step: float = np.inf,
    rough: bool = False,
) -> CircuitFit:
    """Fits all networks at once, over the whole band. A row whose start is an array has a value for each of them.

    A prior counts as one more measurement that is as noisy as the circuit's misses, so it decides only what they hide.
    """
    f = np.concatenate([network.f for network in networks])
    measured = y_to_s(np.concatenate([network.y for network in networks]))
    bias = np.repeat(np.arange(len(networks)), [len(network.f) for network in networks])
    per_bias = [row.name for row in table if np.ndim(row.start)]

    def residuals(values: Mapping[str, Any]) -> Array:
        at_points = {**values, **{name: values[name][..., bias] for name in per_bias}}
        return (y_to_s(circuit(at_points, bias, f)) - measured).view(float)

    def s_rms(misses: Array) -> float:
        return rms(misses) / rms(measured.view(float))

    objective = Objective(residuals, batched=True, groups=np.repeat(bias, _PER_POINT), error=s_rms)
    descend = partial(fit, objective, options=options, step=_STEP, max_evaluations=40, max_step=max_step)
    prior_miss = TYPICAL_MISS if rough else 0.0
    if not rough and any(row.prior for row in table):
        first = residuals({row.name: row.start for row in table})
        prior_miss = rms(first) * _widening(first, f, bias)
    while True:
        found = descend(table, tolerance=ROUGH_TOLERANCE if rough else TOLERANCE, prior_weight=prior_miss**2)
        widening = _widening(found.residuals, f, bias)
        if rough or prior_miss < LEAST_NOISE or found.rms * widening > prior_miss / REWEIGH:
            return CircuitFit(found, circuit, np.repeat(f, _PER_POINT), s_rms(found.residuals), widening, prior_miss)
        prior_miss, table = found.rms * widening, starting_from(table, found.values)


def _widening(residuals: Array, f: Array, bias: Array) -> float:
    """The factor by which the smooth part of the misses widens the errors; exactly 1 if they are noise."""
    misses, terms = residuals.view(complex).reshape(len(f), -1), []
    for own in bias == np.unique(bias)[:, None]:
        basis = np.linalg.qr(np.vander(f[own] / f[own][-1], min(SMOOTH_TERMS, own.sum() // 3)))[0]
        terms.append(basis.T @ misses[own])
    count = sum(term.size for term in terms)
    power, smooth = rms(misses) ** 2, rms(np.concatenate(terms)) ** 2
    noise = (power * misses.size - smooth * count) / (misses.size - count)
    if power < LEAST_NOISE**2 or smooth < noise * (1 + NOISE_MARGIN / np.sqrt(count)):
        return 1.0
    return float(np.sqrt(1 + (smooth - noise) / power / VISIBLE_SHARE**2))
