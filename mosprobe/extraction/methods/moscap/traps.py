"""Interface-trap density against energy: by the conductance method, and from a low and a high frequency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.curve import CvCurve
from mosprobe.extraction.curves.cv.fit import Constraints
from mosprobe.extraction.curves.cv.survey import FINEST
from mosprobe.extraction.curves.noise import scatter
from mosprobe.extraction.display import rounded, sampled, shown_points
from mosprobe.extraction.fitting import Fit, Noise, Objective, Unknown, Values, fit
from mosprobe.extraction.methods.moscap.body import Body
from mosprobe.extraction.methods.moscap.joint_fit import DIT_UNIT, VARIANCE, spread_of
from mosprobe.extraction.methods.moscap.measurement import Measurement, climbs, label
from mosprobe.models.interface_traps import PEAK, trap_response
from mosprobe.models.mos_capacitor import CHARGE, running_integral

# Three unknowns at each bias need four frequencies. A peak counts if it stands so many times above the noise, and
# lies so many decades inside the range of frequencies.
FEWEST_FREQUENCIES, ABOVE_NOISE, INSIDE = 4, 8.0, 0.6
# q·Dit over the peak of Gp/ω, for the usual spread of the surface potential, 2 kT/q.
PER_PEAK = 4.2
MOST_BIASES, SHOWN_BIASES = 12, 5
# Nearer flat band than the first number of kT/q, the traps follow the high frequency too. Nearer threshold than the
# second, the inversion layer passes for traps.
CLEAR_OF_FLAT_BAND, CLEAR_OF_THRESHOLD = 7.7, 8.5
# A density shows at so many standard errors.
SIGNIFICANT = 3.0
NEEDS_FREQUENCIES = "Measure C and G at four or more frequencies from 1 kHz to 1 MHz"
NEEDS_PAIR = "measure a quasi-static or lit curve beside a dark one at 1 MHz"
NEEDS = f"{NEEDS_FREQUENCIES}, or {NEEDS_PAIR}."
_ENERGY = Axis("Energy above midgap", "eV")


@dataclass(frozen=True)
class TrapReading:
    """One method's median density, and its step for the report."""

    dit: Parameter
    step: Step
    sigma_s: Parameter | None = None


def conductance_method(measurement: Measurement, body: Body, cit: float, given: Constraints) -> TrapReading | None:
    """Fits Gp/ω against frequency at each bias in depletion. None if too few frequencies were measured.

    `cit` = q·Dit (F/m²), as far as it is known, serves only to place each bias in energy.
    """
    curves = [curve for curve in measurement.by_frequency if curve.has_loss]
    if len(curves) < FEWEST_FREQUENCIES:
        return None
    stack, omega = body.stack, 2 * np.pi * np.array([curve.frequency for curve in curves])
    v = measurement.main.v
    bending = stack.solve(v, "deep-depletion", cit).phi_body
    loss, sigma = _parallel_loss(curves, v, body)
    highest = np.argmax(np.where(loss > ABOVE_NOISE * sigma, loss, 0.0), axis=1)
    depleted = (bending > -2 * stack.body_layer.phit) & (bending < stack.body_layer.phib)
    peaked = depleted & np.isfinite(loss).all(axis=1) & (highest > 0) & (highest < len(curves) - 1)
    fits = {k: _peak_fit(omega, loss[k], sigma[k], highest[k], given) for k in shown_points(peaked, MOST_BIASES)}
    fits = {k: found for k, found in fits.items() if _is_inside(found, omega)}
    if not fits:
        needs = "Gp/ω has no peak above the noise within these frequencies: widen their range, or average longer."
        return TrapReading(Parameter.undetermined(DIT_UNIT, needs), Step("Conductance method", needs))
    dit, variance = (
        np.array([[f.values[name], f.stderr.get(name, 0.0)] for f in fits.values()]).T for name in ("dit", "variance")
    )
    # Gp/ω goes as Cox²/(Cox − C)², and C is at most three quarters of Cox here.
    density = _median(dit[0], dit[1], "the median by the conductance method", 3 * body.cox_error)
    typical = _median(variance[0], variance[1], "")
    sigma_s = Parameter.fitted(*spread_of(typical.value or 0.0, typical.stderr or 0.0), "")
    figures = [_peaks_figure(omega, v, loss, fits), _energy_figure("conductance", body, bending[list(fits)], *dit)]
    summary = f"A continuum of traps under an uneven surface potential is fitted at {len(fits)} biases."
    step = Step("Conductance method", summary, {"dit": density, "sigma_s": sigma_s}, figures)
    return TrapReading(density, step, sigma_s)


def hinted_density(curve: CvCurve, body: Body) -> float:
    """A rough Dit from the peak of one curve's loss in depletion, or zero without one. It serves only as an error."""
    if not curve.has_loss:
        return 0.0
    loss, sigma = (column[:, 0] for column in _parallel_loss([curve], curve.v, body))
    shows = (loss > ABOVE_NOISE * sigma) & (curve.c - body.stray < body.stack.flat_band_capacitance())
    return PER_PEAK * float(np.sort(loss[shows])[-2]) / CHARGE if shows.sum() >= 2 else 0.0


