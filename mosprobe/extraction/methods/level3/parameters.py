"""The parameters of the card: their ranges, first guesses, and which of them these data can speak about."""

import numpy as np

from mosprobe.extraction.curves.iv.curve import same_bias
from mosprobe.extraction.curves.iv.family import Family
from mosprobe.extraction.curves.iv.linear_region import fit_linear_region, rough_series
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.readings import body_line, body_series
from mosprobe.extraction.curves.iv.subthreshold import find_swing
from mosprobe.extraction.fitting import Unknown, Values
from mosprobe.extraction.methods.level3.points import HIGH_DRAIN, BiasPoints
from mosprobe.models.level3 import BOLTZMANN, CHARGE, EPS_OXIDE, EPS_SILICON, FEEDBACK

# Currents fix only U0·Cox, so any thickness gives the same curves; this one stands in when none is known.
STAND_IN_TOX = 1e-8
STAND_IN_NSUB = 1e17
USUAL_THETA = 0.1  # 1/V
VAGUE = 0.3  # a value is undetermined when its error exceeds this share of it, and of a change in it that matters
BODY_SPAN, DRAIN_SPAN = 0.1, 0.2  # V: a smaller range of Vbs or of Vds moves the threshold by only millivolts

_LENGTHS = "Measure three or more lengths, the shortest among them."
_WIDTHS = "Measure three or more widths, the narrowest among them."
_BODY = "Measure Id-Vg at two or more reverse body biases."
_OUTPUT = "Measure Id-Vd of a short device well into saturation."
_TAIL = "Measure Id-Vg below threshold."
_C_V = "Currents hardly show it: measure a C-V of this family, or fix it."
_STRONG = "Measure Id-Vg of a long device well above threshold, at a small Vd."
# The bounds here are those of what a user may set. `first_guess` narrows them to what suits the devices.
_ROWS = (
    Unknown("VTO", unit="V", help="threshold of a long device at zero body bias", needs=_STRONG),
    Unknown("U0", low=1e-3, unit="cm^2/(V*s)", help="low-field mobility", needs=_STRONG),
    Unknown("LD", low=-1e-4, high=1e-4, unit="m", help="lateral diffusion, half of ΔL", needs=_LENGTHS),
    Unknown("THETA", low=0, unit="1/V", help="fall of mobility with gate voltage", needs=_STRONG),
    Unknown("GAMMA", low=0, unit="V^0.5", help="body factor", needs=_BODY),
    Unknown("PHI", low=0.1, unit="V", help="surface potential", needs=_BODY),
    Unknown("RS", low=0, unit="ohm", help="source resistance of one unit", needs=_LENGTHS),
    Unknown("RD", low=0, unit="ohm", help="drain resistance of one unit; by default equal to RS", needs=_OUTPUT),
    Unknown("XJ", low=0, high=1e-4, unit="m", help="junction depth for charge sharing; 0 for none", needs=_LENGTHS),
    Unknown("NFS", low=0, unit="cm^-2", help="fast surface states, which set the swing; 0 for no tail", needs=_TAIL),
    Unknown("VMAX", low=0, unit="m/s", help="saturation velocity; 0 for none", needs=_OUTPUT),
    Unknown("ETA", low=0, help="fall of the threshold with Vd", needs=_OUTPUT),
    Unknown("KAPPA", low=0, unit="1/V", help="channel-length modulation", needs=_OUTPUT),
    Unknown("WD", low=-1e-4, high=1e-4, unit="m", help="half of ΔW", needs=_WIDTHS),
    Unknown("DELTA", help="rise of the threshold in narrow devices", needs=_WIDTHS),
    Unknown("NSUB", low=1e12, high=1e20, unit="cm^-3", help="body doping; by default from a stored C-V", needs=_C_V),
)
TABLE = {row.name: row for row in _ROWS}


def unseen(points: BiasPoints) -> set[str]:
    """The parameters that these sizes and biases do not exercise."""
    saturating = np.abs(points.vds).max() >= HIGH_DRAIN
    seen = {
        ("LD", "RS", "XJ"): len(set(points.l)) > 1,
        ("WD", "DELTA"): len(set(points.w)) > 1,
        ("GAMMA", "PHI"): np.ptp(points.vbs) > BODY_SPAN,
        ("VMAX", "KAPPA"): saturating,
        ("ETA",): saturating and np.ptp(points.vds) > DRAIN_SPAN,
        ("NFS",): points.overdrive.min() < 0.0,
    }
    return {name for names, shown in seen.items() if not shown for name in names}


