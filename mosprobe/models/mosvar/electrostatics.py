"""Potentials and charge of the intrinsic capacitor, per unit area, at a bias V and an inversion charge n.

The inversion charge is divided by the oxide capacitance, so n is in volts; it is never negative.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array
from mosprobe.models.mosvar.dual import Dual, chain, exp, rounded_max, rounded_min, sqrt
from mosprobe.models.mosvar.layer import FLAT_BAND, Stack, band_bending
from mosprobe.models.mosvar.parameters import METAL_GATE, Card, complete, reference_temperature


@dataclass(frozen=True)
class Surface:
    """The state under the gate. Potentials are positive towards depletion; `charge` is the gate's, in C/m²."""

    n_eq: Dual
    charge: Dual
    psi: Dual
    # The oxide voltage that drives tunnelling: the standard takes the gate's drop from equilibrium here.
    v_ox: Dual
    # Sheet conductance of the accumulation layer, divided by its mobility.
    accumulation: Dual


def equilibrium_inversion(card: Card, v: Any, temperature: Any = ROOM_TEMPERATURE) -> Array:
    """n_eq(V), towards which the inversion charge relaxes: TAU·dn/dt = n_eq(V) − n."""
    card = complete(card)
    return surface(card, Stack.of(card, temperature), np.asarray(v, float)).n_eq.value


def surface(card: Card, stack: Stack, v: Array, inversion: Any = None) -> Surface:
    """The state at the given inversion charge, or in equilibrium."""
    s, phi_t, bias = card["TYPE"], stack.phi_t, Dual(v, 1.0)
    u = s * (bias - card["VFBO"] - card["STVFB"] * (stack.kelvin - reference_temperature(card)))
    doping = _well_doping(card, bias)
    kappa = 0.4 * card["QMC"] * (5.951993 if s > 0 else 7.448711) * stack.c_ox ** (2 / 3)
    gamma, phi = _quantised_well(stack, doping, kappa)

    # The standard applies the gate's drop once, to an estimate made with an ideal gate. It does not iterate.
    has_drop = np.any(card["NPO"] < METAL_GATE)
    u_0 = (
        u - _gate_drop(card, stack, "settled gate", u - band_bending(stack, "settled estimate", u, gamma, phi))
        if has_drop
        else u
    )
    x_0 = band_bending(stack, "settled well", u_0, gamma, phi) / phi_t
    n_eq = gamma * np.sqrt(phi_t) * _minority_share(x_0, phi / phi_t)

    n = Dual(n_eq.value if inversion is None else inversion, 0.0, 1.0)
    u_s = u - _gate_drop(card, stack, "gate", u - band_bending(stack, "estimate", u - n, gamma)) if has_drop else u
    psi = band_bending(stack, "well", u_s - n, gamma)
    c_q = stack.c_ox / (1 + kappa * _confinement(card, stack, doping, u_s - n - psi, n))
    sheet = gamma * np.sqrt(phi_t) * c_q * exp(-0.5 * rounded_min(x_0, 10, 0.01))
    accumulation = sheet / (1 + card["UACRED"] * rounded_max(-u, 0, 0.04))
    return Surface(n_eq, s * c_q * (u_s - psi), psi, u_0 - psi, accumulation)


def _well_doping(card: Card, bias: Dual) -> Any:
    """The doping at the depletion edge, which grows with reverse bias in a graded well."""
    growth: Any = 0.0
    if np.any(card["DNSUBO"]):
        growth = card["DNSUBO"] * rounded_max(card["TYPE"] * (bias - card["VNSUBO"]), 0, card["NSLPO"])
    return card["NSUBO"] * rounded_min(1 + growth, card["MNSUBO"], 1e-6)


def _quantised_well(stack: Stack, doping: Any, kappa: Any) -> tuple[Any, Any]:
    """γ and Φ of the well, with the gap widened by confinement."""
    gamma, phi = stack.body_factor(doping), stack.inversion_potential(doping)
    bulk = gamma * sqrt(phi)
    shift = 0.75 * kappa * bulk ** (2 / 3)
    return gamma * (1 + shift / (0.75 * bulk)), phi + shift


def _gate_drop(card: Card, stack: Stack, layer: str, across: Dual) -> Dual:
    """The part of the voltage `across` oxide and gate that falls in the gate."""
    sign, doping = -card["TYPE"] * card["TYPEP"], card["NPO"]
    drop = band_bending(stack, layer, sign * across, stack.body_factor(doping), stack.inversion_potential(doping))
    return drop * (sign * (doping < METAL_GATE))


def _minority_share(x: Dual, onset: Any) -> Dual:
    """√(A(x) + Δ·A(−x)) − √A(x) on the depleted side, rationalised against cancellation."""
    depleted = x.value > 0
    a = np.maximum(x.value, FLAT_BAND)
    falling, rising = np.expm1(-a), np.expm1(np.minimum(a, 700))
    majority = chain(x, falling + a, -falling)
    minority = exp(-onset) * chain(x, rising - a, rising)
    return minority / (sqrt(majority + minority) + sqrt(majority)) * depleted


def _confinement(card: Card, stack: Stack, doping: Any, bulk: Dual, n: Dual) -> Dual:
    """How far below the interface the carriers sit, in units of κ·TOXO. It shrinks as the field grows."""
    weight = card["FETA"] / (2 if card["TYPE"] > 0 else 3)
    scale = (1 + 0.37e9 * card["TOXO"]) * stack.phi_t
    rounding = (1 + doping / 1e23) ** 2 * (0.405 * scale**2 * stack.theta**-1.5)
    field = sqrt(bulk**2 + rounding) + weight * sqrt(n**2 + rounding)
    return (field**2 + 100 * stack.phi_t**2) ** (-1 / 6)
