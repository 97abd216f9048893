"""The parameters of the card: their ranges, first guesses, and which of them these data can speak about."""

from dataclasses import dataclass

import numpy as np

from mosprobe.extraction.curves.iv.curve import same_bias
from mosprobe.extraction.curves.iv.family import Family, Member
from mosprobe.extraction.curves.iv.linear_region import fit_linear_region
from mosprobe.extraction.curves.iv.readings import body_effect, body_series
from mosprobe.extraction.curves.iv.subthreshold import find_swing
from mosprobe.extraction.fitting import Free, Values, line_fit
from mosprobe.extraction.methods.level3.points import Points, temperature_of
from mosprobe.models.level3 import BOLTZMANN, CHARGE, EPS_OXIDE, EPS_SILICON

# Currents fix only U0·Cox, so any thickness gives the same curves; this one stands in when none is known.
STAND_IN_TOX = 1e-8
STAND_IN_NSUB = 1e17
HIGH_DRAIN = 0.3


@dataclass(frozen=True)
class Spec:
    """`low` and `high` bound what a user may set. `needs` names the measurement that determines the parameter."""

    unit: str
    help: str
    needs: str
    low: float = 0.0
    high: float = np.inf


_LENGTHS = "Measure three or more lengths, the shortest among them."
_WIDTHS = "Measure three or more widths, the narrowest among them."
_BODY = "Measure Id-Vg at two or more reverse body biases."
_OUTPUT = "Measure Id-Vd of a short device well into saturation."
_STRONG = "Measure Id-Vg of a long device well above threshold, at a small Vd."
SPECS = {
    "VTO": Spec("V", "threshold of a long device at zero body bias", _STRONG, low=-np.inf),
    "U0": Spec("cm^2/(V*s)", "low-field mobility", _STRONG, low=1e-3),
    "LD": Spec("m", "lateral diffusion, half of ΔL", _LENGTHS, low=-1e-4, high=1e-4),
    "THETA": Spec("1/V", "fall of mobility with gate voltage", _STRONG),
    "GAMMA": Spec("V^0.5", "body factor", _BODY),
    "PHI": Spec("V", "surface potential", _BODY, low=0.1),
    "RS": Spec("ohm", "source resistance of one unit", _LENGTHS),
    "XJ": Spec("m", "junction depth in the charge-sharing term; 0 for none", _LENGTHS, high=1e-4),
    "NFS": Spec("cm^-2", "fast surface states, which set the swing; 0 for no tail", "Measure Id-Vg below threshold."),
    "VMAX": Spec("m/s", "saturation velocity; 0 for none", _OUTPUT),
    "ETA": Spec("", "fall of the threshold with Vd", _OUTPUT),
    "KAPPA": Spec("1/V", "channel-length modulation", _OUTPUT),
    "WD": Spec("m", "half of ΔW", _WIDTHS, low=-1e-4, high=1e-4),
    "DELTA": Spec("", "rise of the threshold in narrow devices", _WIDTHS, low=-np.inf),
}


def unseen(points: Points) -> set[str]:
    """The parameters that these sizes and biases do not exercise."""
    saturating = np.abs(points.vds).max() >= HIGH_DRAIN
    seen = {
        ("LD", "RS", "XJ"): len(set(points.l)) > 1,
        ("WD", "DELTA"): len(set(points.w)) > 1,
        ("GAMMA", "PHI"): np.ptp(points.vbs) > 0.1,
        ("VMAX", "KAPPA"): saturating,
        ("ETA",): saturating and np.ptp(points.vds) > 0.2,
        ("NFS",): points.overdrive.min() < 0.0,
    }
    return {name for names, shown in seen.items() if not shown for name in names}


