"""The figures of merit that are read off the curves at a given bias or current."""

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.curve import IvCurve, same_bias
from mosprobe.extraction.curves.iv.peak import Peak
from mosprobe.extraction.curves.iv.readings import (
    SURFACE_POTENTIAL,
    BodySeries,
    at_same_body_bias,
    body_line,
    gate_current,
    scatter_near,
)
from mosprobe.extraction.curves.iv.subthreshold import CLEAR_OF_FLOOR
from mosprobe.extraction.curves.iv.transistor import Transistor

DETECTABLE = 3  # standard deviations of the noise, below which a current is not reported
LEAST_DRAIN_SPAN = 0.2  # V: over less, DIBL is lost among the tail's own dependence on a small Vds
DIBL_LEVEL = 0.1  # of the current at threshold: on the tail, but well above most floors
CUT_OFF = 1e-3  # a current that falls to this share in one step is a model's cut-off or a meter's zero, not a tail


def drain_reading(
    transistor: Transistor, reference: IvCurve, vgs: float, vds: float
) -> tuple[Parameter, IvCurve | None]:
    """The current into the drain at one bias, and the curve that holds it."""
    where = f"at Vg = {transistor.volts(vgs):g} V, Vd = {transistor.volts(vds):g} V"
    for curve in at_same_body_bias([*transistor.transfers, *transistor.outputs], reference):
        held, swept = (vds, vgs) if curve.swept == "vg" else (vgs, vds)
        if same_bias(curve.held, held) and curve.covers(swept):
            current = _interpolated(curve, swept)
            scatter = curve.noise.absolute if curve.swept == "vg" else scatter_near(curve.v, curve.id, swept)
            if abs(current) <= DETECTABLE * scatter:
                needs = f"Below {DETECTABLE * scatter:.1g} A {where}, which is the noise; measure on a lower range."
                return Parameter.undetermined("A", needs), curve
            if current < 0:
                needs = f"The current {where} runs against Vds, so it is the gate's leakage or the meter's offset."
                return Parameter.undetermined("A", needs), curve
            error = np.hypot(scatter, curve.noise.relative * current) if curve.swept == "vg" else scatter
            return Parameter.fitted(transistor.sign * current, float(error), "A", where), curve
    return Parameter.undetermined("A", f"Measure Id {where}."), None


def _interpolated(curve: IvCurve, v: float) -> float:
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


def hysteresis(curve: IvCurve, peak: Peak, sign: float) -> dict[str, Parameter]:
    """The gate voltage of the return sweep less that of the first, at the current where gm peaks."""
    if curve.back is None:
        return {}
    level = float(curve.id[peak.gm.index])
    first, second = crossing(curve.v, curve.id, level), crossing(curve.back.v, curve.back.id, level)
    if first is None or second is None:
        return {}
    error = np.sqrt(2) * float(curve.noise.sigma(level)) / peak.gm.slope
    return {"hysteresis": Parameter.fitted(sign * (second - first), error, "V", "return sweep less the first")}


def crossing(v: Array, current: Array, level: float) -> float | None:
    """The voltage at which the current last rises through `level`, interpolated on a logarithmic scale."""
    below = np.flatnonzero(current < level)
    if not len(below) or below[-1] == len(v) - 1 or current[below[-1]] <= 0:
        return None
    pair = slice(below[-1], below[-1] + 2)
    return float(np.interp(np.log(level), np.log(current[pair]), v[pair]))


def barrier_lowering(low: IvCurve, high: IvCurve | None, vth: float | None) -> Parameter:
    """DIBL: how far the curve shifts for each volt at the drain, at a tenth of the current at threshold."""
    if high is None or high.held < low.held + LEAST_DRAIN_SPAN:
        return Parameter.undetermined("V/V", "Measure Id-Vg at a high drain voltage too.")
    hidden = Parameter.undetermined("V/V", "Measure both Id-Vg curves further below threshold, with less noise.")
    if vth is None or not low.covers(vth):
        return hidden
    level = max(DIBL_LEVEL * low.id_at(vth), *(CLEAR_OF_FLOOR * curve.noise.floor for curve in (low, high)))
    if not 0 < level <= low.id_at(vth):
        return hidden
    gates, variance = [], 0.0
    for curve in (low, high):
        here, further = (crossing(curve.v, curve.id, level * factor) for factor in (1.0, 1.01))
        if here is None or further is None or curve.id[curve.v <= here][-1] < CUT_OFF * level:
            return hidden
        gates.append(here)
        variance += float((further - here) / 0.01 * curve.noise.sigma(level) / level) ** 2
    span = high.held - low.held
    note = f"at |Id| = {level:.2g} A, from |Vd| = {low.held:.3g} to {high.held:.3g} V"
    return Parameter.fitted((gates[0] - gates[1]) / span, np.sqrt(variance) / span, "V/V", note)
