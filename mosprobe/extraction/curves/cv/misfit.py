"""Looks for the usual causes when the exact model misses a curve by more than its noise."""

import math
from dataclasses import replace

import numpy as np

from mosprobe.extraction.curves.cv.curve import FEWEST_POINTS
from mosprobe.extraction.curves.cv.fit import POOR_FIT, StackFit, fit_stack, rough_fit, serial_factor
from mosprobe.extraction.curves.cv.survey import with_likelier_gate
from mosprobe.extraction.display import rounded
from mosprobe.extraction.options import Constraint


def best_fit(rough: StackFit) -> StackFit:
    """The exact model's fit, with a stray capacitance or without the points past threshold if the curve demands it."""
    whole = fit_stack(rough)
    may_have_pads = whole.curve.area != 1 and not whole.curve.dummies and whole.shows_depletion
    padded = _with_stray(whole) if may_have_pads or _misses(whole) else None
    if not _misses(whole):
        if padded is None:
            return whole
        return _adopted(padded) if _shows(padded) else _allowing_for(padded, whole)
    part = _short_of_threshold(whole)
    if padded is None or not _shows(padded):
        return part or whole
    if not _misses(padded):
        # A plateau that is merely not ideal also looks like a stray, so the rest of the curve must agree.
        disputed = part is not None and not _misses(part) and not _shows(_with_stray(part))
        return _allowing_for(padded, part) if part and disputed else _adopted(padded)
    return _mentioning(padded, part or whole)


def better_temperature(exact: StackFit) -> float | None:
    """Another temperature at which the misfit goes away, if there is one."""
    if not _misses(exact):
        return None
    trial = rough_fit(exact.curve, exact.stack, exact.response, exact.wishes, free_temperature=True)
    kelvin = trial.stack.temperature
    apart = abs(kelvin - exact.stack.temperature) > max(10.0, 5 * trial.found.stderr["temperature"])
    return kelvin if apart and not _misses(trial) else None


def _misses(exact: StackFit) -> bool:
    return exact.found.rms > 5e-4 and serial_factor(exact.found.residuals) > 1.6


def _warned(exact: StackFit, warning: str) -> StackFit:
    return replace(exact, curve=exact.curve.warned(warning))


def _with_stray(whole: StackFit) -> StackFit | None:
    """The fit with a constant capacitance. Unnoticed, one passes for a thin oxide and a high doping."""
    if whole.wishes.get("cstray") or "cstray" in whole.found.names:
        return None
    wishes = {**whole.wishes, "cstray": Constraint(None, -math.inf, math.inf)}
    return fit_stack(with_likelier_gate(rough_fit(whole.curve, whole.stack, whole.response, wishes)))


def _shows(padded: StackFit | None) -> bool:
    return padded is not None and abs(padded.found.values["cstray"]) > 3 * padded.found.stderr["cstray"]


def _adopted(padded: StackFit) -> StackFit:
    if abs(padded.stray) < 0.01 * padded.curve.c.min():
        return padded
    advice = "It is fitted as cstray; measure an open dummy to be sure, or --set cstray=0."
    return _warned(padded, f"The curve fits only with {_stray_words(padded)}. {advice}")


def _mentioning(padded: StackFit, best: StackFit) -> StackFit:
    """A stray that explains only most of a misfit may be a doping that rises with depth, so the user must choose."""
    if padded.found.rms > best.found.rms / 3:
        return best
    doping = rounded(padded.stack.nbody, "m^-3", 2)
    advice = "Measure an open dummy, or try --set cstray=free."
    return _warned(
        best, f"Most of the misfit goes with {_stray_words(padded)}, and the doping is then {doping}. {advice}"
    )


def _allowing_for(padded: StackFit, whole: StackFit) -> StackFit:
    """The fit without a stray capacitance, its errors widened by how far one that cannot be ruled out would move it."""
    found = whole.found
    shift = np.array([padded.found.values[name] - found.values[name] for name in found.names])
    stderr = {name: math.hypot(found.stderr[name], moved) for name, moved in zip(found.names, shift, strict=True)}
    return replace(whole, found=replace(found, stderr=stderr, covariance=found.covariance + np.outer(shift, shift)))


def _stray_words(padded: StackFit) -> str:
    size = rounded(padded.found.values["cstray"], "F" if padded.curve.area != 1 else "F/m^2")
    return f"a constant {size} beside the gate, as from pads or overlap"


def _short_of_threshold(whole: StackFit) -> StackFit | None:
    """Light, or minority carriers that half follow the signal, spoil only the points past threshold."""
    beyond = whole.x > 0.85 * whole.stack.threshold_offset
    if not beyond.any() or np.sum(~beyond) < FEWEST_POINTS:
        return None
    near = whole.curve.without(beyond, "beyond threshold, where the curve follows no ideal response")
    part = fit_stack(with_likelier_gate(rough_fit(near, whole.stack, whole.response, whole.wishes)))
    if not part.shows_depletion or part.parameters()["tox"].value is None:
        return None
    gain = whole.found.rms / max(part.found.rms, 1e-12)
    if whole.shows_inversion:
        # This branch gives the gate doping, so it goes only if it is plainly at fault and the rest is sound.
        sound = not _misses(part) or (whole.found.rms > POOR_FIT and part.found.rms < 0.01)
        return part if gain > 3 and whole.found.rms > 0.005 and sound else None
    # A plateau says little that depletion has not, unlike deep depletion, which reaches further into the body.
    return part if gain > (3.0 if whole.response == "deep-depletion" and _misses(part) else 1.1) else None
