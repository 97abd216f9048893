"""The figures of merit that are read off the curves at a given bias or current."""

import math

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.iv.accuracy import SOURCE_ERROR, at_peak_gm
from mosprobe.extraction.curves.iv.curve import IvCurve, at_same_body_bias, same_bias
from mosprobe.extraction.curves.iv.oxide import MOBILITY, FamilyOxide
from mosprobe.extraction.curves.iv.peak import Peak
from mosprobe.extraction.curves.iv.readings import SURFACE_POTENTIAL, BodySeries, body_line, gate_current, scatter_near
from mosprobe.extraction.curves.iv.subthreshold import CLEAR_OF_FLOOR, Swing
from mosprobe.extraction.curves.iv.transistor import Transistor
from mosprobe.extraction.curves.noise import running_median
from mosprobe.extraction.fitting import Fit

DETECTABLE = 3  # standard deviations of the noise, below which a current is not reported
LEAST_DRAIN_SPAN = 0.2  # V: over less, DIBL is lost among the tail's own dependence on a small Vds
DIBL_LEVEL = 0.1  # of the current at threshold: on the tail, but well above most floors
CUT_OFF = 1e-3  # a current that falls to this share in one step is a model's cut-off or a meter's zero, not a tail
# A current is an offset if it changes by less than this share over so many volts at the gate, and with the drain.
UNMOVED, GATE_NUDGE = 0.3, 0.1
SWEEP_FURTHER = "gm is still climbing where the sweep ends; sweep the gate further, at a small drain voltage."


def threshold(peak: Peak, sign: float) -> Parameter:
    if peak.vth is None:
        return Parameter.undetermined("V", SWEEP_FURTHER)
    how = "tangent to √Id, in saturation" if peak.saturated else "tangent at peak gm, less Vd/2"
    return Parameter.fitted(sign * peak.vth, peak.vth_error, "V", how)


def swing_of(curve: IvCurve, swing: Swing | None) -> Parameter:
    """The subthreshold swing as it is reported, in V/decade."""
    if swing is None:
        needs = "No whole decade below threshold is clear of noise and leakage; measure lower, in finer steps."
        return Parameter.undetermined("V/decade", needs)
    low, high = curve.id[swing.points][[0, -1]]
    found = Parameter.fitted(swing.value, swing.error, "V/decade", f"steepest decade, {low:.2g} to {high:.2g} A")
    return found.biased("may read high, since the floor hides the lower decades") if swing.near_threshold else found


def mobility(
    transistor: Transistor, curve: IvCurve, peak: Peak, law: Fit | None, oxide: FamilyOxide, delta_l: float | None
) -> Parameter:
    """The field-effect mobility in m²/Vs: µ = gm·(L − ΔL)/(m·W·Cox·Vds) at the peak (Wada et al., eq. 4).

    In saturation, 2·(d√Id/dVg)² stands for gm/Vds.
    """
    device = transistor.device
    if not (device.l and device.w):
        return Parameter.undetermined(MOBILITY, "Give the size: --set l= and w=.")
    if peak.vth is None:
        return Parameter.undetermined(MOBILITY, SWEEP_FURTHER)
    if (length := device.l - (delta_l or 0.0)) <= 0:
        return Parameter.undetermined(MOBILITY, "The given delta_l leaves this device no channel.")
    gain, error, how = peak.gm.slope / curve.held, peak.gm.peak_error / curve.held, "at peak gm"
    if peak.root is not None:
        gain, error, how = 2 * peak.root.slope**2, 4 * peak.root.slope * peak.root.peak_error, "in saturation"
    squares = device.w * device.m / length
    found = oxide.mobility(Parameter.fitted(gain / squares, error / squares, "A/V^2", f"field-effect value {how}"))
    found = found.biased("for the drawn length") if delta_l is None else found
    return at_peak_gm(found, max(1 - gain / law.values["beta"], 0.0) if law else 0.0)


