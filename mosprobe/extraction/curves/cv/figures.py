"""Measured-against-model figures for the C-V methods."""

from collections.abc import Mapping

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.curve import ENOUGH_POINTS, CvCurve
from mosprobe.extraction.display import evenly, shown_points

GATE_VOLTAGE = Axis("Gate minus body voltage", "V")
CAPACITANCE = Axis("Capacitance per area", "fF/um^2")


def cv_figure(
    title: str, curve: CvCurve, models: Mapping[str, Array], used: Array | None = None, points: str = "measured"
) -> Figure:
    """Each model is given at the curve's `used` points, by default all. The first is the main one."""
    used = np.ones(len(curve.v), bool) if used is None else used
    v, c = curve.v[used], curve.c[used]
    pick = evenly(len(v), ENOUGH_POINTS)
    series = [Series(points, v[pick], c[pick])]
    other_v, other_c = curve.without(~used, "outside the window").dropped
    # An overflow code among the left-out points would flatten the rest of the plot.
    shown = shown_points(np.isfinite(other_v) & (np.abs(other_c) < 2 * curve.c.max()), 80)
    if len(shown):
        series.append(Series("not fitted", other_v[shown], other_c[shown], "excluded"))
    residuals = []
    for position, (name, model) in enumerate(models.items()):
        series.append(Series(name, v[pick], model[pick], "dashed" if position else "line"))
        residuals.append(Series(name, v[pick], model[pick] / c[pick] - 1))
    return Figure(title, GATE_VOLTAGE, CAPACITANCE, series, residuals)
