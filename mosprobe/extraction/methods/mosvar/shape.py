"""Searches for the plainest well that explains C(V): uniform, with a fast inversion layer, or graded."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.noise import FEWEST_FOR_NOISE, running_median, scatter
from mosprobe.extraction.fitting import Values
from mosprobe.extraction.methods.mosvar.crossings import Crossing, per_area
from mosprobe.extraction.methods.mosvar.curves import BiasCurve, common_biases
from mosprobe.extraction.methods.mosvar.points import CardSamples
from mosprobe.extraction.methods.mosvar.table import GRADED, OXIDES
from mosprobe.extraction.methods.mosvar.trial import Trial
from mosprobe.extraction.methods.mosvar.working_card import NO_CEILING, WorkingCard
from mosprobe.models.mosvar import PARAMETERS, Card
from mosprobe.models.mosvar.dual import rounded_max
from mosprobe.models.mosvar.layer import CHARGE, EPS_OXIDE, EPS_SILICON, Stack

# A misfit below this is not worth another parameter.
CLEAN = 3e-4
# Points a curve that are enough to choose a shape.
SEARCHED = 170
# A refinement must leave less than this share of the misfit, and lower χ² by this much (5 σ).
MISFIT_LEFT, EVIDENCE = 0.8, 25.0
# A step in C(V) is a fall of ln C, in one step of bias, this far beyond its neighbours' and this many times the noise.
LEAST_STEP, STEP_OVER_NOISE = 0.005, 8
# The doping's growth is fitted up to this many volts from the step, on at least so many biases.
CLEAR_OF_STEP, FEWEST_BEFORE_STEP = 0.04, 9


def intrinsic_curve(crossing: Crossing) -> tuple[Array, Array]:
    """Bias, rising, and Co(V): the median over the devices, smoothed."""
    v, table = common_biases(crossing.curves)
    rows = [
        per_area(crossing.values, curve, row * curve.size.m) for curve, row in zip(crossing.curves, table, strict=True)
    ]
    return v, running_median(np.median(rows, axis=0), len(v) // 60)


def first_guess(crossing: Crossing, card: Card, kelvin: float) -> Values:
    """TOXO from Cmax, the doping from Cmin by the depletion approximation, and VFBO where C is that of flat band.

    With Cd = (1/Cmin − 1/Cmax)⁻¹ and a band bending Φ of 0.9 V, N = 2·Φ·Cd²/(q·εsi). At flat band the Debye length
    lies in series with the oxide. Confinement makes the oxide look about 0.5 nm thicker than it is.
    """
    v, c = intrinsic_curve(crossing)
    c_max = float(c.max())
    thickness = EPS_OXIDE * card["EPSROXO"] / 3.9 / c_max if c_max > 0 else math.inf
    if not OXIDES[0] < thickness < OXIDES[1]:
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


def best_shape(work: WorkingCard, curves: Sequence[BiasCurve], card: Values, names: Sequence[str]) -> Trial:
    """Each refinement is kept only if it takes a clear part of the misfit away, or the user asked for it."""
    best = work.trial(CardSamples(curves, SEARCHED), card, names)
    wants_tau = bool(work.freed(["TAU"]))
    wants_grading = bool(work.freed(GRADED)) or card["DNSUBO"] > 0 or card["MNSUBO"] > 1
    best = _refined(work, best, _with_response_time, wants_tau)
    best = _refined(work, best, _with_grading, wants_grading)
    if "DNSUBO" in best.names and "TAU" not in best.names:
        # A graded well can hide the inversion layer's response, so that gets a second turn.
        best = _refined(work, best, _with_response_time, wants_tau)
    return best


def _refined(work: WorkingCard, best: Trial, refine: Callable[[WorkingCard, Trial], list[Trial]], asked: bool) -> Trial:
    if best.misfit < CLEAN and not asked:
        return best
    trial = min(refine(work, best), key=lambda each: each.found.cost, default=best)
    clearly_less = trial.misfit < min(MISFIT_LEFT * best.misfit, best.misfit - CLEAN / 2)
    return trial if asked or (clearly_less and gain(best, trial) > EVIDENCE) else best


def gain(before: Trial, after: Trial) -> float:
    """The fall in χ² between two fits of the same points with the same weights."""
    return len(after.points) * (before.found.cost / max(after.found.cost, 1e-300) - 1)


def _from_best_start(
    work: WorkingCard, points: CardSamples, card: Values, starts: Sequence[Values], names: Sequence[str]
) -> Trial:
    quick = [work.trial(points, work.starting_from(card | start), names, evaluations=10) for start in starts]
    return work.trial(points, min(quick, key=lambda each: each.found.cost).card, names, evaluations=30)


def _with_response_time(work: WorkingCard, best: Trial) -> list[Trial]:
    known = [curve.f for curve in best.points.curves if not math.isnan(curve.f)]
    if not known or work.is_given("TAU"):
        return []
    starts = [{"TAU": lag / (2 * math.pi * min(known))} for lag in (1.0, 10.0)]
    return [_from_best_start(work, best.points, best.card, starts, [*best.names, "TAU"])]


def _with_grading(work: WorkingCard, best: Trial) -> list[Trial]:
    """Where the doping meets its ceiling MNSUBO, C(V) steps down. So it is fitted only to curves that have a step."""
    if any(work.is_given(name) and work.card[name] == PARAMETERS[name].default for name in ("DNSUBO", "MNSUBO")):
        return []
    card, points, well = best.card, best.points, best.card["TYPE"]
    names = [*best.names, "DNSUBO", "VNSUBO", "NSLPO"]
    # A gentle growth from flat band, one that starts later, and a lightly doped surface over a buried layer.
    starts = [
        {"NSUBO": card["NSUBO"] * share, "DNSUBO": rate, "NSLPO": 0.15, "VNSUBO": card["VFBO"] + well * onset}
        for share, rate, onset in ((0.7, 1.0, 0.0), (0.9, 1.5, 0.6), (0.2, 5.0, 0.25))
    ]
    smooth = _from_best_start(work, points, card | {"MNSUBO": NO_CEILING}, starts, [*names, *work.freed(["MNSUBO"])])
    step = _step(points.curves, well)
    if step is None or work.is_given("MNSUBO"):
        return [smooth]
    before = [curve.without(well * (curve.v - step) > -CLEAR_OF_STEP, "beyond the step") for curve in points.curves]
    card = _from_best_start(work, CardSamples(before, SEARCHED), card | {"MNSUBO": 1e3}, starts, names).card
    ceiling = 1 + card["DNSUBO"] * rounded_max(well * (step - card["VNSUBO"]), 0, card["NSLPO"])
    return [smooth, work.trial(points, card | {"MNSUBO": min(ceiling, 0.999 * NO_CEILING)}, [*names, "MNSUBO"])]


def _step(curves: Sequence[BiasCurve], well: float) -> float | None:
    """The bias at which C falls abruptly towards inversion, if it does."""
    v, table = common_biases(curves)
    if len(v) < FEWEST_FOR_NOISE:
        return None
    shape = np.log(table).mean(axis=0)
    falls = -well * np.diff(shape)
    excess = falls - running_median(falls, 2)
    place = int(np.argmax(excess))
    sharp = excess[place] > max(LEAST_STEP, STEP_OVER_NOISE * scatter(shape), 0.5 * falls[place])
    before = np.sum(well * (v - v[place]) < 0)
    return float(v[place : place + 2].mean()) if sharp and before >= FEWEST_BEFORE_STEP else None
