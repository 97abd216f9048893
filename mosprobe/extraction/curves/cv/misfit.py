"""Looks for the usual causes of a misfit: a glitch, a stray capacitance, and an inversion layer that is not ideal."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mosprobe.core.result import Concern
from mosprobe.extraction.curves.curve import SPIKE
from mosprobe.extraction.curves.cv.curve import FEWEST_POINTS, CvCurve
from mosprobe.extraction.curves.cv.fit import GOOD_FIT, SLIGHT_MISFIT, StackFit, fit_stack, near_inversion, rough_fit
from mosprobe.extraction.curves.cv.survey import CLEAR_GAIN, NOT_IDEAL, with_free_stray, with_likelier_gate
from mosprobe.extraction.curves.spikes import SIGNIFICANCE, SMALLEST_SPIKE, WIDEST
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Unknown, serial_factor
from mosprobe.extraction.options import Constraint
from mosprobe.models.mos_capacitor import CHARGE, EPS_OX

# Residuals are a misfit, not noise, if they exceed this rms and if so many neighbours miss together.
SMALLEST_MISFIT, MISSING_TOGETHER = 5e-4, 1.6
# A plateau is dropped if that divides the error by this.
SOME_GAIN = 1.1
# A stray shows at so many standard errors. It rests on the few points at the minimum, whose noise is known only
# roughly, so chance has given five. It is worth a warning from this share of the smallest capacitance.
SIGNIFICANT_STRAY, NOTABLE_STRAY = 6.0, 0.01
# Two readings of a curve whose oxides differ by more than this share leave the result in doubt.
OTHER_OXIDE = 0.05
# If neither of two readings fits, the truth may lie anywhere between: its rms distance from one is this share.
BETWEEN = 1 / math.sqrt(3)
# The oxide is extrapolated from the largest capacitance. A model that misses the curve leaves this share of that step
# in doubt, but no more than so many times its rms error.
DOUBTFUL_STEP, PER_MISFIT = 0.25, 3.0
# Dopings (m⁻³) over the usual range, closer together where the oxide hangs on them most; and the rise of χ² (3 σ) at
# which a curve rules one out.
USUAL_DOPINGS, RULED_OUT = (3e21, 1e22, 3e22, 3e23, 1e24, 2e24, 3e24), 9.0
# A real high-frequency plateau lies about this share of the silicon's capacitance from the ideal one.
PLATEAU_ERROR = 0.01
# Volts past flat band from which the doping profile hardly matters.
DEEP = 0.5
# A temperature is another one if it lies so many kelvin, and so many standard errors, away.
OTHER_KELVIN, OTHER_SIGMAS = 10.0, 5.0
# On fewer points, too few are left beside a glitch to judge it by.
FEWEST_FOR_GLITCH = 32


def best_fit(rough: StackFit) -> StackFit:
    """The exact model's fit, with a stray capacitance or without the points past threshold if the curve demands it."""
    whole, given = _with_any_doping(_without_glitch(fit_stack(rough))), rough.constraints.get("cstray")
    if given and given.value is not None:
        return _with_model_error(_ideal_part(whole))
    if "cstray" in whole.found.names:
        bare = fit_stack(whole.refitted(cstray=Constraint.fixed(0.0)))
        return _with_model_error(_weighed(bare, whole, expected=bool(given) or whole.shows_inversion))
    if not misses(whole) and not (whole.curve.may_have_pads and whole.shows_depletion):
        return whole
    return _with_model_error(_weighed(whole, _with_stray(whole), expected=False))


def misses(exact: StackFit) -> bool:
    """Whether the model misses the curve by more than its noise."""
    return exact.found.rms > SMALLEST_MISFIT and serial_factor(exact.found.residuals) > MISSING_TOGETHER


def better_temperature(exact: StackFit) -> float | None:
    """Another temperature at which the misfit goes."""
    if not misses(exact):
        return None
    freed = Unknown("temperature", exact.stack.temperature, 4.0, 700.0, log=True)
    trial = rough_fit(exact.curve, exact.stack, exact.response, exact.constraints, freed)
    kelvin = trial.stack.temperature
    apart = abs(kelvin - exact.stack.temperature) > max(OTHER_KELVIN, OTHER_SIGMAS * trial.found.stderr["temperature"])
    return kelvin if apart and not misses(trial) else None