def first_guess(family: Family, points: Points, tox: float, nsub: float | None) -> tuple[list[Free], float]:
    """Every parameter with its start and its range, and NSUB, which follows from the body effect if it is unknown."""
    cox, longest = EPS_OXIDE / tox, max(family.members, key=lambda member: (member.l, member.w))
    shortest, narrowest = float(points.l.min()), float(points.w.min())
    sign, phit = longest.transistor.sign, BOLTZMANN * temperature_of(longest.transistor) / CHARGE
    gamma = body_effect(body_series(longest.transistor, longest.curve))["gamma"].value
    per_root_doping = np.sqrt(2 * CHARGE * EPS_SILICON * 1e6) / cox
    nsub = nsub or (float(np.clip((gamma / per_root_doping) ** 2, 1e14, 1e19)) if gamma else STAND_IN_NSUB)
    gamma = max(gamma or per_root_doping * np.sqrt(nsub), 0.01)
    phi = float(np.clip(2 * 0.02585 * np.log(nsub / 1.45e10), 0.5, 1.0))
    vto = longest.vth - gamma * (np.sqrt(max(phi - longest.curve.vb, 0.1)) - np.sqrt(phi))
    kp, offset, theta, rsd = _linear_region(family.members)
    swing = find_swing(longest.curve, longest.vth)
    states = (swing.value / (np.log(10) * phit) if swing else 0.0) - 1 - gamma / (2 * np.sqrt(phi))
    depletion = float(np.sqrt(2 * EPS_SILICON * phi / (CHARGE * nsub * 1e6)))
    strongest = max(member.gain for member in family.members)
    eta_per_dibl = cox * shortest**3 / 8.15e-22
    free = [
        Free("VTO", sign * vto, scale=0.1),
        Free("U0", kp / cox * 1e4, log=True),
        Free("THETA", theta, 0.0, scale=0.1),
        Free("GAMMA", gamma, 0.0, scale=0.2),
        Free("PHI", phi, 0.2, 2.0, scale=0.3),
        Free(
            "LD", float(np.clip(offset / 2, -shortest / 4, 0.35 * shortest)), -shortest, 0.45 * shortest, shortest / 20
        ),
        Free("RS", rsd / 2, 0.0, scale=0.02 / strongest),
        # The simulator's charge-sharing polynomial turns over when XJ is far below the depletion width.
        Free("XJ", min(depletion, shortest / 2), depletion / 20, max(2e-5, 2 * depletion), log=True),
        Free("NFS", max(states, 0.05) * cox / CHARGE / 1e4, 1e6, scale=0.1 * cox / CHARGE / 1e4),
        # Only VMAX/U0 acts, so this start is a critical field of 4 V/µm.
        Free("VMAX", 4e6 * kp / cox, 4e4 * kp / cox, 4e9 * kp / cox, log=True),
        Free("ETA", 0.002 * eta_per_dibl, 0.0, scale=0.005 * eta_per_dibl),
        Free("KAPPA", 0.3, 1e-4, 1e2, log=True),
        Free("WD", 0.0, -narrowest, 0.45 * narrowest, narrowest / 20),
        Free("DELTA", 0.0, scale=0.02 * narrowest * cox / EPS_SILICON),
    ]
    return free, nsub


def _linear_region(members: list[Member]) -> tuple[float, float, float, float]:
    """Rough KP, ΔL, θ and Rsd, by the Y function."""
    rows = []
    for member in members:
        law = fit_linear_region(member.curve, member.peak) if same_bias(member.curve.vb, members[0].curve.vb) else None
        if law is not None:
            rows.append([member.l, member.w, law.values["beta"] / member.m, law.values["theta"]])
    if not rows:
        rows = [[member.l, member.w, _square_law_gain(member), 0.1] for member in members]
    l, w, beta, theta = np.array(rows).T
    line, degradation = line_fit(l, w / beta, beta / w).values, line_fit(beta, theta).values
    if len(set(l)) < 2 or line["slope"] <= 0:
        return float(np.median(beta * l / w)), 0.0, max(float(np.median(theta)), 0.01), 0.0
    offset = -line["intercept"] / line["slope"]
    return 1 / line["slope"], offset, max(degradation["intercept"], 0.01), max(degradation["slope"], 0.0)


def _square_law_gain(member: Member) -> float:
    overdrive = max(member.curve.v[-1] - member.vth, 0.05)
    vds = min(member.curve.held, overdrive)
    return float(member.curve.id.max() / (member.m * vds * (overdrive - vds / 2)))


def switched_off(free: list[Free], names: set[str]) -> Values:
    """The values at which unseen parameters are held: zero, but for the body's, which follow from NSUB."""
    return {item.name: item.start if item.name in ("GAMMA", "PHI") else 0.0 for item in free if item.name in names}
