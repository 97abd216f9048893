"""Says plainly how good the finished card is, and where it is not."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.result import Concern
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.noise import running_median
from mosprobe.extraction.fitting import AT_BOUND, rms
from mosprobe.extraction.methods.mosvar.curves import BiasCurve
from mosprobe.extraction.methods.mosvar.points import CardSamples
from mosprobe.extraction.methods.mosvar.samples import Samples
from mosprobe.extraction.methods.mosvar.table import ELECTROSTATICS, FRINGE, GEOMETRY, GRADED, OXIDES, RESISTANCES
from mosprobe.extraction.methods.mosvar.trial import Trial
from mosprobe.extraction.methods.mosvar.weights import shape_misfit
from mosprobe.extraction.methods.mosvar.working_card import WorkingCard
from mosprobe.extraction.verdict import NOT_NEGATIVE, FitLimits, Range
from mosprobe.models.mosvar import Card, operating_point
from mosprobe.models.mosvar.tunnelling import ELECTRONS, HOLES

# The relative rms errors, beyond the noise, above which a fit is called poor.
POOR = {"c": 0.02, "i": 0.2, "g": 0.08}
# White noise is 0.71 of the rms step between neighbouring errors; the rest is a margin.
NOISE_PER_STEP = 0.8
# The loss is often so noisy that its rms error says little, so `is_poor` weighs that one against its noise.
FIT_LIMITS = {"c_rms": FitLimits("the capacitance", POOR["c"], 0.05), "ig_rms": FitLimits("Ig", POOR["i"], 0.5)}
# Up to the solubility of a dopant in silicon.
PHYSICAL = {"TOXO": Range(*OXIDES), "NSUBO": Range(1e17, 1e27)} | dict.fromkeys((*FRINGE, *RESISTANCES), NOT_NEGATIVE)
# The relative changes of C that are worth a warning: by unmeasured resistors, and by leakage through the resistors.
RESISTORS_SHOW, LEAKAGE_SHOWS = 0.002, 0.01
# A size offset is suspect beyond this share of the smallest drawn size, unless it is under this many metres.
SUSPECT_SHARE, USUAL_OFFSET = 0.5, 1e-7
# Volts. A flat band this far towards accumulation is over half the band gap from that of a gate of the well's type.
OTHER_GATE = 0.6
# The sweeps stop short if the card's C falls by more than this factor beyond them.
STOPS_SHORT = 1.5
# The curves are steeper than the model can be, if by more than this factor on at least so many biases.
TOO_STEEP, FEWEST_FOR_SLOPE = 1.3, 10
STRONG_CORRELATION = 0.95
ANY_PROFILE = "For a card that follows such curves, use 'mosprobe extract varactor', which assumes no doping profile."
FIT_NAMES = {"c": "c_rms", "i": "ig_rms", "g": "g_rms"}
SHAPED_BY = {"c": (*ELECTROSTATICS, *GRADED), "i": ("NOVO", *ELECTRONS, *HOLES), "g": RESISTANCES}
SUBJECTS = {"c": "C", "i": "Ig", "g": "the RF loss"}


def judged_errors(work: WorkingCard, trial: Trial) -> dict[str, float]:
    """The rms errors of the card as a simulator evaluates it, with a warning for each that is poor."""
    points, warnings = trial.points, work.warnings
    model, error = points.exact(work.card), points.relative_error(trial.model)
    for quantity in points.rows:
        if is_poor(points, error, quantity):
            warnings.append(_poor_fit(trial, quantity, error))
            work.concerns.append(Concern("doubtful", warnings[-1]))
            _mark_as_compromise(work, SHAPED_BY[quantity])
    shift = np.abs(model / trial.model - 1)[points.rows["c"]].max()
    if not trial.card["SWRES"] and shift > RESISTORS_SHOW:
        warnings.append(
            f"The resistances were not measured, and the model's defaults lower C by up to {100 * shift:.2g} % at the "
            "frequency of the measurement. They were kept out of the fit; give better values with --set."
        )
    if (shunted := points.shunting(work.card)) > LEAKAGE_SHOWS:
        warnings.append(
            f"Leakage through the series resistance lowers C by up to {100 * shunted:.2g} %, which biases the "
            "crossings. Use shorter devices, or a narrower sweep."
        )
    return {FIT_NAMES[quantity]: rms(points.relative_error(model)[rows]) for quantity, rows in points.rows.items()}


def is_poor(points: Samples, error: Array, quantity: str) -> bool:
    """Whether the relative `error` exceeds POOR, noise apart. Only the loss is excused any amount of noise."""
    rows = points.rows[quantity]
    steps = np.diff(error[rows])[np.diff(points.curve[rows]) == 0]
    noise = min(rms(steps) if len(steps) else 0.0, np.inf if quantity == "g" else 2 * POOR[quantity])
    return bool(rms(error[rows]) > np.hypot(POOR[quantity], NOISE_PER_STEP * noise))


def concerns_about(work: WorkingCard, trial: Trial) -> list[Concern]:
    """Why the values may be further off than their errors say, however well the curves fit."""
    reasons = suspect_offsets(work.card, work.shortest)
    if not trial.found.converged:
        reasons.append("The last fit had not converged when it was stopped. Fix the parameters that are known.")
    if loose := [name for name in work.loose if name in (*ELECTROSTATICS, *GRADED)]:
        reasons.append(
            f"The curves do not determine {', '.join(loose)}. The card has one of many sets of values that fit, so it "
            "holds only at the measured sizes and biases. Measure several lengths, or fix what is known with --set."
        )
    if work.card["TYPEP"] == work.card["TYPE"] and work.card["TYPE"] * work.card["VFBO"] < -OTHER_GATE:
        other = "n" if work.card["TYPE"] > 0 else "p"
        reasons.append(f"VFBO is that of a gate of the other type than the well. If it is one, use --set gate={other}.")
    if _stops_short(work.card, trial.points.curves, work.deepest):
        reasons.append(
            "The sweeps stop well short of Cmin. VFBO and NSUBO may be further off than their errors say, and so may "
            "the card's tuning ratio. Sweep further into depletion."
        )
    return [Concern("doubtful", reason) for reason in reasons]


def suspect_offsets(card: Card, shortest: tuple[float, float]) -> list[str]:
    return [
        f"{name} is over half of the smallest drawn size. Check l, w and m of every device."
        for name, size in zip(("DLQ", "DWQ"), shortest, strict=True)
        if abs(card[name]) > max(SUSPECT_SHARE * size, USUAL_OFFSET)
    ]


def warnings_about(work: WorkingCard, trial: Trial) -> list[str]:
    """What a reader of the values and their errors must also know."""
    warnings, curves = [], trial.points.curves
    if bound := [name for name, item in work.parameters.items() if item.note == AT_BOUND]:
        warnings.append(f"At the limit of the allowed range, and so not a measurement: {', '.join(bound)}.")
    unknown = [name for name in GEOMETRY if work.parameters[name].status == "undetermined"]
    if unknown:
        warnings.append(
            f"The card has 0 for {', '.join(unknown)}, so it holds only near the measured sizes. The other values take "
            "up the difference, and their errors allow for that."
        )
    fitted = sum(work.parameters[name].status == "fitted" for name in ("DLQ", "DWQ"))
    if len({curve.device for curve in curves}) < fitted + 3:
        warnings.append("With so few devices their scatter hardly shows, and the errors may be too small.")
    if work.parameters["TAU"].status == "fitted" and any(curve.light == "lit" for curve in curves):
        warnings.append("TAU was measured under light. It is longer in a packaged circuit.")
    if pairs := trial.found.correlated(STRONG_CORRELATION):
        named = ", ".join(f"{first} with {second} ({r:+.2f})" for first, second, r in pairs[:8])
        warnings.append(f"Strongly correlated, so change none of them alone: {named}.")
    return warnings


def _stops_short(card: Card, curves: Sequence[BiasCurve], deepest: float) -> bool:
    """Whether the card's C goes on falling well beyond the end of the sweeps."""
    longest = max((curve for curve in curves if curve.quantity == "c"), key=lambda curve: curve.size.l)
    c = operating_point(card, longest.size, deepest + card["TYPE"] * np.linspace(0, 3, 16), longest.temperature).c_hf
    return bool(c[0] > STOPS_SHORT * c.min())


