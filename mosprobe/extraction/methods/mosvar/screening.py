"""Leaves out what a single curve shows to be wrong: opens, shorts, transients, spikes, compliance and noise."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.extraction.curves.curve import IN_COMPLIANCE, SPIKE, START_UP
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.noise import scatter
from mosprobe.extraction.curves.screening import at_limit, compliance_limit, start_up
from mosprobe.extraction.curves.spikes import spikes
from mosprobe.extraction.methods.mosvar.curves import RF, BiasCurve

OPEN = "the device is open, or is no MOS capacitor: its capacitance does not follow the bias"
NEVER_MEASURED = "every reading is zero, so nothing was measured"
SHORTED = "the device is shorted"
FAULTS = (OPEN, SHORTED, NEVER_MEASURED)
NOT_POSITIVE = "the capacitance is not positive"
UNDER_THE_FLOOR = "under the noise floor"
FEWEST_BIASES = 3
# The quantiles that stand for a curve's extremes and for most of its points, so that no glitch does.
EXTREMES, BULK = (0.02, 0.98), (0.1, 0.9)
# Any varactor's C swings by more than this share of its top, and by this many times its noise.
LEAST_SWING, SWING_OVER_NOISE = 0.03, 8
# Relative noise above which an analyser's band is of no use.
NOISY_BAND = 0.01
# A short's conductance is this many times ωC, and falls no lower than this share of its top. Tunnelling spans decades.
SHORT_LOSS, SHORT_FLATNESS = 3.0, 0.7
# So is a device shorted whose current is in compliance at this share of its biases.
SHORT_COMPLIANCE = 0.8
# A current is ohmic if ln(I/V) varies by less than the first figure while the bias grows by the second.
OHMIC, OHMIC_RANGE = 0.2, 3
# A current is used from this many times the noise up, and from this bias (V), below which the source's offset shows.
CLEAR_OF_NOISE, LEAST_BIAS = 10, 5e-3
# Volts. A bias within this is meant to be zero.
ZERO_BIAS = 1e-4
# Current and loss are noisier than C, so a spike in them must be this share of the reading.
LEAST_SPIKE = 0.2


def _fault(curve: BiasCurve) -> str:
    """OPEN, SHORTED or NEVER_MEASURED, if a capacitance curve shows the device to be so."""
    c = curve.y[curve.used]
    if len(c) and not c.any():
        return NEVER_MEASURED
    if len(c) and curve.other is not None:
        g = np.abs(curve.other[curve.used])
        low, high = np.quantile(g, BULK)
        lossy = np.median(g) > SHORT_LOSS * np.median(np.abs(curve.susceptance[curve.used]))
        if lossy and low > SHORT_FLATNESS * high:
            return SHORTED
    if len(c) < FEWEST_BIASES:
        return ""
    return OPEN if np.median(c) <= 0 or is_flat(c, *np.quantile(c, EXTREMES)) else ""


def is_flat(c: Array, low: float, high: float) -> bool:
    """Whether a capacitance that ranges from `low` to `high` fails to follow the bias."""
    return high - low <= max(LEAST_SWING * abs(high), SWING_OVER_NOISE * scatter(c))


def screen_capacitances(curves: Sequence[BiasCurve]) -> list[BiasCurve]:
    """The curves with their unusable points marked."""
    screened = [_screen_metered(curve) for curve in curves if curve.source == "meter"]
    analysed = [curve for curve in curves if curve.source == "analyser"]
    for bands in grouped(analysed, lambda curve: (curve.device, curve.temperature, curve.light)):
        screened += _screen_bands(bands)
    return screened


def _screen_bands(bands: Sequence[BiasCurve]) -> Iterator[BiasCurve]:
    """A device's bands are judged together: the extreme ones may be too noisy or too lossy on a good device."""
    usable = [band for band in bands if band.loss_tangent < 1] or bands
    quietest = min(usable, key=lambda band: band.noise)
    fault = _fault(quietest)
    for band in bands:
        if fault:
            yield band.without(True, fault)
        elif band not in usable:
            yield band.without(True, "frequencies at which Q is below 1")
        elif band.noise > max(NOISY_BAND, quietest.noise):
            yield band.without(True, f"frequencies {UNDER_THE_FLOOR}")
        else:
            yield band.without(band.y <= 0, NOT_POSITIVE).without_spikes()


