"""Says beside each value how far its method is known to read low, which no standard error shows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.display import rounded

# Usual values for silicon, good enough for the size of a bias.
SATURATION_VELOCITY = 1e5
USUAL_MOBILITY = {"n": 0.04, "p": 0.015}


def with_biases(parameters: Mapping[str, Parameter], members: Sequence[Member]) -> dict[str, Parameter]:
    """With v the overdrive at peak gm, the gm line reads KP low by (1 + θ·v)² and ΔL low by 2v·KP·W·Rsd.

    Velocity saturation takes a further µ·Vds/vsat off ΔL in both methods.
    """

    def value(name: str) -> float:
        return max(parameters[name].value or 0.0, 0.0)

    def nanometres(length: float) -> str:
        return rounded(length, "m", 1)

    vds, theta = members[0].curve.held, value("theta")
    at_peak = float(np.median([member.curve.v[member.peak.gm.index] - member.vth - vds / 2 for member in members]))
    drift = (value("mobility") or USUAL_MOBILITY[members[0].transistor.polarity]) * vds / SATURATION_VELOCITY
    resistive = 2 * at_peak * value("kp") * members[0].w * value("rsd")
    degraded = 1 - 1 / (1 + theta * (at_peak + vds / 2)) / (1 + theta * at_peak)
    low_field = f"at peak gm, about {degraded:.0%} below the low-field value if θ is right" if degraded >= 0.005 else ""
    spice = f"about {theta * vds / 2:.1%} below SPICE's low-field value" if theta * vds >= 0.001 else ""
    notes = {
        "delta_l": f"Rsd and velocity saturation may make it about {nanometres(drift + resistive)} low",
        "delta_l_y": f"velocity saturation may make it about {nanometres(drift)} low; level3 allows for that",
        "rsd": "velocity saturation may make it a few percent low",
        **dict.fromkeys(("kp", "mobility"), low_field),
        **dict.fromkeys(("kp_y", "mobility_y"), spice),
    }
    return {
        name: replace(item, note="; ".join(filter(None, [item.note, notes.get(name)]))) if item.value else item
        for name, item in parameters.items()
    }
