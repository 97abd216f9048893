"""Tunnelling through a triangular barrier: J = A·E²·exp(−B/E), without image force or temperature.

Fields are in V/m, barriers in eV, and `mass` is the electron's in the oxide over its free mass.
"""

import math

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.models.mos_capacitor import CHARGE

_PLANCK, _ELECTRON_MASS = 6.62607015e-34, 9.1093837015e-31
_SUPPLY = CHARGE**2 / (8 * math.pi * _PLANCK)
_STEEPNESS = 8 * math.pi * math.sqrt(2 * _ELECTRON_MASS * CHARGE) / (3 * _PLANCK)


def prefactor(barrier: Array | float, mass: float) -> Array | float:
    """A = 1.541e-6/(m·Φ), in A/V²."""
    return _SUPPLY / (mass * barrier)


def barrier_from_slope(slope: float, mass: float) -> float:
    """The Φ for which B = 6.831e9·√m·Φ^1.5 is this slope, in V/m, of ln(J/E²) against −1/E."""
    return float((slope / (_STEEPNESS * math.sqrt(mass))) ** (2 / 3))


def log_current_density(field: Array, barrier: Array | float, mass: float) -> Array:
    """ln J, with J in A/m², which itself underflows at a low field."""
    return np.log(prefactor(barrier, mass) * field**2) - _STEEPNESS * math.sqrt(mass) * barrier**1.5 / field