def _mark_as_compromise(work: WorkingCard, names: Sequence[str]) -> None:
    for name, item in work.reported(names).items():
        work.parameters[name] = item.biased("a compromise in a poor fit")


def _poor_fit(trial: Trial, quantity: str, error: Array) -> str:
    points, model = trial.points, trial.model
    rows = points.rows[quantity]
    v, own = points.v[rows], error[rows]
    worst = int(np.argmax(np.abs(running_median(own, 1))))
    low, high = _worst_biases(v, own)
    text = (
        f"Poor fit: {SUBJECTS[quantity]} is off by {100 * rms(own):.1f} % rms, half of it between {low:.2f} and "
        f"{high:.2f} V, and by {100 * own[worst]:+.0f} % at {v[worst]:.2f} V on "
        f"{points.curves[points.curve[rows][worst]].device}."
    )
    if quantity == "g" and not trial.card["SWIGATE"]:
        return f"{text} If the gate leaks, measure Ig(V) too: its conductance is not told from resistance otherwise."
    if shape_misfit(points, model, quantity) < 0.5 * rms(own):
        return f"{text} The curves have the model's shape, but they are noisy or do not scale with size."
    compromise = "The values that shape it are a compromise, not the process's own."
    if quantity != "c":
        return f"{text} {compromise}"
    return f"{text}{_too_steep(points, model)} {compromise} {ANY_PROFILE}"


def _worst_biases(v: Array, error: Array) -> tuple[float, float]:
    """The narrowest range that holds half of the squared error."""
    order = np.argsort(v, kind="stable")
    v, total = v[order], np.cumsum(error[order] ** 2)
    ends = np.searchsorted(total, total - error[order] ** 2 + total[-1] / 2)
    first = int(np.argmin(v[ends[ends < len(v)]] - v[ends < len(v)]))
    return v[first], v[ends[first]]


def _too_steep(points: CardSamples, model: Array) -> str:
    """Compares the steepest rise of ln C on the longest device, which has the least fringe."""
    index = max(
        (k for k, curve in enumerate(points.curves) if curve.quantity == "c"), key=lambda k: points.curves[k].size.l
    )
    rows = points.curve == index
    v, first = np.unique(points.v[rows], return_index=True)
    if len(v) < FEWEST_FOR_SLOPE:
        return ""
    slopes = (np.abs(np.gradient(np.log(np.abs(c[rows][first])), v)) for c in (points.measured, model))
    measured, modelled = (float(running_median(slope, 1).max()) for slope in slopes)
    if measured < TOO_STEEP * modelled:
        return ""
    return (
        f" ln C rises by up to {measured:.1f} per volt, and the card's by {modelled:.1f}: kT limits how steeply "
        "MOSVAR's well can accumulate. The likely cause is a counter-doped surface, as in a low-threshold varactor, "
        "or else a colder chuck than was recorded."
    )
