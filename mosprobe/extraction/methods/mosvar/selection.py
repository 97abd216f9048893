"""Decides which of a family's curves the card is fitted to. No model is involved yet."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.methods.mosvar.curves import RF, Curve, in_use, near_temperature, susceptance
from mosprobe.extraction.methods.mosvar.outliers import outliers
from mosprobe.extraction.methods.mosvar.screening import (
    OPEN,
    SHORTED,
    UNDER_THE_FLOOR,
    screen_capacitance,
    screen_currents,
)

LIGHTS = ("lit", "presoak", "unknown", "dark")
# Relative noise above which an analyser's band is of no use for capacitance, and for loss.
NOISY_C, NOISY_G = 0.01, 0.2


@dataclass(frozen=True)
class Selection:
    """`curves` keeps what was left out, marked. `superseded` are the C(V) curves that a better lit one replaces."""

    curves: list[Curve]
    superseded: list[Curve]
    temperature: float
    warnings: list[str]


def select(curves: Sequence[Curve]) -> Selection:
    capacitance = _screened([curve for curve in curves if curve.quantity == "c"])
    currents, warnings = screen_currents([curve for curve in curves if curve.quantity == "i"])
    if not capacitance:
        raise ExtractionError("There is gate current but no C(V), on which its parameters depend. Measure C(V) too.")
    capacitance, superseded = _best_lit(capacitance)
    currents = _darkest(currents)
    capacitance, currents = _without_bad_devices(capacitance, currents, warnings)
    if not in_use(capacitance):
        reasons = Counter(reason for curve in capacitance for reason in curve.why).most_common(2)
        raise ExtractionError(f"No C(V) curve is usable ({'; '.join(reason for reason, _ in reasons)}).")
    return Selection([*capacitance, *currents], superseded, _main_temperature(in_use(capacitance)), warnings)


def plainest(curves: Sequence[Curve]) -> list[Curve]:
    """The capacitance curves that resistance and noise disturb least: those of one setup, as far as it covers."""
    setups = grouped(curves, lambda curve: curve.setup)

    def disturbance(curve: Curve) -> float:
        return math.hypot(curve.noise / math.sqrt(curve.used.sum()), curve.loss_tangent**2 * (curve.f >= RF))

    def rank(setup: list[Curve]) -> tuple[float, ...]:
        light = max(LIGHTS.index(curve.light) for curve in setup)
        return -len({curve.device for curve in setup}), light, float(np.median(list(map(disturbance, setup))))

    chosen = min(setups, key=rank)
    covered = {curve.device for curve in chosen}
    others = grouped([curve for curve in curves if curve.device not in covered], lambda curve: curve.device)
    return [_without_series_loss(curve) for curve in (*chosen, *(min(own, key=disturbance) for own in others))]


def loss_curves(curves: Sequence[Curve], leakage_modelled: bool) -> list[Curve]:
    """The conductance of the RF curves. Leakage that the card lacks is taken off, if a low frequency shows it."""
    lossy = [curve for curve in in_use(curves, "c") if curve.other is not None and not math.isnan(curve.f)]
    conductances = [replace(curve, quantity="g", values=np.asarray(curve.other), other=curve.values) for curve in lossy]
    found = []
    for curve, loss in zip(lossy, conductances, strict=True):
        if curve.f < RF:
            continue
        if curve.source == "analyser":
            # g goes as C², which judges each point without favouring those that noise happened to raise.
            c = curve.values / np.median(curve.values[curve.used])
            loss = loss.without(
                curve.noise > NOISY_G * curve.loss_tangent * c**2 / c[curve.used].max(), UNDER_THE_FLOOR
            )
        own = [item for item in conductances if (item.device, item.temperature) == (loss.device, loss.temperature)]
        slowest = min(own, key=lambda item: item.f)
        if not leakage_modelled and slowest.f < min(RF, loss.f / 20):
            loss = replace(loss, values=loss.values - slowest.at(loss.v))
            loss = loss.without(np.isnan(loss.values), "its leakage is unknown")
        # A conductance that is mostly negative was over-corrected, and holds no resistance.
        found += [loss] if loss.used.any() and np.mean(loss.values[loss.used] > 0) > 0.7 else []
    return _without_bad_contacts(found)


def series_resistance(loss: Curve) -> Curve:
    """Re(1/Y) of a conductance curve."""
    return replace(loss, values=(1 / (loss.values + 1j * susceptance(loss))).real)


def _without_series_loss(curve: Curve) -> Curve:
    """In the gigahertz range resistance rules the loss, and the series capacitance is the device's own."""
    if curve.other is None or not curve.f >= 1e9:
        return curve
    tangent = curve.other / (2 * np.pi * curve.f * curve.values)
    return replace(curve, values=curve.values * (1 + tangent**2), f=math.nan, other=None)


