"""Standard errors that remember which frequency each part came from.

A dummy's noise enters every bias and every device at the same frequency, so their errors are not independent.
Adding them frequency by frequency, and only then in squares, counts that correctly.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mosprobe.core.sweep import Array


@dataclass(frozen=True, eq=False)
class Spread:
    """How far the residuals at each frequency `f` pull one fitted value. The default is a value without error."""

    f: Array = field(default_factory=lambda: np.zeros(0))
    pulls: Array = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, error: float, source: int) -> "Spread":
        """An error that belongs to no frequency. Those of one `source`, numbered from 1, move together."""
        return cls(np.array([-float(source)]), np.array([error]))

    @property
    def stderr(self) -> float:
        return float(np.linalg.norm(self.pulls))

    def __mul__(self, factor: float) -> "Spread":
        return Spread(self.f, self.pulls * factor)

    def __add__(self, other: "Spread") -> "Spread":
        f, position = np.unique(np.concatenate([self.f, other.f]), return_inverse=True)
        return Spread(f, np.bincount(position, np.concatenate([self.pulls, other.pulls]), len(f)))


def covariance(spreads: Sequence[Spread]) -> Array:
    everywhere = sum(spreads, Spread()) * 0.0
    pulls = np.array([(spread + everywhere).pulls for spread in spreads])
    return pulls @ pulls.T
