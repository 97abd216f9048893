"""A metal gate on p silicon, with oxide charge, interface traps, series resistance and tunnelling.

It shares no equations with the methods that analyse it. The silicon is tabulated against its band bending u, in kT/q
and positive in depletion. The traps are a ladder of single levels across the gap, which exchange holes alone.
"""

import math
from functools import lru_cache

import numpy as np

from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array
from mosprobe.mocks.devices import Ambient, TwoTerminal
from mosprobe.mocks.process import Process
from mosprobe.models.mos_capacitor import CHARGE, EPS_OX, EPS_SI, log_intrinsic_density, thermal_voltage

TOX, DOPING, FIXED_CHARGE, SERIES_OHMS = 10e-9, 5e22, 1.2e-4, 180.0
WORK_FUNCTION, AFFINITY = 4.1, 4.05  # eV
# Traps per m² and eV, their capture coefficient (m³/s), and the scatter of the band bending over the gate, in kT/q.
DIT, CAPTURE, SCATTER = 2e15, 1e-15, 1.5
# The barriers that electrons meet (eV), and their mass in the oxide.
GATE_BARRIER, SILICON_BARRIER, OXIDE_MASS = 3.2, 3.1, 0.42
_PLANCK, _ELECTRON_MASS = 6.62607015e-34, 9.1093837015e-31
_PATCHES, _PATCH_WEIGHTS = np.polynomial.hermite_e.hermegauss(11)


class Silicon:
    """One die's capacitor at one temperature. Each table has a value for each `u`; charges are over Cox, in volts."""

    def __init__(self, process: Process, temperature: float) -> None:
        self.tox, self.doping = TOX * process.oxide, DOPING * process.doping
        self.cox, self.phit = EPS_OX / self.tox, thermal_voltage(temperature)
        self.u_fermi = math.log(self.doping) - log_intrinsic_density(temperature)
        half_gap = (1.17 - 4.73e-4 * temperature**2 / (temperature + 636)) / 2
        self.phi_ms = WORK_FUNCTION - AFFINITY - half_gap - self.phit * self.u_fermi
        # Each level is named by the bending at which it is half full.
        edges = np.linspace(-half_gap, half_gap, 61)
        self.levels = self.u_fermi + (edges[1:] + edges[:-1]) / (2 * self.phit)
        self.level_charge = CHARGE * DIT * (edges[1] - edges[0])

        inverted = 2 * self.u_fermi + 16
        self.u = u = np.concatenate([np.arange(-15.995, inverted, 0.01), np.geomspace(inverted + 0.01, 2e3, 800)])
        # Donors below midgap and acceptors above: together they are neutral when half are full.
        trapped = self.level_charge * (self.occupancy(u).sum(axis=-1) - len(self.levels) / 2)
        interface = (trapped - FIXED_CHARGE) / self.cox + process.shift
        self._tabulate(u, interface, u < inverted)

    def _tabulate(self, u: Array, interface: Array, reached: Array) -> None:
        """Poisson's first integral, without electrons at every `u`, and with them as far as equilibrium `reached`."""
        scale = math.sqrt(2 * CHARGE * EPS_SI * self.doping * self.phit)
        holes, holes_slope = np.expm1(-u) + u, -np.expm1(-u)
        self.v_depleted = self.phi_ms + self.phit * u + interface + np.sign(u) * scale * np.sqrt(holes) / self.cox
        self.c_depleted = scale * np.abs(holes_slope) / (2 * self.phit * np.sqrt(holes))

        u, interface, holes, holes_slope = (column[reached] for column in (u, interface, holes, holes_slope))
        electrons, electrons_slope = (math.exp(-2 * self.u_fermi) * item for item in (np.expm1(u) - u, np.expm1(u)))
        field = np.sqrt(holes + electrons)
        self.u_settled, self.oxide_volts = u, interface + np.sign(u) * scale * field / self.cox
        self.v_settled = self.phi_ms + self.phit * u + self.oxide_volts
        # A signal cannot change the number of electrons, so their Fermi level moves, which displaces holes.
        density = np.where(u > 0, holes_slope * electrons / (2 * field**3), 0.0)
        displaced = (np.cumsum(density) - density / 2) * (u[1] - u[0])
        following = electrons_slope * displaced / (displaced + electrons / field)
        c_settled = scale * np.abs(holes_slope + following) / (2 * self.phit * field)
        # The inversion charge, and what it takes off the elastance of a depletion layer with the same bending.
        self.inversion = np.maximum.accumulate(np.where(u > 0, self.v_settled - self.v_depleted[reached], 0.0))
        self.screening = np.where(u > 0, 1 / self.c_depleted[reached] - 1 / c_settled, 0.0)

    def occupancy(self, u: Array) -> Array:
        """The share of each level that holds an electron, along a new last axis."""
        return (1 + np.tanh((u[..., None] - self.levels) / 2)) / 2

    def gate_voltage(self, u: float) -> float:
        return float(np.interp(u, self.u_settled, self.v_settled))

    def oxide_field(self, v: Array) -> Array:
        """V/m, with the sign of the gate's charge."""
        return np.interp(v, self.v_settled, self.oxide_volts) / self.tox

    def traps(self, u: Array, omega: Array) -> Array:
        """Their complex capacitance per area: each level in each patch relaxes with τ = occupancy/(capture·holes)."""
        full = self.occupancy(u)[..., None]
        holes = self.doping * np.exp(-np.minimum(u, 200.0)[..., None, None] - SCATTER * _PATCHES)
        each = full * (1 - full) / (1 + 1j * omega[..., None, None] * full / (CAPTURE * holes))
        return self.level_charge / self.phit * each.sum(axis=-2) @ _PATCH_WEIGHTS / _PATCH_WEIGHTS.sum()


