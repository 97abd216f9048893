"""The curves of one capacitor, with the model that was fitted to them."""

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.extraction.curves.cv.curve import ENOUGH_POINTS, CvCurve
from mosprobe.extraction.curves.cv.figures import CAPACITANCE, GATE_VOLTAGE
from mosprobe.extraction.curves.cv.series import behind_resistance
from mosprobe.extraction.display import along_curve, sampled
from mosprobe.extraction.methods.moscap.body import Body
from mosprobe.extraction.methods.moscap.joint_fit import JointFit
from mosprobe.extraction.methods.moscap.measurement import Measurement, label

SHOWN_CURVES, SHOWN_POINTS = 4, 90
_LOSS = Axis("G/ω per area", "fF/um^2")


def curve_figures(measurement: Measurement, body: Body, joint: JointFit | None) -> list[Figure]:
    """C against voltage; and G/ω too, if the model has traps to show in it."""
    shown = sampled(sorted(measurement.curves, key=lambda curve: curve.frequency or 0.0), SHOWN_CURVES)
    c, loss, residuals = [], [], []
    for curve in shown:
        pick = along_curve(curve.smooth, SHOWN_POINTS)
        c.append(Series(label(curve), curve.v[pick], curve.c[pick]))
        if curve.has_loss:
            loss.append(Series(label(curve), curve.v[pick], curve.loss[curve.used][pick]))
    models = joint.modelled if joint else []
    if body.exact:
        models = [(body.exact.curve, body.exact.capacitance(body.exact.curve.v))]
    for curve, model in models:
        if not joint or any(curve.sweep is other.sweep for other in shown):
            pick = along_curve(model.real, ENOUGH_POINTS)
            c.append(Series(label(curve), curve.v[pick], model.real[pick], "line"))
            loss.append(Series(label(curve), curve.v[pick], -model.imag[pick], "line"))
            residuals.append(Series(label(curve), curve.v[pick], model.real[pick] / curve.c[pick] - 1))
    caption = "The lines are the model, over the points that it was fitted to."
    figures = [Figure("Capacitance", GATE_VOLTAGE, CAPACITANCE, c, residuals, caption)]
    if joint and "dit" in joint.found.names and measurement.main.has_loss:
        caption = "The peaks are the interface traps. The series resistance is taken out."
        figures.append(Figure("Conductance", GATE_VOLTAGE, _LOSS, loss, caption=caption))
    return figures


def series_figure(curve: CvCurve) -> Figure:
    """The curve as the meter read it, and without the series resistance."""
    metered = curve.metered
    raw = np.real(behind_resistance(metered.c, metered.f, curve.ohms)) / curve.area
    pick = along_curve(curve.smooth, ENOUGH_POINTS)
    series = [
        Series("corrected", curve.v[pick], curve.c[pick]),
        Series("as metered", curve.v[pick], raw[pick], "dashed"),
    ]
    return Figure(f"Series-resistance correction at {label(curve)}", GATE_VOLTAGE, CAPACITANCE, series)
