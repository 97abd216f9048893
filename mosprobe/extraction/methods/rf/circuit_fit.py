"""Fits the small-signal circuit to S-parameters, in which an analyser's noise is about the same at every point."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.noise import roughness
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.fitting import Fit, Objective, Unknown, fit, rms, starting_from
from mosprobe.extraction.fitting.error_budget import ErrorBudget
from mosprobe.extraction.options import Constraint
from mosprobe.extraction.verdict import FitLimits
from mosprobe.models.network import y_to_s
from mosprobe.models.rf_circuit import Elements, circuit_y

S_FIT = FitLimits("the S-parameters", doubtful=0.05, poor=0.15)
# A value counts as measured if it lies this many standard errors above zero.
CLEAR_OF_ZERO = 2.0
# The circuit fits within the noise if its rms miss in S is below this many times the noise, or below what any
# analyser resolves.
NOISE_MARGIN, LEAST_NOISE = 1.25, 1e-4
# A fit absorbs most of a smooth error, so only about this share of it shows in the residuals.
VISIBLE_SHARE = 0.1
# The real and imaginary parts of four S-parameters.
_PER_POINT = 8
_STEP = 1e-6

Constraints = Mapping[str, Constraint]
# The elements at every point, from the table's values, each point's network (by index) and its frequency.
Circuit = Callable[[Mapping[str, Any], Array, Array], Elements]


@dataclass(frozen=True, eq=False)
class CircuitFit:
    """`f` is the frequency of each residual. `s_rms` is the relative error in S, over the whole band."""

    found: Fit
    f: Array
    within_noise: bool
    s_rms: float

    @property
    def values(self) -> Mapping[str, Any]:
        return self.found.values

    def slopes(self, held: str) -> Mapping[str, float]:
        """d(fitted value)/d(held value), for each fitted one."""
        return self.found.sensitivity(held, _STEP * (self.found.table[held].scale or 1.0))

    def errors(self, names: Iterable[str], of_held: Mapping[str, ErrorBudget] | None = None) -> dict[str, ErrorBudget]:
        """The whole error of each of these that was fitted, given the errors of values that were held."""
        carried = [(self.slopes(held), error) for held, error in (of_held or {}).items()]
        return {
            name: sum((error * slopes[name] for slopes, error in carried), ErrorBudget.of(self.found, name, self.f))
            for name in names
            if name in self.found.names
        }


def holding(table: Iterable[Unknown], values: Mapping[str, float]) -> list[Unknown]:
    """The table with these values held, unless the user's constraints say otherwise."""
    return [row.at(values[row.name], fixed=True) if row.name in values else row for row in table]


def fit_circuit(
    networks: Sequence[TwoPort],
    table: Sequence[Unknown],
    constraints: Constraints,
    circuit: Circuit = lambda values, bias, f: values,
    low_band: float | None = None,
    max_step: float = np.inf,
) -> CircuitFit:
    """Fits all networks at once. A row whose start is an array has a value for each of them.

    The circuit is right to first order in frequency, so what it misses grows as f². Given a `low_band` in Hz, the
    weight falls likewise from where that exceeds the noise, but never from below this frequency.
    """
    f = np.concatenate([network.f for network in networks])
    measured = np.concatenate([y_to_s(network.y) for network in networks])
    bias = np.repeat(np.arange(len(networks)), [len(network.f) for network in networks])
    per_bias = [row.name for row in table if np.ndim(row.start)]

    def misses(values: Mapping[str, Any]) -> Array:
        at_points = {**values, **{name: values[name][..., bias] for name in per_bias}}
        return y_to_s(circuit_y(circuit(at_points, bias, f), f)) - measured

    def solve(rows: Sequence[Unknown], weights: Array) -> Fit:
        def residuals(values: Mapping[str, Any]) -> Array:
            return (misses(values) * weights[:, None, None]).view(float)

        objective = Objective(residuals, batched=True, groups=np.repeat(bias, _PER_POINT))
        return fit(
            objective, rows, options=constraints, step=_STEP, tolerance=1e-6, max_evaluations=40, max_step=max_step
        )

    found = solve(table, np.ones(len(f)))
    corner = _misfit_corner(f, found.residuals.view(complex).reshape(len(f), -1), bias)
    if corner and low_band:
        # Rdb shows only at high frequency, and would wander off without it.
        rows = holding(starting_from(table, found.values), {"rdb": found.values["rdb"]})
        found = solve(rows, 1 / np.sqrt(1 + (f / max(corner, low_band, 2 * f.min())) ** 4))
    return CircuitFit(found, np.repeat(f, _PER_POINT), corner is None, rms(misses(found.values)) / rms(measured))


def _misfit_corner(f: Array, misses: Array, bias: Array) -> float | None:
    """The frequency at which what the circuit misses grows to the size of the noise; None if it never does."""
    curves = [misses[bias == k].T for k in np.unique(bias)]
    noise = rms(np.hstack([roughness(np.arange(own.shape[1]), own, order=2)[:, 1:-1] for own in curves]))
    if rms(misses) < max(NOISE_MARGIN * noise, LEAST_NOISE):
        return None
    misfit = np.sqrt(rms(misses) ** 2 - noise**2) / VISIBLE_SHARE
    return float(np.sqrt(rms(f**2) * noise / misfit))
