"""One device on one die, with what it remembers: its inversion charge, its damage and how often it was probed."""

import math

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks import devices
from mosprobe.mocks.devices import GATE, Ambient, Structure, between, generation
from mosprobe.mocks.layout import Site
from mosprobe.mocks.parts import Part
from mosprobe.mocks.process import PADS, PLAIN_PADS, Process, seeded
from mosprobe.mocks.rf_transistor import RfTransistor
from mosprobe.mocks.trap_capacitor import TrapCapacitor
from mosprobe.models.network import pi

DARK_LAG = 20.0  # s, at room temperature
LIT_LAG = 1e-3  # s, under the LED at 50 mA
# Surplus inversion charge forward-biases the surface and is gone at once, in any light.
RECOMBINATION = 2e-5
SHORTED, RUPTURED = 20.0, 300.0  # Ω
WEAK_OXIDE = 1.0  # V


def structure(site: Site, process: Process) -> Structure:
    kinds: dict[str, type[Structure]] = {
        "open": Structure,
        "short": devices.ShortDummy,
        "part": Part,
        "nvar": devices.Varactor,
        "acc": devices.Capacitor,
        "mos": TrapCapacitor,
        "nmos": devices.Transistor,
        "pmos": devices.Transistor,
        "rfn": RfTransistor,
    }
    return kinds[site.meta.get("role") or site.meta["family"]](site, process)


class Specimen:
    def __init__(self, die: str, site: Site, seed: int, defect: str | None) -> None:
        self.name, self.defect = f"{site.name} on die {die}", defect
        self.structure = structure(site, Process.of(die, seed))
        self.pads = PADS.get(site.meta.get("dummies", ""), PLAIN_PADS)
        self.breakdown = WEAK_OXIDE if defect == "weak" else self.structure.breakdown
        # Generation depends on a few defects in the silicon, so no two devices lag alike in the dark.
        self.dark_lag = DARK_LAG * math.exp(0.6 * seeded(seed, "lifetime", self.name).standard_normal())
        self.landings = 0
        self.broken = defect == "short"
        self.release()

    def release(self) -> None:
        """Left unbiased, it keeps only its damage."""
        self.inversion = 0.0
        self._last_asked: object = None
        self._last_currents = np.zeros(0)

    @property
    def makes_contact(self) -> bool:
        return self.defect != "open" and (self.defect != "dirty" or self.landings > 1)

    def ambient(self, temperature: float, light: float) -> Ambient:
        return Ambient(temperature, light, 1 / (generation(temperature) / self.dark_lag + light / LIT_LAG))

    def rest(self, v: float, seconds: float, ambient: Ambient) -> None:
        """`stress` and `dwell` at one voltage. It runs at every message, so it avoids arrays where it can."""
        self.broken |= abs(v) > self.breakdown
        if self.structure.lags and (self.inversion or v):
            self._relax(float(self.structure.equilibrium(np.array(v), ambient.temperature)), seconds, ambient)

    def stress(self, v: Array) -> Array:
        """Applies gate voltages in turn, and says at which of them the oxide has failed."""
        broken = np.logical_or.accumulate(np.abs(v) > self.breakdown) | self.broken
        self.broken = bool(broken[-1])
        return broken

    def dwell(self, v: Array, seconds: Array, ambient: Ambient) -> Array:
        """Holds each gate-to-well voltage for its time, and gives the inversion charge at the end of each."""
        if not (self.structure.lags and (self.inversion or v.any())):
            return np.zeros_like(v)
        steps = zip(self.structure.equilibrium(v, ambient.temperature).tolist(), seconds.tolist(), strict=True)
        return np.array([self._relax(settled, time, ambient) for settled, time in steps])

    def currents(self, v: Array, broken: Array, ambient: Ambient) -> Array:
        # Each SMU and the VNA ask about one bias in turn.
        asked = v.shape, v.tobytes(), ambient
        if asked != self._last_asked:
            self._last_asked, self._last_currents = asked, self.structure.currents(v, ambient)
        other = self.structure.under_gate
        return self._last_currents + between(GATE, other, (v[GATE] - v[other]) * self._leak(broken))

    def admittance(self, vg: Array, vd: Array, f: Array, inversion: Array, broken: Array, ambient: Ambient) -> Array:
        """Y at the probe tips."""
        leak = pi(0.0, 0.0, self._leak(broken)) if self.structure.lags else pi(self._leak(broken), 0.0, 0.0)
        return self.pads.embed(self.structure.admittance(vg, vd, f, inversion, ambient) + leak, f)

    def _relax(self, settled: float, seconds: float, ambient: Ambient) -> float:
        lag = ambient.lag if self.inversion < settled else RECOMBINATION
        self.inversion = settled + (self.inversion - settled) * math.exp(-seconds / lag)
        return self.inversion

    def _leak(self, broken: Array) -> Array:
        return broken / (SHORTED if self.defect == "short" else RUPTURED)
