"""Looks for the usual causes of a misfit: a glitch, a stray capacitance, and an inversion layer that is not ideal."""

import math
from dataclasses import replace

import numpy as np

from mosprobe.extraction.curves.curve import SPIKE
from mosprobe.extraction.curves.cv.curve import FEWEST_POINTS
from mosprobe.extraction.curves.cv.fit import GOOD_FIT, SLIGHT_MISFIT, StackFit, fit_stack, near_inversion, rough_fit
from mosprobe.extraction.curves.cv.survey import with_likelier_gate
from mosprobe.extraction.curves.spikes import SIGNIFICANCE, SMALLEST_SPIKE, WIDEST
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Unknown, serial_factor
from mosprobe.extraction.options import Constraint

# Residuals are a misfit, not noise, if they exceed this rms and if so many neighbours miss together.
SMALLEST_MISFIT, MISSING_TOGETHER = 5e-4, 1.6
# A cause explains a misfit if allowing for it divides the error by the first. The second will do to drop a plateau.
CLEAR_GAIN, SOME_GAIN = 3.0, 1.1
# A stray shows at so many standard errors, and is worth a warning from this share of the smallest capacitance.
SIGNIFICANT_STRAY, NOTABLE_STRAY = 3.0, 0.01


def best_fit(rough: StackFit) -> StackFit:
    """The exact model's fit, with a stray capacitance or without the points past threshold if the curve demands it."""
    whole = _without_glitch(fit_stack(rough))
    return _explained(whole) if misses(whole) else _checked_for_pads(whole)


def misses(exact: StackFit) -> bool:
    """Whether the model misses the curve by more than its noise."""
    return exact.found.rms > SMALLEST_MISFIT and serial_factor(exact.found.residuals) > MISSING_TOGETHER


def better_temperature(exact: StackFit) -> float | None:
    """Another temperature, 10 K and five standard errors away or more, at which the misfit goes."""
    if not misses(exact):
        return None
    freed = Unknown("temperature", exact.stack.temperature, 4.0, 700.0, log=True)
    trial = rough_fit(exact.curve, exact.stack, exact.response, exact.constraints, freed)
    kelvin = trial.stack.temperature
    apart = abs(kelvin - exact.stack.temperature) > max(10.0, 5 * trial.found.stderr["temperature"])
    return kelvin if apart and not misses(trial) else None


def _without_glitch(whole: StackFit) -> StackFit:
    """The fit without a glitch on a flank so steep that the curve alone could not show it.

    Where a few neighbours hold most of the misfit, the model judges them anew, if it leaves only noise in the rest.
    """
    curve, squares = whole.curve, whole.found.residuals**2
    shares = np.convolve(squares, np.ones(2 * WIDEST + 1), "same")
    if shares.max() <= squares.sum() / 2 or len(squares) < 4 * FEWEST_POINTS:
        return whole
    worst = np.flatnonzero(curve.used)[squares.argmax()]
    near = (np.abs(np.arange(len(curve.x)) - worst) <= WIDEST + 1) & (curve.used | (curve.why == SPIKE))
    rest = fit_stack(whole.refitted(curve.without(near, SPIKE)))
    off = np.abs(curve.y[near] / rest.capacitance(curve.x[near]) - 1) > max(SIGNIFICANCE * rest.c_rms, SMALLEST_SPIKE)
    if misses(rest) or not 0 < off.sum() <= WIDEST:
        return whole
    why = curve.why.copy()
    why[near] = np.where(off, SPIKE, "")
    return fit_stack(rest.refitted(replace(curve, why=why)))


def _checked_for_pads(whole: StackFit) -> StackFit:
    """A good fit can still hide pads that no open dummy took away: they pass for a thin oxide and a high doping."""
    may_have_pads = not whole.curve.device.per_area and not whole.curve.dummies and whole.shows_depletion
    padded = _with_stray(whole) if may_have_pads else None
    if padded is None:
        return whole
    return _adopted(padded) if _stray_shows(padded) else _allowing_for(padded, whole)


