"""One transistor's figures of merit, step by step."""

from dataclasses import replace

import numpy as np

from mosprobe.core.result import Concern, Parameter, Result, Step
from mosprobe.extraction.curves.iv.accuracy import calibrated
from mosprobe.extraction.curves.iv.curve import IvCurve, at_same_body_bias, same_bias
from mosprobe.extraction.curves.iv.faults import series_resistance
from mosprobe.extraction.curves.iv.linear_region import fit_linear_region
from mosprobe.extraction.curves.iv.oxide import FamilyOxide
from mosprobe.extraction.curves.iv.peak import Peak, find_peak
from mosprobe.extraction.curves.iv.readings import BodySeries, body_series, gate_current, on_bias
from mosprobe.extraction.curves.iv.subthreshold import find_swing
from mosprobe.extraction.curves.iv.transistor import Transistor
from mosprobe.extraction.display import sentence
from mosprobe.extraction.fitting import Fit, missed_goal
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.dc import figures, linear_law, readings
from mosprobe.extraction.methods.dc.return_pass import return_pass

HEADLINE = ("vth", "gm_max", "ss", "dibl", "id_on", "id_off")
# Shares of Id that the gate may draw before a warning, and before a doubt. About half of it reaches the drain.
DISTORTING_GATE_CURRENT, SPOILING_GATE_CURRENT = 0.02, 0.1


def analyse(transistor: Transistor, oxide: FamilyOxide, options: Options) -> Result:
    """The figures of merit from its main transfer curve, and from the curves at the other biases."""
    curve = transistor.transfer(options["vd"], options["vb"])
    peak = find_peak(curve)
    law = fit_linear_region(curve, peak, controls=linear_law.controls(transistor, options))
    drains = at_same_body_bias(transistor.raw_transfers, curve)
    highest, bodies = drains[-1].screened, body_series(transistor, curve)
    currents, read = _currents(transistor, curve, options["vdd"])
    mobility = readings.mobility(transistor, curve, peak, law, oxide, options["delta_l"])
    steps = [
        _threshold(transistor, curve, peak, law, {"mobility": mobility, "cox": oxide.parameter}),
        _subthreshold(transistor, curve, highest, peak),
        _body(transistor, bodies),
        currents,
    ]
    steps = [replace(step, parameters=calibrated(step.parameters)) for step in steps]
    used = dict.fromkeys([curve, highest, *(other for other, _ in bodies), *read])
    found = {name: parameter for step in steps for name, parameter in step.parameters.items()}
    concerns, warnings = _caveats(transistor, curve, peak, options)
    borrowed = oxide if mobility.value else FamilyOxide()
    return Result(
        [transistor.name],
        {name: found[name] for name in HEADLINE} | found,
        conditions=transistor.conditions_at(curve),
        fit={"lin_rms": law.rms} if law else {},
        warnings=[*transistor.warnings, *warnings, *borrowed.warnings],
        sweeps=sorted({*borrowed.sweeps, *(id for other in used for id in other.sweeps)}),
        left_out=[*transistor.left_out, *(item for other in used for item in other.left_out)],
        steps=steps,
        concerns=[*(Concern("doubtful", text) for text in concerns), *(missed_goal(options, law.rms) if law else ())],
    )


def _threshold(transistor: Transistor, curve: IvCurve, peak: Peak, law: Fit | None, more: dict[str, Parameter]) -> Step:
    gm, sign = peak.gm, transistor.sign
    parameters = {"gm_max": Parameter.undetermined("S", readings.SWEEP_FURTHER), "vth": readings.threshold(peak, sign)}
    if peak.reached:
        where = f"at Vg = {transistor.volts(curve.v[gm.index]):g} V"
        parameters["gm_max"] = Parameter.fitted(gm.slope, gm.peak_error, "S", where)
    if series_resistance(curve, peak):
        parameters = {name: item.biased("reads low, behind a series resistance") for name, item in parameters.items()}
    parameters |= linear_law.parameters(transistor, law) | more | return_pass(curve, peak, sign)
    summary = "The peak of gm, the threshold from its tangent, and the linear-region law from there upwards."
    return Step("Threshold", summary, parameters, figures.threshold_figures(curve, peak, law, sign))


def _subthreshold(transistor: Transistor, curve: IvCurve, highest: IvCurve, peak: Peak) -> Step:
    swing = find_swing(curve, peak.vth)
    parameters = {"ss": readings.swing_of(curve, swing), "dibl": readings.barrier_lowering(curve, highest, peak.vth)}
    figure = figures.subthreshold_figure(transistor, list(dict.fromkeys([curve, highest])), curve, swing)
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
    gate = readings.gate_current_density(transistor, curve, vgs)
    parameters = {"id_on": on, "id_off": off, "on_off": readings.on_off_ratio(curve), "jg": gate}
    outputs = at_same_body_bias(transistor.raw_outputs, curve)
    plots = [figures.output_figure(transistor, outputs)] if outputs else []
    step = Step("Currents", "On, off and gate currents, read from the curves.", parameters, plots)
    return step, [other for other in (on_curve, off_curve) if other is not None]


def _caveats(transistor: Transistor, curve: IvCurve, peak: Peak, options: Options) -> tuple[list[str], list[str]]:
    """The reasons to doubt the values, and the warnings that leave them sound."""
    gate = gate_current(curve, float(curve.v[-1]))
    share = gate[0] / np.abs(curve.id).max() if gate else 0.0
    concerns, warnings = list(peak.concerns), list(peak.warnings)
    if resistance := series_resistance(curve, peak):
        concerns.append(sentence(resistance.reason))
    if transistor.cut:
        warnings.append("There is no Id-Vg sweep, so the transfer curve is a cut across the output curves.")
    if options["vb"] is None and not same_bias(curve.vb, 0.0):
        warnings.append(f"There is no usable curve at Vb = 0; these values hold at {transistor.volts(curve.vb):g} V.")
    if peak.saturated:
        saturated = f"At |Vd| = {curve.held:.3g} V the device is saturated around threshold"
        warnings.append(f"{saturated}, so vth comes from √Id and is not comparable with a linear-region value.")
    if share > DISTORTING_GATE_CURRENT:
        leaks = f"The gate current is {share:.0%} of the drain current, which distorts gm."
        (concerns if share > SPOILING_GATE_CURRENT else warnings).append(leaks)
    return concerns, warnings