def deep_accumulation(whole: StackFit, doping: float) -> StackFit | None:
    """A fit to accumulation alone, which gives the oxide whatever the doping profile; None if the sweep has too little.

    The doping and the stray are held, so the oxide's error takes in what `whole` leaves in doubt.
    """
    shallow, given = whole.x > -DEEP, whole.constraints
    if np.sum(~shallow) < FEWEST_POINTS:
        return None
    curve = whole.curve.without(shallow, "outside deep accumulation, where no uniform well fits")
    held = {"nbody": given.get("nbody") or Constraint.fixed(doping)}
    deep = fit_stack(whole.refitted(curve, cstray=Constraint.fixed(whole.found.values["cstray"]), **held))
    deep = replace(deep, possible_stray=whole.stray_error)
    deep = deep.widened({"tox": deep.stack.tox * whole.stray_error / deep.stack.cox})
    # The gate doping trades against the well's profile, which is not known any better than the whole curve fits.
    return _with_model_error(deep, whole).widened({"ngate": deep.stack.ngate * min(PER_MISFIT * whole.c_rms, 0.5)})


def stray_concerns(curve: CvCurve, stray: float, tox: float, other_tox: float) -> list[Concern]:
    """For a stray (F) that can be neither shown nor ruled out, and the oxides without and with it."""
    if abs(other_tox / tox - 1) < OTHER_OXIDE:
        return []
    advice = "Measure an open dummy; or, if the meter's zero took the pads out, say so with --set cstray=0."
    if curve.short_gate:
        advice = "Measure a gate of 10 µm or more."
    oxides = f"the oxide is {rounded(tox, 'm')} without it and {rounded(other_tox, 'm')} with it"
    finding = f"The curve cannot tell {_stray_words(curve, stray)} from a doping that changes with depth: {oxides}"
    return [Concern("doubtful", f"{finding}, and the errors cover both. {advice}")]


def stray_warning(curve: CvCurve, stray: float) -> str:
    """For a stray (F) that the curve shows."""
    advice = "It is fitted as cstray; measure an open dummy to be sure."
    return f"The curve fits only with {_stray_words(curve, stray)}, as from pads or overlap. {advice}"


def shifts(values: Mapping[str, float], other: Mapping[str, float], table: Mapping[str, Unknown]) -> dict[str, float]:
    """How far another reading lies from each value. A doping, or the like, may be decades off, so its ratio counts."""
    return {
        name: value * math.log(other[name] / value) if table[name].log and name != "tox" else other[name] - value
        for name, value in values.items()
        if name in table and name in other
    }


def _without_glitch(whole: StackFit) -> StackFit:
    """The fit without a glitch on a flank so steep that the curve alone could not show it.

    Where a few neighbours hold most of the misfit, the model judges them anew, if it leaves only noise in the rest.
    """
    curve, squares = whole.curve, whole.found.residuals**2
    shares = np.convolve(squares, np.ones(2 * WIDEST + 1), "same")
    if shares.max() <= squares.sum() / 2 or len(squares) < FEWEST_FOR_GLITCH:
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


def _with_any_doping(whole: StackFit) -> StackFit:
    """Errors that cover all the dopings that a sweep without depletion does not rule out.

    The oxide is far from linear in a doping that is decades in doubt, so the slope at the best fit says too little.
    """
    if whole.shows_depletion or "nbody" not in whole.found.names or misses(whole):
        return whole
    row = whole.found.table["nbody"]
    dopings = [doping for doping in USUAL_DOPINGS if row.low <= doping <= row.high]
    others = (fit_stack(whole.refitted(nbody=Constraint.fixed(doping))).found for doping in dopings)
    limit = whole.found.rms**2 * (1 + RULED_OUT / len(whole.curve.v))
    moves = [shifts(whole.found.values, other.values, whole.found.table) for other in others if other.rms**2 < limit]
    furthest = max(moves, key=lambda moved: abs(moved["tox"]), default={})
    return whole.widened({name: BETWEEN * shift for name, shift in furthest.items() if name != "nbody"})


def _with_plateau_error(padded: StackFit) -> StackFit:
    """At high frequency a stray rests on the plateau's level, and takes up any flaw in that without leaving a trace."""
    if padded.response != "high-frequency":
        return padded
    state, plateau = padded.stack.solve(padded.curve.v, padded.response), near_inversion(padded.stack, padded.curve.v)
    flaw = np.where(plateau, PLATEAU_ERROR * state.capacitance**2 / state.body_capacitance, 0.0)
    return padded.widened(padded.response_to(flaw))


