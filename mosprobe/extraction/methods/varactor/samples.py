"""The points in use of several curves as flat arrays, and what a card gives for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.mosvar import BiasCurve
from mosprobe.models.mosvar import Size
from mosprobe.models.varactor import Varactor

# Hz. So low that no resistor shows.
STATIC = 1.0


@dataclass(frozen=True, eq=False)
class Samples:
    """Curves of one quantity. Each array has an entry for every point; `device` numbers the devices."""

    curves: Sequence[BiasCurve]
    size: Size
    v: Array
    f: Array
    measured: Array
    device: Array

    @classmethod
    def of(cls, curves: Sequence[BiasCurve]) -> "Samples":
        names = list(dict.fromkeys(curve.device for curve in curves))
        rows = [(*curve.size, curve.f, names.index(curve.device)) for curve in curves]
        *size, f, device = np.repeat(rows, [curve.used.sum() for curve in curves], axis=0).T
        v, measured = np.concatenate([curve.kept for curve in curves], axis=1)
        return cls(curves, Size(*size), v, f, measured, device.astype(int))

    def modelled(self, card: Varactor) -> Array:
        return observe(card, self.curves[0].quantity, self.size, self.v, self.f)

    def rms_error(self, card: Varactor) -> float:
        return rms(relative_error(self.curves[0].quantity, self.modelled(card), self.measured))


def observe(card: Varactor, quantity: str, size: Size, v: Array, f: Array | float) -> Array:
    """What an instrument would report. Where the frequency is unknown, the resistors are taken not to show."""
    if quantity == "i":
        return card.current(size, v)
    f = np.where(np.isnan(f), STATIC, f)
    y = card.admittance(size, v, f)
    if quantity == "c":
        return y.imag / (2 * np.pi * f)
    return y.real if quantity == "g" else y.imag / y.real


def predict(card: Varactor, curves: Sequence[BiasCurve], biases: Sequence[Array]) -> list[Array]:
    return [observe(card, curve.quantity, curve.size, v, curve.f) for curve, v in zip(curves, biases, strict=True)]


def relative_error(quantity: str, modelled: Array, measured: Array) -> Array:
    """Noise can take a conductance through zero, so there the model is the yardstick."""
    return (modelled - measured) / (modelled if quantity == "g" else measured)
