"""The Y function, Id/√gm = √(β·Vds)·v, which holds neither mobility degradation nor series resistance.

Differentiating amplifies noise, so the current law behind the straight Y is fitted, and Y itself is only plotted.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.figures import GATE, list_sizes
from mosprobe.extraction.curves.iv.linear_region import fit_linear_region, linear_current, linear_points
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.oxide import FamilyOxide
from mosprobe.extraction.display import rounded, sampled, thinned
from mosprobe.extraction.fitting import Fit, line_fit, on_line, widened
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.length.biases import Correction
from mosprobe.extraction.methods.length.gm_line import LENGTH
from mosprobe.extraction.methods.length.lines import CROSSING, PLAIN, device_line, offset_of, with_scatter
from mosprobe.extraction.methods.length.parameters import without_line

STRONG_INVERSION = 0.5  # V above threshold, where the inversion charge has become linear in Vg
NEGLIGIBLE_THETA = 1e-3  # 1/V: a resistance that adds less to θ* of the strongest device is none
# A β that moves with the fitted range by this share, beyond so many standard errors, is no constant of the device.
UNSTEADY_GAIN, UNSTEADY_ERRORS = 0.05, 3
LEAST_THETA = 0.01  # 1/V: devices differ in θ* by a share of it, or of this if it is smaller
VAGUE_THETA = 0.05  # 1/V: an Rsd below its error is still a useful limit if that error adds less to θ*
LEAST_RANGE = 1.5  # of the overdrives: over less, the lines of Vds/Id are too near parallel to meet anywhere
Y_PARAMETERS = ("delta_l_y", "kp_y", "mobility_y", "rsd", "theta")


def fit_laws(members: Sequence[Member]) -> tuple[dict[Member, Fit], float]:
    """The linear-region law of each device that has enough points, and the overdrive from which all were fitted."""
    overdrive = min(STRONG_INVERSION, _highest_overdrive(members) / 2)
    fits = {member: fit_linear_region(member.curve, member.peak, overdrive) for member in members}
    return {member: law for member, law in fits.items() if law is not None}, overdrive


def _highest_overdrive(members: Iterable[Member]) -> float:
    return min(float(member.curve.v[-1]) - member.vth for member in members)


def y_steps(
    laws: dict[Member, Fit], overdrive: float, correction: Correction, oxide: FamilyOxide, controls: Options
) -> list[Step]:
    """W/β = (L − ΔL)/KP and θ* = θ + β·Rsd, through each device's β and θ* once they are corrected."""
    if len({member.l for member in laws}) < 2:
        needs = "Measure five or more points in strong inversion on two or more lengths."
        return [Step("Y function", needs, without_line(Y_PARAMETERS, needs, controls))]
    l, w = np.array([[member.l, member.w] for member in laws]).T
    gains = np.array([[law.values["beta"], law.stderr["beta"]] for law in laws.values()])
    beta, beta_error = correction.to_spice * gains.T / [member.m for member in laws]
    x, y = l + correction.lengthening, w / beta
    sigma = with_scatter(x, y, y * beta_error / beta)
    line = device_line(CROSSING, ("delta_l_y", "kp_y"), x, y, sigma, controls, weights=1 / y)
    kp = line.parameters[1]
    degradation, theta_figure = _degradation(laws, beta, correction, controls)
    if change := _change_with_range(laws):
        apparent = f"an apparent value, which moves by {100 * change[0]:+.0f} % with the fitted range"
        kp = widened(kp, change[0] * (kp.value or 0.0), bias=apparent)
        degradation["theta"] = widened(degradation["theta"], change[1], bias="an apparent value")
    parameters = {"delta_l_y": offset_of(line, l[0], ""), "kp_y": kp, "mobility_y": oxide.mobility(kp)}
    series, misses = [Series("W/β", l, y), Series("W/β", l, line.at(x), "line")], [Series("W/β", l, line.at(x) / y - 1)]
    line_figure = Figure("W/β against length", LENGTH, Axis("W/β", "m*V^2/A"), series, misses)
    figures = [_y_figure(laws, overdrive), line_figure, theta_figure]
    fitted = f"β, Vt and θ* of L = {list_sizes(list(l))}, from {overdrive:.2g} V above threshold"
    step = Step("Y function", f"{fitted}; then lines through them.", parameters | degradation, figures)
    return [step, *_crossing_step(laws, overdrive)]


