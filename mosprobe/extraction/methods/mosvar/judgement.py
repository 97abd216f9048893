"""Says plainly how good the finished card is, and where it is not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.mosvar.catalogue import ELECTROSTATICS, GEOMETRY, GRADED, RESISTANCES
from mosprobe.extraction.methods.mosvar.curves import Curve, running_median
from mosprobe.extraction.methods.mosvar.draft import AT_LIMIT, Draft
from mosprobe.extraction.methods.mosvar.points import Points
from mosprobe.extraction.methods.mosvar.solver import Solution
from mosprobe.extraction.methods.mosvar.weights import shape_misfit
from mosprobe.models.mosvar import Card, operating_point
from mosprobe.models.mosvar.tunnelling import ELECTRONS, HOLES

# The relative rms errors, beyond the noise, above which a fit is called poor.
POOR = {"c": 0.02, "i": 0.2, "g": 0.08}
FIT_NAMES = {"c": "c_rms", "i": "ig_rms", "g": "g_rms"}
SHAPED_BY = {"c": (*ELECTROSTATICS, *GRADED), "i": ("NOVO", *ELECTRONS, *HOLES), "g": RESISTANCES}
SUBJECTS = {"c": "C", "i": "Ig", "g": "the RF loss"}


def judge(draft: Draft, solution: Solution) -> dict[str, float]:
    """The rms errors of the card as a simulator evaluates it, with a warning for each that is poor."""
    points, warnings = solution.points, draft.warnings
    model, error = points.exact(draft.card), _relative_error(points, solution.model)

    for quantity, rows in points.rows.items():
        steps = np.diff(error[rows])[np.diff(points.curve[rows]) == 0]
        noise = min(rms(steps) if len(steps) else 0.0, np.inf if quantity == "g" else 2 * POOR[quantity])
        if rms(error[rows]) > np.hypot(POOR[quantity], 0.8 * noise):
            warnings.append(_poor_fit(solution, quantity, error))
            _mark_as_compromise(draft, SHAPED_BY[quantity])
    shift = np.abs(model / solution.model - 1)[points.rows["c"]].max()
    if not solution.card["SWRES"] and shift > 0.002:
        warnings.append(
            f"The resistances were not measured, and the model's defaults lower C by up to {100 * shift:.2g} % at the "
            "frequency of the measurement. They were kept out of the fit; give better values with --set."
        )
    if (shunted := points.shunting(draft.card)) > 0.01:
        warnings.append(
            f"Leakage through the series resistance lowers C by up to {100 * shunted:.2g} %, which biases the "
            "crossings. Use shorter devices, or a narrower sweep."
        )
    return {FIT_NAMES[quantity]: rms(_relative_error(points, model)[rows]) for quantity, rows in points.rows.items()}


def caveats(draft: Draft, solution: Solution, curves: Sequence[Curve]) -> list[str]:
    """What a reader of the values and their errors must also know."""
    warnings = []
    if not solution.converged:
        warnings.append("The last fit had not converged when it was stopped. Fix the parameters that are known.")
    if bound := [name for name, verdict in draft.parameters.items() if verdict.note == AT_LIMIT]:
        warnings.append(f"At the limit of the allowed range, and so not a measurement: {', '.join(bound)}.")
    unknown = [name for name in GEOMETRY if draft.parameters[name].status == "undetermined"]
    if unknown:
        warnings.append(
            f"The card has 0 for {', '.join(unknown)}, so it holds only near the measured sizes. The other values take "
            "up the difference, and their errors allow for that."
        )
    for name, shortest in zip(("DLQ", "DWQ"), draft.shortest, strict=True):
        if abs(draft.card[name]) > max(0.5 * shortest, 1e-7):
            warnings.append(f"{name} is over half of the smallest drawn size. Check l, w and m of every device.")
    if draft.card["TYPEP"] == draft.card["TYPE"] and draft.card["TYPE"] * draft.card["VFBO"] < -0.6:
        other = "n" if draft.card["TYPE"] > 0 else "p"
        warnings.append(
            f"VFBO is that of a gate of the other type than the well. If it is one, use --set gate={other}."
        )
    if _stops_short(draft.card, curves, draft.deepest):
        warnings.append(
            "The sweeps stop well short of Cmin. VFBO and NSUBO may be further off than their errors say, and so may "
            "the card's tuning ratio. Sweep further into depletion."
        )
    fitted = sum(draft.parameters[name].status == "fitted" for name in ("DLQ", "DWQ"))
    if len({curve.device for curve in curves}) < fitted + 3:
        warnings.append("With so few devices their scatter hardly shows, and the errors may be too small.")
    if draft.parameters["TAU"].status == "fitted" and any(curve.light == "lit" for curve in curves):
        warnings.append("TAU was measured under light. It is longer in a packaged circuit.")
    return warnings


def _relative_error(points: Points, model: Array) -> Array:
    """Noise can take a conductance through zero, so there the model is the yardstick."""
    return (model - points.measured) / np.where(points.rows.get("g", False), model, points.measured)


def _stops_short(card: Card, curves: Sequence[Curve], deepest: float) -> bool:
    """Whether the card's C goes on falling well beyond the end of the sweeps."""
    longest = max((curve for curve in curves if curve.quantity == "c"), key=lambda curve: curve.size.l)
    c = operating_point(card, longest.size, deepest + card["TYPE"] * np.linspace(0, 3, 16), longest.temperature).c_hf
    return bool(c[0] > 1.5 * c.min())


