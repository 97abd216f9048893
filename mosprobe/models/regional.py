"""The unified regional charge model at Vds = 0: explicit, and smooth from accumulation to inversion.

The regions and the nine parameters are those of See, Chiah, Zhou et al., "Unified Regional Charge-based MOSFET Model
Calibration" (WCM 2005). Its slides give no formulas for them, so those here are a reconstruction, and the six
interpolating values are not comparable with the authors'. `x` is the distance from flat band, positive towards
inversion; potentials are positive in the same direction, and capacitances are in F/m².
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from mosprobe.core.sweep import Array
from mosprobe.models.mos_capacitor import EPS_SI, Layer, MosCapacitor

Potential = Callable[[Array], Array]
_STEP = 1e-5


def forward(v: Array, width: float) -> Array:
    """A smooth max(v, 0)."""
    return (v + np.hypot(v, 2 * width)) / 2


def reverse(v: Array, width: float) -> Array:
    """A smooth min(v, 0)."""
    return -forward(-v, width)


def onset(v: Array, width: float) -> Array:
    """A smooth max(v, 0) whose tail dies exponentially."""
    return width * np.logaddexp(0.0, v / width)


def accumulated(v: Array, layer: Layer) -> Array:
    """The band bending φ of a layer in series with the oxide, for v ≤ 0: v = φ − γ·√φt·(exp(−φ/2φt) − 1)."""
    b, twice = layer.gamma * math.sqrt(layer.phit), 2 * layer.phit
    return v - b + twice * scipy.special.wrightomega(math.log(b / twice) + (b - v) / twice)


def depleted(v: Array, layer: Layer) -> Array:
    """The same for v ≥ 0, with the majority carriers' tail: v ≈ φ + γ·√(φ − φt·(1 − exp(−φ/φt)))."""
    tail = -layer.phit * np.expm1(-layer.abrupt_depletion(v) / layer.phit)
    return tail + layer.abrupt_depletion(v - tail)


def inverted(v: Array, layer: Layer) -> Array:
    """The same, `v` past threshold: φB plus a logarithm of the inversion charge."""
    gamma, phit, phib = layer.gamma, layer.phit, max(layer.phib, layer.phit)

    def excess(z: Array) -> Array:
        return phit * np.log1p(z * (z + 2 * gamma * math.sqrt(phib)) / (gamma**2 * phit))

    v = np.maximum(v, 1e-30)
    return phib + excess(v * v / (v + (1 + gamma / (2 * math.sqrt(phib))) * excess(v)))


def neutral_width(forward_width: float, layer: Layer) -> float:
    """The accumulation side's smoothing width that cancels the depletion side's at flat band."""
    left_over = float(depleted(np.asarray(forward_width), layer))
    # The inverse of `accumulated`. Only on a cryogenic chuck would the exponent pass its cap.
    return float(left_over + layer.gamma * math.sqrt(layer.phit) * np.expm1(min(left_over / (2 * layer.phit), 50.0)))


def oxide_drop(x: Array, body: Potential, gate: Potential) -> Array:
    """Qg/Cox. One substitution couples the two layers."""
    surface = body(x - gate(x - body(x)))
    return x - surface - gate(x - surface)


def _capacitance(stack: MosCapacitor, x: Array, body: Potential, gate: Potential) -> Array:
    below, above = oxide_drop(np.stack([x - _STEP, x + _STEP]), body, gate)
    return stack.cox * (above - below) / (2 * _STEP)


def _gate_in_region(stack: MosCapacitor, body_accumulates: bool) -> Potential:
    """A gate of the body's own type depletes while the body accumulates, and the other way round."""
    turn, layer = stack.turn, stack.gate_layer
    region = accumulated if body_accumulates == (turn == 1) else depleted
    return lambda y: turn * region(turn * y, layer)


def accumulation_capacitance(stack: MosCapacitor, x: Array) -> Array:
    """The regional form for x < 0, which sets the oxide thickness."""
    return _capacitance(stack, x, lambda v: accumulated(v, stack.body_layer), _gate_in_region(stack, True))


def depletion_capacitance(stack: MosCapacitor, x: Array) -> Array:
    """The gate carries little charge here, so it counts as its Debye length."""
    ideal = _capacitance(stack, x, lambda v: depleted(v, stack.body_layer), np.zeros_like)
    return 1 / (1 / ideal + stack.gate_layer.debye_length / EPS_SI)


def inversion_capacitance(stack: MosCapacitor, x: Array) -> Array:
    """The regional form past threshold, whose droop sets the gate doping."""
    threshold = stack.threshold_offset
    return _capacitance(stack, x, lambda v: inverted(v - threshold, stack.body_layer), _gate_in_region(stack, False))


