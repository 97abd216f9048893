"""Warnings about what a card does not cover: sizes, biases, and the region near threshold."""

from collections.abc import Collection, Sequence

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.family import Family
from mosprobe.extraction.curves.iv.figures import list_sizes
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.oxide import FamilyOxide
from mosprobe.extraction.curves.iv.subthreshold import find_swing
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.level3.points import BAD_FIT, POOR_FIT, BiasPoints, DeviceCurve
from mosprobe.models.level3 import Card, drain_current

LIKE_THRESHOLD = 0.06  # V: thresholds this close cost a card under 10 % of Id at the usual overdrives
CLEAR_RISE = 3  # standard errors by which a threshold must exceed that to count as rising
LIKE_GAIN = 0.1  # gains per square this close leave LD little to explain


def stand_in_warnings(oxide: FamilyOxide, unseen: Collection[str], points: BiasPoints) -> list[str]:
    """What holding an unknown parameter does to the others."""
    length = f"All devices are {rounded(points.l[0], 'm')} long"
    limits = {
        "TOX": "TOX is unknown, so the card holds a stand-in: its DC currents are right but its capacitances are not.",
        "LD": f"{length}, so U0 and THETA include LD and RS, and the card holds for that length only.",
        "VMAX": "No sweep is in saturation, so the card holds at a small Vd only, and LD includes velocity saturation.",
        "GAMMA": "There is one body bias, so the card holds at that bias only.",
    }
    return [text for name, text in limits.items() if name in unseen or (name == "TOX" and oxide.cox is None)]


def device_errors(traces: Sequence[DeviceCurve], points: BiasPoints, errors: Array) -> list[tuple[DeviceCurve, float]]:
    """One trace of each device, with the device's rms error in strong inversion."""
    found = []
    for numbers in grouped(range(len(traces)), lambda number: traces[number].transistor):
        own = np.isin(points.trace, numbers) & points.strong
        if own.any():
            found.append((traces[numbers[0]], rms(errors[own])))
    return found


def tail_warnings(family: Family, card: Card, points: BiasPoints, errors: Array) -> list[str]:
    """How far the card is off near and below threshold, if that is too far to use it there."""
    if not points.weak.any() or rms(errors[points.weak]) <= BAD_FIT:
        return []
    factor = np.exp(rms(errors[points.weak]))
    text = f"Use the card above threshold only: near it, Id is off by a factor of {factor:.2g}"
    longest = family.members[-1]
    swing = find_swing(longest.curve, longest.vth)
    if swing is None or swing.near_threshold or not card["NFS"]:
        return [f"{text}."]
    modelled, measured = (rounded(value, "V/decade") for value in (_card_swing(card, longest), swing.value))
    return [f"{text}, and below it the card's swing is {modelled} against a measured {measured}."]


def _card_swing(card: Card, member: Member) -> float:
    """In V/decade, 0.15 V below VTO."""
    mirrored, curve = {**card, "VTO": member.transistor.sign * card["VTO"]}, member.curve
    vgs, kelvin = mirrored["VTO"] - np.array([0.15, 0.14]), member.transistor.temperature
    tail = drain_current(mirrored, member.l, member.w, vgs, curve.held, curve.vb, temperature=kelvin)
    return float(0.01 / np.log10(tail[1] / tail[0]))


def _alike(member: Member, longest: Member) -> bool:
    gains = member.gain * member.l / (longest.gain * longest.l)
    return abs(member.vth - longest.vth) < LIKE_THRESHOLD and abs(gains - 1) < LIKE_GAIN


def coverage_concerns(family: Family, by_device: Sequence[tuple[DeviceCurve, float]], overall: float) -> list[str]:
    """Whether one card covers the family; if not, the likely cause and a subset that it would cover."""
    series = max(grouped(family.members, lambda member: member.w), key=lambda members: (len(members), members[0].w))
    shortest, longest = series[0], series[-1]
    causes, noise = [], np.hypot(shortest.peak.vth_error, longest.peak.vth_error)
    if shortest.vth > longest.vth + LIKE_THRESHOLD + CLEAR_RISE * noise:
        causes.append(
            f"|Vth| rises from {longest.vth:.2f} V at L = {list_sizes([longest.l])} to {shortest.vth:.2f} V at "
            f"{list_sizes([shortest.l])}. Level 3 has no term for that, so its length parameters are only apparent."
        )
    worst, error = max(by_device, key=lambda item: item[1])
    if overall <= POOR_FIT and error <= BAD_FIT:
        return causes
    if len({trace.size for trace, _ in by_device}) == 1:
        return [f"Level 3 follows these curves poorly: the rms error is {overall:.0%}. See the plots for where."]
    alike = [member.l for member in series if _alike(member, longest)]
    lengths = "..".join(f"{l * 1e6:g}u" for l in sorted({min(alike), longest.l}))
    advice = f"Fit a subset, such as --where w={longest.w * 1e6:g}u --where l={lengths}."
    if len(alike) >= len(by_device):
        advice = "Fit fewer sizes or biases, with --where."
    misses = f"it misses {worst.transistor.name} by {error:.0%}"
    return [f"One level 3 card cannot cover these devices: {misses}. {advice}", *causes]