def _mark_as_compromise(draft: Draft, names: Sequence[str]) -> None:
    for name, verdict in draft.verdicts(names).items():
        if verdict.status == "fitted" and not verdict.note:
            draft.parameters[name] = replace(verdict, note="a compromise in a poor fit")


def _poor_fit(solution: Solution, quantity: str, error: Array) -> str:
    points, model = solution.points, solution.model
    rows = points.rows[quantity]
    v, own = points.v[rows], error[rows]
    worst = int(np.argmax(np.abs(running_median(own, 1))))
    low, high = _worst_biases(v, own)
    text = (
        f"Poor fit: {SUBJECTS[quantity]} is off by {100 * rms(own):.1f} % rms, half of it between {low:.2f} and "
        f"{high:.2f} V, and by {100 * own[worst]:+.0f} % at {v[worst]:.2f} V on "
        f"{points.curves[points.curve[rows][worst]].device}."
    )
    if quantity == "g" and not solution.card["SWIGATE"]:
        return f"{text} If the gate leaks, measure Ig(V) too: its conductance is not told from resistance otherwise."
    if shape_misfit(points, model, quantity) < 0.5 * rms(own):
        return f"{text} The curves have the model's shape, but they are noisy or do not scale with size."
    if quantity == "c":
        text += _too_steep(points, model)
    return f"{text} The values that shape it are a compromise, not the process's own."


def _worst_biases(v: Array, error: Array) -> tuple[float, float]:
    """The narrowest range that holds half of the squared error."""
    order = np.argsort(v, kind="stable")
    v, total = v[order], np.cumsum(error[order] ** 2)
    ends = np.searchsorted(total, total - error[order] ** 2 + total[-1] / 2)
    first = int(np.argmin(v[ends[ends < len(v)]] - v[ends < len(v)]))
    return v[first], v[ends[first]]


def _too_steep(points: Points, model: Array) -> str:
    """Compares the steepest rise of ln C on the longest device, which has the least fringe."""
    index = max(
        (k for k, curve in enumerate(points.curves) if curve.quantity == "c"), key=lambda k: points.curves[k].size.l
    )
    rows = points.curve == index
    v, first = np.unique(points.v[rows], return_index=True)
    if len(v) < 10:
        return ""
    slopes = (np.abs(np.gradient(np.log(np.abs(c[rows][first])), v)) for c in (points.measured, model))
    measured, modelled = (float(running_median(slope, 1).max()) for slope in slopes)
    if measured < 1.3 * modelled:
        return ""
    return (
        f" ln C rises by up to {measured:.1f} per volt, and the card's by {modelled:.1f}: kT limits how steeply "
        "MOSVAR's well can accumulate. A counter-doped surface is steeper, and so is a colder chuck than was recorded."
    )
