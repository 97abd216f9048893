"""Fits the small-signal circuit to S-parameters, in which an analyser's noise is about the same at every point."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.fitting import Fit, Objective, Unknown, fit, rms, starting_from
from mosprobe.extraction.fitting.error_budget import ErrorBudget
from mosprobe.extraction.options import Constraint
from mosprobe.extraction.verdict import FitLimits
from mosprobe.models.network import y_to_s
from mosprobe.models.rf_circuit import circuit_y

S_FIT = FitLimits("the S-parameters", doubtful=0.05, poor=0.15)
# A value counts as measured if it lies this many standard errors above zero.
CLEAR_OF_ZERO = 2.0
# A circuit's shortcomings are smooth: they show in a polynomial of so many terms through each curve of its misses.
SMOOTH_TERMS = 4
# It fits within the noise unless those terms exceed their share of the noise by so many standard deviations, or if it
# misses S by less than any analyser resolves.
NOISE_MARGIN, LEAST_NOISE = 5.0, 2e-5
# A fit absorbs most of a smooth error, so only about this share of it shows in the residuals.
VISIBLE_SHARE = 0.5
# The real and imaginary parts of four S-parameters.
_PER_POINT = 8
_STEP, _TOLERANCE = 1e-6, 1e-4

Constraints = Mapping[str, Constraint]
# Y at every point, from the table's values, each point's network (by index) and its frequency.
Circuit = Callable[[Mapping[str, Any], Array, Array], Array]


@dataclass(frozen=True, eq=False)
class CircuitFit:
    """`f` is the frequency of each residual, and `s_rms` the relative error in S.

    `widening` is the factor by which the circuit's own misfit adds to the errors that noise of its size would give.
    `rival_errors` allow for another circuit that fits nearly as well.
    """

    found: Fit
    circuit: Circuit
    f: Array
    within_noise: bool
    widening: float
    s_rms: float
    rival_errors: Mapping[str, ErrorBudget] = field(default_factory=dict)

    @property
    def values(self) -> Mapping[str, Any]:
        return self.found.values

    @property
    def table(self) -> list[Unknown]:
        """The table from which to go on fitting."""
        return starting_from(self.found.table.values(), self.values)

    def slopes(self, held: str) -> Mapping[str, float]:
        """d(fitted value)/d(held value), for each fitted one."""
        return self.found.sensitivity(held, _STEP * (self.found.table[held].scale or 1.0))

    def errors(self, names: Iterable[str], of_held: Mapping[str, ErrorBudget] | None = None) -> dict[str, ErrorBudget]:
        """The whole error of each of these that was fitted, given the errors of values that were held."""
        carried = [(self.slopes(held), error) for held, error in (of_held or {}).items()]
        return {
            name: sum((error * slopes[name] for slopes, error in carried), self._own_error(name))
            for name in names
            if name in self.found.names
        }

    def _own_error(self, name: str) -> ErrorBudget:
        noise = ErrorBudget.of(self.found, name, self.f)
        misfit = ErrorBudget() if self.within_noise else noise.named("misfit") * np.sqrt(self.widening**2 - 1)
        return noise + misfit + self.rival_errors.get(name, ErrorBudget())


def holding(table: Iterable[Unknown], values: Mapping[str, float]) -> list[Unknown]:
    """The table with these values held, unless the user's constraints say otherwise."""
    return [row.at(values[row.name], fixed=True) if row.name in values else row for row in table]


def fit_circuit(
    networks: Sequence[TwoPort],
    table: Sequence[Unknown],
    constraints: Constraints,
    circuit: Circuit = lambda values, bias, f: circuit_y(values, f),
    max_step: float = np.inf,
) -> CircuitFit:
    """Fits all networks at once, over the whole band. A row whose start is an array has a value for each of them."""
    f = np.concatenate([network.f for network in networks])
    measured = np.concatenate([y_to_s(network.y) for network in networks])
    bias = np.repeat(np.arange(len(networks)), [len(network.f) for network in networks])
    per_bias = [row.name for row in table if np.ndim(row.start)]

    def residuals(values: Mapping[str, Any]) -> Array:
        at_points = {**values, **{name: values[name][..., bias] for name in per_bias}}
        return (y_to_s(circuit(at_points, bias, f)) - measured).view(float)

    objective = Objective(residuals, batched=True, groups=np.repeat(bias, _PER_POINT))
    found = fit(
        objective, table, options=constraints, step=_STEP, tolerance=_TOLERANCE, max_evaluations=40, max_step=max_step
    )
    misses = found.residuals.view(complex).reshape(len(f), -1)
    within_noise, widening = _misfit(networks, [misses[bias == k] for k in range(len(networks))])
    return CircuitFit(found, circuit, np.repeat(f, _PER_POINT), within_noise, widening, rms(misses) / rms(measured))


def _misfit(networks: Sequence[TwoPort], misses: Sequence[Array]) -> tuple[bool, float]:
    """Whether the misses are noise; and if not, by what factor their smooth part widens the errors."""
    terms = []
    for network, own in zip(networks, misses, strict=True):
        basis = np.linalg.qr(np.vander(network.f / network.f[-1], min(SMOOTH_TERMS, len(own) // 3)))[0]
        terms.append(basis.T @ own)
    smooth, every = np.concatenate(terms), np.concatenate(misses)
    power = rms(every) ** 2
    noise = (power * every.size - rms(smooth) ** 2 * smooth.size) / (every.size - smooth.size)
    if power < LEAST_NOISE**2 or rms(smooth) ** 2 < noise * (1 + NOISE_MARGIN / np.sqrt(smooth.size)):
        return True, 1.0
    return False, float(np.sqrt(1 + (rms(smooth) ** 2 - noise) / power / VISIBLE_SHARE**2))
