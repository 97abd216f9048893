"""Reads from a C-V curve what its metadata may not say: the body and gate types, and how inversion responds."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.extraction.curves.cv.curve import FEWEST_POINTS, CvCurve
from mosprobe.extraction.curves.cv.fit import GOOD_FIT, SLIGHT_MISFIT, STACK, Constraints, StackFit, rough_fit
from mosprobe.extraction.curves.noise import scatter
from mosprobe.extraction.options import Constraint
from mosprobe.models.mos_capacitor import CHARGE, EPS_OX, EPS_SI, Layer, MosCapacitor

OTHER_TYPE = {"n": "p", "p": "n"}
FREE = Constraint(None, -math.inf, math.inf)
NOT_IDEAL = "beyond threshold, where the curve follows no ideal response"
# A cause explains a misfit if allowing for it divides the error by this.
CLEAR_GAIN = 3.0
# As a first guess, a large stray is this share of the smallest capacitance.
LARGE_STRAY = 0.7
# A plateau has so many points within the first share of the curve's swing, and a tail rises by the second.
FEWEST_ON_PLATEAU, LEVEL_PLATEAU, RISING_TAIL = 5, 0.005, 0.05
# Misfits below this share are alike: no instrument tells them apart.
FINEST = 1e-4
# The expected body type gives way only to one that fits this many times better.
OVERRULING = 4
# A curve has one high side if the other rises by less than the first share of it, and its minimum is below the second.
LOW_SIDE, DEEP_MINIMUM = 0.25, 0.7
# Volts past threshold from which a high-frequency curve is level, and the points that it takes to show a slope there.
PLATEAU, FEWEST_FOR_SLOPE = 0.3, 4
# A body is seldom doped above the first, or a gate below the second (m⁻³).
HEAVY_BODY, LIGHT_GATE = 3e24, 5e24
# A reading's misfit counts this share more for each volt of oxide charge, up to the second figure.
PER_VOLT_OF_CHARGE, MOST_VOLTS = 0.25, 2.0
# It counts so many times more if the sweep would start beyond this share of the way to threshold, as few do.
INVERSION_ALONE, LATE_START = 1.3, 0.7


class NoModelError(ExtractionError):
    """The curve is a sound measurement, but not one of a MOS capacitor that the model describes."""


def survey(curve: CvCurve, constraints: Constraints, body: str | None = None) -> StackFit:
    """A rough fit of the likeliest reading of the curve. Stated types are kept unless the curve rules them out.

    `body` is the type that another curve of the capacitor has settled.
    """
    if curve.is_flat:
        raise NoModelError(
            f"The capacitance of {curve.sweep.label} does not change with voltage as a MOS capacitor's does. It is a "
            "metal capacitor, or the sweep misses flat band, or the probes touch only the pads."
        )
    plain = _best_for(curve, body, constraints) if body else _of_likelier_body(curve, constraints)
    known = body or (plain.stack.body if stated_body(curve.sweep.meta) else "pn")
    return (_short_of_tail(plain, known) if plain.found.rms > SLIGHT_MISFIT else None) or plain


def with_free_stray(trial: StackFit) -> StackFit:
    """A rough fit with a constant capacitance freed. A large one is too far from the fit without it to start there."""
    free = with_likelier_gate(trial.refitted(cstray=FREE))
    if free.found.rms < SLIGHT_MISFIT:
        return free
    start = next(_starts(trial.curve, trial.stack.body, trial.stack.gate, LARGE_STRAY * trial.curve.c.min()))
    return min(free, rough_fit(trial.curve, start, trial.response, free.constraints), key=_score)


def _short_of_tail(plain: StackFit, bodies: str) -> StackFit | None:
    """The fit without a rise that follows a level plateau, as when the inversion layer spreads beyond the gate."""
    curve, trials = plain.curve, []
    c = curve.smooth
    level = np.flatnonzero(c - c.min() < max(LEVEL_PLATEAU * np.ptp(c), 3 * scatter(curve.c)))
    if len(level) < FEWEST_ON_PLATEAU:
        return None
    # The rise sets in gradually, so the plateau's last third goes with it.
    first, last = np.quantile(curve.v[level], [1 / 3, 2 / 3])
    for body in bodies:
        tail = curve.v > last if body == "p" else curve.v < first
        rise, accumulation = ((c[side].max(initial=0.0) - c.min()) / np.ptp(c) for side in (tail, ~tail))
        if np.sum(~tail) >= 2 * FEWEST_POINTS and rise > RISING_TAIL and accumulation > 1 - LOW_SIDE:
            part = curve.without(tail, NOT_IDEAL)
            start = next(_starts(part, body, curve.sweep.meta.get("gate"), _stray_guess(part, plain.constraints)))
            bare = rough_fit(part, start, "high-frequency", plain.constraints)
            trials.append((bare, bare if plain.constraints.get("cstray") else with_free_stray(bare)))
    sound = [pair for pair in trials if pair[1].through_inversion and pair[1].found.rms < plain.found.rms / CLEAR_GAIN]
    return min(sound, key=lambda pair: _score(pair[1]))[0] if sound else None


def _of_likelier_body(curve: CvCurve, constraints: Constraints) -> StackFit:
    stated = stated_body(curve.sweep.meta)
    expected = stated or accumulating_body(curve)
    if expected is None:
        return min((_best_for(curve, body, constraints) for body in "pn"), key=_score)
    own = _best_for(curve, expected, constraints)
    # No reading fits better than the noise, so the other type may have no room to win.
    if _score(own) < OVERRULING * max(FINEST, scatter(own.found.residuals) / 2):
        return own
    other = _best_for(curve, OTHER_TYPE[expected], constraints)
    if _score(own) < OVERRULING * _score(other) or (stated and other.found.rms > GOOD_FIT):
        return own
    if stated is None:
        return other
    key = "well" if "well" in curve.sweep.meta else "polarity"
    finding = (
        f"{key}={curve.sweep.meta[key]} means a body of type {stated}, but the curve is that of type {other.stack.body}"
    )
    advice = "If the voltage is body minus gate, set connection=body."
    if key == "well":
        raise InputError(f"In {curve.sweep.label}, {finding}. Correct well. {advice}")
    return replace(other, curve=curve.warned(f"{finding}, which is used. {advice}"))


def doping_from_minimum(cmin: float, cox: float, temperature: float) -> float:
    """N = 2·εs·φB/(q·W²) in m⁻³, where W = εs·(1/Cmin − 1/Cox) is the depletion width at threshold."""
    width, row = EPS_SI * max(1 / cmin - 1 / cox, 1e-3 / cox), STACK["nbody"]
    doping: float = row.start
    for _ in range(8):
        layer = Layer(doping, cox, temperature)
        doping = min(max(2 * EPS_SI * max(layer.phib, layer.phit) / (CHARGE * width**2), row.low), row.high)
    return doping


def flat_band_voltage(curve: CvCurve, stack: MosCapacitor) -> float | None:
    """Where the curve reaches the stack's flat-band capacitance."""
    return crossing(curve, stack.sign, stack.flat_band_capacitance())


