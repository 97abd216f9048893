"""A model's parameter table: what is to be fitted, within which bounds, and when the answer is too vague to report."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from mosprobe.extraction.options import Constraint, Option, parameter

Values = dict[str, float]


@dataclass(frozen=True)
class Prior:
    """One more residual, (value − centre)/width. For a `log` unknown it is ln(value/centre)/width."""

    centre: float
    width: float


@dataclass(frozen=True)
class Unknown:
    """One row of a parameter table. All numbers are in the parameter's own `unit`.

    `start` is the first guess; an array gives each group of points, such as each bias, a value of its own.
    `scale` is a change that matters, by default the start. `log` fits the logarithm, for a positive value that may
    be decades off. A `fixed` row stays at its start unless the user frees it.

    The value is undetermined once its standard error exceeds both `vague` and `vague_share` of the value, where
    these are given, and `needs` then names the measurement that would determine it. So is a value that ran to a bound,
    unless that bound is zero or `may_rest_on_bound`.
    """

    name: str
    start: Any = 0.0
    low: float = -math.inf
    high: float = math.inf
    scale: float | None = None
    log: bool = False
    _: KW_ONLY
    unit: str = ""
    help: str = ""
    needs: str = "The data hardly depend on it: measure more, or fix it."
    vague: float | None = None
    vague_share: float | None = None
    prior: Prior | None = None
    fixed: bool = False
    may_rest_on_bound: bool = False

    def at(self, start: Any, **changes: Any) -> "Unknown":
        """The same row with a first guess from the data, and whatever else the data set, such as `high`."""
        return replace(self, start=start, **changes)

    def option(self) -> Option:
        """The `--set` option that fixes, frees or bounds it."""
        return parameter(self.name, self.unit, self.help, self.low, self.high)

    def is_vague(self, value: float, stderr: float) -> bool:
        if self.vague is None and self.vague_share is None:
            return stderr == math.inf
        return not stderr <= max(self.vague or 0.0, (self.vague_share or 0.0) * abs(value))

    def inward(self, value: float) -> float:
        """The optimiser's coordinate, in which a change of 1 matters."""
        if self.log:
            return math.log(value) if value > 0 else -math.inf
        return value / self._scale

    def slope(self, value: float) -> float:
        """d(value)/d(coordinate)."""
        return value if self.log else self._scale

    @property
    def _scale(self) -> float:
        return self.scale or float(np.abs(self.start).max()) or 1.0


def constrain(table: Iterable[Unknown], options: Mapping[str, object]) -> tuple[list[Unknown], Values]:
    """What remains to be fitted once the user's constraints are applied, and the values that are fixed.

    The user's bounds narrow the table's, or replace them if the two do not overlap.
    """
    free, held = [], {}
    for row in table:
        constraint = options.get(row.name)
        if not isinstance(constraint, Constraint):
            if row.fixed:
                held[row.name] = row.start
            else:
                free.append(row)
        elif constraint.value is not None:
            held[row.name] = constraint.value
        else:
            low, high = max(row.low, constraint.low), min(row.high, constraint.high)
            low, high = (low, high) if low < high else (constraint.low, constraint.high)
            users_own = row.may_rest_on_bound or (low, high) != (row.low, row.high)
            free.append(replace(row, low=low, high=high, fixed=False, may_rest_on_bound=users_own))
    return free, held


def starting_from(table: Iterable[Unknown], values: Mapping[str, Any]) -> list[Unknown]:
    """The table with these values as its starts. Each row keeps its scale, even one that came from its old start."""
    return [row.at(values[row.name], scale=row._scale) if row.name in values else row for row in table]


def slots(unknowns: Iterable[Unknown]) -> dict[str, slice]:
    """Where each unknown lies in the vector of all: one place, or one for each group."""
    found, end = {}, 0
    for row in unknowns:
        found[row.name] = slice(end, end := end + np.size(row.start))
    return found
