"""A measured curve over bias, in the one form that every step uses, whichever instrument it came from."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.models.mosvar import Size

# Below this frequency the loss of a varactor is mostly leakage, traps and cabling, not series resistance.
RF = 30e6
# Temperatures closer than this, in kelvin, say nothing about a temperature coefficient.
SAME_TEMPERATURE = 5.0


@dataclass(frozen=True, eq=False)
class Curve:
    """Capacitance `c`, conductance `g` or current `i` of one device at one frequency, in the order measured.

    `sweep` is each point's origin, and `why` the reason for leaving it out, or "". `f` is NaN if it was not recorded.
    `other` is the other half of the admittance, where known: g beside c, and c beside g. `noise` is the relative noise
    of c, where the sweep shows it.
    """

    quantity: Literal["c", "g", "i"]
    device: str
    size: Size
    temperature: float
    light: str
    source: Literal["meter", "analyser"]
    v: Array
    values: Array
    sweep: Array
    why: Array
    f: float = math.nan
    other: Array | None = None
    noise: float = 0.0

    @cached_property
    def used(self) -> Array:
        return self.why == ""

    @property
    def setup(self) -> Hashable:
        """Curves that share it were measured alike, and so have the same noise."""
        return self.quantity, self.source, f"{self.f:.2g}", round(self.temperature)

    @cached_property
    def loss_tangent(self) -> float:
        """1/Q of a capacitance curve where it is largest, or 0 if the loss is unknown."""
        if self.other is None or math.isnan(self.f) or not self.used.any():
            return 0.0
        ratio = self.other[self.used] / (2 * np.pi * self.f * self.values[self.used])
        return float(np.quantile(np.abs(ratio), 0.75))

    def without(self, points: Array | bool, reason: str) -> "Curve":
        """Leaves out more points; those already out keep their first reason."""
        return replace(self, why=np.where(self.used & points, reason, self.why).astype(object))

    def at(self, v: Array) -> Array:
        """Interpolated between the points in use, and NaN beyond them."""
        order = np.argsort(self.v[self.used], kind="stable")
        return np.interp(v, self.v[self.used][order], self.values[self.used][order], left=np.nan, right=np.nan)


def in_use(curves: Iterable[Curve], quantity: str | None = None) -> list[Curve]:
    return [curve for curve in curves if curve.used.any() and quantity in (None, curve.quantity)]


def near_temperature(curves: Sequence[Curve], kelvin: float) -> list[Curve]:
    """The curves at the measured temperature that is nearest to the given one."""
    nearest = min((curve.temperature for curve in curves), key=lambda own: abs(own - kelvin), default=kelvin)
    return [curve for curve in curves if abs(curve.temperature - nearest) <= SAME_TEMPERATURE]


def common_biases(curves: Sequence[Curve]) -> tuple[Array, Array]:
    """The biases that all the curves cover, rising, and each curve's values per finger there: (curves, biases)."""
    coarsest = min(curves, key=lambda curve: int(curve.used.sum()))
    v = np.unique(coarsest.v[coarsest.used])
    table = np.array([curve.at(v) / curve.size.m for curve in curves])
    covered = np.isfinite(table).all(axis=0)
    return v[covered], table[:, covered]


def susceptance(loss: Curve) -> Array:
    """Im(Y) beside a conductance curve."""
    return 2 * np.pi * loss.f * np.asarray(loss.other)


def running_median(values: Array, reach: int) -> Array:
    """The median of each value and its `reach` neighbours on either side."""
    padded = np.pad(values, min(reach, len(values) - 1), mode="reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, len(padded) - len(values) + 1), axis=1)


def scatter(values: Array) -> float:
    """The white noise on a smooth, evenly sampled curve; 0 if it is too short to tell noise from shape."""
    if len(values) < 15:
        return 0.0
    return float(SIGMA_PER_MEDIAN * np.median(np.abs(np.diff(values, 4))) / math.sqrt(70))


def left_out(curves: Sequence[Curve]) -> list[LeftOut]:
    total = Counter(int(sweep) for curve in curves for sweep in curve.sweep)
    pairs = (pair for curve in curves for pair in zip(curve.sweep.tolist(), curve.why, strict=True))
    counts = Counter((sweep, reason) for sweep, reason in pairs if reason)
    return [LeftOut(sweep, reason, None if n == total[sweep] else n) for (sweep, reason), n in counts.items()]
