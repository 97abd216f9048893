"""Leaves out what a single curve shows to be wrong: opens, shorts, transients, spikes, compliance and noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.extraction.methods.mosvar.curves import Curve, running_median, scatter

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
    limits = {limit for curve in signed if (limit := _compliance(curve))}
    pairs = zip(signed, floors, strict=True)
    screened = [_screen_current(curve, max(floor, typical), limits) for curve, floor in pairs]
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
    """The first points, if they settle quickly onto the line of a flat stretch that follows them."""
    index = np.arange(len(c))
    for reach in (len(c) // 8, len(c) // 4, len(c) // 16):
        flat, rest = c[reach : 2 * reach], c[2 * reach :]
        if reach < 3 or np.ptp(flat) > 0.15 * np.ptp(c) or np.ptp(rest) < 0.5 * np.ptp(c):
            continue
        off = c[:reach] / np.polyval(np.polyfit(index[reach : 2 * reach], flat, 1), index[:reach]) - 1
        left = off / off[0]
        half_life = int(np.argmax(left < 0.5))
        # The curve's own bend fades more slowly, and a step in it does not fade before it comes.
        fades = np.abs(left[reach // 2 :]).max() < (0.3 if off[0] < 0 else 0.15)
        gradual = half_life <= 2 or left[half_life // 2] < 0.93
        if abs(off[0]) > max(0.03, 10 * noise) and fades and gradual:
            last = np.flatnonzero(np.abs(off) > max(0.002, 3 * noise))[-1]
            return index <= min(last, 7 * half_life - 1)
    return index < 0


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
    return float(SIGMA_PER_MEDIAN * np.median(np.abs(curve.values[false]))) if false.any() else 0.0


def _compliance(curve: Curve) -> float | None:
    """The level of a flat top. A file has no status, and another curve may touch the same limit at one point only."""
    size = np.where(curve.used, np.abs(curve.values), 0.0)
    flat = len(np.unique(curve.v[size > 0.998 * size.max()])) >= 3
    return float(size.max()) if flat and size.max() > CLEAR_OF_NOISE * _noise_floor(curve) else None


def _screen_current(curve: Curve, floor: float, limits: set[float]) -> Curve:
    if np.mean(curve.why == "in compliance") > 0.8:
        return curve.without(True, SHORTED)
    size = np.where(curve.used, np.abs(curve.values), 0.0)
    if any(abs(size.max() / limit - 1) < 0.002 for limit in limits):
        curve = curve.without(size > 0.998 * size.max(), "in compliance")
    # Below a few millivolts the source's own offset matters.
    weak = (size <= CLEAR_OF_NOISE * floor) | (curve.values * curve.v <= 0) | (np.abs(curve.v) < 5e-3)
    spikes = _among_used(curve, _spikes(curve.values[curve.used], 0.5))
    curve = curve.without(weak, UNDER_THE_FLOOR).without(spikes, "a spike")
    v, i = curve.v[curve.used], curve.values[curve.used]
    if len(v) >= 4 and np.abs(v).max() > 3 * np.abs(v).min() and np.ptp(np.quantile(np.log(i / v), [0.1, 0.9])) < 0.2:
        return curve.without(True, "the current is ohmic: a short or a leaking probe, not tunnelling")
    return curve if len(v) >= 3 else curve.without(True, UNDER_THE_FLOOR)
