"""Fits the small-signal circuit to S-parameters, in which an analyser's noise is about the same at every point."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.deembedding import Network
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.rf.spread import Spread
from mosprobe.models.network import y_to_s
from mosprobe.models.rf_circuit import Elements, circuit_y

FEWEST_POINTS = 6
POOR_FIT = 0.15
# No analyser resolves S more finely than this.
_LEAST_NOISE = 1e-4
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Problem:
    """`elements(values, bias, f)` gives the circuit at every point; `bias` is the index of each point's network.

    A value in `start` is a number if all biases share it, or else an array with one for each.
    `scales` holds a change that matters for every name, the `held` ones included.
    """

    networks: Sequence[Network]
    start: Mapping[str, Any]
    held: Mapping[str, float]
    scales: Mapping[str, float]
    elements: Callable[[Mapping[str, Any], Array, Array], Elements] = lambda values, bias, f: values


@dataclass(frozen=True, eq=False)
class CircuitFit:
    """`spreads` and `slopes` cover the shared values; `slopes[name][held]` is how one moves with a held value.

    `spikes` marks the points that were left out, network by network. `s_rms` is relative, over the whole band.
    """

    values: Mapping[str, Any]
    spreads: Mapping[str, Spread]
    slopes: Mapping[str, Mapping[str, float]]
    within_noise: bool
    spikes: Sequence[Array]
    s_rms: float

    def spread(self, name: str, of_held: Mapping[str, Spread]) -> Spread:
        """A value's whole error, given the errors of the values that were held."""
        return sum((spread * self.slopes[name][held] for held, spread in of_held.items()), self.spreads[name])


def fit_circuit(problem: Problem, low_band: float | None = None) -> CircuitFit:
    """Fits the whole band, and then again without its spikes.

    The circuit is right to first order in frequency, so what it misses grows as f². Given a `low_band`, the weight
    falls likewise from where that exceeds the noise, but never from below this frequency.
    """
    solver = _Solver(problem)
    x = solver.solve(solver.start, np.ones(len(solver.f)), evaluations=40)
    misses = solver.per_network(solver.misses(x))
    spikes = [_spikes(miss) for miss in misses]
    kept = ~np.concatenate(spikes)
    corner = _corner([miss[~spike] for miss, spike in zip(misses, spikes, strict=True)], solver.f[kept])
    weights = kept * 1.0
    if corner and low_band:
        weights /= np.sqrt(1 + (solver.f / max(corner, low_band, 2 * solver.f.min())) ** 4)
        solver = _Solver(_substrate_held(problem, solver.values(x)))
        x = solver.start
    if (weights < 1).any():
        x = solver.solve(x, weights, evaluations=40)
    spreads, slopes = solver.errors(x, weights)
    s_rms = rms(solver.misses(x)[kept]) / rms(solver.s[kept])
    return CircuitFit(solver.values(x), spreads, slopes, corner is None, spikes, s_rms)


def _substrate_held(problem: Problem, values: Mapping[str, Any]) -> Problem:
    """Rdb shows only at high frequency, and would wander off without it."""
    start = {name: values[name] for name in problem.start if name != "rdb"}
    return replace(problem, start=start, held={**problem.held, "rdb": values["rdb"]})


def _roughness(miss: Array) -> Array:
    """How far each inner point lies from the middle of its neighbours."""
    return np.sqrt(np.mean(np.abs(miss[1:-1] - (miss[:-2] + miss[2:]) / 2) ** 2, axis=1))


def _spikes(miss: Array) -> Array:
    rough = np.pad(_roughness(miss), 1)
    highest = (rough >= np.roll(rough, 1)) & (rough >= np.roll(rough, -1))
    return highest & (rough > max(8 * np.median(rough), 0.01))


def _corner(misses: Sequence[Array], f: Array) -> float | None:
    """The frequency at which what the circuit misses grows to the size of the noise; None if it never does."""
    noise = rms(np.concatenate([_roughness(miss) for miss in misses])) / np.sqrt(1.5)
    total = rms(np.concatenate(misses))
    if total < max(1.25 * noise, _LEAST_NOISE):
        return None
    # A fit absorbs most of a smooth error, so about a tenth of it shows in the residuals.
    return float(np.sqrt(rms(f**2) * noise / (10 * np.sqrt(total**2 - noise**2))))


