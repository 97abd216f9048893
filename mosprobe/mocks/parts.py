"""Ideal parts that an operator puts under the probes: a compensation's load, and the known parts of `doctor`."""

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.devices import GATE, Ambient, Structure, between
from mosprobe.mocks.layout import Site
from mosprobe.mocks.process import Process
from mosprobe.models.network import matrix

LOAD_OHMS = 50.0


def part_site(siemens: float = 0.0, farads: float = 0.0, terminal: int = 1) -> Site:
    """A conductance and a capacitance from the gate to another terminal."""
    meta = {"role": "part", "siemens": siemens, "farads": farads, "terminal": terminal}
    return Site(f"a part of {siemens:g} S and {farads:g} F to terminal {terminal}", -1, meta)


class Part(Structure):
    def __init__(self, site: Site, process: Process) -> None:
        self.siemens, self.farads, self.other = (site.meta[key] for key in ("siemens", "farads", "terminal"))

    def currents(self, v: Array, ambient: Ambient) -> Array:
        return between(GATE, self.other, (v[GATE] - v[self.other]) * self.siemens)

    def admittance(self, vg: Array, vd: Array, f: Array, inversion: Array, ambient: Ambient) -> Array:
        return matrix(self.siemens + 2j * np.pi * f * self.farads + 0 * vg, 0, 0, 0)
