"""The explicit model of a MOS capacitor in accumulation, and the harmonic distortion of any capacitor.

Pavan, Tsividis and Nagaraj, "Modeling of Accumulation MOS Capacitors for Analog Design in Digital VLSI Processes".
It holds only on the accumulation side of flat band, and is NaN beyond. SI units, per area; `v` is gate minus well.
The stack's `qox` is the paper's Q'o, so its φms is `vfb` + Q'o/Cox (eq. 5).
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mosprobe.core.sweep import Array
from mosprobe.models.mos_capacitor import MosCapacitor

# An ideal gate; the paper's abrupt depletion layer (its eq. 26); or that layer with the majority carriers' tail.
GateTerm = Literal["ideal", "published", "corrected"]
_PHASES = np.linspace(0, 2 * np.pi, 128, endpoint=False)
_STEP = 1e-4


def surface_potential(stack: MosCapacitor, v: Array) -> Array:
    """ψs = 2φt·(x + 3φt)/(x + 6φt)·ln(1 + x/(γ·√φt)) in volts, with x and ψs positive in accumulation (eq. 6)."""
    x, well = _drive(stack, v), stack.body_layer
    phit = well.phit
    return 2 * phit * (x + 3 * phit) / (x + 6 * phit) * np.log1p(x / (well.gamma * math.sqrt(phit)))


def capacitance(stack: MosCapacitor, v: Array, gate: GateTerm) -> Array:
    """1/C = 1/Cox + 1/Cc + 1/Cdep: oxide, accumulation layer and gate in series (eq. 24)."""
    surface = surface_potential(stack, v)
    well_slope = stack.body_layer.drop(-surface)[1]
    gamma, phit = stack.gate_layer.gamma, stack.gate_layer.phit
    rest = _on_oxide_and_gate(stack, v)
    if gate == "corrected":
        s = np.maximum(np.sqrt(stack.gate_layer.abrupt_depletion(rest) / phit), 1e-12)
        in_gate = 2 * s * math.sqrt(phit) / (gamma * -np.expm1(-math.sqrt(2) * s - s * s / 3))
    else:
        in_gate = 2 * rest / gamma**2 if gate == "published" else np.zeros_like(rest)
    return stack.cox / (1 + 1 / well_slope + in_gate)


def charge(stack: MosCapacitor, v: Array, gate: GateTerm) -> Array:
    """Qg = Cox·(V − φms − ψs − ψdep): eq. 17 with eq. 20, or eq. 10 for an ideal gate.

    The corrected ψdep adds the majority carriers' tail, which grows to φt. Taken from the oxide's voltage, the charge
    hardly feels the error of ψs, which the exponential of eq. 9 would magnify.
    """
    rest, layer = _on_oxide_and_gate(stack, v), stack.gate_layer
    in_gate = np.zeros_like(rest) if gate == "ideal" else layer.abrupt_depletion(rest)
    if gate == "corrected":
        s = np.sqrt(in_gate / layer.phit)
        tail = -layer.phit * np.expm1(-math.sqrt(2) * s - s * s / 3)
        in_gate = tail + layer.abrupt_depletion(rest - tail)
    return -stack.sign * stack.cox * (rest - in_gate)


def charge_slope(stack: MosCapacitor, v: Array, gate: GateTerm) -> Array:
    """dQg/dV, which is what a circuit sees of `charge`. As ψs is approximate, it is not quite `capacitance`."""
    return (charge(stack, v + _STEP, gate) - charge(stack, v - _STEP, gate)) / (2 * _STEP)


def _on_oxide_and_gate(stack: MosCapacitor, v: Array) -> Array:
    """V − φms − ψs, positive in accumulation."""
    return _drive(stack, v) + stack.sign * stack.qox / stack.cox - surface_potential(stack, v)


def _drive(stack: MosCapacitor, v: Array) -> Array:
    x = -stack.from_flat_band(v)
    return np.where(x >= 0, x, np.nan)


def distortion(c_of_v: Callable[[Array], Array], bias: ArrayLike, amplitude: ArrayLike) -> tuple[Array, Array]:
    """HD2 and HD3, in dB below the fundamental, of the current that a sine voltage of this peak amplitude drives."""
    v = np.asarray(bias)[..., None] + np.asarray(amplitude)[..., None] * np.sin(_PHASES)
    return harmonic_levels(c_of_v(v) * np.cos(_PHASES))


def harmonic_levels(current: Array) -> tuple[Array, Array]:
    """HD2 and HD3 in dB from even samples of one period, along the last axis."""
    harmonics = np.abs(np.fft.rfft(current))
    levels = 20 * np.log10(np.maximum(harmonics[..., 2:4] / harmonics[..., 1:2], 1e-15))
    return levels[..., 0], levels[..., 1]
