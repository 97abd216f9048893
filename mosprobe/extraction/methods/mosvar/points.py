"""What an instrument would read of a MOSVAR card."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.curve import USUAL_FREQUENCY
from mosprobe.extraction.methods.mosvar.curves import BiasCurve
from mosprobe.extraction.methods.mosvar.samples import Samples, of_admittance
from mosprobe.models.mosvar import Card, OperatingPoint, Size, operating_point
from mosprobe.models.mosvar.dual import Dual
from mosprobe.models.mosvar.electrostatics import Surface, surface
from mosprobe.models.mosvar.layer import Stack
from mosprobe.models.mosvar.terminals import Densities
from mosprobe.models.mosvar.tunnelling import ELECTRONS, HOLES, channel_density, overlap_density

_SURFACE = (
    *("TYPE", "TYPEP", "TR", "TOXO", "EPSROXO", "VFBO", "STVFB", "NPO", "QMC", "FETA", "UACRED"),
    *("NSUBO", "MNSUBO", "DNSUBO", "VNSUBO", "NSLPO"),
)
_TUNNELLING = ("SWIGATE", "NOVO", "STIG", *ELECTRONS, *HOLES)


def observe(point: OperatingPoint, quantity: str, f: Any) -> Array:
    """What an instrument would report. Where the frequency is unknown, that is the high-frequency limit."""
    if quantity == "i":
        return point.current
    unknown = np.isnan(f)
    if np.all(unknown):
        return point.c_hf
    values = of_admittance(quantity, point.admittance(np.where(unknown, USUAL_FREQUENCY, f)), f)
    return np.where(unknown, point.c_hf, values) if quantity == "c" and np.any(unknown) else values


def predict(card: Card, curves: Sequence[BiasCurve], biases: Sequence[Array] | None = None) -> list[Array]:
    """What the card gives for curves of one quantity, each at its own biases: by default those in use."""
    biases = biases or [curve.v[curve.used] for curve in curves]
    counts = [len(v) for v in biases]
    *size, kelvin, f = np.repeat([(*curve.size, curve.temperature, curve.f) for curve in curves], counts, axis=0).T
    point = operating_point(card, Size(*size), np.concatenate(biases), kelvin)
    return np.split(observe(point, curves[0].quantity, f), np.cumsum(counts)[:-1])


class CardSamples(Samples):
    """Samples with a MOSVAR model that is quick to evaluate again and again."""

    def __init__(self, curves: Sequence[BiasCurve], most: int | None = None) -> None:
        super().__init__(curves, most)
        self._correction = np.zeros(len(self))
        # A difference quotient changes one parameter at a time, and most of them leave the costly part as it was.
        self._surface = lru_cache(maxsize=32)(self._solve_surface)
        self._densities = lru_cache(maxsize=32)(self._gather_densities)

    def model(self, card: Card) -> Array:
        """For a complete card. The voltage that leakage drops in the resistors is exact only near an `anchor`."""
        per_area = self._densities(tuple(card[name] for name in (*_SURFACE, *_TUNNELLING)))
        parts = []
        for quantity, (size, kelvin, v, f) in self._blocks.items():
            point = OperatingPoint(card, size, kelvin, per_area[quantity])
            if quantity == "i" and card["SWRES"]:
                inner, outer = point.voltage_steps(v, v, v)
                channel, overlap, rate = point.per_area.channel, point.per_area.overlap, point.per_area.n_eq.dv
                moved = point.per_area._replace(
                    channel=channel + channel.total(rate) * inner, overlap=overlap + overlap.dv * outer
                )
                point = OperatingPoint(card, size, kelvin, moved)
            parts.append(observe(point, quantity, f))
        return np.concatenate(parts) + self._correction

    def anchor(self, card: Card) -> None:
        """Adds to `model` what it leaves out at this card, which hardly changes as a fit moves on from there."""
        if card["SWIGATE"] and card["SWRES"]:
            self._correction = self._correction + self.exact(card) - self.model(card)

    def shunting(self, card: Card) -> float:
        """The largest relative change of C that the leakage makes, by dividing the signal with the resistors."""
        if not card["SWIGATE"]:
            return 0.0
        return float(np.abs(self.exact(card) / self.exact({**card, "SWIGATE": 0}) - 1)[self.rows["c"]].max())

    def exact(self, card: Card) -> Array:
        """What a simulator would give."""
        blocks = self._blocks.items()
        return np.concatenate([observe(operating_point(card, size, v, t), name, f) for name, (size, t, v, f) in blocks])

    @cached_property
    def _blocks(self) -> dict[str, tuple[Size, Array, Array, Array]]:
        return {
            name: (Size(*(column[rows] for column in self.size)), self.kelvin[rows], self.v[rows], self.f[rows])
            for name, rows in self.rows.items()
        }

    @cached_property
    def _states(self) -> tuple[Array, Array, Array]:
        """The distinct pairs of bias and temperature, and each row's place among them."""
        distinct, place = np.unique(self.v.round(7) + 1j * self.kelvin, return_inverse=True)
        kelvin = distinct.imag
        return distinct.real.copy(), kelvin[0] if np.ptp(kelvin) == 0 else kelvin.copy(), place

    def _solve_surface(self, values: tuple[float, ...]) -> tuple[Stack, Surface]:
        card = dict(zip(_SURFACE, values, strict=True))
        v, kelvin, _ = self._states
        stack = Stack.of(card, kelvin)
        return stack, surface(card, stack, v)

    def _gather_densities(self, values: tuple[float, ...]) -> dict[str, Densities]:
        card = dict(zip((*_SURFACE, *_TUNNELLING), values, strict=True))
        v, _, place = self._states
        stack, state = self._surface(values[: len(_SURFACE)])
        currents = channel_density(card, stack, v, state), overlap_density(card, stack, v)
        fields = (state.charge, *currents, state.accumulation, state.n_eq)
        places = {name: place[rows] for name, rows in self.rows.items()}
        return {name: Densities(*(_pick(item, own) for item in fields)) for name, own in places.items()}


def _pick(item: Dual, places: Array) -> Dual:
    return Dual(*(part[places] if np.ndim(part) else part for part in (item.value, item.dv, item.dn)))
