"""The one way to find the open or short that belongs to a device, on a C-V meter or a network analyser.

The device's `dummies` key names its set. Without that link the nearest dummy is taken, with a warning wherever that is
a guess, and a choice between named sets is left to the user.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.grouping import folder

# Frequencies within this share of each other are the same.
SAME_FREQUENCY = 0.01
# Opens that agree within this share are repeats, and it does not matter which is taken.
SAME_OPEN = 0.01
_ADVICE = "If it is the wrong one, link each device to its set with the 'dummies' key."

# Something that a dummy may share with a device; None if it is not recorded.
Trait = Callable[[Sweep], object]


@dataclass(frozen=True)
class Pick:
    """A dummy, if there is one, and any warning about it. `rivals` fit the device as well as it does."""

    sweep: Sweep | None = None
    warnings: tuple[str, ...] = ()
    rivals: tuple[Sweep, ...] = ()


@dataclass(frozen=True)
class Open:
    """The capacitance (F) and conductance (S) to subtract from a meter's readings; zero without a dummy."""

    sweep: Sweep | None = None
    c: float = 0.0
    g: float = 0.0
    warnings: tuple[str, ...] = ()


def name_of(dummy: Sweep) -> str:
    """How messages name a dummy, which seldom has a device name."""
    return f"sweep {dummy.id} ({PureWindowsPath(dummy.source).name})" if dummy.source else dummy.label


def pick_dummy(device: Sweep, pool: Sequence[Sweep], role: str, partner: Sweep | None = None) -> Pick:
    """The device's dummy of this role. `pool` holds the dummies of every role that were measured as the device was.

    A short is best taken from beside its `partner`, the open. Raises if the link leads nowhere or is needed to choose.
    """
    return _nearest(device, [item for item in _linked(device, pool) if item.meta.get("role") == role], partner)


def metered_open(device: Sweep, support: Sequence[Sweep], f: float | None = None) -> Open:
    """The device's open on a C-V meter, at the frequency nearest to `f`, which is by default the device's own.

    A meter is often zeroed with the probes up, so no open is needed, and that of another structure is never borrowed.
    """
    f = f or device.level("f")
    metered = (item for item in support if item.kind in ("cv", "cf") and item.meta.get("role") == "open")
    pool = [item for item in metered if item.usable("c").any()]
    if link := device.meta.get("dummies"):
        if not any(item.meta.get("dummies") == link for item in pool):
            return Open(warnings=(f"The dummies '{link}' hold no open from a C-V meter, so none is subtracted.",))
    elif own := [item for item in pool if not _of_another_kind(item, device)]:
        pool = own
    else:
        unnamed = [name_of(item) for item in pool if "dummies" not in item.meta]
        advice = "If it is this device's too, give both the same 'dummies' key."
        foreign = "is of another family or structure and is not subtracted"
        return Open(warnings=(f"The open, {unnamed[0]}, {foreign}. {advice}",) if unnamed else ())
    pool = _linked(device, pool)
    gaps = [_frequency_gaps(item, f).min() for item in pool]
    pick = _nearest(device, [item for item, gap in zip(pool, gaps, strict=True) if gap <= min(gaps) + SAME_FREQUENCY])
    assert pick.sweep is not None
    c, g = _admittance(pick.sweep, f)
    repeats = pick.rivals and all(abs(_admittance(rival, f)[0] - c) <= SAME_OPEN * abs(c) for rival in pick.rivals)
    return Open(pick.sweep, c, g, () if repeats else pick.warnings)