def _screen_metered(curve: BiasCurve) -> BiasCurve:
    if reason := _fault(curve):
        return curve.without(True, reason)
    if curve.used.sum() < FEWEST_BIASES:
        return curve.without(True, "fewer than three biases")
    curve = curve.without(curve.y <= 0, NOT_POSITIVE).without_spikes()
    if curve.other is not None and curve.f >= RF:
        curve = curve.without(spikes(curve.v[curve.used], curve.other[curve.used], LEAST_SPIKE), SPIKE)
    return curve.without(start_up(curve.y[curve.used], curve.noise), START_UP)


def screen_currents(curves: Sequence[BiasCurve]) -> tuple[list[BiasCurve], list[str]]:
    """The gate currents with their unusable points marked, and what the user should know about their sign."""
    signed = [_with_the_sign_of_the_bias(curve) for curve in curves]
    turned = [new.device for old, new in zip(curves, signed, strict=True) if new is not old]
    floors = [_noise_floor(curve) for curve in signed]
    # One meter measured them all. So the typical floor holds for a curve that happens to show less, and the limit that
    # one curve runs along holds for another that touches it at one point only.
    typical = float(np.median(floors)) if floors else 0.0
    limits = {limit for curve in signed if (limit := compliance_limit(*curve.kept))}
    screened = [_screen_current(curve, max(own, typical), limits) for curve, own in zip(signed, floors, strict=True)]
    warning = (
        f"The gate current of {', '.join(dict.fromkeys(turned))} runs against the bias. It was taken as a magnitude, "
        "or as measured at the well, and given the sign of the bias."
    )
    return screened, [warning] if turned else []


def _with_the_sign_of_the_bias(curve: BiasCurve) -> BiasCurve:
    """Turns each side of the sweep on which a current that has grown tenfold, and so is no offset, opposes the bias."""
    i = curve.y
    for side in (curve.v < 0, curve.v > 0):
        points = np.flatnonzero(side & curve.used)
        if len(points) <= FEWEST_BIASES:
            continue
        points = points[np.argsort(np.abs(curve.v[points]))]
        inner, outer = points[: len(points) // 4], points[-len(points) // 4 :]
        grows = np.median(np.abs(i[outer])) > CLEAR_OF_NOISE * np.median(np.abs(i[inner]))
        if grows and np.all(i[outer] * curve.v[outer] < 0):
            i = np.where(side, -i, i)
    return curve if i is curve.y else replace(curve, y=i)


def _noise_floor(curve: BiasCurve) -> float:
    """No current flows at zero bias or against it, so such readings are noise and offset alone."""
    v, i = curve.kept
    false = (np.abs(v) < ZERO_BIAS) | (i * v < 0)
    return float(SIGMA_PER_MEDIAN * np.median(np.abs(i[false]))) if false.any() else 0.0


def _screen_current(curve: BiasCurve, floor: float, limits: set[float]) -> BiasCurve:
    if np.mean(curve.why == IN_COMPLIANCE) > SHORT_COMPLIANCE:
        return curve.without(True, SHORTED)
    largest = np.abs(curve.kept[1]).max(keepdims=True, initial=0)
    for limit in limits:
        if limit > CLEAR_OF_NOISE * floor and at_limit(largest, limit):
            curve = curve.without(at_limit(curve.y, limit), IN_COMPLIANCE)
    curve = curve.without_spikes(LEAST_SPIKE, CLEAR_OF_NOISE * floor)
    weak = (np.abs(curve.y) <= CLEAR_OF_NOISE * floor) | (curve.y * curve.v <= 0) | (np.abs(curve.v) < LEAST_BIAS)
    curve = curve.without(weak, UNDER_THE_FLOOR)
    v, i = curve.kept
    wide = len(v) > FEWEST_BIASES and np.abs(v).max() > OHMIC_RANGE * np.abs(v).min()
    if wide and np.ptp(np.quantile(np.log(i / v), BULK)) < OHMIC:
        return curve.without(True, "the current is ohmic: a short or a leaking probe, not tunnelling")
    return curve if len(v) >= FEWEST_BIASES else curve.without(True, UNDER_THE_FLOOR)
