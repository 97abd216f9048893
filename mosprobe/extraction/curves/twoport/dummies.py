"""A device's open and short, checked to be what they claim to be."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.metadata import DUMMY_ROLES
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.dummies import name_of, pick_dummy
from mosprobe.extraction.curves.twoport.sweeps import ports, scattering

# A reflection weaker than this at the bottom of the band is a load or a thru, however lossy the pads are.
LEAST_REFLECTION = 0.15
_APPEARANCES = {"open": "an open", "short": "a short", "other": "neither an open nor a short"}


def pick_dummies(device: Sweep, support: Sequence[Sweep], wanted: Sequence[str]) -> tuple[dict[str, Sweep], list[str]]:
    """Those of the `wanted` roles that are stored, by role, and any warnings."""
    sparams = (item for item in support if item.kind == "sparam" and item.meta.get("role") in DUMMY_ROLES)
    pool = [item for item in sparams if ports(item) == ports(device)]
    picks = {"open": pick_dummy(device, pool, "open")}
    picks["short"] = pick_dummy(device, pool, "short", picks["open"].sweep)
    found = {role: pick.sweep for role, pick in picks.items() if pick.sweep is not None}
    warnings = [warning for role in wanted for warning in picks[role].warnings]
    seen = {dummy: _looks_like(dummy) for dummy in found.values()}
    if list(seen.values()) == ["short", "open"]:
        warnings.append(
            f"The dummies are swapped: the open, {name_of(found['open'])}, is a short, and the short, "
            f"{name_of(found['short'])}, is an open. They were used the right way round; mend their roles with "
            "'mosprobe correct'."
        )
        found = {"open": found["short"], "short": found["open"]}
    found = {role: dummy for role, dummy in found.items() if role in wanted}
    for role, dummy in found.items():
        if seen[dummy] != role:
            raise ExtractionError(
                f"The {role} dummy, {name_of(dummy)}, measures like {_APPEARANCES[seen[dummy]]}. If the dummies are "
                "swapped, mend their roles with 'mosprobe correct'; otherwise measure it again, or exclude it."
            )
    return found, warnings


def _looks_like(dummy: Sweep) -> str:
    """An open's reflection starts at 1 and a short's at −1. Both turn clockwise, so they are turned back by 45°."""
    f, s = scattering(dummy).kept
    if not len(f):
        return "other"
    reflections = np.diagonal(s[: max(1, len(f) // 10)], axis1=1, axis2=2)
    openness = np.median((reflections * np.exp(0.25j * np.pi)).real, axis=0)
    return "open" if openness.min() > LEAST_REFLECTION else "short" if openness.max() < -LEAST_REFLECTION else "other"
