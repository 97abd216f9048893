"""Which transistors contradict the rest of their family, in gain or in threshold.

Neighbours in size may share a fault, such as a test module whose names give the wrong width, so no vote among them
decides. One smooth law of size is laid through as much of the whole family as it can follow, and each size counts once
however often it was measured.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mosprobe.core.describe import listed
from mosprobe.core.result import Concern
from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.display import evenly, rounded

# Sound devices follow the law within a factor of 1.3, and a wrong count of units is one of 2 or more. Where those that
# agree scatter widely, the limit is so many times their scatter instead.
ODD_GAIN, ODD_SCATTERS = 1.6, 4
BROKEN_GAIN = 10  # a factor that no wrong size explains
# ΔL and ΔW may move the gain of the smallest device by a factor of e to these powers. Going to the end of either costs
# a law as much as missing half a size.
LENGTH_EFFECTS, WIDTH_EFFECTS, COST_OF_OFFSET = np.linspace(-1.6, 1.6, 17), np.linspace(-1.2, 1.2, 9), 0.5
# What else a law gains: from the largest device, which offsets touch least, and from all the repeats together.
WORTH_OF_LARGEST, WORTH_OF_REPEATS = 0.5, 0.5
MOST_LEVELS = 24  # of gain, that are tried for each law
CLEAR_MAJORITY, OVERWHELMING = 2, 4  # how many times as many devices or sizes settle which population is right
# Thresholds of like lengths differ by less than this many volts, or this share of the sweep, beyond their scatter.
ODD_THRESHOLD, ODD_SHARE_OF_SWEEP, LIKE_LENGTH = 0.15, 0.05, 1.3
AT_AN_END = 3  # times that, for the only device at an end of the range of sizes, where the threshold rolls off


@dataclass(frozen=True)
class Outliers:
    """`odd` holds a clause for each device that contradicts the family, and `wrong_gain` those that do so in gain.

    `populations` describes the `second` population, if some odd ones form one. Unless it is `settled` which of the
    two is right, every device is in doubt.
    """

    odd: dict[Member, Concern] = field(default_factory=dict)
    wrong_gain: Sequence[Member] = ()
    second: Sequence[Member] = ()
    populations: str = ""
    settled: bool = True


def find_outliers(members: Sequence[Member]) -> Outliers:
    """Of the devices of one family at one temperature. One behind a resistance is judged but is no witness."""
    members = [member for member in members if not member.peak.saturated]
    witness = np.array([member.resistance is None for member in members])
    if not witness.any() or len(members) < 2:
        return Outliers()
    excess = _excess_gain(members, witness)
    near = np.abs(excess) < np.log(ODD_GAIN)
    limit = max(np.log(ODD_GAIN), ODD_SCATTERS * float(np.std(excess[near & witness])))
    factors = {member: float(np.exp(own)) for member, own in zip(members, excess, strict=True) if abs(own) > limit}
    kept = [member for member in members if member not in factors and member.resistance is None]
    rest = [member for member in factors if member.resistance is None]
    settled = _outweighs(kept, rest)
    odd = {member: member.resistance or _odd_gain(factor, settled) for member, factor in factors.items()}
    odd |= {member: concern for member in kept if (concern := _odd_threshold(member, kept))}
    second = _second_population(rest, factors) or ([] if settled else rest)
    return Outliers(odd, list(factors), second, _describe(kept, second, factors, settled) if second else "", settled)


def _excess_gain(members: Sequence[Member], witness: Array) -> Array:
    """ln of each gain over the law K·(W − ΔW)/(L − ΔL) that the witnesses follow best."""
    l, w, gain = np.array([[m.l, m.finger_width, np.log(m.gain_per_square)] for m in members]).T
    if np.ptp(gain) < np.log(ODD_GAIN):
        return gain - gain[witness].mean()
    by_length = -np.log1p(np.expm1(-LENGTH_EFFECTS)[:, None] * l.min() / l)
    by_width = np.log1p(np.expm1(WIDTH_EFFECTS)[:, None] * w.min() / w)
    flattened = (gain - by_length[:, None] - by_width).reshape(-1, len(gain))
    cost = COST_OF_OFFSET * np.add.outer(*((e / e.max()) ** 2 for e in (LENGTH_EFFECTS, WIDTH_EFFECTS))).reshape(-1, 1)
    size = np.unique(np.c_[l * w, l][witness], axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(size, kind="stable")
    seen = flattened[:, witness][:, order]
    levels = np.sort(seen, axis=1)[:, evenly(len(order), MOST_LEVELS)]
    agreement = np.maximum(1 - ((seen[:, None] - levels[..., None]) / np.log(ODD_GAIN)) ** 2, 0.0)
    by_size = np.maximum.reduceat(agreement, np.flatnonzero(np.diff(size[order], prepend=-1)), axis=2)
    score = by_size.sum(axis=2) + WORTH_OF_LARGEST * by_size[..., -1] + WORTH_OF_REPEATS * agreement.mean(axis=2) - cost
    law, level = np.unravel_index(np.argmax(score), score.shape)
    return np.asarray(flattened[law] - np.average(seen[law], weights=agreement[law, level]))


def _sizes(members: Sequence[Member]) -> int:
    return len({(member.l, member.finger_width) for member in members})


def _outweighs(kept: Sequence[Member], rest: Sequence[Member]) -> bool:
    """Whether those kept are twice the rest in devices or in sizes, and no fewer in sizes.

    If the rest span several sizes and hold the largest device, numbers must be overwhelming to overrule them.
    """
    own, other = _sizes(kept), _sizes(rest)
    if other > 1 and max(member.l * member.w for member in rest) > max(member.l * member.w for member in kept):
        return own >= OVERWHELMING * other
    return own >= other and (len(kept) >= CLEAR_MAJORITY * len(rest) or own >= CLEAR_MAJORITY * other)


def _odd_gain(factor: float, settled: bool) -> Concern:
    gain = f"its gm is {factor:.2g} times what its size has in this family"
    if settled and factor < 1 / BROKEN_GAIN:
        return Concern("poor", f"{gain}: a contact is bad, or the device is.")
    return Concern("doubtful", f"{gain}; check its w, l and m, and its contacts.")


def _second_population(rest: Sequence[Member], factors: dict[Member, float]) -> list[Member]:
    """The most devices, if there are several, whose gains are off by a like factor."""
    alike = ([m for m in rest if abs(np.log(factors[m] / factors[centre])) < np.log(ODD_GAIN)] for centre in rest)
    most = max(alike, key=len, default=[])
    return most if len(most) > 1 else []


def _describe(kept: Sequence[Member], second: Sequence[Member], factors: dict[Member, float], settled: bool) -> str:
    def named(members: Sequence[Member]) -> str:
        per_square = rounded(float(np.median([m.gain_per_square for m in members])), "A/V^2", 2)
        return f"{listed([member.name for member in members], 2)} (gm/Vd about {per_square} a square)"

    factor = np.median([factors[member] for member in second])
    both = f"There are two populations: {named(second)} at {factor:.2g} times the gain of {named(kept)}."
    if settled:
        return f"{both} The second follows one law over more of the family; check w, l and m of the first."
    return f"{both} The data do not say which is right. Check w, l and m, or part them with --where."


def _odd_threshold(member: Member, family: Sequence[Member]) -> Concern | None:
    """Against those of like length; or else against the whole range of the others, since Vth changes with length."""
    others = [other for other in family if other is not member and other.curve.same_bias_as(member.curve)]
    allowed = max(ODD_THRESHOLD, ODD_SHARE_OF_SWEEP * (member.curve.v[-1] - member.curve.v[0]))
    if len(others) < 2 or all(abs(other.vth - member.vth) < allowed for other in others):
        return None
    peers = np.array([other.vth for other in others if 1 / LIKE_LENGTH < other.l / member.l < LIKE_LENGTH])
    lengths, at_an_end = [other.l for other in others], all(member.finger_width < m.finger_width for m in others)
    if len(peers) > 1:
        low = high = float(np.median(peers))
        scatter = SIGMA_PER_MEDIAN * float(np.median(np.abs(peers - low)))
    else:
        peers = np.array([other.vth for other in others])
        low, high, scatter = peers.min(), peers.max(), 0.0
        at_an_end |= not min(lengths) < member.l < max(lengths)
    if max(low - member.vth, member.vth - high) < allowed * (AT_AN_END if at_an_end else 1) + ODD_SCATTERS * scatter:
        return None
    own, usual = (rounded(member.transistor.sign * float(vth), "V", 2) for vth in (member.vth, np.median(peers)))
    return Concern("doubtful", f"its threshold is {own} where {len(peers)} others of its family have about {usual}.")
