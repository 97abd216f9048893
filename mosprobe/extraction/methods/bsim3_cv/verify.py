"""Runs a BSIM3 card in ngspice, at the measured device's own size."""

import math
from collections.abc import Sequence

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.cv.capacitor import curve_of
from mosprobe.extraction.curves.cv.fit import GOOD_FIT
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.bsim3_cv.card import SYNTAXES
from mosprobe.extraction.methods.bsim3_cv.model import instance
from mosprobe.extraction.methods.bsim3_cv.record import Bsim3Record
from mosprobe.simulators.benches import capacitances

SAME_MODEL = 1e-3


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    """Against the curve that ngspice gave in the fit, and against the measurement."""
    record = Bsim3Record.of(result)
    curve = curve_of(result, sweeps, support).between(*record.range)
    l = curve.device.l or math.sqrt(curve.card_area)
    device, v = instance(model_name(result), l, curve.card_area / l), np.concatenate([record.curve["v"], curve.v])
    (farads,) = capacitances(SYNTAXES["spice"].text(result), [device], v, curve.temperature)
    as_fitted, as_measured = np.split(farads / curve.card_area, [len(record.curve["v"])])
    worst = float(np.abs(as_fitted / record.curve["c"] - 1).max())
    # Version 1 let ngspice stop short of biases beyond about 3 V, so its stored curve is no yardstick there.
    limit = SAME_MODEL if result.version != 1 else None
    return [
        Check("C against the fitted curve, worst point", "ngspice", worst, limit),
        Check("C against the measurement, rms", "ngspice", rms(as_measured / curve.c - 1), GOOD_FIT),
    ]