def _linked(device: Sweep, pool: Sequence[Sweep]) -> list[Sweep]:
    """The dummies that the `dummies` key allows."""
    link = device.meta.get("dummies")
    names = sorted({item.meta["dummies"] for item in pool if "dummies" in item.meta})
    if link in names:
        return [item for item in pool if item.meta.get("dummies") == link]
    stored = f"The stored sets are {', '.join(names)}." if names else "No named set is stored."
    if link:
        raise ExtractionError(
            f"{device.label} is linked to the dummies '{link}', which were not found. {stored} Measure or import "
            "them, or name another set with --set dummies=NAME."
        )
    beside = [item for item in pool if device.source and item.source == device.source]
    if len({item.meta.get("dummies") for item in beside}) == 1:
        return beside
    if unnamed := [item for item in pool if "dummies" not in item.meta]:
        return unnamed
    likely = _narrowed(list(pool), device, (folder, _key("structure"), _key("family")))
    if len({item.meta["dummies"] for item in likely}) > 1:
        raise ExtractionError(f"{device.label} is not linked to its dummies. {stored} Choose with --set dummies=NAME.")
    return likely


def _nearest(device: Sweep, candidates: list[Sweep], partner: Sweep | None = None) -> Pick:
    """The candidate that shares most with the device; of equals, the latest."""
    if not candidates:
        return Pick()
    traits = (folder, _table, *map(_key, ("die", "device", "structure", "family", "temperature")), _run)
    candidates = _narrowed(candidates, device, traits)
    if partner is not None:
        candidates = _narrowed(candidates, partner, (folder, _key("die"), _run))
    *rivals, best = sorted(candidates, key=lambda item: item.id)
    role = best.meta["role"]
    if rivals:
        guess = f"{len(candidates)} {role} dummies fit this device; the latest, {name_of(best)}, was used."
        return Pick(best, (f"{guess} {_ADVICE}",), tuple(rivals))
    in_another_set = "dummies" in best.meta and not (device.source and best.source == device.source)
    foreign = folder(best) != folder(device) or _of_another_kind(best, device) or in_another_set
    if foreign and "dummies" not in device.meta:
        guess = f"Nothing links the {role} dummy, {name_of(best)}, to this device, but it was used."
        return Pick(best, (f"{guess} {_ADVICE}",))
    return Pick(best)


def _narrowed(candidates: list[Sweep], like: Sweep, traits: Sequence[Trait]) -> list[Sweep]:
    """Those that share each trait in turn with `like`, as long as any does."""
    for trait in traits:
        if len(candidates) > 1 and (wanted := trait(like)) is not None:
            candidates = [item for item in candidates if trait(item) == wanted] or candidates
    return candidates


def _key(name: str) -> Trait:
    return lambda sweep: sweep.meta.get(name)


def _table(sweep: Sweep) -> str | None:
    return sweep.source or None


def _run(sweep: Sweep) -> int | None:
    return sweep.run


def _of_another_kind(dummy: Sweep, device: Sweep) -> bool:
    shared = (key for key in ("structure", "family") if key in dummy.meta and key in device.meta)
    return any(dummy.meta[key] != device.meta[key] for key in shared)


def _frequency_gaps(dummy: Sweep, f: float | None) -> Array:
    """|ln(f_dummy / f)| at each point: zero if either is unknown, and infinite where the point is unusable."""
    own = dummy["f"].real if "f" in dummy else np.zeros(len(dummy))
    gaps = np.abs(np.log(np.where(own > 0, own, f) / f)) if f else np.zeros(len(dummy))
    return np.where(dummy.usable("c"), gaps, np.inf)


def _admittance(dummy: Sweep, f: float | None) -> tuple[float, float]:
    """c and g of an open, which do not depend on bias. Its loss counts only at the very frequency."""
    gaps = _frequency_gaps(dummy, f)
    points = gaps <= gaps.min() + SAME_FREQUENCY
    has_loss = "g" in dummy and gaps.min() < SAME_FREQUENCY and np.isfinite(dummy["g"][points]).all()
    return _trimmed_mean(dummy["c"].real[points]), _trimmed_mean(dummy["g"].real[points]) if has_loss else 0.0


def _trimmed_mean(values: Array) -> float:
    """The mean without the highest and lowest fifth: nearly as precise as the mean, and deaf to a glitch."""
    cut = len(values) // 5
    return float(np.sort(values)[cut : len(values) - cut].mean())