def on_off_ratio(curve: IvCurve) -> Parameter:
    """The largest current of the transfer curve over its smallest."""
    noise, on = curve.noise, curve.top
    smooth = running_median(curve.id, 2)
    off = float(np.abs(curve.id).min() if not noise.off else smooth.min())
    in_the_noise = off <= DETECTABLE * noise.absolute
    off = max(noise.floor, noise.absolute) if in_the_noise else off
    if off <= 0:
        return Parameter.undetermined("", "The off current reads zero; measure it on a lower range.")
    note = f"{on:.2g} A over {off:.2g} A"
    if in_the_noise:
        return Parameter.fitted(on / off, None, "", note).biased("a lower limit: the off current is the meter's floor")
    found = Parameter.fitted(on / off, on / off * float(noise.sigma(off)) / off, "", note)
    still_falling = curve.id[0] < (1 - UNMOVED) * curve.id[2] and not noise.off
    return found.biased("a lower limit: the current still falls at the end") if still_falling else found


def drain_reading(
    transistor: Transistor, reference: IvCurve, vgs: float, vds: float
) -> tuple[Parameter, IvCurve | None]:
    """The current into the drain at one bias, and the curve that holds it."""
    where = f"at Vg = {transistor.volts(vgs):g} V, Vd = {transistor.volts(vds):g} V"
    for raw in at_same_body_bias([*transistor.raw_transfers, *transistor.raw_outputs], reference):
        held, swept = (vds, vgs) if raw.swept == "vg" else (vgs, vds)
        if same_bias(raw.held, held) and (curve := raw.screened).covers(swept):
            break
    else:
        return Parameter.undetermined("A", f"Measure Id {where}."), None
    current = _interpolated(curve, swept)
    scatter = curve.noise.absolute if curve.swept == "vg" else scatter_near(curve.v, curve.id, swept)
    if abs(current) <= DETECTABLE * scatter:
        needs = f"Below {DETECTABLE * scatter:.1g} A {where}, which is the noise; measure on a lower range."
    elif _is_offset(abs(current), curve, reference, vgs):
        needs = f"The {abs(current):.1g} A {where} is the meter's floor or offset; measure on a lower range."
    elif current < 0:
        needs = f"The current {where} runs against Vds, so it is the gate's leakage or the meter's offset."
    else:
        error = float(curve.noise.sigma(current)) if curve.swept == "vg" else scatter
        return Parameter.fitted(transistor.sign * current, error, "A", where), curve
    return Parameter.undetermined("A", needs), curve


def _is_offset(current: float, curve: IvCurve, reference: IvCurve, vgs: float) -> bool:
    """Whether the curve at the small drain voltage shows as much where it is off."""
    if current <= DETECTABLE * reference.noise.floor:
        return True
    others = np.abs([reference.id_at(vgs), reference.id_at(vgs + GATE_NUDGE)])
    return curve is not reference and bool(np.all(np.abs(others - current) < UNMOVED * current))


def _interpolated(curve: IvCurve, v: float) -> float:
    """Id at a voltage; on a logarithmic scale along a transfer curve, whose tail is exponential."""
    after = int(np.clip(np.searchsorted(curve.v, v), 1, len(curve.v) - 1))
    pair = slice(after - 1, after + 1)
    if curve.swept == "vg" and curve.id[pair].min() > 0:
        return float(np.exp(np.interp(v, curve.v[pair], np.log(curve.id[pair]))))
    return curve.id_at(v)


def gate_current_density(transistor: Transistor, curve: IvCurve, vgs: float) -> Parameter:
    """|Ig|/(m·W·L), in A/m²."""
    where = f"at Vg = {transistor.volts(vgs):g} V, Vd = {transistor.volts(curve.held):g} V"
    found, area = gate_current(curve, vgs), transistor.device.area
    if found is None:
        needs = f"Measure Ig {where}, on a range low enough to lift it out of the noise."
        return Parameter.undetermined("A/m^2", needs)
    if not area:
        return Parameter.undetermined("A/m^2", f"|Ig| is {found[0]:.3g} A {where}. Give the size: --set l= and w=.")
    return Parameter.fitted(found[0] / area, found[1] / area, "A/m^2", f"{where}, over the drawn area")


