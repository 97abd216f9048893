"""The transistors of one family that are fit to take part in a fit over sizes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from mosprobe.core.describe import listed
from mosprobe.core.device import Device
from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, LeftOut
from mosprobe.core.sweep import Sweep
from mosprobe.core.workers import spread
from mosprobe.extraction.curves.curve import left_out
from mosprobe.extraction.curves.grouping import SURROUNDINGS, by_family, grouped
from mosprobe.extraction.curves.iv.curve import IvCurve
from mosprobe.extraction.curves.iv.member import Member, read_member
from mosprobe.extraction.curves.iv.siblings import find_outliers
from mosprobe.extraction.curves.iv.transistor import Transistor, by_transistor, read_transistor, transistor_name
from mosprobe.extraction.display import ASSUMED_TEMPERATURE

MOST_NAMED = 4  # reasons that the warnings give; `left_out` has all


class Rejected(NamedTuple):
    """A device that is left out. If it is one of a second population, `population` says so for them all."""

    name: str
    device: Device | None
    reason: str
    population: str = ""


@dataclass
class Family:
    """`others` are sized and working but show no threshold, as with only a few output curves.

    `concerns` are the reasons to doubt any result from these transistors.
    """

    members: list[Member] = field(default_factory=list)
    others: list[Transistor] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    concerns: list[Concern] = field(default_factory=list)

    @property
    def transistors(self) -> list[Transistor]:
        return [*(member.transistor for member in self.members), *self.others]

    @property
    def warnings(self) -> list[str]:
        return self.warnings_about(lambda device: True)

    def warnings_about(self, chosen: Callable[[Device | None], bool]) -> list[str]:
        """Who is left out among the chosen devices, with one sentence for each kind of reason."""
        own = [item for item in self.rejected if chosen(item.device)]
        alone = [(item.name, item.reason) for item in own if not item.population]
        return [*dict.fromkeys(item.population for item in own if item.population), *by_reason(alone, "Left out ")]

    def unused(self, transistors: Sequence[Transistor], curves: Iterable[IvCurve]) -> list[LeftOut]:
        """The devices, sweeps and points that a fit to these curves of these transistors leaves out."""
        return [*self.left_out, *(item for own in transistors for item in own.left_out), *left_out(curves)]

    def reject(
        self, name: str, ids: Sequence[int], reason: str, device: Device | None = None, population: str = ""
    ) -> None:
        self.left_out += [LeftOut(id, f"{name}: {reason.rstrip('.')}") for id in ids]
        self.rejected.append(Rejected(name, device, reason, population))

    def drop(self, transistor: Transistor, reason: str, population: str = "") -> None:
        self.members = [member for member in self.members if member.transistor is not transistor]
        self.others = [other for other in self.others if other is not transistor]
        self.reject(transistor.name, transistor.sweeps, reason, transistor.device, population)


def by_reason(remarks: Sequence[tuple[str, str]], opening: str = "") -> list[str]:
    """Remarks on named devices, where those that differ only in their figures make one sentence."""
    kinds = grouped(
        dict.fromkeys(remarks),
        lambda remark: " ".join(word for word in remark[1].split() if word.isalpha() and len(word) > 2),
    )
    texts = []
    for (name, reason), *rest in kinds[:MOST_NAMED]:
        others = list(dict.fromkeys(other for other, _ in rest if other != name))
        texts.append(f"{opening}{name}: {reason}" + (f" Likewise {listed(others)}." if others else ""))
    if unnamed := [name for kind in kinds[MOST_NAMED:] for name, _ in kind]:
        texts.append(f"{opening}{listed(unnamed)}: for other reasons.")
    return texts


def reading_warnings(transistors: Sequence[Transistor]) -> list[str]:
    """What had to be put right or assumed to read the transistors of a card."""
    texts = by_reason([(transistor.name, text) for transistor in transistors for text in transistor.warnings])
    return texts if all("temperature" in own.meta for own in transistors) else [*texts, ASSUMED_TEMPERATURE]


def sized_families(sweeps: Sequence[Sweep], sizes: int = 1, keys: Sequence[str] = SURROUNDINGS) -> list[list[Sweep]]:
    """The sweeps of each family of transistors, alike in polarity and `keys`, with at least `sizes` known sizes."""
    families = by_family((sweep for own in by_transistor(sweeps) for sweep in own), keys)
    known = [{(s.device.l, s.device.w) for s in family if s.device.l and s.device.w} for family in families]
    return [family for family, own in zip(families, known, strict=True) if len(own) >= sizes]


def read_family(sweeps: Sequence[Sweep], vd: float | None = None, vb: float | None = None, *, linear: bool) -> Family:
    """With `linear`, a device without a linear-region threshold is left out rather than kept among the `others`."""
    family, groups = Family(), by_transistor(sweeps)
    for own, read in zip(groups, spread(partial(_read, vd, vb, linear), groups), strict=True):
        if isinstance(read, str):
            family.reject(transistor_name(own[0]), [sweep.id for sweep in own], read, own[0].device)
        elif isinstance(read, Member):
            family.members.append(read)
        else:
            family.others.append(read)
    _drop_doubtful(family)
    for alike in grouped(family.members, lambda member: round(member.transistor.temperature)):
        found = find_outliers(alike)
        for member, concern in found.odd.items():
            family.drop(member.transistor, concern.reason, found.populations if member in found.second else "")
        if not found.settled:
            family.concerns.append(Concern("doubtful", found.populations))
    if family.members and all(member.resistance for member in family.members):
        family.concerns += _doubtful([(m.name, m.resistance.reason) for m in family.members if m.resistance])
    family.members.sort(key=lambda member: (member.l, member.w))
    return family


def _read(vd: float | None, vb: float | None, linear: bool, sweeps: Sequence[Sweep]) -> Member | Transistor | str:
    """One device as a member; or as a transistor that shows no threshold; or the reason to leave it out."""
    if not (sweeps[0].device.l and sweeps[0].device.w):
        return "it has no l and w."
    try:
        transistor = read_transistor(sweeps, vd)
    except ExtractionError as error:
        return str(error)
    if transistor.broken:
        return transistor.broken
    if not linear:
        # A fit takes every curve. Their screening and noise are cached, and here a spare process may work them out.
        _ = transistor.outputs, [curve.noise for curve in transistor.transfers]
    try:
        return read_member(transistor, vd, vb, linear=linear)
    except ExtractionError as error:
        return str(error) if linear else transistor


def _drop_doubtful(family: Family) -> None:
    """A doubt that half the devices share is the family's, as with a material that drifts, and then they all stay."""
    doubted = [transistor for transistor in family.transistors if transistor.faults]
    if 2 * len(doubted) >= len(family.transistors):
        family.concerns += _doubtful([(transistor.name, transistor.faults[0].reason) for transistor in doubted])
        return
    for transistor in doubted:
        family.drop(transistor, transistor.faults[0].reason)


def _doubtful(reasons: Sequence[tuple[str, str]]) -> list[Concern]:
    return [Concern("doubtful", text) for text in by_reason(reasons)]
