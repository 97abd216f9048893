"""Current against voltage, current density against oxide field, and the Fowler-Nordheim plot."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.extraction.curves.curve import IN_COMPLIANCE
from mosprobe.extraction.curves.cv.figures import GATE_VOLTAGE
from mosprobe.extraction.display import evenly, thinned
from mosprobe.extraction.methods.leakage.oxide import GateOxide
from mosprobe.extraction.methods.leakage.ramps import BROKEN, Ramp
from mosprobe.extraction.methods.leakage.tunnelling import FowlerNordheimLine

DENSITY = "Current density against oxide field"
_MOST = 140
# A reading above this (A) is an overflow code, and would flatten the plot.
_OVERFLOW = 10.0


def current_figure(ramps: Sequence[Ramp]) -> Figure:
    """|I| against V as measured, with the meter's floor."""
    series = []
    for ramp in ramps:
        series.append(thinned(ramp.name, ramp.v, np.abs(ramp.kept[1]), most=_MOST))
        v, i = ramp.dropped
        if (shown := np.isfinite(v) & (np.abs(i) > 0) & (np.abs(i) < _OVERFLOW)).any():
            series.append(thinned(ramp.name, v[shown], np.abs(i[shown]), "excluded", 40))
    series += [Series("floor", ramp.v[[0, -1]], np.full(2, ramp.floor), "dashed") for ramp in ramps]
    caption = "As measured. Below the floor, a reading is the meter's noise or offset."
    return Figure("Gate current", GATE_VOLTAGE, Axis("|Current|", "A", log=True), series, caption=caption)


def density_figure(ramps: Sequence[Ramp], oxide: GateOxide, area: float, lines: Sequence[FowlerNordheimLine]) -> Figure:
    """J against E, with each fitted law and each breakdown."""
    series = []
    for ramp in ramps:
        v, i = ramp.v[ramp.clear], ramp.current[ramp.clear]
        series.append(thinned(ramp.name, oxide.field(v), i / area, most=_MOST))
        broken = np.flatnonzero(np.isin(ramp.why, (BROKEN, IN_COMPLIANCE)))
        if ramp.breakdown and ramp.breakdown.value and len(v):
            field = np.full(2, float(oxide.field(np.array(ramp.breakdown.value))))
            series.append(
                Series("breakdown", field, np.array([i[0], np.nanmax(np.abs(ramp.y[broken]))]) / area, "dashed")
            )
    for line in lines:
        v = line.ramp.v[line.window]
        series.append(thinned(line.ramp.name, oxide.field(v), line.current(v) / area, "line"))
    caption = "The points above the meter's floor, without its offset."
    axes = Axis("Oxide field", "MV/cm"), Axis("Current density", "A/cm^2", log=True)
    return Figure(DENSITY, *axes, [item for item in series if len(item.x)], caption=caption)


def fowler_nordheim_figure(ramp: Ramp, oxide: GateOxide, area: float | None, line: FowlerNordheimLine | None) -> Figure:
    """J/E² against 1/E, or I/E² without an area."""
    field = oxide.field(ramp.v)
    # Towards zero field 1/E runs away, and would squeeze the rest against the axis.
    shown = ramp.clear & (field > field.max() / 3)
    fitted = np.isin(np.arange(len(field)), line.window) if line else shown
    with np.errstate(divide="ignore"):
        x, scale = 1 / field, field**2 * (area or 1.0)
    series = [thinned(ramp.name, x[fitted], ramp.current[fitted] / scale[fitted], most=_MOST)]
    if (rest := shown & ~fitted).any():
        series.append(thinned("not fitted", x[rest], ramp.current[rest] / scale[rest], "excluded", 60))
    residuals = []
    if line:
        series.append(thinned(ramp.name, x[fitted], line.current(ramp.v[fitted]) / scale[fitted], "line"))
        pick = evenly(len(line.window), _MOST)
        residuals.append(Series(ramp.name, x[fitted][pick], line.misfit[pick]))
    y = Axis("J/E²", "A/V^2", log=True) if area else Axis("I/E²", "A*m^2/V^2", log=True)
    return Figure(f"Fowler-Nordheim plot, {ramp.name}", Axis("1/E", "cm/MV"), y, series, residuals)
