"""What an instrument would read of a card."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.mosvar import BiasCurve, Samples, of_admittance
from mosprobe.models.mosvar import Size
from mosprobe.models.varactor import Varactor

# Hz. So low that no resistor shows.
STATIC = 1.0


def modelled(card: Varactor, samples: Samples) -> Array:
    """For samples of one quantity."""
    return _observe(card, samples.curves[0].quantity, samples.size, samples.v, samples.f)


def rms_error(card: Varactor, samples: Samples) -> float:
    return rms(samples.relative_error(modelled(card, samples)))


def predict(card: Varactor, curves: Sequence[BiasCurve], biases: Sequence[Array]) -> list[Array]:
    return [_observe(card, curve.quantity, curve.size, v, curve.f) for curve, v in zip(curves, biases, strict=True)]


def _observe(card: Varactor, quantity: str, size: Size, v: Array, f: Array | float) -> Array:
    """Where the frequency is unknown, the resistors are taken not to show."""
    if quantity == "i":
        return card.current(size, v)
    f = np.where(np.isnan(f), STATIC, f)
    return of_admittance(quantity, card.admittance(size, v, f), f)
