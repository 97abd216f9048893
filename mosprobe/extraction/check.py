"""The outcome of running a card in a circuit simulator."""

from dataclasses import dataclass

import numpy as np

from mosprobe.core.sweep import Array


@dataclass(frozen=True)
class Check:
    """One comparison of the simulator's curves, such as "C against our model". Errors are relative unless `unit` says.

    Against our own model, `limit` is tight, since a miss means the card is not what was fitted. Against the
    measurement it is the method's threshold for a poor fit. With no limit the error is only reported.
    """

    what: str
    simulator: str
    error: float
    limit: float | None = None
    unit: str = ""

    @classmethod
    def worst_point(cls, what: str, simulator: str, errors: Array, limit: float) -> "Check":
        """The largest of the relative `errors` between the simulator and our own model."""
        return cls(f"{what} against our model, worst point", simulator, float(np.abs(errors).max()), limit)

    @property
    def passed(self) -> bool:
        return self.limit is None or bool(self.error <= self.limit)
