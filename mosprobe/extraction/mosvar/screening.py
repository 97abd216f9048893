"""Leaves out what a single curve shows to be wrong: opens, shorts, transients, spikes, compliance and noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.mosvar.curves import Curve, running_median, scatter

OPEN = "the device is open: its capacitance does not follow the bias"
SHORTED = "the device is shorted"
UNDER_THE_FLOOR = "under the noise floor"
# A current is used from this many times the noise upwards.
CLEAR_OF_NOISE = 10


def screen_capacitance(curve: Curve) -> Curve:
    if not curve.used.any():
        return curve
    c = curve.values[curve.used]
    if _is_shorted(curve):
        return curve.without(True, SHORTED)
    if len(c) < 3:
        return curve.without(True, "fewer than three biases")
    low, high = np.quantile(c, [0.02, 0.98])
    if np.median(c) <= 0 or high - low < max(0.03 * high, 8 * scatter(c)):
        return curve.without(True, OPEN)
    curve = curve.without(curve.values <= 0, "the capacitance is not positive")
    curve = curve.without(_among_used(curve, _start_up(curve.values[curve.used], curve.noise)), "start-up transient")
    return curve.without(_among_used(curve, _spikes(curve.values[curve.used], 0.03)), "a spike")


def screen_currents(curves: Sequence[Curve]) -> tuple[list[Curve], list[str]]:
    """The gate currents with their unusable points marked, and what the user should know about their sign."""
    signed = [_with_the_sign_of_the_bias(curve) for curve in curves]
    turned = [new.device for old, new in zip(curves, signed, strict=True) if new is not old]
    floors = [_noise_floor(curve) for curve in signed]
    # One meter measured them all, so the typical floor holds for a curve that happens to show less.
    typical = float(np.median(floors)) if floors else 0.0
    screened = [_screen_current(curve, max(floor, typical)) for curve, floor in zip(signed, floors, strict=True)]
    warning = (
        f"The gate current of {', '.join(dict.fromkeys(turned))} runs against the bias. It was taken as a magnitude, "
        "or as measured at the well, and given the sign of the bias."
    )
    return screened, [warning] if turned else []


def _among_used(curve: Curve, flags: Array) -> Array:
    points = np.zeros(len(curve.v), bool)
    points[curve.used] = flags
    return points


def _is_shorted(curve: Curve) -> bool:
    """Tunnelling loss changes by decades with bias; a short's is large and flat."""
    if curve.other is None or np.isnan(curve.f):
        return False
    g, susceptance = np.abs(curve.other[curve.used]), 2 * np.pi * curve.f * np.abs(curve.values[curve.used])
    return bool(np.median(g) > 3 * np.median(susceptance) and np.quantile(g, 0.1) > 0.7 * np.quantile(g, 0.9))


def _start_up(c: Array, noise: float) -> Array:
    """A sweep that starts in inversion may climb out of deep depletion first: a knee where C(V) can only be convex."""
    index = np.arange(len(c))
    low_side = int(np.argmax(running_median(c, 2) > c.min() + 0.3 * np.ptp(c)))
    if low_side < 10:
        return index < 0
    level = c[:low_side]
    # How far each point stands above the lowest chord that starts at the first point and ends beyond it.
    chords = (level[1:] - level[0]) / index[1:low_side]
    excess = level[1:] - level[0] - np.minimum.accumulate(chords[::-1])[::-1] * index[1:low_side]
    knee = 1 + int(np.argmax(excess[: low_side // 2]))
    rise, afterwards = level[knee] - level[0], np.median(level[knee : 2 * knee + 1]) - level[knee]
    significant = min(excess[knee - 1], rise) > max(0.02, 8 * noise) * level[knee]
    # On a flat plateau the knee could be anywhere; the transient is over once the climb is.
    end = int(np.argmax(level >= level[knee] - max(0.02 * rise, 2 * noise * level[knee])))
    return index < (2 * end if significant and afterwards < 0.2 * rise else 0)


def _spikes(values: Array, least: float) -> Array:
    """Single points that leave the curve by far more than its noise and its own steps explain."""
    if len(values) < 15:
        return np.zeros(len(values), bool)
    smooth = running_median(values, 2)
    step = np.maximum(running_median(np.abs(np.diff(values)), 4), scatter(values))
    return np.abs(values - smooth) > 8 * np.append(step, step[-1]) + least * np.abs(smooth)


def _with_the_sign_of_the_bias(curve: Curve) -> Curve:
    values = curve.values
    for side in (curve.v < 0, curve.v > 0):
        points = np.flatnonzero(side & curve.used)
        if len(points) < 4:
            continue
        points = points[np.argsort(np.abs(curve.v[points]))]
        inner, outer = values[points[: len(points) // 4]], points[-len(points) // 4 :]
        grows = np.median(np.abs(values[outer])) > 10 * np.median(np.abs(inner))
        if grows and np.all(values[outer] * curve.v[outer] < 0):
            values = np.where(side, -values, values)
    return curve if values is curve.values else replace(curve, values=values)


def _noise_floor(curve: Curve) -> float:
    """No current flows at zero bias or against it, so such readings are noise and offset alone."""
    false = curve.used & ((np.abs(curve.v) < 1e-4) | (curve.values * curve.v < 0))
    return float(1.4826 * np.median(np.abs(curve.values[false]))) if false.any() else 0.0


def _screen_current(curve: Curve, floor: float) -> Curve:
    if np.mean(curve.why == "in compliance") > 0.8:
        return curve.without(True, SHORTED)
    size = np.where(curve.used, np.abs(curve.values), 0.0)
    clamped = size > 0.998 * size.max()
    if len(np.unique(curve.v[clamped])) >= 4 and size.max() > CLEAR_OF_NOISE * floor:
        curve = curve.without(clamped, "in compliance")
    # Below a few millivolts the source's own offset matters.
    weak = (size <= CLEAR_OF_NOISE * floor) | (curve.values * curve.v <= 0) | (np.abs(curve.v) < 5e-3)
    spikes = _among_used(curve, _spikes(curve.values[curve.used], 0.5))
    curve = curve.without(weak, UNDER_THE_FLOOR).without(spikes, "a spike")
    v, i = curve.v[curve.used], curve.values[curve.used]
    if len(v) >= 4 and np.abs(v).max() > 3 * np.abs(v).min() and np.ptp(np.quantile(np.log(i / v), [0.1, 0.9])) < 0.2:
        return curve.without(True, "the current is ohmic: a short or a leaking probe, not tunnelling")
    return curve if len(v) >= 3 else curve.without(True, UNDER_THE_FLOOR)
