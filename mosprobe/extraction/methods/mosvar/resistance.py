"""Step 4: the resistances, from the loss at radio frequencies; and what a VCO sees of them, Q and the tuning ratio."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mosprobe.core.describe import count
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import not_run, skips, widened
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar.curves import RF, BiasCurve, in_use, in_use_at
from mosprobe.extraction.methods.mosvar.figures import (
    MOST_SERIES,
    at_one_frequency,
    comparison,
    one_per_device,
    quality,
)
from mosprobe.extraction.methods.mosvar.points import CardSamples, observe, predict
from mosprobe.extraction.methods.mosvar.selection import GIGAHERTZ
from mosprobe.extraction.methods.mosvar.table import RESISTANCES, TABLE
from mosprobe.extraction.methods.mosvar.trial import Trial
from mosprobe.extraction.methods.mosvar.working_card import WorkingCard
from mosprobe.models.mosvar import Card, Size, operating_point

NAME = "Resistance, Q and tuning"
# Once leakage through the resistors changes C by this share, all that was fitted without them is fitted again.
SHUNTING = 1e-3
# Ω. The model limits R_pv of a finger to this, and a fit can stall on the wrong side of that corner.
LARGEST_RPV = 100.0
# A band's mean takes the loss as linear in f². Near Q = 1 its curvature over ±7 % is worth about this share.
BAND_ERROR = 1e-3
# Cmin and Cmax are read where the model is within this share of its extremes, so that noise adds nothing to the ratio.
NEAR_EXTREME = 0.005


def fit_resistance(work: WorkingCard, curves: Sequence[BiasCurve], losses: Sequence[BiasCurve], kelvin: float) -> Step:
    """Puts the resistors on the card, from Re(Y) ≈ (ωC)²·R over size and bias."""
    capacitance = in_use_at(curves, "c", kelvin)
    losses = in_use_at(losses, "g", kelvin)
    if not losses:
        _nothing_to_fit(work, capacitance)
        ratios, figure = _tuning(work.card, capacitance)
        return Step(NAME, why_no_loss(work.options), work.reported(RESISTANCES) | ratios, [figure])
    names = [*RESISTANCES, *work.freed(["DWR"])]
    points = CardSamples([*losses, *(curve for curve in capacitance if curve.f >= RF)])
    work.card = dict(_best_start(work, points, names).card)
    if "c" in points.rows and points.shunting(work.card) > SHUNTING:
        points = CardSamples([*losses, *capacitance, *in_use_at(curves, "i", kelvin)])
        work.card = dict(work.trial(points, work.card, [*work.fitted, *names]).card)
        work.fit(points, [*work.fitted, *names])
    else:
        work.fit(points, names)
    ratios, tuning = _tuning(work.card, capacitance)
    top = at_one_frequency(losses)
    lowest = min(float(np.median(np.sort(np.abs(quality(loss)[loss.used]))[:3])) for loss in top)
    at, highest = (rounded(f, "Hz", 2) for f in (top[0].f, max(loss.f for loss in losses)))
    q_min = {"q_min": Parameter.fitted(lowest, None, "", f"the lowest of any device and bias at {at}")}
    over_bias = comparison("Q of every size", top, partial(predict, work.card))
    figures = [over_bias, *_over_frequency(work.card, losses), tuning]
    summary = f"From the loss of {count(len({loss.device for loss in losses}), 'device')}, up to {highest}."
    return Step(NAME, summary, work.reported(names) | q_min | ratios, figures)


def why_no_loss(options: Options) -> str:
    return not_run("resistance") if skips(options, "resistance") else "There is no usable loss from 30 MHz up."


def allow_for_bands(work: WorkingCard, curves: Sequence[BiasCurve]) -> None:
    """Widens the resistances' errors if the loss is a mean over bands of frequency."""
    if work.options["f"] or not any(curve.source == "analyser" for curve in in_use(curves, "g")):
        return
    for name, item in work.reported(RESISTANCES).items():
        work.parameters[name] = widened(item, BAND_ERROR * (item.value or 0.0))


