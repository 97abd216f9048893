"""Takes out of each value what its method is known to misread, or else says so beside it and in its error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.iv.accuracy import WORTH_SAYING, at_peak_gm, off_by
from mosprobe.extraction.curves.iv.linear_region import rough_series
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Fit, widened
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.length.parameters import known
from mosprobe.extraction.methods.length.velocity import inverse_critical_field

# Usual values for silicon, good enough for the size of a bias.
SATURATION_VELOCITY = 1e5
USUAL_MOBILITY = {"n": 0.04, "p": 0.015}
# A correction rests on level 3's laws, which real carriers follow only roughly, so this share of it stays as error.
TRUST = 0.5
# The drop across Rs biases the body too, which moves Rsd by about this share for each volt at the drain.
BODY_BEHIND_SOURCE = 0.15
GAINS = ("kp", "mobility", "kp_y", "mobility_y")


@dataclass(frozen=True)
class Correction:
    """What takes each device's β and θ* to the values of a card, from rough values of `theta`, `rsd` and the rest.

    SPICE's θ multiplies Vgs − Vt, which is Vds/2 more than the law's v, so its β and θ are `to_spice` times the law's.
    Velocity saturation divides both by 1 + drift/Leff, with `drift` = µ·Vds/vsat in m. So a channel looks longer by
    that much, and Rsd smaller by `resistance` ohms. Unless it is `measured`, its usual size is stated but not removed.
    """

    rsd: float
    to_spice: float
    drift: float
    resistance: float
    measured: bool = False
    drift_error: float = 0.0

    @property
    def lengthening(self) -> float:
        return self.drift if self.measured else 0.0

    @property
    def tilt(self) -> float:
        return self.resistance if self.measured else 0.0


def find_correction(
    members: Sequence[Member], laws: Mapping[Member, Fit], mobility: float | None, controls: Options
) -> Correction:
    """From a rough first pass through the `laws`. Output curves give the drift, if they beat a guess."""
    vds = members[0].curve.held
    usual = (mobility or USUAL_MOBILITY[members[0].transistor.polarity]) * vds / SATURATION_VELOCITY
    if len({member.l for member in laws}) < 2:
        return Correction(0.0, 1.0, usual, 0.0)
    columns = np.array([[m.l, m.w, law.values["beta"] / m.m, law.values["theta"]] for m, law in laws.items()]).T
    rough = rough_series(*columns)
    theta, rsd = (max(known(controls, name, rough[name]), 0.0) for name in ("theta", "rsd"))
    field = inverse_critical_field(laws, known(controls, "delta_l_y", rough["delta_l"]), theta, rsd)
    drift, error, measured = usual, 0.0, False
    if field is not None and field[1] * vds < usual:
        drift, error, measured = max(field[0], 0.0) * vds, field[1] * vds, True
    resistance = theta * drift / (known(controls, "kp_y", rough["kp"]) * members[0].w)
    return Correction(rsd, 1 + theta * vds / 2, drift, resistance, measured, error)


def with_biases(
    parameters: Mapping[str, Parameter], members: Sequence[Member], correction: Correction
) -> dict[str, Parameter]:
    """The gm line keeps the paper's values and states its biases. Each error holds what is not corrected."""
    found, vds, drift = dict(parameters), members[0].curve.held, correction.drift
    theta, rsd, kp = (max(found[name].value or 0.0, 0.0) for name in ("theta", "rsd", "kp"))

    # With v the overdrive at the peak, the gm line reads KP low by (1 + θ·v)² and ΔL low by 2v·KP·W·Rsd.
    at_peak = float(np.median([member.curve.v[member.peak.gm.index] - member.vth - vds / 2 for member in members]))
    short = drift + 2 * max(at_peak, 0.0) * kp * members[0].w * rsd
    for name in ("delta_l", "delta_l_min", "delta_l_max"):
        found[name] = widened(found[name], short, bias=_reads_short(short, members))
    low = 1 - 1 / (1 + theta * (at_peak + vds / 2)) / (1 + theta * at_peak)
    found |= {name: at_peak_gm(found[name], low) for name in ("kp", "mobility")}

    for name in ("kp_y", "mobility_y", "theta"):
        found[name] = widened(found[name], TRUST * (correction.to_spice - 1) * (found[name].value or 0.0))
    if correction.measured:
        found["delta_l_y"] = widened(found["delta_l_y"], TRUST * drift, correction.drift_error)
    else:
        found["delta_l_y"] = widened(found["delta_l_y"], drift, bias=_reads_short(drift, members))
        share = correction.resistance / rsd if rsd else 0.0
        found["rsd"] = off_by(found["rsd"], share, "a little low, by velocity saturation")
    found["rsd"] = widened(found["rsd"], TRUST * correction.tilt, BODY_BEHIND_SOURCE * vds * rsd)

    if found["delta_w"].status == "fixed":
        return found
    narrowed = (found["delta_w_y"].value or found["delta_w"].value or 0.0) / members[0].finger_width
    side = f"{100 * abs(narrowed):.0f} % {'low' if narrowed > 0 else 'high'} for the drawn width"
    return found | {name: off_by(found[name], narrowed, side) for name in GAINS}


def _reads_short(length: float, members: Sequence[Member]) -> str:
    return f"may read about {rounded(length, 'm', 1)} low" if length > WORTH_SAYING * members[0].l else ""
