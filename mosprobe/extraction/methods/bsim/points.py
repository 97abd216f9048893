"""The points that a card is judged on, and the four figures that judge it.

| figure | points | error of one point |
|---|---|---|
| id | above threshold | model/measured − 1 |
| sub | below threshold | log₁₀(model/measured), in decades, and no less than −3 |
| gm | transfer curves, well above the floor | Δgm over the curve's largest gm |
| gds | output curves, likewise | Δgds/(abs(gds) + Id/20 V) |

Slopes are differences on the measured grid, for model and data alike. The rms is taken over a device's points, then
over the devices of one size and temperature, then over those: repeats add no weight.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.curve import IvCurve
from mosprobe.extraction.methods.bsim.reading import Measured
from mosprobe.models.bsim import Card, Version, at_size, channel_current

FIGURES = ("id", "sub", "gm", "gds")
SLOPE_OVER_FLOOR = 100  # a difference of two readings needs this much more current than one reading does
EARLY_VOLTAGE = 20.0  # V: a flatter output curve than this is lost in the noise
WORST_DECADES = -3.0
# Thinning leaves a curve at least the first and at most about the second number of points.
FEWEST_KEPT, MOST_KEPT = 5, 24

Size = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Points:
    """A row for each device, padded to one length with points of no weight. `current` is that of one finger.

    `places` are the devices' L, W and temperature, and `sign` is −1 for a p channel. A slope is a difference between
    points `reach` apart, and `slope_scale` turns one into an error. `counts` says, for each figure, how many measured
    points each one stands for.
    """

    sign: float
    places: Array
    vgs: Array
    vds: Array
    vbs: Array
    current: Array
    slope_scale: Array
    counts: Array
    reach: int

    @classmethod
    def of(cls, devices: Sequence[Measured], stride: int = 1) -> "Points":
        """With a `stride` above 1, about every so-manyth point stands for those between, which is enough to fit."""
        reach = 2 if stride == 1 else 1
        rows = [np.hstack(list(_columns(device, stride, reach))) for device in devices]
        width = max(max(row.shape[1] for row in rows), reach + 1)
        table = np.zeros((len(rows[0]), len(rows), width))
        for k, row in enumerate(rows):
            table[:4, k] = row[:4, :1]
            table[:, k, : row.shape[1]] = row
        vgs, vds, vbs, current, slope_scale = table[:5]
        places = np.array([(*device.size, device.temperature) for device in devices]).T
        sign = devices[0].transistor.sign
        return cls(sign, places, vgs, vds, vbs, current, slope_scale[:, :-reach], table[5:], reach)

    def take(self, rows: Array | list[int]) -> "Points":
        """Those of some of the devices, by a mask or by their numbers."""
        width = max(int(self.counted[rows].sum(axis=1).max()), self.reach + 1)
        vgs, vds, vbs, current = (table[rows, :width] for table in (self.vgs, self.vds, self.vbs, self.current))
        slope_scale, counts = self.slope_scale[rows, : width - self.reach], self.counts[:, rows, :width]
        return Points(self.sign, self.places[:, rows], vgs, vds, vbs, current, slope_scale, counts, self.reach)

    @cached_property
    def alike(self) -> Array:
        """For each pair of devices, whether they have the same size and temperature."""
        l, w, temperature = self.places
        place = np.array([l, w, temperature.round()])
        return np.asarray((place[:, :, None] == place[:, None, :]).all(axis=0))

    @cached_property
    def weights(self) -> dict[str, Array]:
        """For each figure, what makes the squared, weighted errors of one size and temperature sum to their mean."""
        weights = {}
        for name, count in zip(FIGURES, self.counts, strict=True):
            total = count.sum(axis=1)
            repeats = np.sum(self.alike & (total > 0), axis=1)
            shares = count / np.maximum(total * repeats, 1.0)[:, None]
            weights[name] = np.sqrt(shares if name in ("id", "sub") else shares[:, : -self.reach])
        return weights

    @property
    def polarity(self) -> str:
        return "n" if self.sign > 0 else "p"

    @property
    def counted(self) -> Array:
        return (self.weights["id"] + self.weights["sub"]) > 0

    @property
    def sizes(self) -> list[Size]:
        return [(l, w) for l, w, _ in self.places.T.tolist()]

    def of_sizes(self, sizes: Collection[Size]) -> Array:
        """A mask of the devices that have one of these."""
        return np.array([size in sizes for size in self.sizes])

    @property
    def largest(self) -> int:
        """The row of the device whose shorter side is longest."""
        sides = [sorted(size) for size in self.sizes]
        return sides.index(max(sides))

    def modelled(self, version: Version, card: Card) -> Array:
        l, w, temperature = self.places[..., None]
        p = at_size(version, card, l, w, temperature, self.sign)
        return channel_current(version, p, self.vgs, self.vds, self.vbs)

    def differences(self, values: Array) -> Array:
        return values[..., self.reach :] - values[..., : -self.reach]

    def mean_squares(self, model: Array) -> dict[str, Array]:
        """For each figure, each device's share of the mean square of its size and temperature."""
        ratio = model / self.current
        slope = self.slope_scale * self.differences(model - self.current)
        errors = {"id": ratio - 1, "sub": np.log10(np.maximum(ratio, 10**WORST_DECADES)), "gm": slope, "gds": slope}
        return {name: np.sum(np.square(self.weights[name] * errors[name]), axis=1) for name in FIGURES}

    def score(self, model: Array, rows: Array | None = None) -> dict[str, float]:
        """The figures that have points, over all devices or those that the mask `rows` marks."""
        chosen = slice(None) if rows is None else rows
        sizes = {name: float(np.sum(np.square(self.weights[name][chosen]))) for name in FIGURES}
        squares = self.mean_squares(model)
        return {name: math.sqrt(squares[name][chosen].sum() / sizes[name]) for name in FIGURES if sizes[name]}

    def scatter(self) -> float:
        """The part of the id figure that no card can remove: how far equal transistors lie from their own mean."""
        weights = np.square(self.weights["id"])
        rows, columns = np.nonzero(weights)
        (l, w, kelvin), bias = self.places[:, rows], np.array([self.vgs, self.vds, self.vbs])[:, rows, columns]
        alike = np.unique([l, w, kelvin.round(), *bias.round(3)], axis=1, return_inverse=True)[1].ravel()
        logs, weights = np.log(self.current[rows, columns]), weights[rows, columns]
        means = np.bincount(alike, weights * logs) / np.bincount(alike, weights)
        return float(np.sqrt(np.average(np.square(logs - means[alike]), weights=weights)))