class _Solver:
    """Least squares on the points of all networks laid end to end, in units of each value's scale."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.f = np.concatenate([network.f for network in problem.networks])
        self.s = np.concatenate([y_to_s(network.y) for network in problem.networks]).reshape(-1, 4)
        self.bias = np.concatenate([np.full(len(network.f), k) for k, network in enumerate(problem.networks)])
        parts = [np.atleast_1d(value) / problem.scales[name] for name, value in problem.start.items()]
        self.start = np.concatenate([[], *parts])
        self.first = dict(zip(problem.start, np.cumsum([0, *map(len, parts)]), strict=False))
        self.shared = [name for name, value in problem.start.items() if np.ndim(value) == 0]

    def per_network(self, values: Array) -> list[Array]:
        return [values[self.bias == k] for k in range(len(self.problem.networks))]

    def values(self, x: Array) -> dict[str, Any]:
        count = len(self.problem.networks)
        found = {name: float(x[k]) if name in self.shared else x[k : k + count] for name, k in self.first.items()}
        return {**self.problem.held, **{name: value * self.problem.scales[name] for name, value in found.items()}}

    def misses(self, x: Array) -> Array:
        return self._model(self._at_points(x)) - self.s

    def solve(self, x: Array, weights: Array, evaluations: int) -> Array:
        if not len(x):
            return x

        def residuals(x: Array) -> Array:
            return np.nan_to_num(self._flat(self.misses(x), weights), nan=1e3, posinf=1e3, neginf=-1e3)

        def jacobian(x: Array) -> Array:
            return self._jacobian(x, weights, list(self.first))

        return least_squares(residuals, x, jacobian, ftol=1e-6, gtol=None, max_nfev=evaluations).x

    def errors(self, x: Array, weights: Array) -> tuple[dict[str, Spread], dict[str, dict[str, float]]]:
        scales, held = self.problem.scales, list(self.problem.held)
        both = self._jacobian(x, weights, [*self.first, *held])
        jacobian, by_held = both[:, : len(x)], both[:, len(x) :]
        normal = jacobian.T @ jacobian
        # The trace of damping leaves a direction that the data do not see with a huge error, not with none.
        response = -np.linalg.solve(normal + 1e-15 * np.trace(normal) * np.eye(len(x)), jacobian.T)
        # A point that the fit leans on hides part of its own error.
        leverage = np.minimum(-np.einsum("ij,ji->i", jacobian, response), 0.9)
        residuals = self._flat(self.misses(x), weights) / (1 - leverage)
        f, position = np.unique(np.repeat(self.f, 8), return_inverse=True)
        rows = {name: response[self.first[name]] * scales[name] for name in self.shared}
        spreads = {name: Spread(f, np.bincount(position, row * residuals)) for name, row in rows.items()}
        slopes = {
            name: {other: float(row @ by_held[:, k]) / scales[other] for k, other in enumerate(held)}
            for name, row in rows.items()
        }
        return spreads, slopes

    def _at_points(self, x: Array) -> dict[str, Any]:
        return {name: value[self.bias] if np.ndim(value) else value for name, value in self.values(x).items()}

    def _model(self, values: Mapping[str, Any]) -> Array:
        with np.errstate(all="ignore"):
            s = y_to_s(circuit_y(self.problem.elements(values, self.bias, self.f), self.f))
        return s.reshape(*s.shape[:-2], 4)

    def _jacobian(self, x: Array, weights: Array, names: Sequence[str]) -> Array:
        """Every name is nudged in its own row of one broadcast evaluation, all of its biases at once."""
        values = self._at_points(x)
        nudges = _STEP * np.eye(len(names) + 1)[:, 1:, None]
        nudged = {name: values[name] + nudges[:, k] * self.problem.scales[name] for k, name in enumerate(names)}
        s = self._model(values | nudged)
        rows = np.nan_to_num(self._flat((s[1:] - s[0]) / _STEP, weights))
        own = np.repeat(self.bias, 8) == np.arange(len(self.problem.networks))[:, None]
        return np.vstack([row * own if np.ndim(values[name]) else row for name, row in zip(names, rows, strict=True)]).T

    @staticmethod
    def _flat(misses: Array, weights: Array) -> Array:
        return (misses * weights[:, None]).view(float).reshape(*misses.shape[:-2], -1)
