"""`bsim3-cv`: a BSIM3v3 card fitted to one C-V curve, with ngspice in the loop.

After Wada, Grados and Diniz, "Simulation and Parameter Extraction of CMOS Devices". The card is judged on its curve:
BSIM3's charge model is approximate, so its TOX, NCH and NGATE are not the physical ones.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter, Result, Step
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.cv.curve import FEWEST_POINTS, OPENS, Curve, read_curve, single_curves
from mosprobe.extraction.curves.cv.figures import cv_figure
from mosprobe.extraction.curves.cv.fit import POOR_FIT, StackFit, fitted_parameter
from mosprobe.extraction.curves.cv.misfit import best_fit
from mosprobe.extraction.curves.cv.result import curve_result, describe_stack
from mosprobe.extraction.curves.cv.survey import OTHER_TYPE, survey
from mosprobe.extraction.fitting import Fit, Free, Values, constrain, covariance, rms
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.bsim3_cv.card import SYNTAXES
from mosprobe.extraction.methods.bsim3_cv.model import body_factor, capacitances
from mosprobe.extraction.methods.bsim3_cv.verify import verify
from mosprobe.extraction.options import Constraint, parameter
from mosprobe.simulators.ngspice import find_ngspice

# Unit, meaning and range. ngspice ignores an NGATE of 1e18 or less, and takes an NGATE above 1e23 or an NCH above
# 1e20 to be per cubic metre.
_PARAMETERS = {
    "TOX": ("m", "oxide thickness", 3e-10, 1e-5),
    "NCH": ("cm^-3", "channel doping", 1e13, 9e19),
    "VTH0": ("V", "threshold voltage, which also places flat band", -100.0, 100.0),
    "ACDE": ("m/V", "thickness of the accumulation and depletion charge", 0.1, 3.0),
    "NGATE": ("cm^-3", "gate doping; acts only in inversion", 2e18, 9e22),
    "NOFF": ("", "width of the rise at threshold", 0.1, 4.0),
    "VOFFCV": ("V", "shift of the rise at threshold", -0.5, 0.5),
}
_INVERSION_ONLY = ("NGATE", "NOFF", "VOFFCV")
_POINTS_IN_LOOP = 56
_STEP = 1e-4


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    return single_curves(sweeps, ("transistor", "capacitor", None), ("varactor",))


def extract(group: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    find_ngspice()
    # The card stands for the whole curve, edges and all, so no stray capacitance is taken out.
    rough = best_fit(survey(read_curve(group[0], support), {"cstray": Constraint(0.0, 0.0, 0.0)}))
    curve, channel = _reachable_part(rough), OTHER_TYPE[rough.stack.body]
    free, held = constrain(_first_guess(rough), options)
    free = [item for item in free if rough.shows_inversion or item.name not in _INVERSION_ONLY]
    pick = _sample(curve)

    def misfits(variants: Sequence[Values]) -> Array:
        return capacitances(variants, channel, curve.v[pick], curve.temperature) / curve.c[pick] - 1

    found = _fit_in_batches(misfits, free, held)
    start = held | {item.name: item.start for item in free}
    fitted, guessed = capacitances([found.values, start], channel, curve.v, curve.temperature)
    c_rms, parameters = rms(fitted / curve.c - 1), _parameters(found)
    figure = cv_figure("BSIM3 card in ngspice", curve, {"BSIM3": fitted, "first guess": guessed})
    steps = [
        Step("First guess from the exact model", describe_stack(rough)),
        Step("Fit in ngspice", f"Fitted on {len(pick)} of the {len(curve.v)} points.", parameters, [figure]),
    ]
    shown = np.unique(np.concatenate([pick, [0, len(curve.v) - 1]]))
    model = {
        "channel": channel,
        "values": found.values,
        "temperature": curve.temperature,
        "range": [float(curve.v[0]), float(curve.v[-1])],
        "curve": {"v": curve.v[shown].tolist(), "c": fitted[shown].tolist()},
    }
    warnings = _warnings(rough, c_rms, parameters, found)
    return [
        curve_result(curve, parameters=parameters, fit={"c_rms": c_rms}, warnings=warnings, steps=steps, model=model)
    ]


def _reachable_part(rough: StackFit) -> Curve:
    """A transistor's source and drain feed its channel at any frequency, so BSIM3 has only the quasi-static curve."""
    if rough.response == "quasi-static":
        return rough.curve
    beyond = rough.x > 0.85 * rough.stack.threshold_offset
    if np.sum(~beyond) < FEWEST_POINTS:
        raise ExtractionError(f"{rough.curve.sweep.label} has too few points in accumulation and depletion.")
    return rough.curve.without(beyond, "beyond threshold, where BSIM3 has no high-frequency response")


