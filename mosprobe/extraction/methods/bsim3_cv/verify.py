"""Runs a BSIM3 card in ngspice, at the measured device's own size."""

import math
from collections.abc import Sequence

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.cv.curve import read_curve
from mosprobe.extraction.curves.cv.fit import POOR_FIT
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.bsim3_cv.card import SYNTAXES
from mosprobe.extraction.methods.bsim3_cv.model import instance
from mosprobe.simulators.capacitance import simulate_capacitance

SAME_MODEL = 1e-3


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    model, curve = result.model, read_curve(sweeps[0], support)
    area = curve.area if curve.area != 1 else 1e-10
    l = curve.sweep.device.l or math.sqrt(area)
    inside = (curve.v >= model["range"][0]) & (curve.v <= model["range"][1])
    v = np.concatenate([model["curve"]["v"], curve.v[inside]])
    (farads,) = simulate_capacitance(
        SYNTAXES["spice"].text(result), [instance(model_name(result), l, area / l)], v, curve.temperature
    )
    as_fitted, as_measured = np.split(farads / area, [len(model["curve"]["v"])])
    worst = float(np.abs(as_fitted / model["curve"]["c"] - 1).max())
    return [
        Check("C against the fitted curve, worst point", "ngspice", worst, SAME_MODEL),
        Check("C against the measurement, rms", "ngspice", rms(as_measured / curve.c[inside] - 1), POOR_FIT),
    ]