def _degradation(
    laws: dict[Member, Fit], beta: Array, correction: Correction, controls: Options
) -> tuple[dict[str, Parameter], Figure]:
    """θ* = θ + β·Rsd, with θ in 1/V and Rsd in ohms."""
    total = correction.to_spice * np.array([law.values["theta"] for law in laws.values()]) + correction.tilt * beta
    # A device's β and θ* err together, so what counts is its error across the line.
    across = [np.array([-correction.rsd / member.m, 0.0, 1.0]) for member in laws]
    noise = np.sqrt([abs(way @ law.covariance @ way) for way, law in zip(across, laws.values(), strict=True)])
    sigma = with_scatter(beta, total, noise, scale=np.maximum(total, LEAST_THETA))
    line = device_line(PLAIN, ("theta", "rsd"), beta, total, sigma, controls)
    theta, rsd = line.parameters
    rsd, ohms = replace(rsd, note=rsd.note or "source plus drain, of one unit"), rsd.value or 0.0
    if (rsd.stderr or 0.0) > max(ohms, VAGUE_THETA / beta.max()):
        needs = "It is lost in the scatter between devices; measure wider and shorter ones."
        rsd = Parameter.undetermined("ohm", needs)
    elif -NEGLIGIBLE_THETA < ohms * beta.max() < 0:
        rsd = replace(rsd, value=0.0)
    ends = np.array([0.0, beta.max()])
    series = [Series("θ*", beta, total, stderr=noise), Series("θ*", ends, line.at(ends), "line")]
    caption = "The slope is Rsd and the intercept θ."
    axes = Axis("β", "mA/V^2"), Axis("θ*", "1/V")
    return {"rsd": rsd, "theta": theta}, Figure("Mobility degradation against gain", *axes, series, caption=caption)


def _change_with_range(laws: dict[Member, Fit]) -> tuple[float, float] | None:
    """How β (as a share) and θ* of the longest device move if its fit starts at the peak of gm; None if hardly.

    Where the law holds, they are the same whichever part of the curve they come from.
    """
    member, law = list(laws.items())[-1]
    whole = fit_linear_region(member.curve, member.peak) or law
    change = whole.values["beta"] - law.values["beta"]
    if abs(change) < UNSTEADY_GAIN * law.values["beta"] + UNSTEADY_ERRORS * law.stderr["beta"]:
        return None
    return change / law.values["beta"], whole.values["theta"] - law.values["theta"]


def _y_figure(laws: dict[Member, Fit], overdrive: float) -> Figure:
    series, residuals = [], []
    for member in sampled(list(laws), 6):
        curve, values, sign = member.curve, laws[member].values, member.transistor.sign
        name, gm = f"L = {list_sizes([member.l])}", member.peak.gm.slopes
        shown, fitted = (curve.v > member.vth) & (gm > 0), linear_points(curve, member.peak, overdrive)
        # Over √(β·Vds), every device's Y is its own overdrive and all fit on one plot.
        y = curve.id[shown] / np.sqrt(gm[shown] * values["beta"] * curve.held)
        start = values["vt"] + curve.held / 2
        ends = np.array([start, curve.v[-1]])
        series += [thinned(name, sign * curve.v[shown], y, most=25), Series(name, sign * ends, ends - start, "line")]
        misses = linear_current(values, curve.v[fitted], curve.held) / curve.id[fitted] - 1
        residuals.append(thinned(name, sign * curve.v[fitted], misses, most=25))
    caption = "The residuals are those of the current, over the fitted range."
    return Figure("Y function", GATE, Axis("Y/√(β·Vds)", "V"), series, residuals, caption)


def _crossing_step(laws: dict[Member, Fit], lowest: float) -> list[Step]:
    """A cross-check: the lines of Vds/Id against L at several overdrives meet at (ΔL, Rsd)."""
    l, vds = np.array([member.l for member in laws]), next(iter(laws)).curve.held
    highest = _highest_overdrive(laws) - vds
    if len({member.w for member in laws}) > 1 or highest < LEAST_RANGE * lowest:
        return []
    series, lines = [], []
    for v in np.linspace(lowest, highest, 4):
        currents = [member.curve.id_at(law.values["vt"] + vds / 2 + v) / member.m for member, law in laws.items()]
        resistance = vds / np.array(currents)
        lines.append(line_fit(l, resistance, 1 / resistance))
        name, ends = f"v = {v:.2f} V", np.array([0.0, l[-1]])
        series += [Series(name, l, resistance), Series(name, ends, on_line(lines[-1], ends), "line")]
    slopes, intercepts = np.array([[line.values["slope"], line.values["intercept"]] for line in lines]).T
    meeting = line_fit(slopes, intercepts).values
    summary = (
        f"As a cross-check, the lines of Vds/Id against L meet at ΔL = {rounded(-meeting['slope'], 'm')} and "
        f"Rsd = {rounded(meeting['intercept'], 'ohm')}."
    )
    figure = Figure("Resistance against length", LENGTH, Axis("Vds/Id", "kohm"), series)
    return [Step("Resistance lines", summary, {}, [figure])]
