"""The classical figures that are read off a C-V curve with no model of the whole, as cross-checks of a fit."""

import math

import numpy as np

from mosprobe.core.figure import Axis, Figure
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.curve import ENOUGH_POINTS, CvCurve
from mosprobe.extraction.curves.cv.figures import GATE_VOLTAGE
from mosprobe.extraction.curves.cv.fit import StackFit, undetermined
from mosprobe.extraction.display import thinned
from mosprobe.extraction.fitting import Noise, line_fit, on_line
from mosprobe.models.mos_capacitor import CHARGE, EPS_OX, EPS_SI

# The extrapolation needs an accumulation side that is at least so deep (V) and has so many points.
SHALLOWEST_ACCUMULATION, FEWEST_IN_ACCUMULATION = 0.25, 6
# It starts at this share of that depth, and so many volts clear of flat band.
OUTER_START, CLEAR_OF_FLAT_BAND = 1 / 8, 0.02
# With a stray above this share of the smallest capacitance, too little is left to take a slope of.
MOSTLY_STRAY = 0.9
# The extrapolation is undetermined beyond this relative error.
VAGUEST_EXTRAPOLATION = 0.2
# The relative errors of the extrapolation and of the slope themselves, seen on a device simulator's curves.
EXTRAPOLATION_BIAS, SLOPE_BIAS = 0.005, 0.005
# A curve runs one way if its ends are this share of its swing apart.
ONE_WAY = 0.8
# The straight part of 1/C², in shares of the way from flat band to threshold: clear of both kinds of carrier.
STRAIGHT, STRAIGHT_IN_DEEP_DEPLETION = (0.25, 0.75), (0.5, 1.0)


def equivalent_thickness(c: float, note: str) -> Parameter:
    """The capacitance-equivalent thickness: that of an oxide alone with this capacitance per area."""
    return Parameter.fitted(EPS_OX / c, None, "m", note)


def inversion_readings(c: float, note: str) -> dict[str, Parameter]:
    return {"c_inversion": Parameter.fitted(c, None, "F/m^2", note), "cet_inversion": equivalent_thickness(c, note)}


def plain_readings(curve: CvCurve) -> dict[str, Parameter]:
    """What any curve gives. A flat one that turns in the middle is a metal capacitor's, whose dielectric is unknown."""
    c = curve.smooth
    cet = {"cet_max": equivalent_thickness(float(c.max()), "at the largest capacitance")}
    if curve.is_flat:
        density = Parameter.fitted(float(c.mean()), float(c.std()), "F/m^2", "the mean over the sweep")
        density = density.biased("high by the edges, and by any pads")
        return {"c_density": density} | (cet if abs(c[-1] - c[0]) > ONE_WAY * np.ptp(c) else {})
    extremes = {"c_max": c.max(), "c_min": c.min()}
    return {name: Parameter.fitted(value, None, "F/m^2") for name, value in extremes.items()} | cet


def readings(exact: StackFit) -> Step:
    """The fit serves only to say where each region lies, and what stray capacitance to take from the two slopes."""
    x, c = exact.x, exact.curve.c
    found = {"cet_max": equivalent_thickness(float(exact.curve.smooth.max()), "at the largest capacitance")}
    figures: list[Figure] = []
    if x.min() < 0:
        found["cet_accumulation"] = equivalent_thickness(c[x.argmin()], "at the sweep's accumulation end")
    if exact.shows_inversion:
        found |= inversion_readings(c[x.argmax()], "at the sweep's inversion end")
    if not exact.edges_dominate and exact.stray < MOSTLY_STRAY * c.min():
        found["tox_extrapolated"] = _mcnutt_sah(exact, c - exact.stray)
        found["n_slope"], figures = _slope_doping(exact, c - exact.stray)
    summary = "Read from the curve itself, as a check on the fit."
    return Step("Direct readings", summary, found, figures)


def _mcnutt_sah(exact: StackFit, c: Array) -> Parameter:
    """In accumulation 1/C is linear in √|d(1/C²)/dV|, and is 1/Cox where that is zero."""
    if exact.stack.gate == exact.stack.body and exact.parameters()["ngate"].value is not None:
        return Parameter.undetermined("m", "The extrapolation needs a gate that does not deplete in accumulation.")
    x = exact.x[:: exact.stack.sign]
    inverse = 1 / c[:: exact.stack.sign]
    deep = x < min(-CLEAR_OF_FLAT_BAND, OUTER_START * x[0])
    if deep.sum() < FEWEST_IN_ACCUMULATION or x[0] > -SHALLOWEST_ACCUMULATION:
        return Parameter.undetermined("m", "Sweep further into accumulation, with six or more points there.")
    # Averaging down to a few points keeps noise out of the derivative.
    x, inverse = (np.array([part.mean() for part in np.array_split(y[deep], min(deep.sum(), 8))]) for y in (x, inverse))
    slope = np.abs(np.gradient(inverse**2, x))[1:-1]
    line = line_fit(np.sqrt(slope), EPS_OX * inverse[1:-1])
    if not 0 < line.stderr["intercept"] < VAGUEST_EXTRAPOLATION * line.values["intercept"]:
        return Parameter.undetermined("m", "Too noisy for a derivative: average longer.")
    tox = line.values["intercept"]
    # A silicon gate's own accumulation layer is in series too, and stays in the intercept.
    gate = EXTRAPOLATION_BIAS * tox + exact.stack.gate_layer.debye_length * EPS_OX / EPS_SI / 2
    stderr = math.hypot(line.stderr["intercept"], tox * exact.possible_stray / exact.stack.cox, gate)
    return Parameter.fitted(tox, stderr, "m", "McNutt-Sah extrapolation").biased("1 to 2 % high under a silicon gate")


def _slope_doping(exact: StackFit, c: Array) -> tuple[Parameter, list[Figure]]:
    """1/C² rises by 2/(q·εs·N) a volt in depletion, until minority carriers answer the signal."""
    x, threshold = exact.x, exact.stack.threshold_offset
    first, last = STRAIGHT_IN_DEEP_DEPLETION if exact.response == "deep-depletion" else STRAIGHT
    used = (x > first * threshold) & (x < last * threshold)
    if used.sum() < 3:
        return undetermined("nbody"), []
    squared = (exact.stack.cox / c) ** 2
    line = line_fit(x[used], squared[used]).with_noise(Noise(serial=True))
    slope, stderr = line.values["slope"], line.stderr["slope"]
    if not slope > 2 * stderr:
        return undetermined("nbody"), []
    doping = 2 * exact.stack.cox**2 / (CHARGE * EPS_SI * slope)
    series = [
        thinned("measured", exact.curve.v, squared, most=ENOUGH_POINTS),
        thinned("straight line", exact.curve.v[used], on_line(line, x[used]), "line", most=2),
    ]
    caption = "Uniform doping gives a straight line in depletion."
    figure = Figure("Doping from the slope of 1/C²", GATE_VOLTAGE, Axis("(Cox/C)²"), series, caption=caption)
    # The doping goes as C³/(dC/dV), so a stray counts threefold.
    share = math.hypot(stderr / slope, 3 * exact.possible_stray / c[used].mean(), SLOPE_BIAS)
    return Parameter.fitted(doping, doping * share, "m^-3", "from the slope of 1/C²"), [figure]
