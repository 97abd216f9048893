"""Step 4: the resistances, from the loss at radio frequencies; and what a VCO sees of them, Q and the tuning ratio."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.describe import count
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.display import rounded
from mosprobe.extraction.methods.mosvar.catalogue import CATALOGUE, RESISTANCES
from mosprobe.extraction.methods.mosvar.curves import RF, Curve, in_use, near_temperature
from mosprobe.extraction.methods.mosvar.draft import Draft
from mosprobe.extraction.methods.mosvar.figures import at_one_frequency, one_per_device, quality, quality_figure
from mosprobe.extraction.methods.mosvar.points import Points, predict
from mosprobe.extraction.methods.mosvar.solver import Solution
from mosprobe.models.mosvar import Card, operating_point

NAME = "Resistance, Q and tuning"


def fit_resistance(draft: Draft, curves: Sequence[Curve], losses: Sequence[Curve], kelvin: float) -> Step:
    capacitance = near_temperature(in_use(curves, "c"), kelvin)
    losses = near_temperature(in_use(losses), kelvin)
    if not losses:
        _nothing_to_fit(draft, capacitance)
        ratios, figure = _tuning(draft.card, capacitance)
        return Step(NAME, "There is no usable loss at 30 MHz or more.", draft.verdicts(RESISTANCES) | ratios, [figure])
    names = [*RESISTANCES, *draft.freed(["DWR"])]
    points = Points([*losses, *(curve for curve in capacitance if curve.f >= RF)])
    draft.card = dict(_best_start(draft, points, names).card)
    if "c" in points.rows and points.shunting(draft.card) > 1e-3:
        # The earlier steps knew no resistors, and at this much leakage their error would be taken for resistance.
        points = Points([*losses, *capacitance, *near_temperature(in_use(curves, "i"), kelvin)])
        draft.card = dict(draft.trial(points, draft.card, [*draft.fitted, *names]).card)
        draft.fit(points, [*draft.fitted, *names])
    else:
        draft.fit(points, names)
    ratios, tuning = _tuning(draft.card, capacitance)
    top = at_one_frequency(losses)
    lowest = min(float(np.median(np.sort(np.abs(quality(loss)[loss.used]))[:3])) for loss in top)
    at, highest = (rounded(f, "Hz", 2) for f in (top[0].f, max(loss.f for loss in losses)))
    q_min = {"q_min": Parameter.fitted(lowest, None, "", f"the lowest of any device and bias at {at}")}
    figures = [quality_figure("Q of every size", top[:10], draft.card), *_over_frequency(draft.card, losses), tuning]
    summary = f"From the loss of {count(len({loss.device for loss in losses}), 'device')}, up to {highest}."
    return Step(NAME, summary, draft.verdicts(names) | q_min | ratios, figures)


def _best_start(draft: Draft, points: Points, names: Sequence[str]) -> Solution:
    """The model limits R_pv to 100 Ω a finger, and a fit can stall on the wrong side of that corner."""
    start = {"SWRES": 1, **{name: CATALOGUE[name].start for name in RESISTANCES}}
    best = draft.trial(points, draft.starting_from(start), names)
    corner = 100 * min(curve.size.l * curve.size.w for curve in points.curves)
    if best.card["RPV"] < 0.5 * corner:
        return best
    starts = [draft.starting_from(best.card | {"RPV": best.card["RPV"] * factor}) for factor in (0.6, 1.6)]
    return min([best, *(draft.trial(points, card, names, effort=20) for card in starts)], key=lambda each: each.squares)


def _nothing_to_fit(draft: Draft, capacitance: Sequence[Curve]) -> None:
    """Resistors that nobody measured stay out of the fit, where their defaults would bias a large device."""
    for name in (*RESISTANCES, *draft.freed(["DWR"])):
        draft.give_up(name)
    draft.card["SWRES"] = int(any(map(draft.is_given, RESISTANCES)))
    if any(curve.f >= 1e9 and curve.other is None for curve in capacitance) and not draft.card["SWRES"]:
        draft.warnings.append(
            "C was measured in the gigahertz range without its conductance. Series resistance lowers it there, by an "
            "amount that cannot be told, and moves DWQ and CFRL most. Supply g too, or use a lower frequency."
        )


def _tuning(card: Card, capacitance: Sequence[Curve]) -> tuple[dict[str, Parameter], Figure]:
    """Cmax/Cmin over the biases in use. The measurement is read around the model's extremes, so noise adds nothing."""
    curves = sorted(one_per_device(capacitance), key=lambda curve: curve.size[:2])
    measured, modelled = np.zeros((2, len(curves)))
    for index, curve in enumerate(curves):
        c, model = curve.values[curve.used], predict(card, curve, curve.v[curve.used])
        top, bottom = model >= 0.995 * model.max(), model <= 1.005 * model.min()
        measured[index], modelled[index] = (part[top].mean() / part[bottom].mean() for part in (c, model))
    lengths = np.array([curve.size.l for curve in curves])
    series = [Series("Measured", lengths, measured), Series("Model", lengths, modelled)]
    x, y = Axis("Drawn length", "um", log=True), Axis("Cmax / Cmin")
    figure = Figure("Tuning ratio", x, y, series, [Series("Model", lengths, modelled / measured - 1)])
    ends = {"tuning_ratio_min": int(measured.argmin()), "tuning_ratio_max": int(measured.argmax())}
    return {name: Parameter.fitted(measured[k], None, "", f"of {curves[k].device}") for name, k in ends.items()}, figure


def _over_frequency(card: Card, losses: Sequence[Curve]) -> list[Figure]:
    """Q(f) of each device at its most accumulated bias."""
    series, residuals = [], []
    for own in grouped(losses, lambda loss: loss.device)[:10]:
        own = sorted(own, key=lambda loss: loss.f)
        bias = max(own[-1].v[own[-1].used], key=lambda v: -card["TYPE"] * v)
        f = np.array([loss.f for loss in own])
        q = np.array([quality(loss)[np.argmin(np.where(loss.used, np.abs(loss.v - bias), np.inf))] for loss in own])
        fine = np.geomspace(min(f[0], f[-1] / 10), f[-1], 25)
        y = operating_point(card, own[0].size, bias, own[0].temperature).admittance(np.append(fine, f))
        model, name = y.imag / y.real, own[0].device
        series += [Series(name, f[q > 0], q[q > 0]), Series(name, fine, model[: len(fine)], "line")]
        residuals.append(Series(name, f, model[len(fine) :] / q - 1))
    x, y_axis = Axis("Frequency", "GHz", log=True), Axis("Q", log=True)
    return [Figure("Q against frequency, in accumulation", x, y_axis, series, residuals)]
