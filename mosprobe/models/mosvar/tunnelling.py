"""Gate current densities, in A/m², through the channel and through the overlap."""

from typing import Any, NamedTuple

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.models.mosvar.dual import Dual, chain, rounded_max, rounded_min, softplus, sqrt
from mosprobe.models.mosvar.electrostatics import Surface
from mosprobe.models.mosvar.layer import CHARGE, Stack, band_bending
from mosprobe.models.mosvar.parameters import Card

HBAR = 1.05457168e-34
ELECTRON_MASS = 9.1093826e-31
PREFACTOR_AREA = 1e-12


class Branch(NamedTuple):
    """The card's names for one kind of carrier."""

    channel: str
    overlap: str
    barrier: str
    shift: str
    linear: str
    quadratic: str


ELECTRONS = Branch("IGINVLW", "IGOVW", "CHIBO", "GCOO", "GC2O", "GC3O")
HOLES = Branch("IGCHVLW", "IGOVHVW", "CHIBPO", "GCOHVO", "GC2HVO", "GC3HVO")


class Region(NamedTuple):
    """Applied, surface and oxide voltages in terminal polarity, and the conduction band above the Fermi level."""

    v: Dual
    psi: Dual
    v_ox: Dual
    alpha: Any


def channel_density(card: Card, stack: Stack, v: Array, state: Surface) -> Dual:
    """J = prefactor·(T/TR)^STIG·transmission·supply for each kind of carrier, at the intrinsic capacitor's state."""
    s, total = card["TYPE"], Dual(0.0)
    for branch in _branches(card):
        if np.any(card[branch.channel]):
            alpha = (stack.gap + s * stack.inversion_potential(card["NSUBO"])) / 2
            region = Region(Dual(v, 1.0), s * state.psi, s * state.v_ox, alpha)
            total = total + card[branch.channel] * _density(card, stack, branch, region)
    return total


def overlap_density(card: Card, stack: Stack, v: Array) -> Dual:
    """The overlap is a heavily doped layer of the well's type, without inversion, gate depletion or VFBO."""
    s, p, total = card["TYPE"], card["TYPEP"], Dual(0.0)
    branches = [branch for branch in _branches(card) if np.any(card[branch.overlap])]
    if not branches:
        return total
    bias = Dual(v, 1.0)
    u = s * (bias - (0 if p == s else p * stack.gap))
    psi = band_bending(stack, "overlap", u, stack.body_factor(card["NOVO"]))
    region = Region(bias, s * psi, s * (u - psi), (stack.gap + s * (stack.gap + 6 * stack.phi_t)) / 2)
    for branch in branches:
        total = total + card[branch.overlap] * _density(card, stack, branch, region)
    return total


def _branches(card: Card) -> tuple[Branch, ...]:
    if not card["SWIGATE"]:
        return ()
    return (ELECTRONS, HOLES) if card["TYPEP"] > 0 else (ELECTRONS,)


def _density(card: Card, stack: Stack, branch: Branch, region: Region) -> Dual:
    """For a prefactor of 1 A."""
    scale = stack.theta ** card["STIG"] / PREFACTOR_AREA
    return scale * _transmission(card, branch, region.v_ox) * _supply(card, stack, branch, region)


def _transmission(card: Card, branch: Branch, v_ox: Dual) -> Dual:
    barrier, linear, quadratic = card[branch.barrier], card[branch.linear], card[branch.quadratic]
    z = sqrt(v_ox**2 + 1e-6) / barrier
    peaks = np.less(quadratic, 0)
    if peaks.any():
        capped = rounded_min(z, -0.495 * linear / np.where(peaks, quadratic, -1), 1e-6)
        z = capped * peaks + z * ~peaks
    opacity = 4 / 3 * card["TOXO"] * np.sqrt(2 * CHARGE * ELECTRON_MASS * barrier) / HBAR
    exponent = opacity * (z * (linear + quadratic * z) - 1.5)
    y = np.minimum(exponent.value, 230)
    value = slope = np.exp(y)
    if branch is HOLES and (y > 0).any():
        slope = np.where(y > 0, 1 + y + y**2 / 2, slope)
        value = np.where(y > 0, slope + y**3 / 6, value)
    return chain(exponent, value, slope)


def _supply(card: Card, stack: Stack, branch: Branch, region: Region) -> Dual:
    """The difference in occupation between the two sides of the oxide; it has the sign of the applied voltage."""
    shifted, drive = region.v_ox + card[branch.shift] * stack.phi_t, region.v / stack.phi_t
    if branch is ELECTRONS:
        level = (region.psi - region.alpha + rounded_min(shifted, 0, 0.01)) / stack.phi_t
        return softplus(level) - softplus(level - drive)
    level = (region.alpha - stack.gap - region.psi - rounded_max(shifted, 0, 0.01)) / stack.phi_t
    return softplus(level + drive) - softplus(level)
