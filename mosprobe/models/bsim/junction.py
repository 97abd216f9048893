"""The junction between a source or drain and the body: its capacitance and its current.

`v` is the forward voltage. `area` (m²) and `perimeter` (m) are the diffusion's, and its edge under the gate is taken to
be like the rest. Names are BSIM4's for the source; `spelt` gives BSIM3v3's.
"""

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.models.bsim.limiters import exp
from mosprobe.models.bsim.sizing import Card, Value, band_gap
from mosprobe.models.bsim.versions import BOLTZMANN_OVER_CHARGE, BSIM4, Version

_TRAP_VOLTAGE = 10.0  # V: VTSS and VTSSWS, at their defaults


def spelt(version: Version, name: str) -> str:
    """BSIM3v3 has one junction for source and drain, so its names lack the final S."""
    return name if version is BSIM4 else name.removesuffix("S")


def junction_capacitance(
    version: Version, card: Card, area: Value, perimeter: Value, v: Array, temperature: Value
) -> Array:
    """Farads: C₀·(1 − v/PB)^−MJ for bottom and sidewall, and in forward bias the tangent to that at zero."""
    warmer = temperature - card["TNOM"] - ZERO_CELSIUS

    def density(side: str) -> Array:
        c0, grading, built_in = (card[spelt(version, f"{name}{side}S")] for name in ("CJ", "MJ", "PB"))
        share = v / np.maximum(built_in - card[f"TPB{side}"] * warmer, 0.01)
        shape = (1 - np.minimum(share, 0.0)) ** -grading + grading * np.maximum(share, 0.0)
        return c0 * (1 + card[f"TCJ{side}"] * warmer) * shape

    return area * density("") + perimeter * density("SW")


def junction_current(
    version: Version, card: Card, area: Value, perimeter: Value, v: Array, temperature: Value
) -> Array:
    """Forward amperes, below the simulator's limit of 0.1 A: an ideal diode, and in BSIM4 tunnelling through traps."""
    tnom = card["TNOM"] + ZERO_CELSIUS
    vt, vt0 = BOLTZMANN_OVER_CHARGE * temperature, BOLTZMANN_OVER_CHARGE * tnom
    bottom, side, ideality, power = (card[spelt(version, name)] for name in ("JSS", "JSWS", "NJS", "XTIS"))
    warming = band_gap(tnom) / vt0 - band_gap(temperature) / vt + power * np.log(temperature / tnom)
    current = (area * bottom + perimeter * side) * np.exp(warming / ideality) * np.expm1(v / (ideality * vt))
    if version is not BSIM4:
        return current

    def through_traps(density: str, slope: str, activation: str) -> Array:
        warm = card[density] * np.exp(band_gap(tnom) / vt * card[activation] * (temperature / tnom - 1))
        return warm * (1 - exp(-v / (card[slope] * vt0) * _TRAP_VOLTAGE / (_TRAP_VOLTAGE - v)))

    current = current + area * through_traps("JTSS", "NJTS", "XTSS")
    return current + perimeter * through_traps("JTSSWS", "NJTSSW", "XTSSWS")
