"""Picks the varactors among a die's sweeps, and parts them into families that can share one card."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.grouping import by_family
from mosprobe.extraction.curves.noise import running_median
from mosprobe.extraction.method import Options, group_by
from mosprobe.extraction.methods.mosvar.screening import FEWEST_BIASES, is_flat

# A curve that climbs to this share of its swing on both sides of its minimum is a low-frequency one.
BOTH_SIDES = 0.7


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    """Capacitors, and then transistors, are taken only if there is no varactor."""
    usable = _without_fixed_capacitors([sweep for sweep in sweeps if _is_two_terminal(sweep)])
    for structure in ("varactor", "capacitor", "transistor"):
        chosen = [sweep for sweep in usable if _structure(sweep) == structure]
        if any(sweep.kind != "iv" for sweep in chosen):
            # An untagged I(V) with no capacitance beside it may be of anything.
            families = [family for family in group_by(chosen, "family") if any(map(_shows_a_capacitor, family))]
            # Devices of different well or gate type cannot share a card, even if they were given one family.
            wells = [part for family in families for part in by_family(family, (), _well_of)]
            return [part for well in wells for part in by_family(well, (), _gate_of)]
    return group_by([sweep for sweep in usable if sweep.meta.get("structure") == "varactor"], "family")


def bias_of(sweep: Sweep) -> Array | None:
    """Gate minus well at every point."""
    name = next((name for name in ("v", "vg") if name in sweep), None)
    if name is None:
        return None
    return -sweep[name].real if sweep.meta.get("connection") == "body" else sweep[name].real


def well_type(v: Array, c: Array) -> int:
    """TYPE as the curve shows it: −1 if the well accumulates at positive bias, +1 if at negative, 0 if it is flat."""
    if len(v) < FEWEST_BIASES:
        return 0
    order = np.argsort(v, kind="stable")
    v, smooth = v[order], running_median(c[order], len(c) // 25)
    if is_flat(c, smooth.min(), smooth.max()):
        return 0
    bottom = int(np.argmin(smooth))
    height = (smooth - smooth[bottom]) / np.ptp(smooth)
    left, right = height[: bottom + 1].max(), height[bottom:].max()
    if min(left, right) < BOTH_SIDES:
        return -1 if right > left else 1
    # It climbs sooner on the side of inversion.
    high = v[height > 0.5] - v[bottom]
    return -1 if high[high > 0].min(initial=np.inf) > -high[high < 0].max(initial=-np.inf) else 1


def _without_fixed_capacitors(sweeps: list[Sweep]) -> list[Sweep]:
    """An untagged family whose C never follows the bias, as a metal capacitor's, is dropped if there is any other."""
    fixed = {
        sweep.id
        for family in group_by((sweep for sweep in sweeps if "structure" not in sweep.meta), "family")
        if {sweep.kind for sweep in family} - {"iv"} == {"cv"} and not _well_of(family)
        for sweep in family
    }
    return [sweep for sweep in sweeps if sweep.id not in fixed] or sweeps


def _structure(sweep: Sweep) -> str:
    if "structure" in sweep.meta:
        return sweep.meta["structure"]
    has_channel = "polarity" in sweep.meta or any(name in sweep for name in ("vg", "vd", "id"))
    return "transistor" if has_channel else "varactor"


def _is_two_terminal(sweep: Sweep) -> bool:
    if "role" in sweep.meta or sweep.meta.get("connection") not in (None, "body") or bias_of(sweep) is None:
        return False
    return sweep.kind == "cv" or _structure(sweep) != "transistor"


def _shows_a_capacitor(sweep: Sweep) -> bool:
    return sweep.kind != "iv" or "structure" in sweep.meta


def _well_of(sweeps: Sequence[Sweep]) -> int | None:
    for sweep in (sweep for sweep in sweeps if sweep.kind == "cv"):
        good = sweep.usable(sweep.swept, "c")
        if found := well_type(np.asarray(bias_of(sweep))[good], sweep["c"].real[good]):
            return found
    return None


def _gate_of(sweeps: Sequence[Sweep]) -> str | None:
    return next((sweep.meta["gate"] for sweep in sweeps if "gate" in sweep.meta), None)
