"""The invented process behind the simulated wafer: the true parameters of each die."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.metadata import ROOM_TEMPERATURE, die_position
from mosprobe.mocks.layout import NOMINAL_DIE, RADIUS
from mosprobe.models.mos_capacitor import MosCapacitor
from mosprobe.models.network import Pads

PADS = {
    "var": Pads(c1=21e-15, c2=23e-15, c12=0.6e-15, r1=0.55, l1=31e-12, r2=0.6, l2=34e-12, r3=0.08, l3=3e-12),
    "rf": Pads(c1=17e-15, c2=16e-15, c12=0.4e-15, r1=0.62, l1=38e-12, r2=0.74, l2=33e-12, r3=0.12, l3=5e-12),
}
PLAIN_PADS = Pads(c1=4e-15, c2=4e-15, r1=0.05, r2=0.05)


def seeded(*key: object) -> np.random.Generator:
    """Random numbers that depend on the key alone, in any process."""
    return np.random.default_rng(int.from_bytes(hashlib.blake2b(repr(key).encode(), digest_size=16).digest()))


@dataclass(frozen=True)
class RfLaws:
    """The scalable RF transistor. `c_overlap` and the other `_w` capacitances are per metre of width, and the
    `_w` resistances are times width. `ut` is the thermal voltage."""

    vt: float = 0.32
    ut: float = 0.025865
    slope_factor: float = 1.25
    theta: float = 0.3
    kp: float = 3.2e-4
    cox: float = 1.25e-2
    rsh_gate: float = 9.0
    r_contact: float = 24.0
    rs_w: float = 1.25e-4
    rd_w: float = 1.55e-4
    rgd_w: float = 2.6e-4
    rsub_w: float = 5e-4
    c_overlap: float = 3.1e-10
    cgb_finger: float = 1.4e-16
    cds_w: float = 1.8e-10
    cj_w: float = 7.6e-10


@dataclass(frozen=True)
class Process:
    """One die. `oxide` and `doping` are factors on the nominal values, `etch` is added to every gate length (m) and
    `shift` to every flat band (V)."""

    oxide: float = 1.0
    doping: float = 1.0
    etch: float = 0.0
    shift: float = 0.0

    @classmethod
    def of(cls, die: str, seed: int) -> "Process":
        """Oxide thickens towards the edge, doping and etch tilt across the wafer, and each die scatters."""
        if die == NOMINAL_DIE:
            return cls()
        x, y = (index / RADIUS for index in die_position(die) or (0, 0))
        scatter = seeded(seed, "process", die).standard_normal(4).tolist()
        return cls(
            oxide=1 + 0.02 * (x * x + y * y) + 0.003 * scatter[0],
            doping=1 + 0.03 * x + 0.01 * scatter[1],
            etch=(3 * y + 0.8 * scatter[2]) * 1e-9,
            shift=0.003 * scatter[3],
        )

    def varactor_card(self) -> dict[str, float]:
        """MOSVAR, for an n+ gate on an n well."""
        return {
            **{"TYPE": -1, "TYPEP": -1, "TR": 27.0, "QMC": 1.0, "NPO": 1.4e26},
            **{"TOXO": 2.1e-9 * self.oxide, "VFBO": -0.05 + self.shift, "NSUBO": 9e22 * self.doping},
            **{"DLQ": -22e-9 + self.etch, "DWQ": 38e-9, "CFRL": 1.3e-10, "CFRW": 2.9e-10},
            **{"RSHG": 8.5, "RPV": 1.5e-11, "REND": 1.6e-4, "RSHS": 540.0, "UAC": 0.04, "UACRED": 0.2},
            **{"SWIGATE": 1, "LOV": 1e-8, "NOVO": 4e25, "IGINVLW": 3.1e4, "IGOVW": 4.4e4},
            **{"GCOO": 0.4, "GC2O": 0.58, "GC3O": 0.05, "STIG": 1.8, "STVFB": 2.4e-4},
            **{"STRSHG": -0.9, "STRPV": 0.2, "STREND": -0.5, "STRSHS": -1.2, "STUAC": -1.3},
        }

    def transistor_stack(self, polarity: str, temperature: float) -> MosCapacitor:
        body, doping = ("p", 4e23) if polarity == "n" else ("n", 3.4e23)
        return self._stack(MosCapacitor(7.2e-9, doping, 7e25, 0.0, body, polarity, temperature))

    def capacitor_stack(self, temperature: float) -> MosCapacitor:
        return self._stack(MosCapacitor(8.2e-9, 1.5e23, 6e25, 0.0, "n", "n", temperature))

    def transistor_card(self, polarity: str, temperature: float) -> dict[str, float]:
        """SPICE level 3 at this temperature, in a card's units. Its threshold is that of the gate stack."""
        stack = self.transistor_stack(polarity, temperature)
        mobility, vmax, resistance = (410.0, 1.4e5, 22.0) if polarity == "n" else (135.0, 1.1e5, 45.0)
        return {
            **{"TOX": stack.tox, "NSUB": stack.nbody / 1e6, "VTO": stack.vfb + stack.sign * stack.threshold_offset},
            **{"GAMMA": stack.body_layer.gamma, "PHI": stack.body_layer.phib},
            **{"U0": mobility * (temperature / ROOM_TEMPERATURE) ** -1.5, "THETA": 0.09, "VMAX": vmax},
            **{"LD": 1.8e-7 - self.etch / 2, "WD": 8e-8, "XJ": 2.6e-7, "ETA": 0.35, "KAPPA": 0.5, "NFS": 4e11},
            **{"RS": resistance, "RD": resistance},
        }

    def rf_laws(self, temperature: float) -> RfLaws:
        nominal, warmth = RfLaws(), temperature / ROOM_TEMPERATURE
        return replace(
            nominal,
            vt=nominal.vt + self.shift + 0.1 * (self.doping - 1) - 0.2 * (warmth - 1),
            kp=nominal.kp / self.oxide * warmth**-1.3,
            ut=nominal.ut * warmth,
            cox=nominal.cox / self.oxide,
            rsh_gate=nominal.rsh_gate * warmth**0.9,
        )

    def _stack(self, nominal: MosCapacitor) -> MosCapacitor:
        stack = replace(nominal, tox=nominal.tox * self.oxide, nbody=nominal.nbody * self.doping)
        return replace(stack, vfb=stack.phi_ms + self.shift)
