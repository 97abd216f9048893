"""The transistors of one family that are fit to take part in a fit over sizes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import SURROUNDINGS, by_family, grouped
from mosprobe.extraction.curves.iv.curve import IvCurve
from mosprobe.extraction.curves.iv.peak import Peak, find_peak
from mosprobe.extraction.curves.iv.transistor import Transistor, by_transistor, read_transistor, transistor_name

# How far a device's gain per square may lie from its neighbours'. ΔL and ΔW move the smallest device furthest.
ODD_GAIN, ODD_GAIN_OF_SMALLEST = 2.5, 6.0
NEIGHBOURS = 3  # the fewest whose median is safe from one bad device
MOST_NAMED = 4  # devices left out that the warnings name; `left_out` has all


@dataclass(frozen=True, eq=False)
class Member:
    """A sized transistor with a transfer curve that shows a threshold."""

    transistor: Transistor
    l: float
    w: float
    curve: IvCurve
    peak: Peak
    vth: float

    @property
    def name(self) -> str:
        return self.transistor.name

    @property
    def m(self) -> int:
        return self.transistor.device.m

    @property
    def gain(self) -> float:
        """gm/(m·Vds) at the peak of gm, in A/V²."""
        return self.peak.gm.slope / (self.m * self.curve.held)

    @property
    def gain_error(self) -> float:
        """The standard error of `gain`, as a share of it."""
        return self.peak.gm.slope_error / self.peak.gm.slope


@dataclass
class Family:
    """`others` are sized and working but show no threshold, as with only a few output curves."""

    members: list[Member] = field(default_factory=list)
    others: list[Transistor] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    rejected: list[str] = field(default_factory=list)

    @property
    def transistors(self) -> list[Transistor]:
        return [*(member.transistor for member in self.members), *self.others]

    @property
    def warnings(self) -> list[str]:
        more = len(self.rejected) - MOST_NAMED
        named = [f"Left out {text}" for text in self.rejected[:MOST_NAMED]]
        return [*named, f"{more} more devices are left out."] if more > 0 else named

    def reject(self, name: str, ids: Sequence[int], reason: str) -> None:
        self.left_out += [LeftOut(id, reason.rstrip(".")) for id in ids]
        self.rejected.append(f"{name}: {reason}")


def sized_families(sweeps: Sequence[Sweep], sizes: int = 1, keys: Sequence[str] = SURROUNDINGS) -> list[list[Sweep]]:
    """The sweeps of each family of transistors, alike in polarity and `keys`, with at least `sizes` known sizes."""
    families = by_family((sweep for own in by_transistor(sweeps) for sweep in own), keys)
    known = [{(s.device.l, s.device.w) for s in family if s.device.l and s.device.w} for family in families]
    return [family for family, own in zip(families, known, strict=True) if len(own) >= sizes]


def read_family(sweeps: Sequence[Sweep], vd: float | None = None, vb: float | None = None, *, linear: bool) -> Family:
    """With `linear`, a device without a linear-region threshold is left out rather than kept among the `others`."""
    family = Family()
    for own in by_transistor(sweeps):
        transistor = None
        try:
            if not (own[0].device.l and own[0].device.w):
                raise ExtractionError("it has no l and w.")
            transistor = read_transistor(own, vd)
            family.members.append(_member(transistor, vd, vb, linear))
        except ExtractionError as error:
            if transistor is None or linear:
                family.reject(transistor_name(own[0]), [sweep.id for sweep in own], str(error))
            else:
                family.others.append(transistor)
    for alike in grouped(family.members, lambda member: round(member.transistor.temperature)):
        while odd := _oddest([member for member in alike if member in family.members and not member.peak.saturated]):
            member, ratio = odd
            family.members.remove(member)
            why = f"its gm per square is {ratio:.2g} times its neighbours'; check its size and its series resistance."
            family.reject(member.name, sorted(curve.sweeps[0] for curve in member.transistor.curves), why)
    family.members.sort(key=lambda member: (member.l, member.w))
    return family


def _member(transistor: Transistor, vd: float | None, vb: float | None, linear: bool) -> Member:
    curve = transistor.transfer(vd, vb)
    peak = find_peak(curve)
    if linear and peak.saturated:
        raise ExtractionError(f"it is saturated at |Vd| = {curve.held:.3g} V; measure Id-Vg at 0.1 V or less.")
    if peak.vth is None:
        raise ExtractionError("gm is still climbing where the sweep ends.")
    return Member(transistor, transistor.device.l or 0.0, transistor.device.w or 0.0, curve, peak, peak.vth)


def _oddest(members: Sequence[Member]) -> tuple[Member, float] | None:
    """The device whose gain is furthest beyond belief beside the nearest in size, and by what factor."""
    if len(members) <= NEIGHBOURS:
        return None
    sizes = np.log([[member.l, member.w] for member in members])
    gains = np.log([member.gain * member.l / member.w for member in members])
    distances = np.linalg.norm(sizes[:, None] - sizes, axis=2) + np.diag(np.full(len(members), np.inf))
    excess = gains - np.median(gains[np.argsort(distances, axis=1, kind="stable")[:, :NEIGHBOURS]], axis=1)
    least = sizes == sizes.min(axis=0)
    smallest = (least & (least.sum(axis=0) == 1)).any(axis=1)  # the only one of the shortest, or of the narrowest
    beyond = np.abs(excess) - np.log(np.where(smallest, ODD_GAIN_OF_SMALLEST, ODD_GAIN))
    worst = int(np.argmax(beyond))
    return (members[worst], float(np.exp(excess[worst]))) if beyond[worst] > 0 else None


def list_sizes(sizes: Sequence[float]) -> str:
    """Sizes for a sentence, as `0.13, 0.5, 10 µm`."""
    return ", ".join(f"{size * 1e6:.4g}" for size in sorted(set(sizes))) + " µm"
