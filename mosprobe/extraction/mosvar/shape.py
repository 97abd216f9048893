"""Searches for the plainest well that explains C(V): uniform, with a fast inversion layer, or graded."""

import math
from collections.abc import Sequence

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import Values
from mosprobe.extraction.mosvar.catalogue import GRADED
from mosprobe.extraction.mosvar.crossings import Crossing, per_area
from mosprobe.extraction.mosvar.curves import Curve, common_biases, running_median
from mosprobe.extraction.mosvar.draft import Draft
from mosprobe.extraction.mosvar.points import Points
from mosprobe.extraction.mosvar.solver import Solution
from mosprobe.models.mosvar import Card
from mosprobe.models.mosvar.layer import CHARGE, EPS_OXIDE, EPS_SILICON, Stack

# A misfit below this is not worth another parameter.
CLEAN = 3e-4
# Points a curve that are enough to choose a shape.
SEARCHED = 170


def intrinsic_curve(crossing: Crossing) -> tuple[Array, Array]:
    """Bias, rising, and Co(V): the median over the devices, smoothed."""
    v, table = common_biases(crossing.curves)
    rows = [
        per_area(crossing.values, curve, row * curve.size.m) for curve, row in zip(crossing.curves, table, strict=True)
    ]
    return v, running_median(np.median(rows, axis=0), len(v) // 60)


def first_guess(crossing: Crossing, card: Card, kelvin: float) -> Values:
    """TOXO from Cmax, the doping from Cmin by the depletion approximation, and VFBO where C is that of flat band."""
    v, c = intrinsic_curve(crossing)
    c_max = float(c.max())
    thickness = EPS_OXIDE * card["EPSROXO"] / 3.9 / c_max if c_max > 0 else math.inf
    if not 3e-10 < thickness < 3e-6:
        raise ExtractionError(
            f"Cmax is that of an oxide {thickness * 1e9:.3g} nm thick, outside MOSVAR's range. "
            "Check the units of l, w and c, and the multiplicity m."
        )
    c_min = float(np.clip(c.min(), 0.01 * c_max, 0.97 * c_max))
    c_depleted = 1 / (1 / c_min - 1 / c_max)
    doping = float(np.clip(1.8 * c_depleted**2 / (CHARGE * EPS_SILICON), 1e19, 9e24))
    c_flat = 1 / (1 / c_max + math.sqrt(Stack.of(card, kelvin).phi_t / (CHARGE * EPS_SILICON * doping)))
    towards_accumulation = slice(int(np.argmin(c)), None, -int(card["TYPE"]))
    flat_band = float(v[towards_accumulation][np.argmax(c[towards_accumulation] >= c_flat)])
    return {"TOXO": max(thickness - 5e-10, 0.7 * thickness, 6e-10), "VFBO": flat_band, "NSUBO": doping, "NPO": 2e26}


def best_shape(draft: Draft, curves: Sequence[Curve], card: Values, names: Sequence[str]) -> Solution:
    """Each refinement is kept only if it takes a clear part of the misfit away, or the user asked for it."""
    points = Points(curves, SEARCHED)
    best = draft.trial(points, card, names)
    for extra, starts in ((("TAU",), _response_times), (GRADED, _gradings)):
        asked = _is_asked_for(draft, extra)
        if (best.misfit < CLEAN and not asked) or not draft.free(extra, card):
            continue
        cards = [best.card | _not_given(draft, start) for start in starts(best)]
        if not cards:
            continue
        wider = [*best.names, *extra]
        quick = min((draft.trial(points, each, wider, effort=10) for each in cards), key=lambda each: each.squares)
        trial = draft.trial(points, quick.card, wider, effort=30)
        clearly_less = trial.misfit < min(0.8 * best.misfit, best.misfit - CLEAN / 2)
        if asked or (clearly_less and gain(best, trial) > 25):
            best = trial
    return best


def gain(before: Solution, after: Solution) -> float:
    """The fall in χ² between two fits of the same points with the same weights."""
    return len(after.points) * (before.squares / max(after.squares, 1e-300) - 1)


def _is_asked_for(draft: Draft, names: Sequence[str]) -> bool:
    graded = "DNSUBO" in names and (draft.card["DNSUBO"] > 0 or draft.card["MNSUBO"] > 1)
    return graded or bool(draft.freed(names))


def _not_given(draft: Draft, values: Values) -> Values:
    return {name: value for name, value in values.items() if not draft.is_given(name)}


def _response_times(best: Solution) -> list[Values]:
    known = [curve.f for curve in best.points.curves if not math.isnan(curve.f)]
    return [{"TAU": lag / (2 * math.pi * min(known))} for lag in (1.0, 10.0)] if known else []


def _gradings(best: Solution) -> list[Values]:
    """A gentle growth from flat band, one that starts later, and a lightly doped surface over a buried layer."""
    card, well = best.card, best.card["TYPE"]
    return [
        {"NSUBO": card["NSUBO"] * share, "MNSUBO": ceiling, "DNSUBO": rate, "NSLPO": 0.15}
        | {"VNSUBO": float(np.clip(card["VFBO"] + well * start, -4.9, 4.9))}
        for share, ceiling, rate, start in ((0.7, 3.0, 1.0, 0.0), (0.9, 2.0, 1.5, 0.6), (0.15, 8.0, 15.0, 0.25))
    ]
