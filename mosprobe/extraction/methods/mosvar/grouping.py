"""Picks the varactors among a die's sweeps, and parts them into families that can share one card."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.cv.reading import gate_voltage
from mosprobe.extraction.curves.grouping import by_family
from mosprobe.extraction.curves.noise import running_median
from mosprobe.extraction.method import Options, group_by
from mosprobe.extraction.methods.mosvar.screening import FEWEST_BIASES, is_flat

# TYPE and TYPEP by the letter of the doping.
TYPES = {"n": -1, "p": 1}
# A curve that climbs to this share of its swing on both sides of its minimum is a low-frequency one.
BOTH_SIDES = 0.7
# What a die is fitted to, from the best evidence of a varactor to the least.
STRUCTURES = ("varactor", "capacitor", "transistor")
PASSES_OVER = "It takes varactors, or else MOS capacitors, or else transistors' gates. Select any of them with --where."


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    """One group for each family, gate and well. See PASSES_OVER."""
    two_terminal = [sweep for sweep in sweeps if _is_two_terminal(sweep)]
    families = [own for family in group_by(two_terminal, "family") if (own := _best_structure(family))]
    # With nothing else to fit, a flat curve is kept, so that the user learns what is wrong with it.
    families = [family for family in families if not _is_fixed_capacitor(family)] or families
    best = _best_structure([sweep for family in families for sweep in family])
    families = [family for family in families if _structure(family[0]) == _structure(best[0])]
    # Devices of different well or gate type cannot share a card, even if they were given one family.
    wells = [part for family in families for part in by_family(family, (), _well_of)]
    return [part for well in wells for part in by_family(well, (), _gate_of)]


def gate_bias(sweep: Sweep) -> Array | None:
    """Gate minus well at every point."""
    if sweep.kind == "cv" and sweep.swept in ("vg", "vb"):
        return gate_voltage(sweep).real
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


def _best_structure(sweeps: Sequence[Sweep]) -> list[Sweep]:
    """The sweeps of the first structure that has a capacitance. An I(V) alone may be of anything, unless tagged."""
    for structure in STRUCTURES:
        own = [sweep for sweep in sweeps if _structure(sweep) == structure]
        if any(sweep.kind != "iv" for sweep in own):
            return own
    return [sweep for sweep in sweeps if sweep.meta.get("structure") == "varactor"]


def _is_fixed_capacitor(family: Sequence[Sweep]) -> bool:
    """Whether it is untagged and its C never follows the bias, as a metal capacitor's."""
    untagged = all("structure" not in sweep.meta for sweep in family)
    return untagged and {sweep.kind for sweep in family} - {"iv"} == {"cv"} and not _well_of(family)


def _structure(sweep: Sweep) -> str:
    """As recorded, or else as the sweep suggests."""
    has_channel = "polarity" in sweep.meta or any(name in sweep for name in ("vg", "vd", "id"))
    return sweep.meta.get("structure", "transistor" if has_channel else "varactor")


def _is_two_terminal(sweep: Sweep) -> bool:
    if "role" in sweep.meta or sweep.meta.get("connection") not in (None, "body") or gate_bias(sweep) is None:
        return False
    return sweep.kind == "cv" or _structure(sweep) != "transistor"


def _well_of(sweeps: Sequence[Sweep]) -> int | None:
    for sweep in (sweep for sweep in sweeps if sweep.kind == "cv"):
        good = sweep.usable(sweep.swept, "c")
        if found := well_type(np.asarray(gate_bias(sweep))[good], sweep["c"].real[good]):
            return found
    return None


def _gate_of(sweeps: Sequence[Sweep]) -> str | None:
    return next((sweep.meta["gate"] for sweep in sweeps if "gate" in sweep.meta), None)