def first_guess(family: Family, points: BiasPoints, tox: float, nsub: float | None) -> list[Unknown]:
    """Every parameter with its start and its range. NSUB, in cm⁻³, follows from the body effect if it is unknown."""
    cox, longest = EPS_OXIDE / tox, max(family.members, key=lambda member: (member.l, member.w))
    shortest, narrowest = float(points.l.min()), float(points.w.min())
    nsub, gamma, phi = _body(longest, cox, nsub)
    vto = longest.vth - gamma * (np.sqrt(max(phi - longest.curve.vb, 0.1)) - np.sqrt(phi))
    depletion = float(np.sqrt(2 * EPS_SILICON * phi / (CHARGE * nsub * 1e6)))

    # The swing is n·ln(10)·kT/q, and what the depletion layer leaves of n − 1 is q·NFS/Cox.
    swing, phit = find_swing(longest.curve, longest.vth), BOLTZMANN * points.temperature / CHARGE
    states = (swing.value / (np.log(10) * phit) if swing else 0.0) - 1 - gamma / (2 * np.sqrt(phi))
    states_per_n, eta_per_dibl = cox / CHARGE / 1e4, cox * shortest**3 / FEEDBACK

    linear = _linear_region(family.members)
    mobility, strongest = linear["kp"] / cox, max(member.gain for member in family.members)
    ld = float(np.clip(linear["delta_l"] / 2, -shortest / 4, 0.35 * shortest))
    return [
        _row("VTO", longest.transistor.sign * vto, scale=0.1),
        _row("U0", mobility * 1e4),
        _row("THETA", max(linear["theta"], USUAL_THETA / 10), scale=USUAL_THETA),
        _row("GAMMA", gamma, scale=0.2),
        _row("PHI", phi, low=0.2, high=2.0, scale=0.3),
        _row("LD", ld, low=-shortest, high=0.45 * shortest, scale=shortest / 20),
        *(_row(name, linear["rsd"] / 2, scale=0.02 / strongest) for name in ("RS", "RD")),
        # The simulator's charge-sharing polynomial turns over when XJ is far below the depletion width.
        _row("XJ", min(depletion, shortest / 2), low=depletion / 20, high=max(2e-5, 2 * depletion)),
        _row("NFS", max(states, 0.05) * states_per_n, low=1e6, scale=0.1 * states_per_n),
        # Only VMAX/U0 acts, so this start is a critical field of 4 V/µm.
        _row("VMAX", 4e6 * mobility, low=4e4 * mobility, high=4e9 * mobility),
        _row("ETA", 0.002 * eta_per_dibl, scale=0.005 * eta_per_dibl),
        _row("KAPPA", 0.3, low=1e-4, high=1e2),
        _row("WD", 0.0, low=-narrowest, high=0.45 * narrowest, scale=narrowest / 20),
        _row("DELTA", 0.0, scale=0.02 * narrowest * cox / EPS_SILICON),
        _row("NSUB", nsub, low=max(nsub / 100, TABLE["NSUB"].low), high=nsub * 100),
    ]


def _body(longest: Member, cox: float, nsub: float | None) -> tuple[float, float, float]:
    """NSUB, GAMMA and PHI, from GAMMA = √(2q·εs·NSUB)/Cox and PHI = 2·(kT/q)·ln(NSUB/ni) at room temperature."""
    bodies = body_series(longest.transistor, longest.curve)
    gamma = body_line(bodies).values["slope"] if len(bodies) > 1 else None
    per_root_doping = np.sqrt(2 * CHARGE * EPS_SILICON * 1e6) / cox
    nsub = nsub or (float(np.clip((gamma / per_root_doping) ** 2, 1e14, 1e19)) if gamma else STAND_IN_NSUB)
    phi = float(np.clip(2 * 0.02585 * np.log(nsub / 1.45e10), 0.5, 1.0))
    return nsub, max(gamma or per_root_doping * np.sqrt(nsub), 0.01), phi


def _row(name: str, start: float, scale: float | None = None, **bounds: float) -> Unknown:
    """`scale` is a change that matters. A parameter without one may be decades off, so its logarithm is fitted."""
    vague = VAGUE * (scale or 0.0)
    return TABLE[name].at(start, scale=scale, log=scale is None, vague=vague, vague_share=VAGUE, **bounds)


def _linear_region(members: list[Member]) -> Values:
    """Rough KP, ΔL, θ and Rsd, by the Y function."""
    rows = []
    for member in members:
        law = fit_linear_region(member.curve, member.peak) if same_bias(member.curve.vb, members[0].curve.vb) else None
        if law is not None:
            rows.append([member.l, member.w, law.values["beta"] / member.m, law.values["theta"]])
    rows = rows or [[member.l, member.w, _square_law_gain(member), USUAL_THETA] for member in members]
    return rough_series(*np.array(rows).T)


def _square_law_gain(member: Member) -> float:
    """β of one unit from Id = β·Vds·(v − Vds/2) at the top of the curve, with Vds at most v."""
    overdrive = max(member.curve.v[-1] - member.vth, 0.05)
    vds = min(member.curve.held, overdrive)
    return float(member.curve.top / (member.m * vds * (overdrive - vds / 2)))