class Potentials(NamedTuple):
    """The body's band bending in volts, as each region's form gives it, and joined across threshold as `ds`."""

    acc: Array
    sub: Array
    strong: Array
    ds: Array

    @property
    def surface(self) -> Array:
        return self.acc + self.ds


class Charges(NamedTuple):
    """In C/m². They add up to zero; source and drain share the channel's equally."""

    gate: Array
    channel: Array
    bulk: Array


def regated(stack: MosCapacitor, ngate: float) -> MosCapacitor:
    """The stack under a gate of another doping, whose Fermi level moves the flat band."""
    other = replace(stack, ngate=ngate)
    return replace(other, vfb=stack.vfb + other.phi_ms - stack.phi_ms)


def exact_charges(stack: MosCapacitor, v: Array, reverse_bias: float = 0.0) -> Charges:
    """What the regional model approximates, from Poisson's equation."""
    state = stack.solve(v, reverse_bias=reverse_bias)
    body = replace(stack.body_layer, reverse_bias=reverse_bias)
    channel = -stack.sign * stack.cox * body.minority_drop(state.phi_body)
    return Charges(state.charge, channel, -state.charge - channel)


@dataclass(frozen=True)
class RegionalModel:
    """The single-piece model. The widths are in volts; with no `rho_f` the gate is ideal.

    `reverse_bias` lies between the body and the tied source and drain, and is positive for either type.
    """

    stack: MosCapacitor
    sigma_f: float
    sigma_eff: float
    delta_phi: float
    rho_f: float | None
    reverse_bias: float = 0.0

    @property
    def sigma_a(self) -> float:
        return neutral_width(self.sigma_f, self.stack.body_layer)

    @property
    def rho_r(self) -> float:
        return neutral_width(self.rho_f, self.stack.gate_layer) if self.rho_f else 0.0

    def charge(self, v: Array) -> Array:
        """The gate charge in C/m² at gate-minus-body voltages; zero at flat band."""
        stack = self.stack
        return stack.sign * stack.cox * oxide_drop(stack.from_flat_band(v), self._body(), self._gate())

    def capacitance(self, v: Array) -> Array:
        """dQg/dV in F/m² at gate-minus-body voltages."""
        return _capacitance(self.stack, self.stack.from_flat_band(v), self._body(), self._gate())

    def charges(self, v: Array) -> Charges:
        """The slides' Qb0, rearranged: the channel holds what a depletion layer bent by φsub has over one at φds."""
        layer, (body, _) = self.stack.body_layer, self.potentials(v)
        depletion = replace(layer, inverts=False)
        excess = body.sub - body.ds + depletion.drop(body.sub)[0] - depletion.drop(np.maximum(body.ds, 0.0))[0]
        gate, channel = self.charge(v), -self.stack.sign * self.stack.cox * excess
        return Charges(gate, channel, -gate - channel)

    def potentials(self, v: Array) -> tuple[Potentials, Array]:
        """The body's, and the gate's share φp of the voltage, at gate-minus-body voltages."""
        x, regions, gate = self.stack.from_flat_band(v), self._regions(), self._gate()
        body = regions(x - gate(x - regions(x).surface))
        return body, gate(x - body.surface)

    def with_gate_doping(self, ngate: float) -> "RegionalModel":
        """The prediction for another gate, whose widths go with its body factor."""
        rho_f = self.rho_f and self.rho_f * math.sqrt(ngate / self.stack.ngate)
        return replace(self, stack=regated(self.stack, ngate), rho_f=rho_f)

    def _regions(self) -> Callable[[Array], Potentials]:
        layer, sigma_a = replace(self.stack.body_layer, reverse_bias=self.reverse_bias), self.sigma_a

        def potentials(x: Array) -> Potentials:
            weak = depleted(forward(x, self.sigma_f), layer)
            strong = inverted(onset(x - layer.threshold_offset, self.sigma_eff), layer)
            joined = weak - onset(weak - strong, self.delta_phi)
            return Potentials(accumulated(reverse(x, sigma_a), layer), weak, strong, joined)

        return potentials

    def _body(self) -> Potential:
        regions = self._regions()
        return lambda x: regions(x).surface

    def _gate(self) -> Potential:
        if self.rho_f is None:
            return np.zeros_like
        turn, layer, rho_f, rho_r = self.stack.turn, self.stack.gate_layer, self.rho_f, self.rho_r
        return lambda y: (
            turn * (accumulated(reverse(turn * y, rho_r), layer) + depleted(forward(turn * y, rho_f), layer))
        )
