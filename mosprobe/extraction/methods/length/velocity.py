"""The critical field of velocity saturation, from how the output curves of a series bend before they saturate."""

from collections.abc import Mapping

import numpy as np

from mosprobe.extraction.curves.iv.curve import at_same_body_bias
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.fitting import Fit, Noise, linear_fit

# The share of the overdrive up to which a channel is clear of saturation, and of that below which offsets count.
TRIODE, CLEAR_OF_ZERO = 0.35, 0.1
FEWEST_POINTS = 3  # a level and a slope on each curve, and one to spare
LEAST_SPAN = 1.5  # of the lengths: over less, the body's share of the bend cannot be told from that of the velocity


def inverse_critical_field(
    laws: Mapping[Member, Fit], delta_l: float, theta: float, rsd: float
) -> tuple[float, float] | None:
    """1/Ec = µ/vsat in m/V and its error; None without output curves of a short and a long device.

    Inside the resistors, Id = β·(v − a·Vd/2)·Vd/((1 + θ·v)·(1 + Vd/(Ec·Leff))). With y = β·v·Vd/((1 + θ·v)·Id), that is
    y = 1 + a·y·Vd/(2v) + Vd/(Ec·Leff), where only the last term depends on length. Each curve gets a level of its own.
    """
    rows = []
    for member, law in laws.items():
        outputs = at_same_body_bias(member.transistor.raw_outputs, member.curve)
        if not outputs or member.l <= delta_l:
            continue
        curve = max(outputs, key=lambda own: own.held).screened
        overdrive = curve.held - law.values["vt"]
        chosen = (curve.v > CLEAR_OF_ZERO * TRIODE * overdrive) & (curve.v < TRIODE * overdrive) & (curve.id > 0)
        if overdrive <= 0 or chosen.sum() < FEWEST_POINTS:
            continue
        current = curve.id[chosen]
        drop = current * rsd / member.m
        vd, v = curve.v[chosen] - drop, overdrive - drop / 2
        y = law.values["beta"] * v * vd / ((1 + theta * v) * current)
        columns = np.array([y, y * vd / (2 * v), vd / (member.l - delta_l)]) / y[0]
        rows.append((member.l, columns - columns.mean(axis=1, keepdims=True)))
    if not rows or max(l for l, _ in rows) < LEAST_SPAN * min(l for l, _ in rows):
        return None
    y, body, velocity = np.hstack([columns for _, columns in rows])
    curves = np.concatenate([np.full(columns.shape[1], k) for k, (_, columns) in enumerate(rows)])
    found = linear_fit({"body": body, "velocity": velocity}, y, noise=Noise(serial=True, curves=curves))
    return found.values["velocity"], found.stderr["velocity"]
