"""A measured curve over bias, in the one form that every step uses, whichever instrument it came from."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.curve import Curve
from mosprobe.models.mosvar import Size

# Below this frequency the loss of a varactor is mostly leakage, traps and cabling, not series resistance.
RF = 30e6
# Above this loss tangent, a series resistance lowers C by more than 0.04 %.
LOW_LOSS = 0.02
# Temperatures closer than this, in kelvin, say nothing about a temperature coefficient.
SAME_TEMPERATURE = 5.0
# The kinds of lighting, from the one under which the inversion layer is surest to be in equilibrium.
LIGHTS = ("lit", "presoak", "unknown", "dark")


@dataclass(frozen=True, eq=False, kw_only=True)
class BiasCurve(Curve):
    """Capacitance `c`, conductance `g` or current `i` of one device at one frequency, in the order measured.

    `f` is NaN if it was not recorded. `other` is the other half of the admittance, where known: g beside c, and c
    beside g. `noise` is the relative noise of c, where the sweep shows it. The quality factor `q` is only drawn.
    """

    quantity: Literal["c", "g", "i", "q"]
    device: str
    size: Size
    temperature: float
    light: str
    source: Literal["meter", "analyser"]
    f: float = math.nan
    other: Array | None = None
    noise: float = 0.0

    @property
    def v(self) -> Array:
        """Gate minus well."""
        return self.x

    @property
    def setup(self) -> Hashable:
        """Curves that share it were measured alike, and so have the same noise."""
        return self.quantity, self.source, f"{self.f:.2g}", round(self.temperature)

    @property
    def susceptance(self) -> Array:
        """Im(Y) = ωC."""
        return 2 * np.pi * self.f * np.asarray(self.other if self.quantity == "g" else self.y)

    @cached_property
    def loss_tangent(self) -> float:
        """1/Q of a capacitance curve where it is largest, or 0 if the loss is unknown."""
        if self.other is None or math.isnan(self.f) or not self.used.any():
            return 0.0
        return float(np.quantile(np.abs(self.other[self.used] / self.susceptance[self.used]), 0.75))

    def upper_half(self, reason: str) -> Self:
        """Without the lower half of its swing, where a curve that was not lit is erratic on a good device too."""
        c = self.kept[1]
        return self.without(c < (c.min() + c.max()) / 2, reason)


def in_use(curves: Iterable[BiasCurve], quantity: str | None = None) -> list[BiasCurve]:
    return [curve for curve in curves if curve.used.any() and quantity in (None, curve.quantity)]


def near_temperature(curves: Sequence[BiasCurve], kelvin: float) -> list[BiasCurve]:
    """The curves at the measured temperature that is nearest to the given one."""
    nearest = min((curve.temperature for curve in curves), key=lambda own: abs(own - kelvin), default=kelvin)
    return [curve for curve in curves if abs(curve.temperature - nearest) <= SAME_TEMPERATURE]


def in_use_at(curves: Iterable[BiasCurve], quantity: str, kelvin: float) -> list[BiasCurve]:
    return near_temperature(in_use(curves, quantity), kelvin)


def sweeps_used(curves: Iterable[BiasCurve]) -> set[int]:
    return {sweep for curve in curves for sweep in curve.origin[curve.used].tolist()}


def common_biases(curves: Sequence[BiasCurve]) -> tuple[Array, Array]:
    """The biases that all the curves cover, rising, and each curve's values per finger there: (curves, biases)."""
    coarsest = min(curves, key=lambda curve: int(curve.used.sum()))
    v = np.unique(coarsest.v[coarsest.used])
    table = np.array([curve.at(v) / curve.size.m for curve in curves])
    covered = np.isfinite(table).all(axis=0)
    return v[covered], table[:, covered]
