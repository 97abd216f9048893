"""Currents read at the supply voltage, and the threshold's response to the body and to a return sweep."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.extraction.curves.iv.curve import Curve, same_bias
from mosprobe.extraction.curves.iv.noise import roughness
from mosprobe.extraction.curves.iv.peak import Peak, find_peak
from mosprobe.extraction.curves.iv.subthreshold import crossing
from mosprobe.extraction.curves.iv.transistor import Transistor
from mosprobe.extraction.fitting.lines import noisy_line

# Thresholds alone hardly tell γ from the surface potential, so γ is quoted at a usual value of it.
SURFACE_POTENTIAL = 0.8

BodySeries = Sequence[tuple[Curve, Peak]]


def at_same_body_bias(curves: Sequence[Curve], reference: Curve) -> list[Curve]:
    return [curve for curve in curves if same_bias(curve.vb, reference.vb)]


def on_bias(transistor: Transistor, reference: Curve, vdd: float | None) -> tuple[float, float]:
    """Vgs and Vds of the on state: both at the supply, which the highest drain voltage suggests unless it is given."""
    if vdd is not None:
        return abs(vdd), abs(vdd)
    highest = max(at_same_body_bias(transistor.transfers, reference), key=lambda curve: curve.held)
    if highest.end / 2 <= highest.held <= highest.end + 0.01:
        return highest.held, highest.held
    outputs = at_same_body_bias(transistor.outputs, reference)
    if not outputs:
        return highest.end, highest.held
    top = max(outputs, key=lambda curve: curve.held)
    return top.held, min(top.held, top.end) if top.held > 0 else top.end


def drain_reading(transistor: Transistor, reference: Curve, vgs: float, vds: float) -> tuple[Parameter, Curve | None]:
    """The current into the drain at one bias, and the curve that holds it."""
    where = f"at Vg = {transistor.volts(vgs):g} V, Vd = {transistor.volts(vds):g} V"
    for curve in at_same_body_bias([*transistor.transfers, *transistor.outputs], reference):
        held, swept = (vds, vgs) if curve.swept == "vg" else (vgs, vds)
        if same_bias(curve.held, held) and curve.covers(swept):
            current = _interpolated(curve, swept)
            scatter = curve.noise.absolute if curve.swept == "vg" else _scatter(curve, curve.id, swept)
            if abs(current) <= 3 * scatter:
                needs = f"Below {3 * scatter:.1g} A {where}, which is the noise; measure on a lower range."
                return Parameter.undetermined("A", needs), curve
            if current < 0:
                needs = f"The current {where} runs against Vds, so it is the gate's leakage or the meter's offset."
                return Parameter.undetermined("A", needs), curve
            error = np.hypot(scatter, curve.noise.relative * current) if curve.swept == "vg" else scatter
            return Parameter.fitted(transistor.sign * current, float(error), "A", where), curve
    return Parameter.undetermined("A", f"Measure Id {where}."), None


def _interpolated(curve: Curve, v: float) -> float:
    after = int(np.clip(np.searchsorted(curve.v, v), 1, len(curve.v) - 1))
    pair = slice(after - 1, after + 1)
    if curve.swept == "vg" and curve.id[pair].min() > 0:
        return float(np.exp(np.interp(v, curve.v[pair], np.log(curve.id[pair]))))
    return curve.at(v)


def _scatter(curve: Curve, values: Array, v: float) -> float:
    nearest = np.argsort(np.abs(curve.v - v), kind="stable")[:15]
    return SIGMA_PER_MEDIAN * float(np.median(roughness(curve.v, values)[nearest]))


def gate_current(curve: Curve, vgs: float) -> tuple[float, float] | None:
    """|Ig| and its error, or None if it was not measured there or is only noise."""
    if curve.ig is None or not curve.covers(vgs) or not np.isfinite(curve.ig).all():
        return None
    current, scatter = float(np.interp(vgs, curve.v, curve.ig)), _scatter(curve, curve.ig, vgs)
    # Tunnelling grows steeply with the gate voltage, which a meter's offset does not.
    offset = float(np.median(np.sort(np.abs(curve.ig))[: max(len(curve.v) // 4, 1)]))
    return (abs(current), scatter) if abs(current) > max(5 * scatter, 2 * offset) else None


def gate_current_density(transistor: Transistor, curve: Curve, vgs: float) -> Parameter:
    where = f"at Vg = {transistor.volts(vgs):g} V, Vd = {transistor.volts(curve.held):g} V"
    found, area = gate_current(curve, vgs), transistor.device.area
    if found is None:
        return Parameter.undetermined(
            "A/m^2", f"Measure Ig {where}, on a range low enough to lift it out of the noise."
        )
    if not area:
        return Parameter.undetermined("A/m^2", f"|Ig| is {found[0]:.3g} A {where}. Give the size: --set l= and w=.")
    return Parameter.fitted(found[0] / area, found[1] / area, "A/m^2", f"{where}, over the drawn area")


def body_series(transistor: Transistor, reference: Curve) -> BodySeries:
    """The curves at the reference's drain voltage that show a threshold, by rising reverse body bias."""
    series = []
    for curve in transistor.transfers:
        if same_bias(curve.held, reference.held) and curve.vb < SURFACE_POTENTIAL / 2:
            try:
                series.append((curve, find_peak(curve)))
            except ExtractionError:
                continue
    return sorted((item for item in series if item[1].vth is not None), key=lambda item: -item[0].vb)


def body_effect(series: BodySeries) -> dict[str, Parameter]:
    if len(series) < 2:
        needs = "Measure Id-Vg at a second body bias."
        return {"body_effect": Parameter.undetermined("V/V", needs), "gamma": Parameter.undetermined("V^0.5", needs)}
    reverse, vth, error = np.array([[-curve.vb, peak.vth, peak.vth_error] for curve, peak in series]).T
    span = reverse[-1] - reverse[0]
    root = noisy_line(np.sqrt(SURFACE_POTENTIAL + reverse), vth, error)
    mean = f"mean rise of |Vth| over {span:.3g} V of reverse body bias"
    quoted = f"for a surface potential of {SURFACE_POTENTIAL} V"
    return {
        "body_effect": Parameter.fitted((vth[-1] - vth[0]) / span, np.hypot(error[0], error[-1]) / span, "V/V", mean),
        "gamma": Parameter.fitted(root.values["slope"], root.stderr["slope"], "V^0.5", quoted),
    }


def hysteresis(curve: Curve, peak: Peak, sign: float) -> dict[str, Parameter]:
    """The gate voltage of the return sweep less that of the first, at the current where gm peaks."""
    if curve.back is None:
        return {}
    level = float(curve.id[peak.gm.index])
    first, second = crossing(curve.v, curve.id, level), crossing(curve.back[0], curve.back[1], level)
    if first is None or second is None:
        return {}
    error = np.sqrt(2) * float(curve.noise.sigma(level)) / peak.gm.slope
    return {"hysteresis": Parameter.fitted(sign * (second - first), error, "V", "return sweep less the first")}