def _parallel_loss(curves: Sequence[CvCurve], v: Array, body: Body) -> tuple[Array, Array]:
    """Gp/ω of the silicon (F/m²) and its noise, with a row for each bias and a column for each frequency."""
    c = np.array([curve.at(v) - 1j * np.interp(v, curve.v, curve.loss[curve.used]) for curve in curves]).T - body.stray
    noise = np.hypot([scatter(curve.loss[curve.used]) for curve in curves], FINEST * c.real)
    with np.errstate(all="ignore"):
        silicon = 1 / (1 / c - 1 / body.stack.cox)
        return -silicon.imag, noise * np.abs(silicon / c) ** 2


def _peak_model(omega: Array, values: Values) -> Array:
    return -CHARGE * values["dit"] * trap_response(np.log(omega * values["tau"]), values["variance"]).imag


def _peak_fit(omega: Array, loss: Array, sigma: Array, highest: int, given: Constraints) -> Fit:
    table = [Unknown("dit", 3 * loss[highest] / CHARGE, log=True), Unknown("tau", PEAK / omega[highest], log=True)]
    objective = Objective(lambda values: (_peak_model(omega, values) - loss) / sigma, noise=Noise(np.ones(len(loss))))
    spread = {"variance": given["variance"]}
    return fit(objective, [*table, VARIANCE], options=spread, step=1e-5, tolerance=1e-4, max_evaluations=20)


def _is_inside(found: Fit, omega: Array) -> bool:
    peak, margin = PEAK / found.values["tau"], 10**INSIDE
    return bool(omega[0] * margin <= peak <= omega[-1] / margin and found.stderr["dit"] < found.values["dit"] / 2)


def high_low_method(measurement: Measurement, body: Body) -> TrapReading | None:
    """q·Dit = (1/Clf − 1/Cox)⁻¹ − (1/Chf − 1/Cox)⁻¹ at equal voltage. None without such a pair of curves.

    The band bending is Berglund's ∫(1 − Clf/Cox)dV, counted from flat band.
    """
    stack, high = body.stack, measurement.main
    lows = [curve for curve in measurement.curves if climbs(curve, stack.sign)]
    if not lows or climbs(high, stack.sign):
        return None
    low, layer = min(lows, key=lambda curve: curve.frequency or 0.0), stack.body_layer
    v = low.v[:: stack.sign]
    x, slow, fast = stack.from_flat_band(v), low.at(v) - body.stray, high.at(v) - body.stray
    bending = running_integral(1 - slow / stack.cox, x)
    bending -= np.interp(0.0, x, bending)
    clear = (bending > CLEAR_OF_FLAT_BAND * layer.phit) & (bending < layer.phib - CLEAR_OF_THRESHOLD * layer.phit)
    clear &= np.isfinite(fast)
    if clear.sum() < 2:
        needs = "Under two points lie between flat band and weak inversion: measure in smaller steps."
        return TrapReading(Parameter.undetermined(DIT_UNIT, needs), Step("High-low method", needs))
    slow, fast = slow[clear], fast[clear]
    dit = (1 / (1 / slow - 1 / stack.cox) - 1 / (1 / fast - 1 / stack.cox)) / CHARGE
    stderr = math.hypot(scatter(low.c), scatter(high.c)) / (1 - slow / stack.cox) ** 2 / CHARGE
    density = _median(dit, stderr, f"the median from {label(low)} against {label(high)}", 2 * body.cox_error)
    if not (density.value or 0.0) > SIGNIFICANT * (density.stderr or 0.0):
        density = Parameter.undetermined(DIT_UNIT, f"The two curves agree in depletion: the traps come to {density}.")
    elif low.lit:
        density = density.biased("an estimate, since light also narrows the depletion layer")
    figure = _energy_figure("high-low", body, bending[clear], dit, stderr)
    summary = f"The traps follow the curve at {label(low)}, and not that at {label(high)}."
    return TrapReading(density, Step("High-low method", summary, {"dit": density}, [figure]))


def _median(values: Array, stderr: Array, note: str, share: float = 0.0) -> Parameter:
    """Its error holds the noise, the change with energy beyond that noise, and a further relative error."""
    middle, noise = float(np.median(values)), float(np.median(stderr))
    change = math.sqrt(max(float(np.var(values)) - noise**2, 0.0))
    return Parameter.fitted(
        middle, math.hypot(1.25 * noise / math.sqrt(len(values)), change, share * middle), DIT_UNIT, note
    )


def _peaks_figure(omega: Array, v: Array, loss: Array, fits: dict[int, Fit]) -> Figure:
    fine, series = np.geomspace(omega[0], omega[-1], 60), []
    for k in sampled(list(fits), SHOWN_BIASES):
        name, model = rounded(v[k], "V"), _peak_model(fine, fits[k].values)
        series += [Series(name, omega / (2 * np.pi), loss[k]), Series(name, fine / (2 * np.pi), model, "line")]
    caption = "The peak's height and width give the density; a peak wider than the ideal one would read low alone."
    axes = Axis("Frequency", "Hz", log=True), Axis("Gp/ω", "fF/um^2")
    return Figure("Trap conductance", *axes, series, caption=caption)


def _energy_figure(method: str, body: Body, bending: Array, dit: Array, stderr: Array) -> Figure:
    energy = body.stack.sign * (bending - body.stack.body_layer.phib / 2)
    top = float(np.abs(dit).max())
    density = Axis("Trap density", "cm^-2*eV^-1", log=True, limits=(max(float(dit.min()), top / 100) / 3, 3 * top))
    return Figure(f"Traps by the {method} method", _ENERGY, density, [Series(method, energy, dit, stderr=stderr)])
