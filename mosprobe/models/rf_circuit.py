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

_TABLE = (
    ("rg", "ohm", "gate resistance"),
    ("rs", "ohm", "source resistance"),
    ("rd", "ohm", "drain resistance"),
    ("gm", "S", "transconductance"),
    ("gds", "S", "output conductance"),
    ("cgs", "F", "gate-source capacitance"),
    ("cgd", "F", "gate-drain capacitance"),
    ("ri", "ohm", "channel resistance in series with cgs"),
    ("rgd", "ohm", "resistance in series with cgd"),
    ("tau", "s", "delay of the transconductance"),
    ("cds", "F", "drain-source capacitance"),
    ("cdb", "F", "drain junction capacitance"),
    ("rdb", "ohm", "substrate resistance in series with cdb"),
)
MEANINGS = {name: meaning for name, _, meaning in _TABLE}
# Each element's unit.
ELEMENTS = {name: unit for name, unit, _ in _TABLE}
SERIES = {name: ELEMENTS[name] for name in ("rg", "rs", "rd")}
INNER = {name: unit for name, unit in ELEMENTS.items() if name not in SERIES}

# SI values by name, each a number or an array that broadcasts against the frequency. An absent one is zero.
Elements = Mapping[str, Any]


class Branches(NamedTuple):
    """The four admittances into which any inner Y splits: Y11 + Y12, −Y12, Y21 − Y12 and Y22 + Y12."""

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
    """The branches behind the series resistances, in siemens, at frequencies in Hz."""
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


def four_terminal_y(elements: Elements, f: Array) -> Array:
    """Y of the circuit with the body as a node of its own, which `rsub` joins to ground.

    `cgb`, `cdb` and `csb` lead to it from the inner gate, drain and source, and its voltage drives a current `gmb`.
    """
    jw = 2j * np.pi * f
    y11, y12, y21, y22 = entries(inner_branches({**elements, "cdb": 0.0}, f).y)
    gate, drain, source = (jw * elements[name] for name in ("cgb", "cdb", "csb"))
    gmb, rs, rsub = (elements[name] for name in ("gmb", "rs", "rsub"))
    # Rows and columns are the gate, drain and source. First the body is eliminated, and then the source.
    y = [
        [y11 + gate, y12, -y11 - y12],
        [y21, y22 + drain, -y21 - y22 - gmb],
        [-y11 - y21, -y12 - y22, y11 + y12 + y21 + y22 + source + gmb],
    ]
    body = rsub / (1 + rsub * (gate + drain + source))
    drawn, raised = (gate, drain - gmb, source + gmb), (gate * body, drain * body, source * body)
    y = [[y[i][j] - drawn[i] * raised[j] for j in range(3)] for i in range(3)]
    common = rs / (1 + rs * y[2][2])
    two_port = matrix(*(y[i][j] - y[i][2] * common * y[2][j] for i in range(2) for j in range(2)))
    return add_series(two_port, tee(elements["rg"], elements["rd"], 0.0))
