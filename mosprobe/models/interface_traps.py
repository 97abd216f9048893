"""The admittance of interface traps that exchange majority carriers with the body (Nicollian and Goetzberger, 1967).

The traps are spread evenly in energy, and the surface potential varies over the gate as a Gaussian. An admittance is
given as the complex capacitance C − jG/ω, per area.
"""

import math
from functools import lru_cache

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.models.mos_capacitor import Layer, Solution

# Of the carriers at 300 K, in m/s. Only its product with the capture cross-section can be measured.
THERMAL_VELOCITY = 1e5
# Gp/ω peaks near this ωτ: 1.98 without fluctuations, and 2.5 with large ones.
PEAK = 2.2
_LOG_OMEGA_TAU = np.linspace(-30.0, 30.0, 1201)
_DEVIATIONS = np.linspace(-5.0, 5.0, 41)


def trap_response(log_omega_tau: Array, variance: float) -> Array:
    """The traps' complex capacitance over q·Dit: ⟨arctan(ωτ)/ωτ⟩ − j·⟨ln(1 + ω²τ²)/2ωτ⟩.

    The average is over a Gaussian in ln τ, whose `variance` is that of the surface potential in (kT/q)².
    """
    return np.asarray(np.interp(log_omega_tau, _LOG_OMEGA_TAU, _averaged(variance)))


@lru_cache(maxsize=8)
def _averaged(variance: float) -> Array:
    weights = np.exp(-(_DEVIATIONS**2) / 2)
    x = np.exp(_LOG_OMEGA_TAU[:, None] + math.sqrt(variance) * _DEVIATIONS)
    weights /= weights.sum()
    return (np.arctan(x) / x) @ weights - 1j * ((np.log1p(x * x) / (2 * x)) @ weights)


def log_time_constant(body: Layer, bending: Array, capture: float) -> Array:
    """ln(τ/s), with τ = e^(ψs/φt)/(capture·thermal velocity·N) and the cross-section in m²."""
    velocity = THERMAL_VELOCITY * math.sqrt(body.temperature / 300.0)
    return bending / body.phit - math.log(capture * velocity * body.doping)


def with_traps(state: Solution, traps: Array | float) -> Array:
    """The stack's complex capacitance when that of the traps lies beside the body's own."""
    return 1 / (1 / state.capacitance - 1 / state.body_capacitance + 1 / (state.body_capacitance + traps))
