"""How the curve moves with the direction of the sweep and with frequency."""

import numpy as np
import scipy

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.extraction.curves.cv.curve import ENOUGH_POINTS, CvCurve
from mosprobe.extraction.curves.cv.figures import CAPACITANCE, GATE_VOLTAGE
from mosprobe.extraction.curves.cv.survey import crossing
from mosprobe.extraction.curves.noise import scatter
from mosprobe.extraction.display import rounded, thinned
from mosprobe.extraction.fitting import Noise, Objective, Unknown, fit, line_fit, on_line
from mosprobe.extraction.methods.moscap.body import Body
from mosprobe.extraction.methods.moscap.measurement import Measurement, label

NEEDS_LOOP = "Sweep from accumulation through depletion and back."
NEEDS_FREQUENCIES = "Measure at two or more frequencies."
# The shift is fitted to the points within this share of the swing from the flat-band capacitance, or to the nearest.
NEAR_FLAT_BAND, FEWEST_NEAR = 0.15, 4
# A shift shows at so many standard errors.
SIGNIFICANT = 3.0
# Accumulation is compared over this share of the voltages that all curves cover.
ACCUMULATION_END = 0.1


def hysteresis(measurement: Measurement, body: Body) -> tuple[Parameter, list[Step]]:
    """Flat band of the return pass minus that of the first, at the highest frequency that has both."""
    if not measurement.loops:
        return Parameter.undetermined("V", NEEDS_LOOP), []
    first, second = max(measurement.loops, key=lambda loop: (not loop[0].lit, loop[0].frequency or 0.0))
    shift = _shift(first, second, body)
    summary = shift.note
    if shift.value is not None:
        from_accumulation = first.index[first.used][:: body.stack.sign][[0, -1]].argmin() == 0
        trapped = (body.stack.sign * shift.value > 0) == from_accumulation
        cause = "charge trapped from the silicon" if trapped else "mobile ions, or charge from the gate"
        shows = abs(shift.value) > SIGNIFICANT * (shift.stderr or 0.0)
        summary = f"The direction of the loop suggests {cause}." if shows else "The passes agree within their noise."
    passes = {"first pass": first, "return pass": second}
    series = [thinned(name, curve.v, curve.c, "joined", ENOUGH_POINTS) for name, curve in passes.items()]
    title = f"Hysteresis at {label(first)}" if first.frequency else "Hysteresis"
    figure = Figure(title, GATE_VOLTAGE, CAPACITANCE, series)
    return shift, [Step("Hysteresis", summary, {"hysteresis": shift}, [figure])]


def _shift(first: CvCurve, second: CvCurve, body: Body) -> Parameter:
    """How far the second curve lies from the first along the voltage axis, around the flat-band capacitance."""
    level = body.stack.flat_band_capacitance() + body.stray
    before, after = (crossing(curve, body.stack.sign, level) for curve in (first, second))
    if before is None or after is None:
        return Parameter.undetermined("V", "Both curves must cross the flat-band capacitance: sweep wider.")
    apart = np.abs(second.v - after)
    flank = np.abs(second.smooth - level) < NEAR_FLAT_BAND * np.ptp(second.smooth)
    count = max(FEWEST_NEAR, int(np.sum(flank & (apart < body.stack.threshold_offset / 2))))
    reach = np.sort(apart)[:count].max()
    v, c = second.v[apart <= reach], second.c[apart <= reach]
    voltages, unique = np.unique(first.v, return_index=True)
    spline = scipy.interpolate.CubicSpline(voltages, first.c[unique])
    noise = Noise(floor=float(np.hypot(scatter(first.c), scatter(second.c))), serial=True)
    objective = Objective(lambda p: spline(np.clip(v - p["shift"], *voltages[[0, -1]])) - c, noise=noise)
    return fit(objective, [Unknown("shift", after - before, scale=0.1, unit="V")], tolerance=1e-8).parameter("shift")


def dispersion(measurement: Measurement, body: Body) -> tuple[Parameter, list[Step]]:
    """The share by which C in accumulation changes for each decade of frequency, once the resistance is out."""
    curves = [curve for curve in measurement.by_frequency if body.stack.from_flat_band(curve.v).min() < 0]
    if len(curves) < 2:
        return Parameter.undetermined("1/decade", NEEDS_FREQUENCIES), []
    low, high = max(curve.v[0] for curve in curves), min(curve.v[-1] for curve in curves)
    v = np.linspace(low, high, 101)[:: body.stack.sign][: round(100 * ACCUMULATION_END)]
    f = np.array([curve.frequency for curve in curves])
    c = np.array([curve.at(v).mean() for curve in curves])
    noise = np.array([scatter(curve.c) / np.sqrt(max(ACCUMULATION_END * len(curve.v), 1.0)) for curve in curves])
    line = line_fit(np.log10(f), c, sigma=noise)
    slope, stderr = line.values["slope"] / c.mean(), line.stderr["slope"] / c.mean()
    found = Parameter.fitted(slope, stderr, "1/decade", "the relative change of C in accumulation")
    series = [Series("accumulation", f, c, stderr=noise), Series("accumulation", f, on_line(line, np.log10(f)), "line")]
    figure = Figure("Frequency dispersion", Axis("Frequency", "Hz", log=True), CAPACITANCE, series)
    summary = f"vfb_dispersion is the flat band read at {rounded(f[-1], 'Hz')} minus that at {rounded(f[0], 'Hz')}."
    parameters = {"dispersion": found, "vfb_dispersion": _shift(curves[0], curves[-1], body)}
    return found, [Step("Frequency dispersion", summary, parameters, [figure])]
