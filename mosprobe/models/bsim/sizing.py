"""What one size and one temperature make of a card, before any bias is applied.

    Leff = L − 2·(LINT + LL/L + LW/W + LWL/(L·W))        Weff0 = W − 2·(WINT + WL/L + WW/W + WWL/(L·W))
    X = X₀ + LX/Leff + WX/Weff0 + PX/(Leff·Weff0)        so LVTH0, WVTH0 and PVTH0 are the size terms of VTH0

L is the drawn length and W the drawn width of one finger, both in metres (BINUNIT = 2).
"""

from collections.abc import Mapping
from types import SimpleNamespace

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.models.bsim.limiters import exp, roll_off
from mosprobe.models.bsim.versions import BOLTZMANN_OVER_CHARGE, BSIM4, CHARGE, EPS_SI, Version

Value = Array | float
Card = Mapping[str, Value]

# BSIM3v3 has this source and drain doping built in, cm⁻³.
_NSD = 1e20
# The gate depletes only within this range of its doping, cm⁻³.
_LEAST_NGATE, _MOST_NGATE = 1e18, 1e25
# The parameters of the charge and the gate current that may have size terms.
_BESIDE_CURRENT = ("CF", "CGSL", "NOFF", "VOFFCV", "ACDE", "MOIN", "AIGC")


class Sized(SimpleNamespace):
    """The card's parameters at one size, in capitals, and in lower case what follows from them and the temperature."""


def effective_size(card: Card, l: Value, w: Value) -> tuple[Value, Value]:
    """Leff and Weff0."""

    def offset(constant: str, per_l: str, per_w: str, per_area: str) -> Value:
        terms = [card.get(name, 0.0) for name in (constant, per_l, per_w, per_area)]
        return terms[0] + terms[1] / l + terms[2] / w + terms[3] / (l * w)

    return l - 2 * offset("LINT", "LL", "LW", "LWL"), w - 2 * offset("WINT", "WL", "WW", "WWL")


def binned(version: Version, card: Card, l: Value, w: Value) -> dict[str, Value]:
    """Every parameter with its size terms added. One of the drain current that the card lacks is at its default."""
    leff, weff = effective_size(card, l, w)
    per_size = {"L": 1 / leff, "W": 1 / weff, "P": 1 / (leff * weff)}
    values = {**version.defaults, **card}
    values.setdefault("DSUB", values["DROUT"])
    for name in [*version.names, *_BESIDE_CURRENT]:
        for prefix, factor in per_size.items():
            if prefix + name in card:
                values[name] = values[name] + card[prefix + name] * factor
    return values


def at_size(version: Version, card: Card, l: Value, w: Value, temperature: Value, sign: float = 1.0) -> Sized:
    """`temperature` is in kelvin. `sign` is −1 for a p channel, whose VTH0 alone is negated to read like an n."""
    p = Sized(**binned(version, card, l, w))
    p.leff, p.weff0 = effective_size(card, l, w)
    p.VTH0 = sign * p.VTH0
    p.tox = getattr(p, version.oxide)
    _add_electrostatics(version, p)
    _add_threshold_terms(version, p)
    _add_temperature(version, p, temperature)
    return p


def band_gap(temperature: Value) -> Value:
    """Silicon's, in volts."""
    return 1.16 - 7.02e-4 * temperature**2 / (temperature + 1108)


def _add_electrostatics(version: Version, p: Sized) -> None:
    """All at TNOM, whatever the temperature."""
    tnom, doping = p.TNOM + ZERO_CELSIUS, getattr(p, version.doping)
    vt = BOLTZMANN_OVER_CHARGE * tnom
    intrinsic = 1.45e10 * (tnom / 300.15) ** 1.5 * np.exp(21.5565981 - band_gap(tnom) / (2 * vt))
    fermi = vt * np.log(doping / intrinsic)
    p.phi = 0.4 + p.PHIN + fermi if version is BSIM4 else 2 * fermi
    p.sqrt_phi = np.sqrt(p.phi)
    p.vbi = fermi + vt * np.log(getattr(p, "NSD", _NSD) / intrinsic)
    p.cox = version.eps_ox / p.tox
    p.xdep0 = np.sqrt(2 * EPS_SI * p.phi / (1e6 * CHARGE * doping))
    p.cox_over_cdep0 = p.cox * p.xdep0 / EPS_SI
    p.lt0 = np.sqrt(EPS_SI * p.xdep0 / p.cox)
    p.litl = np.sqrt(3 * p.XJ * p.tox)
    p.vfb_plus_phi = p.VTH0 - p.K1 * p.sqrt_phi
    depletes = (p.NGATE > _LEAST_NGATE) & (p.NGATE < _MOST_NGATE)
    charge = 1.6021766e-19 if version is BSIM4 else CHARGE  # BSIM4 takes today's q here alone
    p.poly = np.where(depletes, p.cox**2 / (1e6 * charge * EPS_SI * np.maximum(p.NGATE, _LEAST_NGATE)), 0.0)


