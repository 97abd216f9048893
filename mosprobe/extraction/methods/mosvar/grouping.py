"""Picks the varactors among a die's sweeps, and parts them into families that can share one card."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.method import Options, group_by
from mosprobe.extraction.methods.mosvar.curves import running_median, scatter


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    """Capacitors, and then transistors, are taken only if there is no varactor."""
    usable = [sweep for sweep in sweeps if _is_two_terminal(sweep)]
    for structure in ("varactor", "capacitor", "transistor"):
        chosen = [sweep for sweep in usable if _structure(sweep) == structure]
        if any(sweep.kind != "iv" for sweep in chosen):
            # An untagged I(V) with no capacitance beside it may be of anything.
            families = [family for family in group_by(chosen, "family") if any(map(_shows_a_capacitor, family))]
            return [part for family in families for part in _by_type(family)]
    return group_by([sweep for sweep in usable if sweep.meta.get("structure") == "varactor"], "family")


def bias_of(sweep: Sweep) -> Array | None:
    """Gate minus well at every point."""
    name = next((name for name in ("v", "vg") if name in sweep), None)
    if name is None:
        return None
    return -sweep[name].real if sweep.meta.get("connection") == "body" else sweep[name].real


def well_type(v: Array, c: Array) -> int:
    """TYPE as the curve shows it: −1 if the well accumulates at positive bias, +1 if at negative, 0 if it is flat."""
    if len(v) < 3:
        return 0
    order = np.argsort(v, kind="stable")
    v, smooth = v[order], running_median(c[order], len(c) // 25)
    bottom, swing = int(np.argmin(smooth)), float(np.ptp(smooth))
    if swing <= max(0.03 * abs(smooth.max()), 8 * scatter(c)):
        return 0
    height = (smooth - smooth[bottom]) / swing
    left, right = height[: bottom + 1].max(), height[bottom:].max()
    if min(left, right) < 0.7:
        return -1 if right > left else 1
    # A low-frequency curve climbs on both sides of its minimum, and sooner on the side of inversion.
    high = v[height > 0.5] - v[bottom]
    return -1 if high[high > 0].min(initial=np.inf) > -high[high < 0].max(initial=-np.inf) else 1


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


def _by_type(family: list[Sweep]) -> list[list[Sweep]]:
    """Devices of different well or gate type cannot share a card, even if nobody gave them different families."""
    wells: dict[Hashable, int] = {}
    for sweep in family:
        if sweep.kind == "cv" and (bias := bias_of(sweep)) is not None:
            good = sweep.usable(sweep.swept, "c")
            if found := well_type(bias[good], sweep["c"].real[good]):
                wells.setdefault(sweep.device, found)
    gates = {sweep.device: sweep.meta["gate"] for sweep in family if "gate" in sweep.meta}
    usual_well = Counter(wells.values()).most_common(1)[0][0] if wells else 0
    usual_gate = Counter(gates.values()).most_common(1)[0][0] if gates else ""
    parts: dict[Hashable, list[Sweep]] = {}
    for sweep in family:
        well = wells.get(sweep.device, usual_well)
        gate = gates.get(sweep.device, usual_gate if well == usual_well else "")
        parts.setdefault((well, gate), []).append(sweep)
    return list(parts.values())
