"""The non-quasi-static small-signal circuit of a MOSFET, after Voinigescu, Tazlauanu, Ho and Yang.

Port 1 is the gate and port 2 the drain; source and body are grounded. Rg, Rs and Rd lead to four inner branches:
Cgs in series with Ri; Cgd in series with Rgd; gm·exp(−jωτ) times the voltage across Cgs alone; and, from drain to
source, gds ∥ Cds ∥ (Cdb in series with Rdb). Gate-bulk capacitance is part of Cgs.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.models.network import add_series, entries, matrix, tee

SERIES = {"rg": "ohm", "rs": "ohm", "rd": "ohm"}
INNER = {
    "gm": "S",
    "gds": "S",
    "cgs": "F",
    "cgd": "F",
    "ri": "ohm",
    "rgd": "ohm",
    "tau": "s",
    "cds": "F",
    "cdb": "F",
    "rdb": "ohm",
}
ELEMENTS = SERIES | INNER

# SI values by name, each a number or an array that broadcasts against the frequency. An absent one is zero.
Elements = Mapping[str, Any]


class Branches(NamedTuple):
    """The four admittances into which any inner Y splits."""

    gate_source: Array
    gate_drain: Array
    transfer: Array
    output: Array

    @classmethod
    def of(cls, y: Array) -> "Branches":
        y11, y12, y21, y22 = entries(y)
        return cls(y11 + y12, -y12, y21 - y12, y22 + y12)

    @property
    def y(self) -> Array:
        across = self.gate_drain
        return matrix(self.gate_source + across, -across, self.transfer - across, self.output + across)


def inner_branches(elements: Elements, f: Array) -> Branches:
    gm, gds, cgs, cgd, ri, rgd, tau, cds, cdb, rdb = (elements.get(name, 0.0) for name in INNER)
    jw = 2j * np.pi * f
    divider = 1 / (1 + jw * ri * cgs)
    return Branches(
        jw * cgs * divider,
        jw * cgd / (1 + jw * rgd * cgd),
        gm * np.exp(-jw * tau) * divider,
        gds + jw * cds + jw * cdb / (1 + jw * rdb * cdb),
    )


def series_z(elements: Elements) -> Array:
    """Z of the three series resistances."""
    return tee(elements.get("rg", 0.0), elements.get("rd", 0.0), elements.get("rs", 0.0))


def circuit_y(elements: Elements, f: Array) -> Array:
    """Y of the whole circuit, with shape (..., frequency, 2, 2)."""
    return add_series(inner_branches(elements, f).y, series_z(elements))
