"""What a fit minimises: a model's residuals, how they are best evaluated, and how outliers count."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting.table import Values
from mosprobe.extraction.fitting.uncertainty import Noise, rms

Residuals = Callable[[dict[str, Any]], Array]

# ρ(z) and dρ/dz, for z = (residual/scale)². They are SciPy's losses of the same names.
_LOSSES: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "soft_l1": lambda z: (2 * z / (1 + np.sqrt(1 + z)), 1 / np.sqrt(1 + z)),
    "huber": lambda z: (np.where(z <= 1, z, 2 * np.sqrt(z) - 1), 1 / np.sqrt(np.maximum(z, 1))),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2)),
}


@dataclass(frozen=True, eq=False)
class Loss:
    """Residuals beyond `scale` (one number, or one each) count less than their squares, so few cannot bend the rest."""

    kind: Literal["soft_l1", "huber", "cauchy", "arctan"]
    scale: float | Array

    def soften(self, residuals: Array) -> tuple[Array, Array]:
        """The residuals whose plain squares are this loss, and their derivatives by the raw ones."""
        z = np.maximum((residuals / self.scale) ** 2, 1e-30)
        loss, slope = _LOSSES[self.kind](z)
        shrink = np.sqrt(loss / z)
        return residuals * shrink, slope / shrink


@dataclass(frozen=True, eq=False)
class Objective:
    """`residuals(values)` gives model minus measurement, real and weighted as it should count.

    If `batched`, one call evaluates many parameter sets, so a Jacobian costs one broadcast or one simulator run. Each
    unknown then comes as an array of shape (sets, 1), or (sets, groups), and the residuals go back as (sets, points).

    `jacobian(values, names)` replaces finite differences. It gives d(residual)/d(value) with a column for each of
    `names`, or for each group of one that has groups. `groups` gives the index of the group that each residual belongs
    to, so that all groups are nudged at once.

    A model with much structure may give `normal_equations(values, names)` instead: JᵀJ and Jᵀr. Its residuals must be
    in standard deviations, since the covariance is then plainly (JᵀJ)⁻¹, and it can have neither loss nor noise.

    `noise` sets the standard errors. `error` turns the residuals into the figure that a goal is set for.
    """

    residuals: Residuals
    batched: bool = False
    jacobian: Callable[[dict[str, Any], Sequence[str]], Array] | None = None
    groups: Array | None = None
    loss: Loss | None = None
    noise: Noise | None = None
    error: Callable[[Array], float] = rms
    normal_equations: Callable[[dict[str, Any], Sequence[str]], tuple[Array, Array]] | None = None

    def __post_init__(self) -> None:
        if self.normal_equations and (self.loss or self.noise):
            raise ValueError("A loss or a noise needs the whole Jacobian, not the normal equations.")

    def evaluate(self, sets: Sequence[Mapping[str, Any]], names: Sequence[str]) -> Array:
        """A row of residuals for each parameter set. The sets differ in `names` only."""
        with np.errstate(all="ignore"):
            if not self.batched:
                return np.array([self.residuals(dict(values)) for values in sets], float)
            columns = {name: np.array([values[name] for values in sets]).reshape(len(sets), -1) for name in names}
            return np.asarray(self.residuals({**sets[0], **columns}), float).reshape(len(sets), -1)

    def soften(self, residuals: Array) -> tuple[Array, Array | None]:
        with np.errstate(all="ignore"):
            return self.loss.soften(residuals) if self.loss else (residuals, None)


def parameter_sets(batch: Mapping[str, Any]) -> list[Values]:
    """A batch as a list of plain cards, which is what a simulator wants."""
    columns = np.broadcast_arrays(*(np.ravel(value) for value in batch.values()))
    return [dict(zip(batch, map(float, row), strict=True)) for row in zip(*columns, strict=True)]