def body_effect(series: BodySeries) -> dict[str, Parameter]:
    """ΔVth/ΔVsb between the extreme body biases, and γ of Vth = Vth0 + γ·(√(φ − Vbs) − √φ)."""
    if len(series) < 2:
        needs = "Measure Id-Vg at a second body bias."
        return {"body_effect": Parameter.undetermined("V/V", needs), "gamma": Parameter.undetermined("V^0.5", needs)}
    reverse, vth, error = np.array([[-curve.vb, peak.vth, peak.vth_error] for curve, peak in series]).T
    span = reverse[-1] - reverse[0]
    root = body_line(series)
    mean = f"mean rise of |Vth| over {span:.3g} V of reverse body bias"
    quoted = f"for a surface potential of {SURFACE_POTENTIAL} V"
    return {
        "body_effect": Parameter.fitted((vth[-1] - vth[0]) / span, np.hypot(error[0], error[-1]) / span, "V/V", mean),
        "gamma": Parameter.fitted(root.values["slope"], root.stderr["slope"], "V^0.5", quoted),
    }


def gate_at(curve: IvCurve, level: float) -> tuple[float, float] | None:
    """The gate voltage at which the current last rises through `level`, and its error."""
    here, further = (_crossing(curve, level * factor) for factor in (1.0, 1.01))
    if here is None or further is None:
        return None
    noise = (further - here) / 0.01 * curve.noise.sigma(level) / level
    # The logarithm bends between points, by about as much as a parabola through three of them shows.
    near = np.sort(np.argsort(np.abs(curve.v - here), kind="stable")[:3])
    rising = curve.id[near[0]] > 0 and (np.diff(curve.id[near]) > 0).all()
    bent = np.polyfit(np.log(curve.id[near] / level), curve.v[near], 2)[-1] - here if rising else 0.0
    return here, math.hypot(noise, bent, SOURCE_ERROR)


def _crossing(curve: IvCurve, level: float) -> float | None:
    """Interpolated on a logarithmic scale."""
    v, current = curve.kept
    below = np.flatnonzero(current < level)
    if not len(below) or below[-1] == len(v) - 1 or current[below[-1]] <= 0:
        return None
    pair = slice(below[-1], below[-1] + 2)
    return float(np.interp(np.log(level), np.log(current[pair]), v[pair]))


def barrier_lowering(low: IvCurve, high: IvCurve, vth: float | None) -> Parameter:
    """DIBL: how far the curve shifts for each volt at the drain, at a tenth of the current at threshold."""
    if high.held < low.held + LEAST_DRAIN_SPAN:
        return Parameter.undetermined("V/V", "Measure Id-Vg at a high drain voltage too.")
    hidden = Parameter.undetermined("V/V", "Measure both Id-Vg curves further below threshold, with less noise.")
    if vth is None or not low.covers(vth):
        return hidden
    level = max(DIBL_LEVEL * low.id_at(vth), *(CLEAR_OF_FLOOR * curve.noise.floor for curve in (low, high)))
    if not 0 < level <= low.id_at(vth):
        return hidden
    gates, variance = [], 0.0
    for curve in (low, high):
        found = gate_at(curve, level)
        if found is None or curve.id[curve.v <= found[0]][-1] < CUT_OFF * level:
            return hidden
        gates.append(found[0])
        variance += found[1] ** 2
    span = high.held - low.held
    note = f"at |Id| = {level:.2g} A, from |Vd| = {low.held:.3g} to {high.held:.3g} V"
    return Parameter.fitted((gates[0] - gates[1]) / span, np.sqrt(variance) / span, "V/V", note)