def crossing(curve: CvCurve, sign: int, target: float) -> float | None:
    """Where the curve, from its minimum into accumulation, first reaches a capacitance. `sign` is the stack's."""
    v, c = curve.v[::-sign], curve.smooth[::-sign]
    lowest = int(np.argmin(c))
    reached = lowest + int(np.argmax(c[lowest:] >= target))
    if reached == lowest:
        return None
    return float(np.interp(target, c[reached - 1 : reached + 1], v[reached - 1 : reached + 1]))


def stated_body(meta: Mapping[str, Any]) -> str | None:
    """The type that the metadata give: the well's, or the opposite of the channel's."""
    return meta.get("well") or OTHER_TYPE.get(meta.get("polarity", ""))


def accumulating_body(curve: CvCurve) -> str | None:
    """The body type if the curve has one high side, which is then most likely accumulation; else None."""
    c = curve.smooth
    lowest = int(np.argmin(c))
    left, right = c[: lowest + 1].max() - c[lowest], c[lowest:].max() - c[lowest]
    if min(left, right) > LOW_SIDE * max(left, right) or c[lowest] > DEEP_MINIMUM * c.max():
        return None
    return "p" if left > right else "n"


def with_likelier_gate(trial: StackFit) -> StackFit:
    """The fit as it is or with the other type of gate, unless the type is stated."""
    if "gate" in trial.curve.sweep.meta:
        return trial
    swapped = replace(trial.stack, gate=OTHER_TYPE[trial.stack.gate], ngate=STACK["ngate"].start)
    return min(trial, rough_fit(trial.curve, swapped, trial.response, trial.constraints), key=_score)


