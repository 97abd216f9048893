"""A scalable varactor whose curves are sums of smooth steps, so that it holds for any doping profile.

    gate ─┬─ R_outer ─┬─ R_inner ─ [ Q(V) ] ──┬─ well
          │           └──────── edges ────────┤
          └─────────────── Ig(V) ─────────────┘

Every function of bias is a `Staircase`. It levels off on both sides, so nothing runs away beyond the measured bias, and
its integral is known in closed form, so the capacitor is defined by its charge. All values are SI.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from mosprobe.core.sweep import Array
from mosprobe.models.mosvar import Size

# Ω, of one unit. A simulator cannot take a resistor of zero.
LEAST_RESISTANCE = 1e-3


def _rise(x: Any) -> Array:
    return np.asarray(scipy.special.expit(x))


@dataclass(frozen=True)
class Staircase:
    """f(V) = base + Σ height·σ((V − centre)/width), where σ(x) = 1/(1 + exp(−x)).

    `steps` holds each one's height, centre and width. A step of negative width rises towards negative bias.
    """

    base: float = 0.0
    steps: tuple[tuple[float, float, float], ...] = ()

    def __call__(self, v: Any) -> Array:
        level = np.full(np.shape(v), self.base)
        return sum((height * _rise((v - centre) / width) for height, centre, width in self.steps), level)

    def slope(self, v: Any) -> Array:
        rises = ((height / width, _rise((v - centre) / width)) for height, centre, width in self.steps)
        return sum((scale * rise * (1 - rise) for scale, rise in rises), np.zeros(np.shape(v)))

    def integral(self, v: Any) -> Array:
        """One antiderivative; take the difference of two."""
        ramps = (height * width * np.logaddexp(0, (v - centre) / width) for height, centre, width in self.steps)
        return sum(ramps, self.base * np.asarray(v, float))


@dataclass(frozen=True)
class Varactor:
    """Currents, charges and admittances are those of all `m` units of a `Size`, with v as gate minus well.

    `geometry` holds DLQ, DWQ, CFRL, KL, KW, SL and VP. `area` is the capacitance per effective area, against the
    `inner_bias`, and `edge` that per length of each edge along the width. Its base is CFRW.

    `resistors` holds RSHG, RPV, REND, RSHS and GACC, or nothing. The well's sheet conductance gains GACC for each volt
    of accumulation: the integral of the unit step `accumulation`.

    `leakage` holds ln(I/V) per effective area and per length of edge, or only the first, or nothing.
    """

    geometry: Mapping[str, float]
    area: Staircase
    edge: Staircase
    resistors: Mapping[str, float] = field(default_factory=dict)
    accumulation: Staircase = Staircase()
    leakage: tuple[Staircase, ...] = ()

    def effective_area(self, size: Size) -> Any:
        """Of one unit."""
        return np.maximum(size.l + self.geometry["DLQ"], 0) * np.maximum(size.w + self.geometry["DWQ"], 0)

    def stretch(self, size: Size) -> Any:
        """How much wider a short device's curve is than a long one's."""
        return np.exp(self.geometry["SL"] / size.l)

    def inner_bias(self, size: Size, v: Any) -> Array:
        """The bias of a large device in the same state: a small one's curve is shifted, and stretched about VP."""
        g = self.geometry
        return g["VP"] + (v - g["VP"] - g["KL"] / size.l - g["KW"] / size.w) / self.stretch(size)

    def capacitance(self, size: Size, v: Any) -> Array:
        """dQ/dV, which the terminals show where the resistors do not."""
        return size.m * sum(self._capacitors(size, v))

    def charge(self, size: Size, v: Any) -> Array:
        """Zero at zero bias."""
        here, at_zero = (self.area.integral(self.inner_bias(size, bias)) for bias in (v, 0.0))
        inner = self.effective_area(size) * self.stretch(size) * (here - at_zero)
        edges = size.w * (self.edge.integral(v) - self.edge.integral(0.0)) + self.geometry["CFRL"] * size.l * v
        return size.m * (inner + 2 * edges)

    def current(self, size: Size, v: Any) -> Array:
        return v * sum((chord for chord, _ in self._leaks(size, v)), np.zeros(np.shape(v)))

    def admittance(self, size: Size, v: Any, f: Any) -> Array:
        """Complex Y at `f` hertz. An instrument reports c = Im(Y)/2πf and g = Re(Y)."""
        inner, edges = (2j * np.pi * f * c for c in self._capacitors(size, v))
        y = inner + edges
        if self.resistors:
            r_outer, r_inner = self._resistances(size, v)
            y = inner / (1 + r_inner * inner) + edges
            y = y / (1 + r_outer * y)
        return size.m * y + sum(chord * (1 + v * law.slope(v)) for chord, law in self._leaks(size, v))

    def _capacitors(self, size: Size, v: Any) -> tuple[Array, Array]:
        edges = 2 * (self.edge(v) * size.w + self.geometry["CFRL"] * size.l)
        return self.effective_area(size) * self.area(self.inner_bias(size, v)), edges

    def _resistances(self, size: Size, v: Any) -> tuple[Any, Any]:
        """Of one unit. Gate and well are distributed lines, fed from `ngcon` ends and from both."""
        r, (l, w, _, ngcon) = self.resistors, size
        outer = r["RSHG"] * w / (3 * l * ngcon**2) + r["REND"] / (2 * w)
        sheet = r["RSHS"] / (1 + r["RSHS"] * r["GACC"] * np.abs(self.accumulation.integral(v)))
        return outer + LEAST_RESISTANCE, r["RPV"] / (w * l) + sheet * l / (12 * w) + LEAST_RESISTANCE

    def _leaks(self, size: Size, v: Any) -> list[tuple[Array, Staircase]]:
        """I/V of each path, with its law."""
        extents = self.effective_area(size), 2 * size.w
        return [(size.m * extent * np.exp(law(v)), law) for extent, law in zip(extents, self.leakage, strict=False)]
