"""Step 5: the temperature coefficients, of whichever quantities were measured at several temperatures."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mosprobe.core.figure import Figure
from mosprobe.core.result import Step
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.fitting import skips
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar.curves import SAME_TEMPERATURE, BiasCurve, in_use
from mosprobe.extraction.methods.mosvar.figures import WORDS, comparison, to_show
from mosprobe.extraction.methods.mosvar.points import CardSamples, predict
from mosprobe.extraction.methods.mosvar.selection import Selection
from mosprobe.extraction.methods.mosvar.table import NOT_CHOSEN, process_spread
from mosprobe.extraction.methods.mosvar.working_card import WorkingCard
from mosprobe.models.mosvar import Card

COEFFICIENTS = {"c": ("STVFB",), "i": ("STIG",), "g": ("STRSHG", "STRPV", "STREND", "STRSHS", "STUAC")}


def of_chosen_temperatures(selection: Selection, options: Options) -> Selection:
    """Without this step, the card could not follow the curves of other temperatures."""
    return selection.only_main_temperature(NOT_CHOSEN) if skips(options, "temperature") else selection


def fit_temperature(work: WorkingCard, curves: Sequence[BiasCurve]) -> Step:
    """VFBO drifts by STVFB·(T − TR). The current, the resistors and the mobility go as powers of T/TR."""
    names, warm, figures = [], [], []
    for quantity, coefficients in COEFFICIENTS.items():
        own = in_use(curves, quantity)
        varies = bool(own) and np.ptp([curve.temperature for curve in own]) > SAME_TEMPERATURE
        warm += own if varies else []
        for name in coefficients:
            # An exponent is of no use without the value that it scales.
            if varies and (quantity != "g" or work.parameters[name[2:]].status != "undetermined"):
                names.append(name)
            else:
                work.leave_undetermined(name, may_be_off_by=process_spread(name) if varies else 0.0)
    if names:
        points = CardSamples(warm)
        work.card = dict(work.trial(points, work.card, names).card)
        work.fit(points, names)
        figures = [_figure(work.card, own) for own in grouped(warm, lambda curve: curve.quantity)]
    celsius = sorted({round(curve.temperature - ZERO_CELSIUS) for curve in in_use(curves)})
    summary = f"Measured at {', '.join(map(str, celsius))} °C. The card's values hold at {work.card['TR']:.4g} °C."
    everything = [name for coefficients in COEFFICIENTS.values() for name in coefficients]
    return Step("Temperature", summary, work.reported(everything), figures)


def _figure(card: Card, curves: Sequence[BiasCurve]) -> Figure:
    """The longest of the devices that were measured at the most temperatures."""
    devices = grouped(curves, lambda curve: curve.device)
    own = max(devices, key=lambda own: (len({round(curve.temperature) for curve in own}), own[0].size.l))
    shown = [to_show(alike)[0] for alike in grouped(own, lambda curve: round(curve.temperature))]
    title = f"{WORDS[own[0].quantity]} over temperature, {own[0].device}"
    model = partial(predict, card)
    return comparison(title, shown, model, name=lambda curve: f"{curve.temperature - ZERO_CELSIUS:.0f} °C")
