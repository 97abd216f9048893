"""The physics of each kind of test structure, inside its pads.

Voltages and currents are stacked as (gate, drain, source, body); a two-terminal device's well is the drain. Port 1 is
the gate and port 2 the drain. An inversion charge is given over Cox, in volts.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mosprobe.core.device import Device
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array
from mosprobe.mocks.layout import Site
from mosprobe.mocks.process import Process
from mosprobe.models.level3 import drain_current
from mosprobe.models.mos_capacitor import log_intrinsic_density
from mosprobe.models.mosvar import Size, equilibrium_inversion, operating_point
from mosprobe.models.network import matrix, pi

GATE, DRAIN, SOURCE, BODY = range(4)
_TABLE_BIAS = np.linspace(-10, 0, 2001)


class Ambient(NamedTuple):
    """`light` is 1 under the LED at 50 mA. `lag` is the time in which an inversion layer forms."""

    temperature: float
    light: float
    lag: float


@lru_cache(maxsize=16)
def generation(temperature: float) -> float:
    """Thermal generation relative to room temperature."""
    return float(np.exp(log_intrinsic_density(temperature) - log_intrinsic_density(ROOM_TEMPERATURE)))


def between(first: int, second: int, current: Array) -> Array:
    """The four terminal currents of one branch."""
    currents = np.zeros((4, *np.shape(current)), np.result_type(current, float))
    currents[first], currents[second] = current, -current
    return currents


class Structure:
    """Bare pads, as in the open dummy. Beyond `breakdown` volts on the gate, the oxide fails."""

    breakdown = np.inf
    lags = False
    under_gate = SOURCE

    def __init__(self, site: Site, process: Process) -> None:
        self.process, self.meta = process, site.meta
        size = Device.from_metadata(site.meta)
        self.l, self.w, self.m, self.fingers = size.l or 0.0, size.w or 0.0, size.m, size.fingers

    def currents(self, v: Array, ambient: Ambient) -> Array:
        return np.zeros_like(v)

    def admittance(self, vg: Array, vd: Array, f: Array, inversion: Array, ambient: Ambient) -> Array:
        """Y matrices; the biases, `f` and `inversion` broadcast."""
        return matrix(0 * (vg + f), 0, 0, 0)

    def equilibrium(self, v: Array, temperature: float) -> Array:
        """The inversion charge that a gate-to-well voltage leads to in time."""
        return np.zeros_like(v)


class ShortDummy(Structure):
    """The leads, joined where a device would be."""

    def currents(self, v: Array, ambient: Ambient) -> Array:
        return between(GATE, SOURCE, (v[GATE] - v[SOURCE]) / 0.7) + between(DRAIN, SOURCE, (v[DRAIN] - v[SOURCE]) / 0.8)

    def admittance(self, vg: Array, vd: Array, f: Array, inversion: Array, ambient: Ambient) -> Array:
        return matrix(1e6 + 0 * (vg + f), 0, 0, 1e6)


class TwoTerminal(Structure):
    """No junction feeds its inversion layer, which therefore waits for generation, by heat or by light."""

    lags = True
    under_gate = DRAIN

    def currents(self, v: Array, ambient: Ambient) -> Array:
        across = v[GATE] - v[DRAIN]
        assisted = 2e-11 * ambient.light * np.tanh(across)
        return between(GATE, DRAIN, self._leakage(across, ambient) + assisted)

    def admittance(self, vg: Array, vd: Array, f: Array, inversion: Array, ambient: Ambient) -> Array:
        well_junction = 2j * np.pi * f * 1e-4 * self.m * (self.l + 1e-6) * (self.w + 1e-6)
        return pi(0.0, well_junction / (1 + 400 * well_junction), self._across(vg - vd, f, inversion, ambient))

    def _leakage(self, v: Array, ambient: Ambient) -> Array:
        raise NotImplementedError

    def _across(self, v: Array, f: Array, inversion: Array, ambient: Ambient) -> Array:
        raise NotImplementedError


class Varactor(TwoTerminal):
    breakdown = 4.0

    def __init__(self, site: Site, process: Process) -> None:
        super().__init__(site, process)
        self.card, self.size = process.varactor_card(), Size(self.l, self.w, self.m)

    def equilibrium(self, v: Array, temperature: float) -> Array:
        return np.interp(v, _TABLE_BIAS, _varactor_inversion(self.process, temperature))

    def _leakage(self, v: Array, ambient: Ambient) -> Array:
        return operating_point(self.card, self.size, self._intact(v), ambient.temperature).current

    def _across(self, v: Array, f: Array, inversion: Array, ambient: Ambient) -> Array:
        card = {**self.card, "TAU": min(ambient.lag, 10.0)}
        return operating_point(card, self.size, self._intact(v), ambient.temperature, inversion).admittance(f)

    def _intact(self, v: Array) -> Array:
        return np.clip(v, -self.breakdown, self.breakdown)


class Capacitor(TwoTerminal):
    breakdown = 10.0

    def equilibrium(self, v: Array, temperature: float) -> Array:
        return np.interp(v, _TABLE_BIAS, _capacitor_inversion(self.process, temperature))

    def _leakage(self, v: Array, ambient: Ambient) -> Array:
        return v * 2e-14

    def _across(self, v: Array, f: Array, inversion: Array, ambient: Ambient) -> Array:
        stack = self.process.capacitor_stack(ambient.temperature)
        elastance = 1 / stack.capacitance(v, "high-frequency")
        settled = self.equilibrium(v, ambient.temperature)
        if np.any(np.abs(settled - inversion) > 1e-6):
            # The inversion charge screens the gate; where some is missing, the depletion layer is that much deeper.
            now, later = 1 / stack.capacitance(np.broadcast_arrays(v + inversion, v + settled), "deep-depletion")
            elastance = elastance + now - later
        return 1 / (12.0 + elastance / (2j * np.pi * f * self.l * self.w))


class Transistor(Structure):
    """A level 3 channel. Source and drain feed its inversion layer, so its gate capacitance is quasi-static."""

    breakdown = 9.0

    def currents(self, v: Array, ambient: Ambient) -> Array:
        polarity, temperature = self.meta["polarity"], ambient.temperature
        card = self.process.transistor_card(polarity, temperature)
        vgs, vds, vbs = np.clip(v[[GATE, DRAIN, BODY]] - v[SOURCE], -20, 20)
        channel = drain_current(card, self.l, self.w, vgs, vds, vbs, polarity=polarity, temperature=temperature)
        currents = between(DRAIN, SOURCE, channel) + between(GATE, BODY, (vgs - vbs) * 2e-6 * self.l * self.w)
        sign = 1 if polarity == "n" else -1
        for terminal in (DRAIN, SOURCE):
            currents += sign * between(terminal, BODY, junction(sign * (v[terminal] - v[BODY]), self.w, ambient))
        return currents

    def admittance(self, vg: Array, vd: Array, f: Array, inversion: Array, ambient: Ambient) -> Array:
        stack = self.process.transistor_stack(self.meta["polarity"], ambient.temperature)
        gate = 2j * np.pi * f * self.l * self.w * stack.capacitance(np.clip(vg, -self.breakdown, self.breakdown))
        return matrix(gate / (1 + 15.0 * gate), 0, 0, 0)


def junction(reverse_bias: Array, width: float, ambient: Ambient) -> Array:
    """The reverse current of a source or drain diode: thermal, photocurrent, and 50 Ω once it is forward biased."""
    collected = width * (2e-9 * generation(ambient.temperature) + 1e-4 * ambient.light)
    forward = 0.026 * np.logaddexp(0, (-reverse_bias - 0.75) / 0.026) / 50.0
    return collected * np.tanh(reverse_bias / 0.05) - forward


@lru_cache(maxsize=16)
def _varactor_inversion(process: Process, temperature: float) -> Array:
    return equilibrium_inversion(process.varactor_card(), _TABLE_BIAS, temperature)


@lru_cache(maxsize=16)
def _capacitor_inversion(process: Process, temperature: float) -> Array:
    """The part of the bias that is not needed to bend the bands as far without an inversion layer."""
    stack, v = process.capacitor_stack(temperature), _TABLE_BIAS[::-1]
    without = np.interp(stack.solve(v).phi_body, stack.solve(v, "deep-depletion").phi_body, v)
    return np.maximum(without - v, 0.0)[::-1]
