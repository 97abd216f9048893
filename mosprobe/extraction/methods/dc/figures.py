"""The plots of one transistor. Voltages have the sign they were measured with, and currents are magnitudes."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.extraction.curves.iv.curve import IvCurve
from mosprobe.extraction.curves.iv.figures import DRAIN, GATE, dropped_points
from mosprobe.extraction.curves.iv.linear_region import linear_current, linear_points
from mosprobe.extraction.curves.iv.peak import Peak
from mosprobe.extraction.curves.iv.readings import SURFACE_POTENTIAL, BodySeries
from mosprobe.extraction.curves.iv.subthreshold import Swing
from mosprobe.extraction.curves.iv.transistor import Transistor
from mosprobe.extraction.display import axis_for, sampled, thinned
from mosprobe.extraction.fitting import Fit


def threshold_figures(curve: IvCurve, peak: Peak, law: Fit | None, sign: float) -> list[Figure]:
    """Id with its steepest tangent and the linear-region law, and gm with its peak."""
    gm, vg = peak.gm, sign * curve.v
    series = [thinned("measured", vg, curve.id), *dropped_points("measured", curve, sign)]
    residuals = []
    if curve.back is not None:
        series.append(thinned("return sweep", sign * curve.back.v, curve.back.id))
    if peak.vth is not None and not peak.saturated:
        ends = np.array([gm.intercept, min(curve.v[-1], gm.intercept + curve.top / gm.slope)])
        series.append(Series("tangent at peak gm", sign * ends, gm.slope * (ends - gm.intercept), "dashed"))
    if law is not None:
        points = linear_points(curve, peak)
        model = linear_current(law.values, curve.v[points], curve.held)
        series.append(thinned("linear-region law", vg[points], model, "line"))
        residuals.append(thinned("linear-region law", vg[points], model / curve.id[points] - 1))
    slopes = [thinned("gm", vg, gm.slopes, "joined")]
    if peak.reached:
        slopes.append(Series("peak", vg[[gm.index]], np.array([gm.slope]), stderr=np.array([gm.slope_error])))
    return [
        Figure("Transfer curve", GATE, axis_for("|Id|", "A", curve.id), series, residuals),
        Figure("Transconductance", GATE, axis_for("gm", "S", gm.slopes), slopes),
    ]


def subthreshold_figure(
    transistor: Transistor, curves: Sequence[IvCurve], main: IvCurve, swing: Swing | None
) -> Figure:
    """The `curves` on a logarithmic scale, with the swing and the gate current of the `main` one."""
    sign, series = transistor.sign, []
    for curve in curves:
        name, size = f"Vd = {transistor.volts(curve.held):g} V", np.abs(curve.id)
        in_floor = np.arange(len(size)) < curve.noise.off
        on, off = ~in_floor & (size > 0), in_floor & (size > 0)
        series.append(thinned(name, sign * curve.v[on], size[on]))
        if off.any():
            series.append(thinned(name, sign * curve.v[off], size[off], "excluded", 30))
    if swing is not None:
        v, decades = main.v[swing.points].mean(), np.array([-1.5, 1.5])
        level = 10 ** np.log10(main.id[swing.points]).mean()
        series.append(Series("steepest decade", sign * (v + decades * swing.value), level * 10**decades, "line"))
    if (ig := main.current("ig")) is not None and (shown := np.abs(ig) > 0).any():
        series.append(thinned("|Ig|", sign * main.v[shown], np.abs(ig[shown]), "dashed"))
    caption = "Points in the floor of noise and leakage are marked as excluded."
    return Figure("Subthreshold", GATE, Axis("|I|", "A", log=True), series, caption=caption)


def body_figure(series: BodySeries, gamma: float, sign: float) -> Figure:
    """Vth at each body bias, and the square-root law with the body factor `gamma`, in √V."""
    vb, vth, error = np.array([[curve.vb, peak.vth, peak.vth_error] for curve, peak in series]).T
    smooth = np.linspace(vb.min(), vb.max(), 20)
    offset = np.mean(vth - gamma * np.sqrt(SURFACE_POTENTIAL - vb))
    law = Series("Vth", sign * smooth, sign * (offset + gamma * np.sqrt(SURFACE_POTENTIAL - smooth)), "line")
    return Figure(
        "Body effect", Axis("Vbs", "V"), Axis("Vth", "V"), [Series("Vth", sign * vb, sign * vth, stderr=error), law]
    )


def output_figure(transistor: Transistor, curves: Sequence[IvCurve]) -> Figure:
    sign, series = transistor.sign, []
    for curve in sampled(sorted(curves, key=lambda curve: curve.held), 8):
        name = f"Vg = {transistor.volts(curve.held):.3g} V"
        series += [thinned(name, sign * curve.v, curve.id, "joined", 40), *dropped_points(name, curve, sign)]
    return Figure("Output curves", DRAIN, axis_for("|Id|", "A", np.hstack([s.y for s in series])), series)
