"""A multi-finger RF transistor: one channel gives its DC current, its capacitance and its S-parameters."""

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.mocks.devices import BODY, DRAIN, GATE, SOURCE, Ambient, Structure, between, junction
from mosprobe.mocks.process import RfLaws
from mosprobe.mocks.rf_channel import Channel

_NUDGE = 1e-6  # V


class RfTransistor(Structure):
    """Around the channel lie the overlaps, both junctions, and a resistor in each of the four terminals."""

    breakdown = 4.0

    def currents(self, v: Array, ambient: Ambient) -> Array:
        current, _ = self._solve(self.process.rf_laws(ambient.temperature), v)
        tunnelling = 20.0 * self.l * self.w * np.sinh(np.clip(v[GATE] - v[SOURCE], -4, 4) / 0.3)
        return (
            between(DRAIN, SOURCE, current)
            + between(GATE, SOURCE, tunnelling)
            + between(DRAIN, BODY, junction(v[DRAIN] - v[BODY], self.w, ambient))
        )

    def admittance(self, vg: Array, vd: Array, f: Array, inversion: Array, ambient: Ambient) -> Array:
        laws, shape = self.process.rf_laws(ambient.temperature), np.broadcast(vg, vd, f).shape
        vg, vd, f = (np.broadcast_to(values, shape).ravel() for values in (vg, vd, f))
        _, v = self._solve(laws, np.array([vg, vd, 0 * vg, 0 * vg], float))
        y = np.moveaxis(Channel(laws, self.l, self.w).admittance(v, f) + self._surroundings(laws, v, f), -1, 0)
        outer = self.resistances(laws)
        ohms = np.array([outer["rg"], outer["rd"], outer["rs"], laws.rsub_w / self.w])
        return np.linalg.solve(np.eye(4) + y * ohms, y)[:, :2, :2].reshape(*shape, 2, 2)

    def resistances(self, laws: RfLaws) -> dict[str, float]:
        finger = laws.rsh_gate * self.w / self.fingers / (3 * self.l) + laws.r_contact
        return {"rg": finger / self.fingers, "rs": laws.rs_w / self.w, "rd": laws.rd_w / self.w}

    def _surroundings(self, laws: RfLaws, v: Array, f: Array) -> Array:
        """Y of the capacitors around the channel, (4, 4, points). A depleted drain resists its overlap's current."""
        jw = 2j * np.pi * f
        overlap, depleted = jw * laws.c_overlap * self.w, np.tanh((v[DRAIN] - v[SOURCE]) / 0.5) ** 2
        branches = {
            (GATE, SOURCE): overlap,
            (GATE, DRAIN): overlap / (1 + overlap * depleted * laws.rgd_w / self.w),
            (GATE, BODY): jw * laws.cgb_finger * self.fingers,
            (DRAIN, SOURCE): jw * laws.cds_w * self.w,
        }
        for end in (DRAIN, SOURCE):
            branches[end, BODY] = jw * laws.cj_w * self.w / (1 + np.maximum(v[end] - v[BODY], -0.4) / 0.8) ** 0.35
        return np.sum([between(*pair, between(*pair, y)) for pair, y in branches.items()], axis=0)

    def _solve(self, laws: RfLaws, v: Array) -> tuple[Array, Array]:
        """The drain current, and the voltages inside Rs and Rd, by Newton's method."""
        channel, v = Channel(laws, self.l, self.w), np.clip(v - v[SOURCE], -5, 5)
        drop = np.reshape([0.0, -laws.rd_w, laws.rs_w, 0.0], (4,) + (1,) * (v.ndim - 1)) / self.w
        current, nudge = np.zeros(v.shape[1:]), _NUDGE * self.w / laws.rs_w
        for _ in range(20):
            inner, nudged = (channel.state(v + drop * own)[0] for own in (current, current + nudge))
            step = (inner - current) / (1 + np.abs(inner - nudged) / nudge)
            current = current + step
            if np.all(np.abs(step) <= 1e-7 * np.abs(current)):
                break
        return current, v + drop * current
