"""What a fit found, and the one way from there to a reported `Parameter`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.core.units import format_quantity
from mosprobe.extraction.fitting.objective import Objective
from mosprobe.extraction.fitting.table import Unknown, slots
from mosprobe.extraction.fitting.uncertainty import HIGHEST_LEVERAGE, Linearised, Noise, rms
from mosprobe.extraction.options import Constraint

AT_BOUND = "at the limit of its range"
# In scales. A value any further from a bound is reported as it is.
RESTS_WITHIN = 1e-3


@dataclass(frozen=True, eq=False)
class Fit:
    """`values` includes the held parameters; `stderr` and `covariance` cover `names`, the fitted ones.

    A standard error is infinite where the data say nothing. An unknown with groups has arrays for value and error.
    `residuals` are the model's own. `cost` is what was minimised: their squares after any loss, plus the priors'.
    """

    values: dict[str, Any]
    names: tuple[str, ...]
    residuals: Array
    cost: float
    table: Mapping[str, Unknown]
    linearised: Linearised
    at_bound: tuple[str, ...] = ()
    converged: bool = True
    objective: Objective | None = None
    # `with_noise` fills these in.
    stderr: dict[str, Any] = field(default_factory=dict)
    covariance: Array = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def rms(self) -> float:
        return rms(self.residuals)

    def with_noise(self, noise: Noise | None) -> "Fit":
        """The same fit, with the errors that follow from this account of its residuals."""
        return self._with_covariance(self.linearised.covariance(noise)) if self.names else self

    def with_held_errors(self, errors: Mapping[str, float], reach: Mapping[str, float] | None = None) -> "Fit":
        """The same fit, with errors widened by the standard errors of held parameters.

        Each is nudged by a hundredth of its error, or by the share in `reach` if it acts far from linearly.
        """
        covariance = self.covariance
        for name, error in errors.items():
            if error and self.names and name not in self.names:
                shift = error * self._response(name, error * (reach or {}).get(name, 0.01))
                covariance = covariance + np.outer(shift, shift)
        return self._with_covariance(covariance)

    def with_shared_error(self, shifts: Mapping[str, float]) -> "Fit":
        """The same fit with one more source of error, such as a rival model, that moves the values by these amounts."""
        if not self.names:
            return self
        shift = np.concatenate([np.full(np.size(self.values[name]), shifts.get(name, 0.0)) for name in self.names])
        return self._with_covariance(self.covariance + np.outer(shift, shift))

    def sensitivity(self, held: str, step: float) -> dict[str, Any]:
        """d(fitted value)/d(held value) for each fitted one, from a nudge of `step`."""
        return self._by_name(self._response(held, step))

    def gain(self, name: str) -> Array:
        """How far the value rises with each measurement, per unit of its residual."""
        rows = self.linearised.gain[self._slots[name], : len(self.residuals)]
        return rows if np.ndim(self.values[name]) else rows[0]

    def prior_gain(self, name: str) -> Array:
        """How far the value rises with the centre of each prior, per unit of that prior's residual."""
        return self.linearised.gain[self._slots[name].start, len(self.residuals) :]

    def pulls(self, name: str) -> Array:
        """How far the value would move if each residual were left out. Their root sum of squares is its error."""
        near = self.linearised
        return self.gain(name) * near.residuals / (1 - np.minimum(near.leverage, HIGHEST_LEVERAGE))

    def correlated(self, above: float) -> list[tuple[str, str, float]]:
        """The pairs whose correlation is stronger than `above`, strongest first."""
        labels = [name for name in self.names for _ in range(np.size(self.values[name]))]
        sigma = np.sqrt(np.diag(self.covariance))
        matrix = self.covariance / np.maximum(np.outer(sigma, sigma), 1e-300)
        pairs = zip(*np.nonzero(np.triu(np.abs(matrix), 1) > above), strict=True)
        return sorted(((labels[j], labels[k], float(matrix[j, k])) for j, k in pairs), key=lambda pair: -abs(pair[2]))

    def parameter(self, name: str, note: str = "") -> Parameter:
        """The value as it is reported: fixed, fitted, or undetermined by the rules of its row of the table."""
        row, value = self.table[name], self.values[name]
        if name not in self.names:
            return Parameter.fixed(value, row.unit, note)
        stderr = self.stderr[name]
        if row.is_vague(value, stderr):
            return Parameter.undetermined(row.unit, row.needs)
        bound = row.low if value - row.low < row.high - value else row.high
        if name not in self.at_bound or not abs(row.inward(value) - row.inward(bound)) < RESTS_WITHIN:
            return Parameter.fitted(value, stderr, row.unit, note)
        if bound == 0 or row.may_rest_on_bound:
            return Parameter.fitted(bound, stderr, row.unit, AT_BOUND)
        ran = f"It ran to the end of its range, {format_quantity(bound, row.unit)}."
        return Parameter.undetermined(row.unit, f"{ran} {row.needs}")

    def parameters(self) -> dict[str, Parameter]:
        """Every row of the table that has one value."""
        return {name: self.parameter(name) for name in self.table if not np.ndim(self.values[name])}

    @property
    def _slots(self) -> dict[str, slice]:
        return slots(self.table[name] for name in self.names)

    def _by_name(self, vector: Array) -> dict[str, Any]:
        return {
            name: vector[slot] if np.ndim(self.values[name]) else float(vector[slot.start])
            for name, slot in self._slots.items()
        }

    def _with_covariance(self, covariance: Array) -> "Fit":
        stderr = np.where(self.linearised.blind, math.inf, np.sqrt(np.abs(np.diag(covariance))))
        return replace(self, covariance=covariance, stderr=self._by_name(stderr))

    def _response(self, held: str, step: float) -> Array:
        assert self.objective is not None, "a linear fit holds no parameters"
        (moved,) = self.objective.evaluate([self.values | {held: self.values[held] + step}], self.names)
        slope = (self.objective.soften(moved)[0] - self.linearised.residuals) / step
        return -self.linearised.gain[:, : len(slope)] @ np.nan_to_num(slope, posinf=0.0, neginf=0.0)


def constrained(reading: Parameter, given: Constraint | None) -> Parameter:
    """A value that was read off, or fitted alone, once the user's fixed value or bounds are applied to it."""
    if given and given.value is not None:
        return Parameter.fixed(given.value, reading.unit)
    if given is None or reading.value is None or given.low <= reading.value <= given.high:
        return reading
    return replace(reading, value=min(max(reading.value, given.low), given.high), note=AT_BOUND)


def widened(parameter: Parameter, *errors: float, bias: str = "") -> Parameter:
    """With further independent errors in its own unit, and with its known bias in words."""
    if parameter.status != "fitted" or parameter.stderr is None:
        return parameter
    return replace(parameter, stderr=math.hypot(parameter.stderr, *errors), bias=bias or parameter.bias)


def propagate(found: Fit, function: Callable[[dict[str, Any]], float]) -> tuple[float, float]:
    """The value and standard error of a quantity derived from a fit, correlations included."""
    value, gradient = function(found.values), []
    for name in found.names:
        here = found.values[name]
        for k, sigma in enumerate(np.atleast_1d(found.stderr[name])):
            moved = np.array(here, float, ndmin=1)
            step = 1e-6 * max(abs(moved[k]), sigma if math.isfinite(sigma) else 0.0) or 1e-12
            moved[k] += step
            gradient.append((function(found.values | {name: moved if np.ndim(here) else moved.item()}) - value) / step)
            if gradient[-1] and sigma == math.inf:
                return value, math.inf
    return value, float(np.sqrt(abs(np.array(gradient) @ found.covariance @ np.array(gradient))))