def _best_for(curve: CvCurve, body: str, constraints: Constraints) -> StackFit:
    """The likeliest fit for one body type, over its starts, responses and gates."""
    inversion_end = curve.smooth[-1 if body == "p" else 0]
    trials = []
    for start in _starts(curve, body, curve.sweep.meta.get("gate"), _stray_guess(curve, constraints)):
        trials.append(rough_fit(curve, start, "quasi-static", constraints))
        reach = start.from_flat_band(curve.v).max()
        if reach > 0 and inversion_end < curve.smooth.min() + 0.5 * np.ptp(curve.smooth):
            trials += _slow_trials(curve, start, constraints)
    return with_likelier_gate(min(trials, key=_score))


def _slow_trials(curve: CvCurve, start: MosCapacitor, constraints: Constraints) -> list[StackFit]:
    """Deep depletion, and the high-frequency response unless the curve goes on falling where that is level."""
    deep = rough_fit(curve, start, "deep-depletion", constraints)
    tail = deep.x > deep.stack.threshold_offset + PLATEAU
    if tail.sum() >= FEWEST_FOR_SLOPE:
        measured, modelled = (np.polyfit(deep.x[tail], c[tail], 1)[0] for c in (curve.c, deep.capacitance(curve.v)))
        if measured < 0.5 * modelled:
            return [deep]
    return [deep, rough_fit(curve, start, "high-frequency", constraints)]


def _stray_guess(curve: CvCurve, constraints: Constraints) -> float:
    """In F/m²: the stray that is held, or else the overlap that is most of a short gate's smallest capacitance."""
    given, lowest = constraints.get("cstray"), float(curve.c.min())
    if given and given.value is not None:
        return float(min(given.value / curve.area, 0.99 * lowest))
    return LARGE_STRAY * lowest if curve.short_gate else 0.0


def _starts(curve: CvCurve, body: str, gate: str | None, stray: float) -> Iterator[MosCapacitor]:
    curve = replace(curve, y=curve.y - stray)
    c = curve.smooth
    cox = 1.05 * float(c.max())
    nbody = doping_from_minimum(float(c.min()), cox, curve.temperature)
    stack = MosCapacitor(EPS_OX / cox, nbody, STACK["ngate"].start, 0.0, body, gate or body, curve.temperature)
    vfb = flat_band_voltage(curve, stack)
    if vfb is None:
        vfb = float(curve.v[np.argmin(c)]) - 0.9 * stack.sign * stack.threshold_offset
    gates = [replace(stack, gate=kind, vfb=vfb) for kind in gate or "np"]
    yield min(gates, key=lambda item: abs(item.phi_ms - vfb))
    if c.min() > 0.5 * c.max():
        # So shallow a curve may be accumulation alone, with flat band outside the sweep.
        edge = float(curve.v[-1 if body == "p" else 0])
        yield replace(stack, nbody=STACK["nbody"].start, vfb=edge + 0.4 * stack.sign)


def _score(trial: StackFit) -> float:
    """The misfit, raised for each unlikely trait of the reading."""
    stack = trial.stack
    oxide_charge = 1 + PER_VOLT_OF_CHARGE * min(abs(stack.vfb - stack.phi_ms), MOST_VOLTS)
    inversion_alone = INVERSION_ALONE if trial.x.min() > LATE_START * stack.threshold_offset else 1.0
    # The stack is symmetric, so a body doped like a gate under a gate doped like a body fits just as well.
    upside_down = 1 + max(math.log10(stack.nbody / HEAVY_BODY), 0.0) + max(math.log10(LIGHT_GATE / stack.ngate), 0.0)
    return math.hypot(trial.found.rms, FINEST) * oxide_charge * inversion_alone * upside_down