def _columns(device: Measured, stride: int, reach: int) -> Iterator[Array]:
    """For each curve, rows of Vgs, Vds, Vbs, Id, the slope's scale, and how many points each stands for by figure."""
    for number, curve in enumerate(device.curves):
        count = len(curve.v)
        step = 1 if stride == 1 else max(min(stride, count // FEWEST_KEPT), math.ceil(count / MOST_KEPT), 1)
        # Each curve starts at another offset, so that between them they cover the ends of the sweep.
        kept = np.arange(number % step, count, step)
        if not len(kept):
            continue
        strong = curve.id[kept] >= device.threshold_current
        scale = _slope_scale(curve, kept, strong & (curve.id[kept] > SLOPE_OVER_FLOOR * device.floor), reach)
        slopes = [(scale != 0) & (curve.swept == swept) for swept in ("vg", "vd")]
        counts = step * np.array([strong, ~strong, *slopes])
        yield np.array(
            [*np.array(curve.bias)[:, kept], curve.id[kept] / device.fingers, scale * device.fingers, *counts]
        )


def _slope_scale(curve: IvCurve, kept: Array, clear: Array, reach: int) -> Array:
    """1/(ΔV·yardstick) at the first point of each difference that counts, and otherwise zero."""
    scale, v, current = np.zeros(len(kept)), curve.v[kept], curve.id[kept]
    first = np.flatnonzero(clear[:-reach] & clear[reach:])
    span = v[first + reach] - v[first]
    slope = np.abs(current[first + reach] - current[first]) / span
    if slope.any():
        middle = (current[first + reach // 2] + current[first + (reach + 1) // 2]) / 2
        scale[first] = 1 / (span * (slope.max() if curve.swept == "vg" else slope + middle / EARLY_VOLTAGE))
    return scale
