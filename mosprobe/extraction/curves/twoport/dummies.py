"""Finds the open and short that belong to a device, and checks that they are what they claim to be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.grouping import folder
from mosprobe.models.network import S_NAMES, Z0, from_columns


@dataclass(frozen=True)
class Dummies:
    open: Sweep | None = None
    short: Sweep | None = None
    warnings: tuple[str, ...] = ()


def ports(sweep: Sweep) -> int:
    return 2 if all(name in sweep.columns for name in S_NAMES) else 1


def reference(sweep: Sweep) -> float:
    return sweep.fixed.get("z0", Z0)


def scattering(sweep: Sweep) -> tuple[Array, Array]:
    """The sweep's usable frequencies above zero, rising and each once, and its S matrices there."""
    good = sweep.usable("f", *S_NAMES[: ports(sweep) ** 2]) & (sweep["f"].real > 0)
    f, first = np.unique(sweep["f"].real[good], return_index=True)
    return f, from_columns(sweep.columns)[good][first]


def pick_dummies(device: Sweep, support: Sequence[Sweep], wanted: Sequence[str] = ("open", "short")) -> Dummies:
    """The set that the device's `dummies` key names, or else the nearest one, with a warning wherever it is a guess."""
    dummies = [item for item in support if item.kind == "sparam" and item.meta.get("role") in ("open", "short")]
    pool = _named_set(device, [item for item in dummies if ports(item) == ports(device)])
    warnings: list[str] = []
    found: dict[str, Sweep] = {}
    for role in ("open", "short"):
        if candidates := [item for item in pool if item.meta.get("role") == role]:
            found[role], doubt = _nearest(device, candidates, found.get("open"))
            warnings += [doubt] if doubt and role in wanted else []
    if [_looks_like(dummy) for dummy in found.values()] == ["short", "open"]:
        warnings.append(
            f"The dummies are swapped: the open, {name_of(found['open'])}, is a short, and the short, "
            f"{name_of(found['short'])}, is an open. They were used the right way round; mend their roles with "
            "'mosprobe correct'."
        )
        found = {"open": found["short"], "short": found["open"]}
    found = {role: dummy for role, dummy in found.items() if role in wanted}
    for role, dummy in found.items():
        if (seen := _looks_like(dummy)) != role:
            raise ExtractionError(
                f"The {role} dummy, {name_of(dummy)}, measures like {_APPEARANCES[seen]}. If the dummies are swapped, "
                "mend their roles with 'mosprobe correct'; otherwise measure it again, or exclude it."
            )
    return Dummies(found.get("open"), found.get("short"), tuple(warnings))


_APPEARANCES = {"open": "an open", "short": "a short", "other": "neither an open nor a short"}


def name_of(dummy: Sweep) -> str:
    return f"sweep {dummy.id} ({PureWindowsPath(dummy.source).name})" if dummy.source else dummy.label


def _named_set(device: Sweep, pool: list[Sweep]) -> list[Sweep]:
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
    if unnamed := [item for item in pool if "dummies" not in item.meta]:
        return unnamed
    pool = _narrowed(pool, device, (folder, _key("structure"), _key("family")))
    if len({item.meta["dummies"] for item in pool}) > 1:
        raise ExtractionError(f"{device.label} is not linked to its dummies. {stored} Choose with --set dummies=NAME.")
    return pool


def _nearest(device: Sweep, candidates: list[Sweep], partner: Sweep | None) -> tuple[Sweep, str]:
    """The best candidate, and the doubt about it if there is one."""
    traits = (folder, _key("die"), _key("device"), _key("structure"), _key("family"), _key("temperature"), _run)
    candidates = _narrowed(candidates, device, traits)
    if partner is not None:
        candidates = _narrowed(candidates, partner, (folder, _key("die"), _run))
    best = max(candidates, key=lambda item: item.id)
    role = best.meta["role"]
    advice = "If it is the wrong one, link each device to its set with the 'dummies' key."
    if len(candidates) > 1:
        return (
            best,
            f"{len(candidates)} {role} dummies fit this device; the latest, {name_of(best)}, was used. {advice}",
        )
    foreign = folder(best) != folder(device) or any(
        key in best.meta and key in device.meta and best.meta[key] != device.meta[key]
        for key in ("structure", "family")
    )
    if "dummies" not in device.meta and (foreign or "dummies" in best.meta):
        return best, f"Nothing links the {role} dummy, {name_of(best)}, to this device, but it was used. {advice}"
    return best, ""


def _narrowed(candidates: list[Sweep], like: Sweep, traits: Sequence[Callable[[Sweep], object]]) -> list[Sweep]:
    """Those that share each trait in turn with `like`, as long as any does."""
    for trait in traits:
        if trait(like) is not None:
            candidates = [item for item in candidates if trait(item) == trait(like)] or candidates
    return candidates


def _key(name: str) -> Callable[[Sweep], object]:
    return lambda sweep: sweep.meta.get(name)


def _run(sweep: Sweep) -> int | None:
    return sweep.run


def _looks_like(dummy: Sweep) -> str:
    """From the bottom of its band, an open's reflection starts at 1 and a short's at −1, and both turn clockwise."""
    f, s = scattering(dummy)
    if not len(f):
        return "other"
    reflections = np.diagonal(s[: max(1, len(f) // 10)], axis1=1, axis2=2)
    openness = np.median((reflections * np.exp(0.25j * np.pi)).real, axis=0)
    return "open" if openness.min() > 0.15 else "short" if openness.max() < -0.15 else "other"