def _screened(curves: Sequence[Curve]) -> list[Curve]:
    """An analyser's bands are judged together: the extreme ones may be too noisy or too lossy on a good device."""
    screened = [screen_capacitance(curve) for curve in curves if curve.source == "meter"]
    analysed = [curve for curve in curves if curve.source == "analyser"]
    for bands in grouped(analysed, lambda curve: (curve.device, curve.temperature, curve.light)):
        usable = [band for band in bands if band.loss_tangent < 1] or bands
        quietest = min(usable, key=lambda band: band.noise)
        verdict = screen_capacitance(quietest).why
        for band in bands:
            if verdict[0] in (OPEN, SHORTED):
                band = band.without(True, verdict[0])
            elif band not in usable:
                band = band.without(True, "frequencies at which Q is below 1")
            elif band.noise > max(NOISY_C, quietest.noise):
                band = band.without(True, f"frequencies {UNDER_THE_FLOOR}")
            screened.append(band.without(band.values <= 0, "the capacitance is not positive"))
    return screened


def _best_lit(curves: Sequence[Curve]) -> tuple[list[Curve], list[Curve]]:
    kept, superseded = list[Curve](), list[Curve]()
    for alike in grouped(curves, lambda curve: (curve.device, curve.setup)):
        best = min((LIGHTS.index(curve.light) for curve in in_use(alike)), default=len(LIGHTS))
        for curve in alike:
            replaced = LIGHTS.index(curve.light) > best and curve.used.any()
            (superseded if replaced else kept).append(curve)
    return kept, superseded


def _darkest(currents: Sequence[Curve]) -> list[Curve]:
    """Light adds photocurrent, so a lit I(V) is used only if there is no other."""
    unlit = {(curve.device, curve.setup) for curve in in_use(currents) if curve.light != "lit"}
    return [
        curve.without(curve.light == "lit" and (curve.device, curve.setup) in unlit, "lit, so it holds photocurrent")
        for curve in currents
    ]


def _without_bad_devices(
    capacitance: list[Curve], currents: list[Curve], warnings: list[str]
) -> tuple[list[Curve], list[Curve]]:
    """A device whose capacitance is wrong is not trusted for its current either."""
    alive = {curve.device for curve in in_use(capacitance)}
    faults = {curve.device: reason for curve in capacitance for reason in (OPEN, SHORTED) if reason in curve.why}
    bad = {device: reason for device, reason in faults.items() if device not in alive}
    for alike in grouped(in_use(capacitance), lambda curve: (curve.source, round(curve.temperature))):
        strays = _described(outliers([_depleted(curve) for curve in plainest(alike)], "c"), "capacitance")
        bad |= strays
        capacitance = [_dropped(curve, strays) if curve in alike else curve for curve in capacitance]
    currents = [_dropped(curve, bad) for curve in currents]
    for alike in grouped(in_use(currents), lambda curve: curve.setup):
        strays = _described(outliers(alike, "i"), "gate current")
        bad |= strays
        currents = [_dropped(curve, strays) if curve in alike else curve for curve in currents]
    warnings += [f"Left out {device}: {reason}." for device, reason in bad.items()]
    return capacitance, currents


def _depleted(curve: Curve) -> Curve:
    """Without light the low side of a curve is erratic on a good device too, so only its upper half is compared."""
    middle = np.mean(np.quantile(curve.values[curve.used], [0, 1]))
    return curve.without(curve.values < middle, "unlit") if curve.light in ("dark", "presoak") else curve


def _without_bad_contacts(losses: list[Curve]) -> list[Curve]:
    for alike in grouped(losses, lambda curve: round(curve.temperature)):
        fastest = [max(own, key=lambda curve: curve.f) for own in grouped(alike, lambda curve: curve.device)]
        scaled = [replace(curve, values=series_resistance(curve).values * curve.size.m**2) for curve in fastest]
        strays = _described(outliers(scaled, "r"), "series resistance")
        losses = [_dropped(curve, strays) if curve in alike else curve for curve in losses]
    return losses


def _described(deviations: dict[str, float], what: str) -> dict[str, str]:
    return {
        device: f"an outlier, its {what} is "
        + (f"{deviation:.0%}".replace("%", " %") if deviation < 1 else f"a factor of {1 + deviation:.2g}")
        + " from what the other sizes predict"
        for device, deviation in deviations.items()
    }


def _dropped(curve: Curve, reasons: dict[str, str]) -> Curve:
    return curve.without(True, reasons[curve.device]) if curve.device in reasons else curve


def _main_temperature(curves: Sequence[Curve]) -> float:
    """The one with the most sizes, and of those the nearest to room temperature."""

    def rank(kelvin: float) -> tuple[int, float]:
        return -len({curve.size[:2] for curve in near_temperature(curves, kelvin)}), abs(kelvin - ROOM_TEMPERATURE)

    return min(sorted({curve.temperature for curve in curves}), key=rank)
