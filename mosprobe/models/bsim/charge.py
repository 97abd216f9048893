"""The gate's capacitance with source and drain tied, by the charge-thickness model: CAPMOD 2, or BSIM3v3's CAPMOD 3.

    Q_gate = Weff·Leff·(Q_body + Q_inversion) + 2·Weff·Q_overlap

The lengths are the charge's own, with DLC and DWC in place of LINT and WINT. The equations assume that CGSO, CGDO and
CGBO are 0, so that CF is all of the constant overlap, and that the drain is like the source. `p` is a card at one size
(see `sizing`), and voltages are an n channel's, referred to its source.
"""

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.models.bsim.current import behind_depletion, body_bias, effective_oxide, threshold
from mosprobe.models.bsim.limiters import exp, roll_off, smooth_min, softplus
from mosprobe.models.bsim.sizing import Sized
from mosprobe.models.bsim.versions import BOLTZMANN_OVER_CHARGE, BSIM4, CHARGE, EPS_SI, Version

_STEP = 1e-4  # V, each way: far under kT/q, and far over rounding
_ROUNDING = 0.02  # V, of the corners at flat band and at Vgs = 0


def gate_capacitances(version: Version, p: Sized, vgs: Array, vbs: Array) -> tuple[Array, Array]:
    """Farads of one finger: Cgg, and Cgc, which is the part of it that source and drain supply."""
    bsim4 = version is BSIM4
    vbseff, root = body_bias(p, vbs, bsim4)
    vth, n = threshold(p, np.zeros(()), vbseff, root, bsim4)
    body = vbseff if bsim4 else vbseff / (1 + np.maximum(vbseff, 0.0) / p.phi)
    below, above = (_charges(version, p, vgs + step, body, vth, n) for step in (-_STEP, _STEP))
    length = p.leff + 2 * (p.LINT - p.DLC)
    width = p.weff0 + 2 * (p.WINT - getattr(p, "DWC", p.WINT))
    c_body, c_channel = (width * length * (high - low) / (2 * _STEP) for low, high in zip(below, above, strict=True))
    cgc = c_channel + 2 * width * _overlap(p, vgs, p.CKAPPAS if bsim4 else p.CKAPPA)
    return cgc + c_body, cgc


def flat_band(version: Version, p: Sized) -> Array:
    """Vfbzb: the threshold at zero bias, less Φs + K1·√Φs. So the drain current sets where accumulation begins."""
    bsim4, lengths = version is BSIM4, p.leff / p.lt0
    drop = p.short_drop * roll_off(p.DVT1 * lengths, bsim4)
    drop = drop + p.narrow_drop * roll_off(p.DVT1W * p.weff0 * lengths, bsim4)
    return p.vth_fixed + (p.k1_body / p.k1ox - 1) * p.K1 * p.sqrt_phi - drop - p.phi


def body_voltages(p: Sized, vfb: Array, vgb: Array, drive: Array) -> tuple[Array, Array]:
    """What accumulation and what depletion put across the oxide. The first is negative."""
    gap = vfb - vgb - _ROUNDING
    accumulation = -0.5 * (gap + np.sqrt(gap * gap + 4 * _ROUNDING * np.abs(vfb)))
    rest, half = vgb - vfb - accumulation - drive, 0.5 * p.k1ox
    return accumulation, np.where(rest < 0, rest, p.k1ox * (np.sqrt(half * half + np.abs(rest)) - half))


def _charges(version: Version, p: Sized, vgs: Array, vbs: Array, vth: Array, n: Array) -> tuple[Array, Array]:
    """The gate's charge per area that the body balances, and that the inversion layer does."""
    tox = p.toxp if version is BSIM4 else p.tox
    vgse, vfb, n_vt = behind_depletion(p, vgs), flat_band(version, p), n * p.NOFF * p.vt
    drive = n_vt * softplus((vgse - vth - p.VOFFCV) / n_vt)

    # The body's charge lies a third of a Debye length deep, and nearer in accumulation.
    doping = getattr(p, version.doping)
    debye = np.sqrt(EPS_SI * BOLTZMANN_OVER_CHARGE * (p.TNOM + ZERO_CELSIUS) / (1e6 * CHARGE * doping)) / 3
    pull = p.ACDE * (doping / 2e16) ** -0.25 / (1e8 * tox)
    depth = smooth_min(debye * exp(pull * (vgse - vbs - vfb)), debye, 1e-3 * tox)
    accumulation, depletion = body_voltages(p, vfb, vgse - vbs, drive)
    body = (accumulation + depletion) / (tox / version.eps_ox + depth / EPS_SI)

    # The surface potential goes on rising in inversion, which takes from the drive.
    rise = p.vt * np.log1p((2 * p.k1ox * p.sqrt_phi + drive) * drive / (p.MOIN * p.vt * p.k1ox * p.k1ox))
    left = drive - rise - 0.001
    offset = p.centroid_offset if version is BSIM4 else np.maximum(4 * (vth - vfb - p.phi), 1e-20)
    return body, effective_oxide(version, tox, drive + offset) * 0.5 * (left + np.sqrt(left * left + 0.004 * drive))


def _overlap(p: Sized, vgs: Array, kappa: Array) -> Array:
    """F/m at one edge. The lightly doped part, CGSL, fades as a negative gate depletes it."""
    shifted = vgs + _ROUNDING
    root = np.sqrt(shifted * shifted + 4 * _ROUNDING)
    depleted = 1 - 1 / np.sqrt(1 - 2 * (shifted - root) / kappa)
    return p.CF + p.CGSL * (1 - depleted * 0.5 * (1 - shifted / root))