def _explained(whole: StackFit) -> StackFit:
    """The likeliest reading of a curve that the plain model misses."""
    padded, part = _with_stray(whole), _short_of_threshold(whole)
    if padded is None or not _stray_shows(padded):
        return part or whole
    if misses(padded):
        return _mentioning(padded, part or whole)
    # A plateau that is merely not ideal also looks like a stray, so the rest of the curve must agree.
    if part and not misses(part) and not _stray_shows(_with_stray(part)):
        return _allowing_for(padded, part)
    return _adopted(padded)


def _with_stray(whole: StackFit) -> StackFit | None:
    """The fit with a constant capacitance freed; None if it is free already, or the user has decided."""
    if whole.constraints.get("cstray") or "cstray" in whole.found.names:
        return None
    return fit_stack(with_likelier_gate(whole.refitted(cstray=Constraint(None, -math.inf, math.inf))))


def _stray_shows(padded: StackFit | None) -> bool:
    return padded is not None and abs(padded.found.values["cstray"]) > SIGNIFICANT_STRAY * padded.found.stderr["cstray"]


def _adopted(padded: StackFit) -> StackFit:
    if abs(padded.stray) < NOTABLE_STRAY * padded.curve.c.min():
        return padded
    advice = "It is fitted as cstray; measure an open dummy to be sure, or --set cstray=0."
    return replace(padded, curve=padded.curve.warned(f"The curve fits only with {_stray_words(padded)}. {advice}"))


def _mentioning(padded: StackFit, best: StackFit) -> StackFit:
    """A stray that explains only most of a misfit may be a doping that rises with depth, so the user must choose."""
    if padded.found.rms > best.found.rms / CLEAR_GAIN:
        return best
    doping = rounded(padded.stack.nbody, "m^-3", 2)
    doubt = f"Most of the misfit goes with {_stray_words(padded)}, and the doping is then {doping}."
    return replace(best, curve=best.curve.warned(f"{doubt} Measure an open dummy, or try --set cstray=free."))


def _allowing_for(padded: StackFit, whole: StackFit) -> StackFit:
    """The fit without a stray capacitance, its errors widened by how far one that cannot be ruled out would move it."""
    found = whole.found
    shift = np.array([padded.found.values[name] - found.values[name] for name in found.names])
    stderr = {name: math.hypot(found.stderr[name], moved) for name, moved in zip(found.names, shift, strict=True)}
    return replace(whole, found=replace(found, stderr=stderr, covariance=found.covariance + np.outer(shift, shift)))


def _stray_words(padded: StackFit) -> str:
    size = rounded(padded.found.values["cstray"], "F/m^2" if padded.curve.device.per_area else "F")
    return f"a constant {size} beside the gate, as from pads or overlap"


def _short_of_threshold(whole: StackFit) -> StackFit | None:
    """The fit without the points past threshold, if they are at fault: under light, or when carriers half follow."""
    beyond = near_inversion(whole.stack, whole.curve.v)
    if not beyond.any() or np.sum(~beyond) < FEWEST_POINTS:
        return None
    near = whole.curve.without(beyond, "beyond threshold, where the curve follows no ideal response")
    part = fit_stack(with_likelier_gate(whole.refitted(near)))
    if not part.shows_depletion or part.parameters()["tox"].value is None:
        return None
    gain = whole.found.rms / max(part.found.rms, 1e-12)
    if whole.shows_inversion:
        # This branch gives the gate doping, so it goes only if it is plainly at fault and the rest is sound.
        sound = not misses(part) or (whole.found.rms > GOOD_FIT and part.found.rms < 2 * SLIGHT_MISFIT)
        return part if gain > CLEAR_GAIN and whole.found.rms > SLIGHT_MISFIT and sound else None
    # A plateau says little that depletion has not, unlike deep depletion, which reaches further into the body.
    informative = whole.response == "deep-depletion" and misses(part)
    return part if gain > (CLEAR_GAIN if informative else SOME_GAIN) else None
