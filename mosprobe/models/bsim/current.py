"""The channel current, step by step: threshold, gate drive, mobility and bulk charge, saturation, output resistance.

`p` is a card at one size and temperature (see `sizing`). Voltages are an n channel's, referred to its source. There is
no inner node and nothing to iterate. Where BSIM3v3 differs from BSIM4, the two stand side by side.
"""

import math
from typing import NamedTuple

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.models.bsim.limiters import (
    EXP_LIMIT,
    at_least,
    exp,
    floored,
    one_plus_d,
    one_plus_p,
    one_plus_q,
    roll_off,
    smooth_min,
    softplus,
)
from mosprobe.models.bsim.sizing import Card, Sized, Value, at_size
from mosprobe.models.bsim.versions import BSIM4, EPS_SI, Version

# Volts. Stands in for ΔV = 0 in a denominator, where the effect concerned vanishes anyway.
_TINY = 1e-10
_BLOCK = 64_000  # points at a time, so that the arrays in between take a few tens of megabytes

# glibc hands freed memory back to the system, and faults it in again page by page, until it has once freed a large
# block. That halves the speed of these equations. This block is never touched, so it costs nothing.
np.empty(3_500_000)


class OperatingPoint(NamedTuple):
    """The channel's current, and the inner voltages Vbseff, Vth, Vgsteff and Vdseff."""

    current: Array
    vbseff: Array
    vth: Array
    drive: Array
    vdseff: Array


def drain_current(
    version: Version,
    card: Card,
    l: Value,
    w: Value,
    vgs: Value,
    vds: Value,
    vbs: Value,
    temperature: Value,
    sign: float = 1.0,
) -> Array:
    """Amperes into the drain of one finger, with the voltages as applied: `sign` is −1 for a p channel.

    A simulator's terminal current also holds junction leakage. With Vds reversed, source and drain change places.
    """
    vgs, vds, vbs = (sign * np.asarray(v, float) for v in (vgs, vds, vbs))
    reverse = np.minimum(vds, 0.0)
    p = at_size(version, card, l, w, temperature, sign)
    return sign * np.sign(vds) * channel_current(version, p, vgs - reverse, np.abs(vds), vbs - reverse)


