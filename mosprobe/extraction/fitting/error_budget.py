"""Standard errors that remember their sources, so that the results of separate fits can be combined.

A dummy's noise at one frequency enters every bias and every device, so their errors are not independent. Adding them
source by source, and only then in squares, counts that correctly.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting.outcome import Fit

# The error of a value that the data do not see, in units of its scale. It is finite so that budgets can be summed.
UNSEEN = 1e6


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """The signed share that each independent source has in one value's error. The default is an exact value."""

    shares: Mapping[Hashable, float] = field(default_factory=dict)

    @classmethod
    def of(cls, found: Fit, name: str, sources: Array) -> "ErrorBudget":
        """A fitted value's, where `sources` labels each residual. This is the cluster-robust (sandwich) estimate."""
        if found.stderr[name] == math.inf:
            return cls({f"unseen {name}": UNSEEN * found.table[name].slope(found.values[name])})
        labels, position = np.unique(sources, return_inverse=True)
        return cls(dict(zip(labels.tolist(), np.bincount(position, found.pulls(name)).tolist(), strict=True)))

    @property
    def stderr(self) -> float:
        return math.hypot(*self.shares.values())

    @property
    def noise(self) -> "ErrorBudget":
        """The part whose sources are numbered. The rest is systematic, and its sources have names."""
        return ErrorBudget({source: share for source, share in self.shares.items() if isinstance(source, int | float)})

    def named(self, name: str) -> "ErrorBudget":
        """The same shares as a systematic error, independent of the sources that they came from."""
        return ErrorBudget({(name, source): share for source, share in self.shares.items()})

    def __mul__(self, factor: float) -> "ErrorBudget":
        return ErrorBudget({source: share * float(factor) for source, share in self.shares.items()})

    def __add__(self, other: "ErrorBudget") -> "ErrorBudget":
        return weighted_sum([self, other], [1, 1])

    def __sub__(self, other: "ErrorBudget") -> "ErrorBudget":
        return weighted_sum([self, other], [1, -1])


def weighted_sum(budgets: Sequence[ErrorBudget], weights: Sequence[float] | Array) -> ErrorBudget:
    """The budget of Σ weight·value."""
    shares: dict[Hashable, float] = {}
    for budget, weight in zip(budgets, map(float, weights), strict=True):
        for source, share in budget.shares.items():
            shares[source] = shares.get(source, 0.0) + weight * share
    return ErrorBudget(shares)
