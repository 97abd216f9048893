"""A multi-finger RF transistor whose small-signal circuit follows from its own DC current."""

import numpy as np
from numpy.typing import ArrayLike

from mosprobe.core.sweep import Array
from mosprobe.mocks.devices import BODY, DRAIN, GATE, SOURCE, Ambient, Structure, between, junction
from mosprobe.mocks.process import RfLaws
from mosprobe.models.rf_circuit import circuit_y

SLOPE = 0.034  # V for each factor e of subthreshold current
CRITICAL_FIELD = 7e6  # V/m
EARLY_FIELD = 2.2e7  # V/m
_NUDGE = 1e-6


class RfTransistor(Structure):
    breakdown = 4.0

    def currents(self, v: Array, ambient: Ambient) -> Array:
        laws = self.process.rf_laws(ambient.temperature)
        vgs, vds = v[GATE] - v[SOURCE], v[DRAIN] - v[SOURCE]
        return (
            between(DRAIN, SOURCE, self._solve(laws, vgs, vds)[0])
            + between(GATE, SOURCE, 20.0 * self.l * self.w * np.sinh(np.clip(vgs, -4, 4) / 0.3))
            + between(DRAIN, BODY, junction(v[DRAIN] - v[BODY], self.w, ambient))
        )

    def admittance(self, vg: Array, vd: Array, f: Array, inversion: Array, ambient: Ambient) -> Array:
        return circuit_y(self.elements(vg, vd, ambient.temperature), f)

    def resistances(self, laws: RfLaws) -> dict[str, float]:
        finger = laws.rsh_gate * self.w / self.fingers / (3 * self.l) + laws.r_contact
        return {"rg": finger / self.fingers, "rs": laws.rs_w / self.w, "rd": laws.rd_w / self.w}

    def elements(self, vg: ArrayLike, vd: ArrayLike, temperature: float) -> dict[str, Array | float]:
        """The circuit at these terminal voltages."""
        laws = self.process.rf_laws(temperature)
        _, vgs, vds = self._solve(laws, np.asarray(vg, float), np.asarray(vd, float))
        _, gm, gds = self._slopes(laws, vgs, vds)
        overdrive, knee = self._overdrive(laws, vgs)
        on, saturated = -np.expm1(-overdrive / SLOPE), np.tanh(vds / knee) ** 2
        channel, overlap = on * laws.cox * self.w * self.l, laws.c_overlap * self.w
        # A uniform channel charges through a sixth of its resistance from either end; a pinched one through 1/(5·gm).
        linear = on**2 * (1 - saturated) * self.l / (6 * laws.kp * self.w * overdrive)
        pinched = on**2 * saturated / (5 * np.abs(gm) + 1e-12)
        return {
            **self.resistances(laws),
            "gm": gm,
            "gds": gds,
            "cgs": overlap + self.fingers * laws.cgb_finger + channel * (1 / 2 + saturated / 6),
            "cgd": overlap + channel * (1 - saturated) / 2,
            "ri": linear + pinched,
            "rgd": linear + saturated * laws.rgd_w / self.w,
            "tau": pinched * channel * 4 / 3,
            "cds": laws.cds_w * self.w,
            "cdb": laws.cdb_w * self.w / (1 + np.maximum(vds, 0) / 0.8) ** 0.35,
            "rdb": laws.rdb_w / self.w,
        }

    def _overdrive(self, laws: RfLaws, vgs: Array) -> tuple[Array, Array]:
        """The smoothed gate overdrive, and the drain voltage at the knee of the output curve."""
        overdrive = SLOPE * np.logaddexp(0, (vgs - laws.vt) / SLOPE) + 1e-30
        return overdrive, SLOPE + overdrive / (2 + 2 * overdrive / (CRITICAL_FIELD * self.l))

    def _channel(self, laws: RfLaws, vgs: Array, vds: Array) -> Array:
        overdrive, knee = self._overdrive(laws, vgs)
        modulation = 1 + (np.hypot(vds, 0.1) - 0.1) / (EARLY_FIELD * self.l)
        return laws.kp * self.w / self.l * overdrive * knee * np.tanh(vds / knee) * modulation

    def _slopes(self, laws: RfLaws, vgs: Array, vds: Array) -> tuple[Array, Array, Array]:
        """The current, gm and gds."""
        current = self._channel(laws, vgs, vds)
        gm = (self._channel(laws, vgs + _NUDGE, vds) - current) / _NUDGE
        return current, gm, (self._channel(laws, vgs, vds + _NUDGE) - current) / _NUDGE

    def _solve(self, laws: RfLaws, vg: Array, vd: Array) -> tuple[Array, Array, Array]:
        """The drain current, and the two voltages inside Rs and Rd, by Newton's method."""
        rs, both = laws.rs_w / self.w, (laws.rs_w + laws.rd_w) / self.w
        vg, vd = np.clip(vg, -5, 5), np.clip(vd, -5, 5)
        current = np.zeros(np.broadcast(vg, vd).shape)
        for _ in range(20):
            inner, gm, gds = self._slopes(laws, vg - current * rs, vd - current * both)
            step = (inner - current) / (1 + np.abs(gm) * rs + gds * both)
            current = current + step
            if np.all(np.abs(step) <= 1e-9 * np.abs(current)):
                break
        return current, vg - current * rs, vd - current * both