def channel_current(version: Version, p: Sized, vgs: Array, vds: Array, vbs: Array) -> Array:
    """Amperes in one finger, for Vds ≥ 0. A large batch is cut along its first axis."""
    arguments = {**vars(p), "vgs": vgs, "vds": vds, "vbs": vbs}
    shape = np.broadcast_shapes(*{np.shape(value) for value in arguments.values()})
    rows = max(_BLOCK // math.prod(shape[1:]), 1) if math.prod(shape) > _BLOCK else 0
    if not rows:
        return operating_point(version, p, vgs, vds, vbs).current
    cut = [name for name, value in arguments.items() if np.ndim(value) == len(shape) and len(value) > 1]
    current = np.empty(shape)
    for first in range(0, shape[0], rows):
        own = Sized(**arguments | {name: arguments[name][first : first + rows] for name in cut})
        current[first : first + rows] = operating_point(version, own, own.vgs, own.vds, own.vbs).current
    return current


def operating_point(version: Version, p: Sized, vgs: Array, vds: Array, vbs: Array) -> OperatingPoint:
    """All of the drain current's equations, at Vds ≥ 0."""
    bsim4 = version is BSIM4
    vbseff, root = body_bias(p, vbs, bsim4)
    vth, n = threshold(p, vds, vbseff, root, bsim4)
    drive = _gate_drive(p, vgs, vth, n, bsim4)
    weff = floored(p.weff0 - 2 * (p.DWG * drive + p.DWB * (root - p.sqrt_phi)), 2e-8)
    rds = _series_resistance(p, drive, root, bsim4)
    abulk = _bulk_charge(p, drive, vbseff, root, bsim4)
    mobility = _mobility(p, drive, vth, vbseff, bsim4)

    # Saturation: Vdsat is the smaller root of α·V²/2 − β·V + γ = 0.
    esat_l = 2 * p.vsat * p.leff / mobility
    drive2 = drive + 2 * p.vt
    rho = p.vsat * p.cox * weff * rds
    abulk_rho, sharpness = abulk * rho, 2 / p.A2 - 1
    alpha = 2 * abulk * (abulk_rho + (1 / p.A2 - 1))
    beta = drive2 * (sharpness + 3 * abulk_rho) + abulk * esat_l
    two_gamma = 2 * drive2 * (esat_l + 2 * drive2 * rho)
    vdsat = two_gamma / (beta + np.sqrt(beta * beta - alpha * two_gamma))
    vdseff = np.minimum(smooth_min(vds, vdsat, p.DELTA), vds)
    beyond = vds - vdseff

    # The channel's conductance, alone and then behind the series resistance.
    bulk_share = 0.5 * abulk / drive2
    cox = effective_oxide(version, p.toxp, drive + p.centroid_offset) if bsim4 else p.cox
    channel = mobility * cox * weff * drive * (1 - bulk_share * vdseff) / (p.leff * (1 + vdseff / esat_l))
    conductance = channel / (1 + channel * rds)

    # Past saturation the current rises by ΔV over the Early voltage of each effect.
    va_sat = (esat_l + vdsat + 2 * rho * drive * (1 - bulk_share * vdsat)) / (sharpness + abulk_rho)
    gate_factor = one_plus_q(p.PVAG * drive / esat_l)
    per_va_dibl = (drive2 + abulk * vdsat) * p.theta_rout * one_plus_q(p.PDIBLCB * vbseff) / (drive2 * drive2)
    some_beyond = at_least(beyond, _TINY)
    per_va_scbe = np.maximum(p.PSCBE2, 0.0) / p.leff * np.exp(at_least(-p.PSCBE1 * p.litl / some_beyond, -EXP_LIMIT))
    if bsim4:
        pocket_factor = 1 / (1 + p.FPROUT * np.sqrt(p.leff) / drive2)
        c_clm = pocket_factor * gate_factor * (1 + rds * conductance) * (1 + vdsat / esat_l)
        c_clm = c_clm * (p.leff / (p.PCLM * p.litl))
        per_va_dits = p.PDITS / (pocket_factor * (1 + (1 + p.PDITSL * p.leff) * exp(p.PDITSD * vds)))
        rise = 1 + np.log1p(c_clm * beyond / va_sat) / c_clm
        rise = rise * (1 + beyond * per_va_dibl / gate_factor) * (1 + beyond * per_va_dits)
    else:
        per_va_clm = p.PCLM * p.litl / p.leff * abulk / (some_beyond * (abulk + drive / esat_l))
        rise = 1 + beyond / (va_sat + gate_factor / (per_va_clm + per_va_dibl))
    return OperatingPoint(conductance * vdseff * rise * (1 + beyond * per_va_scbe), vbseff, vth, drive, vdseff)


def body_bias(p: Sized, vbs: Array, bsim4: bool) -> tuple[Array, Array]:
    """Vbseff, which stays above Vbc, and √(Φs − Vbseff)."""
    above = vbs - p.vbc - 0.001
    limited = p.vbc + 0.5 * (above + np.sqrt(above * above - 0.004 * p.vbc))
    if bsim4:
        vbseff = smooth_min(limited, 0.95 * p.phi, 0.001)
        return vbseff, np.sqrt(p.phi - vbseff)
    vbseff = np.maximum(limited, vbs)
    # Under forward bias the root is replaced by Φs^(3/2)/(Φs + Vbseff/2).
    return vbseff, np.sqrt(p.phi - np.minimum(vbseff, 0.0)) / (1 + np.maximum(vbseff, 0.0) / (2 * p.phi))


def threshold(p: Sized, vds: Array, vbseff: Array, root: Array, bsim4: bool) -> tuple[Array, Array]:
    """Vth, and the subthreshold slope factor n."""
    depth = root / p.sqrt_phi  # of the depletion layer, over Xdep0
    lengths = p.leff / p.lt0 / np.sqrt(depth)  # Leff in characteristic lengths
    short = roll_off(p.DVT1 * lengths / one_plus_p(p.DVT2 * vbseff), bsim4)
    narrow = roll_off(p.DVT1W * p.weff0 * lengths / one_plus_p(p.DVT2W * vbseff), bsim4)
    coupling = (p.CDSC + p.CDSCB * vbseff + p.CDSCD * vds) * short
    n = one_plus_p(p.nfactor / p.cox_over_cdep0 / depth + (coupling + p.CIT) / p.cox)
    dibl = floored(p.eta0 + p.ETAB * vbseff, 1e-4) * p.theta_dibl * vds
    vth = p.vth_fixed + p.k1_body * root + (p.kt2 - p.k2_body) * vbseff
    vth = vth - p.short_drop * short - p.narrow_drop * narrow - dibl
    if bsim4:  # the drain lowers the barrier of its own pocket implant
        vth = vth + n * p.vt * np.log1p(p.pocket_length * (1 + exp(-p.DVTP1 * vds)))
        vth = vth - p.DVTP5 * np.tanh(p.DVTP4 * vds)
    return vth, n


def behind_depletion(p: Sized, vgs: Array) -> Array:
    """Vgse: what the drop in a depleted gate leaves of Vgs."""
    inverting = at_least(vgs - p.vfb_plus_phi, 0.0)
    across_oxide = 2 * inverting / (1 + np.sqrt(1 + 2 * p.poly * inverting))
    return vgs - smooth_min(inverting - across_oxide, 1.12, 0.05)


def _gate_drive(p: Sized, vgs: Array, vth: Array, n: Array, bsim4: bool) -> Array:
    """Vgsteff: Vgs − Vth in strong inversion and an exponential in weak, after the drop in a depleted gate."""
    overdrive = behind_depletion(p, vgs) - vth
    m, n_vt = p.m_star if bsim4 else 0.5, n * p.vt
    weak = n * p.cox_over_cdep0 * exp((p.voff - (1 - m) * overdrive) / n_vt)
    return n_vt * softplus(m * overdrive / n_vt) / (m + weak)


def _series_resistance(p: Sized, drive: Array, root: Array, bsim4: bool) -> Array:
    """Rds. A positive PRWG lowers it in BSIM4, and raises it in BSIM3v3."""
    body = p.PRWB * (root - p.sqrt_phi)
    if not bsim4:
        return p.rds0 * one_plus_q(p.PRWG * drive + body)
    share = 1 / (1 + p.PRWG * drive) + body
    return p.rds_min + 0.5 * p.rds0 * (share + np.sqrt(share * share + 0.01))


def _bulk_charge(p: Sized, drive: Array, vbseff: Array, root: Array, bsim4: bool) -> Array:
    """Abulk, by which the depletion charge grows along the channel."""
    slope = 0.5 * p.k1_body / root
    if bsim4:
        slope = slope + p.k2_body
    own = p.leff / (p.leff + 2 * np.sqrt(p.XJ * p.xdep0 / p.sqrt_phi * root))  # the gate's share of that charge
    abulk = 1 + slope * (p.A0 * own * (1 - p.AGS * own * own * drive) + p.narrow_bulk)
    return floored(abulk, 0.1) / one_plus_q(p.KETA * vbseff)


def _mobility(p: Sized, drive: Array, vth: Array, vbseff: Array, bsim4: bool) -> Array:
    """μeff, in m²/Vs. BSIM4 adds Coulomb scattering, by UD."""
    field = (drive + 2 * vth) / p.tox
    loss = field * (p.ua + p.uc * vbseff + p.ub * field)
    if bsim4:
        loss = loss + p.ud * p.tox * p.tox * np.square(vth / (drive + 2 * np.sqrt(vth * vth + 1e-4)))
    return p.mu0 / one_plus_d(loss)


def effective_oxide(version: Version, tox: Array, volts: Array) -> Array:
    """Coxeff: the oxide in series with the depth of the inversion layer's centroid, which `volts` draw up."""
    centroid = 1.9e-9 / (1 + np.exp(0.7 * np.log(volts / (2e8 * tox))))
    return 1 / (tox / version.eps_ox + centroid / EPS_SI)
