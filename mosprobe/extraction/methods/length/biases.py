"""Takes out of each value what its method is known to misread, or else says so beside it and in its error."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.iv.accuracy import WORTH_SAYING, at_peak_gm, off_by, widened
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Fit
from mosprobe.extraction.methods.length.velocity import inverse_critical_field

# Usual values for silicon, good enough for the size of a bias.
SATURATION_VELOCITY = 1e5
USUAL_MOBILITY = {"n": 0.04, "p": 0.015}
# A correction rests on level 3's laws, which real carriers follow only roughly, so this share of it stays as error.
TRUST = 0.5
# The drop across Rs biases the body too, which moves Rsd by about this share for each volt at the drain.
BODY_BEHIND_SOURCE = 0.15
GAINS = ("kp", "mobility", "kp_y", "mobility_y")


def with_biases(
    parameters: Mapping[str, Parameter], members: Sequence[Member], laws: Mapping[Member, Fit]
) -> dict[str, Parameter]:
    """The gm line keeps the paper's values. Those of the Y function are corrected."""
    found, vds = dict(parameters), members[0].curve.held
    theta, rsd, kp = (max(found[name].value or 0.0, 0.0) for name in ("theta", "rsd", "kp"))
    drift, drift_error, measured = _drift(found, members, laws, theta, rsd)

    # With v the overdrive at the peak, the gm line reads KP low by (1 + θ·v)² and ΔL low by 2v·KP·W·Rsd.
    at_peak = float(np.median([member.curve.v[member.peak.gm.index] - member.vth - vds / 2 for member in members]))
    short = drift + 2 * max(at_peak, 0.0) * kp * members[0].w * rsd
    found["delta_l"] = widened(found["delta_l"], short, bias=_reads_short(short, members))
    low = 1 - 1 / (1 + theta * (at_peak + vds / 2)) / (1 + theta * at_peak)
    found |= {name: at_peak_gm(found[name], low) for name in ("kp", "mobility")}

    # SPICE's θ multiplies Vgs − Vt, which is Vds/2 more than the law's v.
    for name in ("kp_y", "mobility_y", "theta"):
        found[name] = _corrected(found[name], (found[name].value or 0.0) * theta * vds / 2)
    # Velocity saturation divides β and θ alike by 1 + drift/Leff, which tilts the line of θ* against β too.
    tilt = theta * drift / (kp * members[0].w)
    if measured:
        found["delta_l_y"] = widened(_corrected(found["delta_l_y"], drift), drift_error)
        found["rsd"] = _corrected(found["rsd"], tilt)
    else:
        found["delta_l_y"] = widened(found["delta_l_y"], drift, bias=_reads_short(drift, members))
        found["rsd"] = off_by(found["rsd"], tilt / rsd if rsd else 0.0, "a little low, by velocity saturation")
    found["rsd"] = widened(found["rsd"], BODY_BEHIND_SOURCE * vds * rsd)

    narrowed = (found["delta_w_y"].value or found["delta_w"].value or 0.0) / members[0].finger_width
    side = f"{100 * abs(narrowed):.0f} % {'low' if narrowed > 0 else 'high'} for the drawn width"
    return found | {name: off_by(found[name], narrowed, side) for name in GAINS}


def _drift(
    found: Mapping[str, Parameter], members: Sequence[Member], laws: Mapping[Member, Fit], theta: float, rsd: float
) -> tuple[float, float, bool]:
    """What velocity saturation takes off ΔL in every method, µ·Vds/vsat in m; its error; and whether it is measured."""
    vds, offset = members[0].curve.held, found["delta_l_y"].value
    usual = (found["mobility"].value or USUAL_MOBILITY[members[0].transistor.polarity]) * vds / SATURATION_VELOCITY
    field = None if offset is None else inverse_critical_field(laws, offset, theta, rsd)
    if field is None or not field[1] * vds < usual:
        return usual, 0.0, False
    return max(field[0], 0.0) * vds, field[1] * vds, True


def _reads_short(length: float, members: Sequence[Member]) -> str:
    return f"may read about {rounded(length, 'm', 1)} low" if length > WORTH_SAYING * members[0].l else ""


def _corrected(parameter: Parameter, change: float) -> Parameter:
    if parameter.value is None:
        return parameter
    return widened(replace(parameter, value=parameter.value + change), TRUST * change)