def _best_start(work: WorkingCard, points: CardSamples, names: Sequence[str]) -> Trial:
    start = {"SWRES": 1, **{name: TABLE[name].start for name in RESISTANCES}}
    best = work.trial(points, work.starting_from(start), names)
    corner = LARGEST_RPV * min(curve.size.l * curve.size.w for curve in points.curves)
    if best.card["RPV"] < 0.5 * corner:
        return best
    starts = [work.starting_from(best.card | {"RPV": best.card["RPV"] * factor}) for factor in (0.6, 1.6)]
    return min(
        [best, *(work.trial(points, card, names, evaluations=20) for card in starts)], key=lambda each: each.found.cost
    )


def _nothing_to_fit(work: WorkingCard, capacitance: Sequence[BiasCurve]) -> None:
    """Resistors that nobody measured stay out of the fit, where their defaults would bias a large device."""
    for name in (*RESISTANCES, *work.freed(["DWR"])):
        work.leave_undetermined(name)
    work.card["SWRES"] = int(any(map(work.is_given, RESISTANCES)))
    if any(curve.f >= GIGAHERTZ and curve.other is None for curve in capacitance) and not work.card["SWRES"]:
        work.warnings.append(
            "C was measured in the gigahertz range without its conductance. Series resistance lowers it there, by an "
            "amount that cannot be told, and moves DWQ and CFRL most. Supply g too, or use a lower frequency."
        )


def _tuning(card: Card, capacitance: Sequence[BiasCurve]) -> tuple[dict[str, Parameter], Figure]:
    """Cmax/Cmin over the biases in use."""
    curves = sorted(one_per_device(capacitance), key=lambda curve: curve.size[:2])
    measured, modelled = np.zeros((2, len(curves)))
    for index, model in enumerate(predict(card, curves)):
        c = curves[index].kept[1]
        top, bottom = model >= (1 - NEAR_EXTREME) * model.max(), model <= (1 + NEAR_EXTREME) * model.min()
        measured[index], modelled[index] = (part[top].mean() / part[bottom].mean() for part in (c, model))
    lengths = np.array([curve.size.l for curve in curves])
    series = [Series("Measured", lengths, measured), Series("Model", lengths, modelled)]
    x, y = Axis("Drawn length", "um", log=True), Axis("Cmax / Cmin")
    figure = Figure("Tuning ratio", x, y, series, [Series("Model", lengths, modelled / measured - 1)])
    ends = {"tuning_ratio_min": int(measured.argmin()), "tuning_ratio_max": int(measured.argmax())}
    return {name: Parameter.fitted(measured[k], None, "", f"of {curves[k].device}") for name, k in ends.items()}, figure


def _over_frequency(card: Card, losses: Sequence[BiasCurve]) -> list[Figure]:
    """Q(f) of each device at its most accumulated bias."""
    series, residuals = [], []
    devices = [sorted(own, key=lambda loss: loss.f) for own in grouped(losses, lambda loss: loss.device)[:MOST_SERIES]]
    sizes, kelvin = Size(*np.array([own[0].size for own in devices]).T), devices[0][0].temperature
    biases = [max(own[-1].v[own[-1].used], key=lambda v: -card["TYPE"] * v) for own in devices]
    point = operating_point(card, sizes, biases, kelvin)
    for k, (own, bias) in enumerate(zip(devices, biases, strict=True)):
        f, name = np.array([loss.f for loss in own]), own[0].device
        q = np.array([quality(loss)[np.argmin(np.where(loss.used, np.abs(loss.v - bias), np.inf))] for loss in own])
        fine = np.geomspace(min(f[0], f[-1] / 10), f[-1], 25)
        model = observe(point, "q", np.append(fine, f)[:, None])[:, k]
        series += [Series(name, f[q > 0], q[q > 0]), Series(name, fine, model[: len(fine)], "line")]
        residuals.append(Series(name, f, model[len(fine) :] / q - 1))
    x, y_axis = Axis("Frequency", "GHz", log=True), Axis("Q", log=True)
    return [Figure("Q against frequency, in accumulation", x, y_axis, series, residuals)]