def _first_guess(rough: StackFit) -> list[Free]:
    stack = rough.stack
    starts = {
        "TOX": stack.tox,
        "NCH": stack.nbody / 1e6,
        "VTH0": stack.vfb + stack.sign * stack.threshold_offset,
        "ACDE": 1.0,
        "NGATE": min(stack.ngate / 1e6, 1e21) if stack.gate != stack.body else 1e21,
        "NOFF": 1.0,
        "VOFFCV": 0.0,
    }
    return [
        Free(name, min(max(starts[name], low), high), low, high, scale=0.2, log=low > 0)
        for name, (_, _, low, high) in _PARAMETERS.items()
    ]


def _sample(curve: Curve) -> Array:
    """Indices spread half by voltage and half by change of capacitance, so that the steep edges are seen."""
    if len(curve.v) <= _POINTS_IN_LOOP:
        return np.arange(len(curve.v))
    change = np.cumsum(np.abs(np.diff(np.log(curve.smooth), prepend=math.log(curve.smooth[0]))))
    path = np.linspace(0, 1, len(change)) + 0.5 * change / change[-1]
    return np.unique(np.searchsorted(path, np.linspace(0, path[-1], _POINTS_IN_LOOP)).clip(max=len(path) - 1))


def _fit_in_batches(misfits: Callable[[Sequence[Values]], Array], free: Sequence[Free], held: Values) -> Fit:
    """Least squares with a whole Jacobian from one run, since starting ngspice costs more than its analysis."""
    origin = np.array([item.inward(min(max(item.start, item.low), item.high)) for item in free]) - 1

    def values(x: Array) -> Values:
        return held | {item.name: item.outward(xk) for item, xk in zip(free, x + origin, strict=True)}

    def jacobian(x: Array) -> Array:
        here, *moved = misfits([values(x + move) for move in [0.0, *_STEP * np.eye(len(x))]])
        return (np.array(moved) - here).T / _STEP

    if not free:
        return Fit(held, {}, (), np.zeros((0, 0)), misfits([held])[0], (), True)
    low = np.array([item.inward(item.low) for item in free]) - origin
    high = np.array([item.inward(item.high) for item in free]) - origin
    start = np.clip(1.0, low, high)
    best = least_squares(lambda x: misfits([values(x)])[0], start, jacobian, (low, high), ftol=2e-3, max_nfev=30)
    found, names = values(best.x), tuple(item.name for item in free)
    inner, blind = covariance(best.jac, best.fun)
    slopes = np.array([item.slope(found[item.name]) for item in free])
    outer = inner * np.outer(slopes, slopes)
    stderr = {name: math.inf if blind[k] else math.sqrt(outer[k, k]) for k, name in enumerate(names)}
    at_bound = tuple(name for k, name in enumerate(names) if min(best.x[k] - low[k], high[k] - best.x[k]) < 1e-3)
    return Fit(found, stderr, names, outer, best.fun, at_bound, best.status > 0)


def _parameters(found: Fit) -> dict[str, Parameter]:
    parameters = {}
    for name, (unit, _, low, _) in _PARAMETERS.items():
        if name not in found.values:
            parameters[name] = Parameter.undetermined(unit, "Needs an inversion branch; left at BSIM3's default.")
        elif name in found.names and not found.stderr[name] < (found.values[name] if low > 0 else 0.5):
            parameters[name] = Parameter.undetermined(unit, "The curve hardly depends on it: sweep wider, or fix it.")
        else:
            parameters[name] = fitted_parameter(found, name, unit)
    tied = Parameter.fixed(body_factor(found.values), "V^0.5", "follows from TOX and NCH")
    return parameters | {"K1": tied}


def _warnings(rough: StackFit, c_rms: float, parameters: dict[str, Parameter], found: Fit) -> list[str]:
    warnings = ["The card gives this capacitance only. Its values are not physical (see cgg), nor its currents fitted."]
    if c_rms > POOR_FIT:
        depletes = rough.stack.gate == rough.stack.body
        cause = " BSIM3 has no gate depletion in accumulation: try the accumulation method." * depletes
        warnings.append(f"The card misses the curve by {100 * c_rms:.2g} % rms.{cause}")
    if vague := [name for name in found.names if parameters[name].value is None]:
        warnings.append(f"For {' and '.join(vague)}, the card holds whatever value the fit ended on.")
    if rough.curve.short_gate:
        warnings.append("The gate is under 5 µm long, so the card has its edges in it and holds for this length alone.")
    if not found.converged:
        warnings.append("The fit did not converge.")
    return warnings


METHOD = Method(
    version=1,
    summary="A BSIM3v3 card that gives one C-V curve, fitted with ngspice in the loop.",
    kinds=("cv",),
    options=tuple(parameter(name, *details) for name, details in _PARAMETERS.items()),
    split=split,
    extract=extract,
    needs=OPENS,
    cards=SYNTAXES,
    verify=verify,
)
