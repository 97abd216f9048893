"""Step 5: the temperature coefficients, of whichever quantities were measured at several temperatures."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.figure import Figure
from mosprobe.core.result import Step
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.methods.mosvar.catalogue import CATALOGUE
from mosprobe.extraction.methods.mosvar.curves import SAME_TEMPERATURE, Curve, in_use
from mosprobe.extraction.methods.mosvar.draft import Draft
from mosprobe.extraction.methods.mosvar.figures import at_one_frequency, comparison, one_per_device
from mosprobe.extraction.methods.mosvar.points import Points
from mosprobe.models.mosvar import Card

COEFFICIENTS = {"c": ("STVFB",), "i": ("STIG",), "g": ("STRSHG", "STRPV", "STREND", "STRSHS", "STUAC")}
WORDS = {"c": "Capacitance", "i": "Gate current", "g": "Q"}


def fit_temperature(draft: Draft, curves: Sequence[Curve]) -> Step:
    names, warm, figures = [], [], []
    for quantity, coefficients in COEFFICIENTS.items():
        own = in_use(curves, quantity)
        varies = bool(own) and np.ptp([curve.temperature for curve in own]) > SAME_TEMPERATURE
        warm += own if varies else []
        for name in coefficients:
            # An exponent is of no use without the value that it scales.
            if varies and (quantity != "g" or draft.parameters[name[2:]].status != "undetermined"):
                names.append(name)
            else:
                draft.give_up(name, doubt=CATALOGUE[name].spread * varies)
    if names:
        points = Points(warm)
        draft.card = dict(draft.trial(points, draft.card, names).card)
        draft.fit(points, names)
        figures = [_figure(draft.card, own) for own in grouped(warm, lambda curve: curve.quantity)]
    celsius = sorted({round(curve.temperature - ZERO_CELSIUS) for curve in in_use(curves)})
    summary = f"Measured at {', '.join(map(str, celsius))} °C. The card's values hold at {draft.card['TR']:.4g} °C."
    everything = [name for coefficients in COEFFICIENTS.values() for name in coefficients]
    return Step("Temperature", summary, draft.verdicts(everything), figures)


def _figure(card: Card, curves: Sequence[Curve]) -> Figure:
    """The longest of the devices that were measured at the most temperatures."""
    devices = grouped(curves, lambda curve: curve.device)
    own = max(devices, key=lambda own: (len({round(curve.temperature) for curve in own}), own[0].size.l))
    pick = at_one_frequency if own[0].quantity == "g" else one_per_device
    shown = [pick(alike)[0] for alike in grouped(own, lambda curve: round(curve.temperature))][:10]
    title = f"{WORDS[own[0].quantity]} over temperature, {own[0].device}"
    return comparison(title, shown, card, name=lambda curve: f"{curve.temperature - ZERO_CELSIUS:.0f} °C")