def _weighed(bare: StackFit, padded: StackFit, *, expected: bool) -> StackFit:
    """One of the readings without and with a stray. Unless the curve proves the stray, the errors cover both.

    Pads flatten a curve just as a doping that rises with depth does. Only a sweep through inversion tells them apart,
    and only if it leaves nothing but noise. A stray is `expected` if the user asks for one, or a transistor is short.
    """
    part = _ideal_part(bare)
    if padded.through_inversion and not misses(padded) and _stray_shows(padded):
        # A plateau that is merely not ideal also looks like a stray, so the rest of the curve must agree.
        if expected or part is bare or misses(part) or _stray_shows(_with_stray(part)):
            notable = not expected and abs(padded.stray) >= NOTABLE_STRAY * padded.curve.c.min()
            warnings = [stray_warning(padded.curve, padded.found.values["cstray"])] if notable else []
            return _with_plateau_error(replace(padded, curve=padded.curve.warned(*warnings)))
        return _covering(part, padded)
    if not expected and not (bare.curve.may_have_pads or bare.curve.short_gate):
        return part
    padded_part = _ideal_part(padded)
    if expected and padded_part.edges_dominate:
        edges = (
            "The gate is so short that its edges hold much of the capacitance: the curve gives no oxide, and its "
            "direct readings include the edges. Measure a gate of 10 µm or more."
        )
        return replace(padded_part, curve=padded_part.curve.with_concerns(Concern("doubtful", edges)))
    if expected:
        return _covering(padded_part, part)
    # Pads hold less than the whole curve's smallest capacitance. A negative stray is a reading only if it fits.
    rival = padded_part if padded_part.stray < bare.curve.c.min() else padded
    return _covering(part, rival) if rival.stray > 0 or not misses(rival) else part


def _with_stray(whole: StackFit) -> StackFit:
    return fit_stack(with_free_stray(whole))


def _stray_shows(padded: StackFit) -> bool:
    return bool(abs(padded.found.values["cstray"]) > SIGNIFICANT_STRAY * padded.found.stderr["cstray"])


def _covering(chosen: StackFit, other: StackFit) -> StackFit:
    """The chosen reading, with errors that reach the other one."""
    share = BETWEEN if misses(other) else 1.0
    moved = shifts(chosen.found.values, other.found.values, chosen.found.table)
    bare, padded = sorted((chosen, other), key=lambda reading: abs(reading.stray))
    concerns = stray_concerns(chosen.curve, padded.found.values["cstray"], bare.stack.tox, padded.stack.tox)
    chosen = replace(chosen, curve=chosen.curve.with_concerns(*concerns), possible_stray=share * abs(padded.stray))
    return chosen.widened({name: share * shift for name, shift in moved.items()})


def _with_model_error(exact: StackFit, whole: StackFit | None = None) -> StackFit:
    """A misfit shows that the model is wrong, also where it extrapolates. `whole` is its fit to more of the curve."""
    whole = whole or exact
    if not misses(whole):
        return exact
    step = EPS_OX / max(exact.curve.smooth.max() - exact.stray, 1e-9) - exact.stack.tox
    exact = exact.widened({"tox": min(DOUBTFUL_STEP * abs(step), PER_MISFIT * whole.c_rms * exact.stack.tox)})
    # No C-V resolves the first Debye length. Other dopant there shifts the whole curve, and hardly changes its shape.
    unseen = CHARGE * exact.stack.nbody * exact.stack.body_layer.debye_length / exact.stack.cox
    return exact.widened({"vfb": unseen * min(whole.c_rms / SLIGHT_MISFIT, 1.0)})


def _stray_words(curve: CvCurve, stray: float) -> str:
    return f"a constant {rounded(stray, 'F/m^2' if curve.device.per_area else 'F')} beside the gate"


def _ideal_part(whole: StackFit) -> StackFit:
    """The fit without the points past threshold, if they are at fault: under light, or when carriers half follow."""
    beyond = near_inversion(whole.stack, whole.curve.v)
    if not misses(whole) or not beyond.any() or np.sum(~beyond) < FEWEST_POINTS:
        return whole
    if whole.shows_inversion and whole.found.rms <= SLIGHT_MISFIT:
        return whole
    part = fit_stack(with_likelier_gate(whole.refitted(whole.curve.without(beyond, NOT_IDEAL))))
    if not part.shows_depletion or part.parameters()["tox"].value is None:
        return whole
    gain = whole.found.rms / max(part.found.rms, 1e-12)
    if whole.shows_inversion:
        # This branch gives the gate doping, so it goes only if it is plainly at fault and the rest is sound.
        sound = not misses(part) or (whole.found.rms > GOOD_FIT and part.found.rms < 2 * SLIGHT_MISFIT)
        return part if gain > CLEAR_GAIN and sound else whole
    # A plateau says little that depletion has not, unlike deep depletion, which reaches further into the body.
    informative = whole.response == "deep-depletion" and misses(part)
    return part if gain > (CLEAR_GAIN if informative else SOME_GAIN) else whole