silicon = lru_cache(maxsize=16)(Silicon)


class TrapCapacitor(TwoTerminal):
    breakdown = 12.12

    def equilibrium(self, v: Array, temperature: float) -> Array:
        body = silicon(self.process, temperature)
        return np.interp(v, body.v_settled, body.inversion)

    def _leakage(self, v: Array, ambient: Ambient) -> Array:
        """Fowler-Nordheim tunnelling from whichever side is negative."""
        field = silicon(self.process, ambient.temperature).oxide_field(v)
        barrier = CHARGE * np.where(field < 0, GATE_BARRIER, SILICON_BARRIER)
        steepness = 8 * np.pi * np.sqrt(2 * OXIDE_MASS * _ELECTRON_MASS * barrier**3) / (3 * CHARGE * _PLANCK)
        supply = CHARGE**3 / (8 * np.pi * _PLANCK * OXIDE_MASS * barrier)
        size = np.maximum(np.abs(field), 1.0)
        return self.l * self.w * supply * field * size * np.exp(-steepness / size)

    def _across(self, v: Array, f: Array, inversion: Array, ambient: Ambient) -> Array:
        body = silicon(self.process, ambient.temperature)
        v, omega, inversion = np.broadcast_arrays(v, 2 * np.pi * f, inversion)
        u = np.interp(v - inversion, body.v_depleted, body.u)
        elastance = 1 / np.interp(u, body.u, body.c_depleted) - np.interp(inversion, body.inversion, body.screening)
        surface = 1 / elastance + body.traps(u, omega)
        return 1 / (SERIES_OHMS + (1 / body.cox + 1 / surface) / (1j * omega * self.l * self.w))


def true_values(process: Process) -> dict[str, dict[str, float]]:
    """By method, at room temperature. Those of `leakage` are for a negative gate."""
    body = silicon(process, ROOM_TEMPERATURE)
    vfb = body.gate_voltage(0.0)
    return {
        "moscap": {
            **{"tox": body.tox, "nch": body.doping, "vfb": vfb, "vth": body.gate_voltage(2 * body.u_fermi)},
            **{"qeff": body.cox * (body.phi_ms - vfb), "rs": SERIES_OHMS, "dit": DIT},
        },
        "leakage": {
            "barrier": GATE_BARRIER,
            "e_breakdown": -float(body.oxide_field(np.array(-TrapCapacitor.breakdown))),
        },
    }