def _add_threshold_terms(version: Version, p: Sized) -> None:
    bsim4 = version is BSIM4
    oxide_ratio = p.tox / getattr(p, "TOXM", p.tox)
    p.k1ox, p.k2ox = p.K1 * oxide_ratio, p.K2 * oxide_ratio
    # With K2 < 0 the threshold has a peak in Vbs, and the body bias is held short of it.
    peak = 0.9 * (p.phi - np.square(0.5 * p.K1 / np.minimum(p.K2, -1e-30)))
    p.vbc = np.where(p.K2 < 0, np.clip(peak, -30.0, -3.0), -30.0)
    pocket_body = np.sqrt(1 + p.LPEB / p.leff) if bsim4 else 1.0
    pocket = p.k1ox * (np.sqrt(1 + getattr(p, version.pocket) / p.leff) - 1) * p.sqrt_phi
    narrow = p.tox * p.phi / (p.weff0 + p.W0)
    # The long-channel threshold is vth_fixed + k1_body·√(Φs − Vbs) − k2_body·Vbs.
    p.vth_fixed = p.VTH0 - p.K1 * p.sqrt_phi * pocket_body + pocket + p.K3 * narrow
    p.k1_body = p.k1ox * pocket_body
    p.k2_body = p.k2ox - p.K3B * narrow
    p.short_drop, p.narrow_drop = p.DVT0 * (p.vbi - p.phi), p.DVT0W * (p.vbi - p.phi)
    p.theta_dibl = roll_off(p.DSUB * p.leff / p.lt0, bsim4)
    p.theta_rout = np.maximum(p.PDIBLC1 * roll_off(p.DROUT * p.leff / p.lt0, bsim4) + p.PDIBLC2, 0.0)
    p.narrow_bulk = p.B0 / (p.weff0 + p.B1)
    if bsim4:
        p.m_star = 0.5 + np.arctan(p.MINV) / np.pi
        p.centroid_offset = np.maximum(4 * p.K1 * p.sqrt_phi, 0.0)
        p.toxp = getattr(p, "TOXP", p.tox)
        p.pocket_length = np.maximum(p.DVTP0, 0.0) / p.leff
        p.PRWG, p.A2 = np.maximum(p.PRWG, 0.0), np.clip(p.A2, 0.01, 1.0)


def _add_temperature(version: Version, p: Sized, temperature: Value) -> None:
    tnom = p.TNOM + ZERO_CELSIUS
    tau = temperature / tnom - 1
    p.vt = BOLTZMANN_OVER_CHARGE * temperature
    p.vth_fixed = p.vth_fixed + (p.KT1 + p.KT1L / p.leff) * tau
    p.kt2 = p.KT2 * tau
    p.ua, p.ub, p.uc = p.UA + p.UA1 * tau, p.UB + p.UB1 * tau, p.UC + p.UC1 * tau
    p.vsat = p.VSAT - p.AT * tau
    p.mu0 = np.where(p.U0 > 1, 1e-4, 1.0) * p.U0 * (1 + tau) ** p.UTE  # above 1, U0 is in cm²/Vs
    p.voff, p.nfactor, p.eta0, width = p.VOFF, p.NFACTOR, p.ETA0, p.weff0
    if version is BSIM4:
        p.ud = p.UD + p.UD1 * tau
        p.mu0 = p.mu0 * (1 - p.UP * exp(-p.leff / p.LP))
        p.voff = p.VOFF * (1 + p.TVOFF * (temperature - tnom)) + p.VOFFL / p.leff
        p.nfactor, p.eta0 = p.NFACTOR + p.TNFACTOR * tau, p.ETA0 + p.TETA0 * tau
        # The resistance scales with the junction's width.
        width = p.weff0 + 2 * (p.WINT - getattr(p, "DWJ", getattr(p, "DWC", p.WINT)))
    per_width = (1e6 * width) ** -p.WR
    p.rds0 = np.maximum(p.RDSW + p.PRT * tau, 0.0) * per_width
    if version is BSIM4:
        p.rds_min = np.maximum(p.RDSWMIN + p.PRT * tau, 0.0) * per_width
