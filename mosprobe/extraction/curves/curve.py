"""The one measured curve: every point stays, and one that is left out carries its reason."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Array, Status, Sweep
from mosprobe.extraction.curves.spikes import SMALLEST_SPIKE, spikes

IN_COMPLIANCE = "in compliance"
FLAGGED = "flagged by the instrument"
NOT_A_NUMBER = "not a number"
SPIKE = "a spike"
START_UP = "start-up transient"


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    """Readings `y` against the swept quantity `x`. Each kind of measurement adds its conditions in a subclass.

    The points lie along the first axis of `y`, which may be complex and have more axes, as S-parameters do.
    `origin` is each point's sweep id, and `why` the reason for leaving it out, or "".
    """

    x: Array
    y: Array
    origin: Array
    why: Array

    @cached_property
    def used(self) -> Array:
        return self.why == ""

    @cached_property
    def kept(self) -> tuple[Array, Array]:
        """x and y of the points in use."""
        return self.x[self.used], self.y[self.used]

    @property
    def dropped(self) -> tuple[Array, Array]:
        """x and y of the points left out."""
        return self.x[~self.used], self.y[~self.used]

    @property
    def left_out(self) -> list[LeftOut]:
        return left_out([self])

    def without(self, points: Array | bool, reason: str) -> Self:
        """Leaves out the points of a mask over all points, or over those in use. A point keeps its first reason."""
        mask = np.asarray(points)
        if mask.shape == self.x.shape:
            mask = mask[self.used]
        if not mask.any():
            return self
        why = self.why.astype(object)
        why[self.used] = np.where(mask, reason, "")
        return replace(self, why=why)

    def without_spikes(self, least: float = SMALLEST_SPIKE, floor: float = 0.0) -> Self:
        """See `spikes`."""
        return self.without(spikes(*self.kept, least, floor), SPIKE)

    def take(self, index: Array) -> Self:
        """These of all the points, in this order. A subclass with more columns must extend it."""
        return replace(self, x=self.x[index], y=self.y[index], origin=self.origin[index], why=self.why[index])

    def at(self, x: Array | float) -> Array:
        """A curve of one column, interpolated between the points in use; NaN beyond them."""
        own_x, own_y = self.kept
        order = np.argsort(own_x, kind="stable")
        return np.asarray(np.interp(x, own_x[order], own_y[order], left=np.nan, right=np.nan))


def points_of(sweep: Sweep, x: Array, y: Array) -> dict[str, Any]:
    """The fields of a `Curve` with a point for each of the sweep's, less what is flagged or is no number."""
    why = np.full(len(sweep), "", object)
    why[~(np.isfinite(x) & np.isfinite(y).all(axis=tuple(range(1, y.ndim))))] = NOT_A_NUMBER
    if sweep.status is not None:
        why[sweep.status != 0] = FLAGGED
        why[(sweep.status & Status.COMPLIANCE) != 0] = IN_COMPLIANCE
    return {"x": x, "y": y, "origin": np.full(len(sweep), sweep.id), "why": why}


def left_out(curves: Iterable[Curve]) -> list[LeftOut]:
    """The count for each sweep and reason; no count where one reason took the whole sweep."""
    totals: Counter[int] = Counter()
    counts: Counter[tuple[int, str]] = Counter()
    for curve in curves:
        totals.update(curve.origin.tolist())
        counts.update(zip(curve.origin[~curve.used].tolist(), curve.why[~curve.used].tolist(), strict=True))
    return [LeftOut(sweep, why, None if count == totals[sweep] else count) for (sweep, why), count in counts.items()]
