"""The `dc` method: the figures of merit of one transistor. See docs/methods/dc.md."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.result import Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.iv.curve import IvCurve, same_bias
from mosprobe.extraction.curves.iv.linear_region import fit_linear_region
from mosprobe.extraction.curves.iv.peak import Peak, find_peak
from mosprobe.extraction.curves.iv.readings import (
    BIAS_OPTIONS,
    BodySeries,
    at_same_body_bias,
    body_series,
    gate_current,
    on_bias,
)
from mosprobe.extraction.curves.iv.subthreshold import Swing, find_swing
from mosprobe.extraction.curves.iv.transistor import KINDS, Transistor, by_transistor, read_transistor
from mosprobe.extraction.fitting import Fit
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.dc import figures, readings
from mosprobe.extraction.verdict import NOT_NEGATIVE, FitLimits, Range

HEADLINE = ("vth", "gm_max", "ss", "dibl", "id_on", "id_off")
DISTORTING_GATE_CURRENT = 0.02  # of Id; about half of it reaches the drain


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    transistor = read_transistor(sweeps, options["vd"])
    curve = transistor.transfer(options["vd"], options["vb"])
    peak = find_peak(curve)
    law, swing = fit_linear_region(curve, peak), find_swing(curve, peak.vth)
    drains = at_same_body_bias(transistor.transfers, curve)
    bodies = body_series(transistor, curve)
    currents, read = _currents(transistor, curve, options["vdd"])
    steps = [
        _threshold(transistor, curve, peak, law),
        _subthreshold(transistor, curve, drains, peak, swing),
        _body(transistor, bodies),
        currents,
    ]
    used = dict.fromkeys([curve, drains[-1], *(other for other, _ in bodies), *read])
    bias = {"vd": transistor.volts(curve.held), "vb": transistor.volts(curve.vb)}
    found = {name: parameter for step in steps for name, parameter in step.parameters.items()}
    result = Result(
        [transistor.name],
        {name: found[name] for name in HEADLINE} | found,
        conditions=transistor.conditions | bias,
        fit={"lin_rms": law.rms} if law else {},
        warnings=[*transistor.warnings, *peak.warnings, *_warnings(transistor, curve, peak, swing, options)],
        sweeps=sorted({id for other in used for id in other.sweeps}),
        left_out=[*transistor.left_out, *(item for other in used for item in other.left_out)],
        steps=steps,
    )
    return [result]


def _threshold(transistor: Transistor, curve: IvCurve, peak: Peak, law: Fit | None) -> Step:
    gm, sign = peak.gm, transistor.sign
    further = "gm is still climbing where the sweep ends; sweep the gate further, at a small drain voltage."
    parameters = {"gm_max": Parameter.undetermined("S", further), "vth": Parameter.undetermined("V", further)}
    if peak.reached:
        where = f"at Vg = {transistor.volts(curve.v[gm.index]):g} V"
        parameters["gm_max"] = Parameter.fitted(gm.slope, gm.slope_error, "S", where)
    if peak.vth is not None:
        how = "tangent to √Id, in saturation" if peak.saturated else "tangent at peak gm, less Vd/2"
        parameters["vth"] = Parameter.fitted(sign * peak.vth, peak.vth_error, "V", how)
    parameters |= _linear_law(transistor, law) | readings.hysteresis(curve, peak, sign)
    summary = "The peak of gm, the threshold from its tangent, and the linear-region law from there upwards."
    return Step("Threshold", summary, parameters, figures.threshold_figures(curve, peak, law, sign))


def _linear_law(transistor: Transistor, law: Fit | None) -> dict[str, Parameter]:
    if law is None:
        needs = "Measure five or more points above the peak of gm, at a small drain voltage."
        units = {"kp_lin": "A/V^2", "vth_lin": "V", "theta_lin": "1/V"}
        return {name: Parameter.undetermined(unit, needs) for name, unit in units.items()}
    device, beta = transistor.device, law.values["beta"]
    kp = Parameter.undetermined("A/V^2", f"KP·W/L is {beta:.4g} A/V². Give the size: --set l= and w=.")
    if device.l and device.w:
        squares = device.w * device.m / device.l
        kp = Parameter.fitted(beta / squares, law.stderr["beta"] / squares, "A/V^2", "for the drawn size")
    return {
        "kp_lin": kp,
        "vth_lin": Parameter.fitted(transistor.sign * law.values["vt"], law.stderr["vt"], "V"),
        "theta_lin": Parameter.fitted(law.values["theta"], law.stderr["theta"], "1/V", "includes series resistance"),
    }


def _subthreshold(
    transistor: Transistor, curve: IvCurve, drains: Sequence[IvCurve], peak: Peak, swing: Swing | None
) -> Step:
    needs = "No whole decade below threshold is clear of noise and leakage; measure lower, in finer steps."
    ss = Parameter.undetermined("V/decade", needs)
    if swing is not None:
        low, high = curve.id[swing.points][[0, -1]]
        ss = Parameter.fitted(swing.value, swing.error, "V/decade", f"steepest decade, {low:.2g} to {high:.2g} A")
    parameters = {"ss": ss, "dibl": readings.barrier_lowering(curve, drains[-1], peak.vth)}
    figure = figures.subthreshold_figure(transistor, list(dict.fromkeys([curve, drains[-1]])), curve, swing)
    return Step("Subthreshold", "The swing above the noise floor, and its shift with Vd.", parameters, [figure])


def _body(transistor: Transistor, bodies: BodySeries) -> Step:
    parameters = readings.body_effect(bodies)
    gamma = parameters["gamma"].value
    plots = [] if gamma is None else [figures.body_figure(bodies, gamma, transistor.sign)]
    return Step("Body effect", "The threshold at each body bias.", parameters, plots)


def _currents(transistor: Transistor, curve: IvCurve, vdd: float | None) -> tuple[Step, list[IvCurve]]:
    vgs, vds = on_bias(transistor, curve, vdd)
    on, on_curve = readings.drain_reading(transistor, curve, vgs, vds)
    off, off_curve = readings.drain_reading(transistor, curve, 0.0, vds)
    parameters = {"id_on": on, "id_off": off, "jg": readings.gate_current_density(transistor, curve, vgs)}
    outputs = at_same_body_bias(transistor.outputs, curve)
    plots = [figures.output_figure(transistor, outputs)] if outputs else []
    step = Step("Currents", "On, off and gate currents, read from the curves.", parameters, plots)
    return step, [other for other in (on_curve, off_curve) if other is not None]


def _warnings(transistor: Transistor, curve: IvCurve, peak: Peak, swing: Swing | None, options: Options) -> list[str]:
    gate = gate_current(curve, float(curve.v[-1]))
    share = gate[0] / np.abs(curve.id).max() if gate else 0.0
    texts = []
    if transistor.cut:
        texts.append("There is no Id-Vg sweep, so the transfer curve is a cut across the output curves.")
    if options["vb"] is None and not same_bias(curve.vb, 0.0):
        texts.append(f"There is no usable curve at Vb = 0; these values hold at {transistor.volts(curve.vb):g} V.")
    if peak.saturated:
        saturated = f"At |Vd| = {curve.held:.3g} V the device is saturated around threshold"
        texts.append(f"{saturated}, so vth comes from √Id and is not comparable with a linear-region value.")
    if swing is not None and swing.near_threshold:
        texts.append("The floor hides all but the last decades below threshold, so ss probably reads high.")
    if share > DISTORTING_GATE_CURRENT:
        texts.append(f"The gate current is {share:.0%} of the drain current, which distorts gm.")
    return texts


METHOD = Method(
    version=2,
    summary="Peak gm, threshold, swing, DIBL, body effect and currents of each transistor.",
    kinds=KINDS,
    options=BIAS_OPTIONS,
    split=lambda sweeps, options: by_transistor(sweeps),
    extract=extract,
    headline=HEADLINE,
    fit_limits={"lin_rms": FitLimits("the linear region", doubtful=0.05, poor=0.2)},
    # A long device's DIBL is about zero, and a few millivolts of drift between its sweeps may take that below.
    physical=dict.fromkeys(("gm_max", "ss", "kp_lin", "body_effect", "gamma"), NOT_NEGATIVE) | {"dibl": Range(-0.02)},
)
