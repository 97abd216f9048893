"""What several methods read off a transistor: its on state, its gate current and its thresholds over body bias."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array
from mosprobe.core.units import SIGMA_PER_MEDIAN
from mosprobe.extraction.curves.iv.curve import BEYOND_THE_END, IvCurve, at_same_body_bias, same_bias
from mosprobe.extraction.curves.iv.peak import Peak, find_peak
from mosprobe.extraction.curves.iv.transistor import Transistor
from mosprobe.extraction.curves.noise import FEWEST_FOR_NOISE, median, roughness
from mosprobe.extraction.fitting import Fit, line_fit
from mosprobe.extraction.options import quantity

# Thresholds alone hardly tell γ from the surface potential, so γ is quoted at a usual value of it.
SURFACE_POTENTIAL = 0.8
GATE_OVER_NOISE, GATE_OVER_OFFSET = 5, 3  # a gate current counts once it is so many times the meter's noise and offset
OFFSET_BELOW = 1 / 3  # of the gate voltage: so far down, tunnelling has died away and Ig is the meter's offset

SOURCE_OPTION = quantity("vs", "V", "source voltage, for sweeps that do not record it; by default 0")
BIAS_OPTIONS = (
    quantity("vd", "V", "drain voltage of the transfer curve to use, of either sign; by default the smallest"),
    quantity("vb", "V", "body voltage of the transfer curve to use; by default the nearest to zero"),
    quantity("vdd", "V", "supply voltage at which currents are read; by default the highest Id-Vg drain voltage"),
    SOURCE_OPTION,
)

BodySeries = Sequence[tuple[IvCurve, Peak]]


def on_bias(transistor: Transistor, reference: IvCurve, vdd: float | None) -> tuple[float, float]:
    """Vgs and Vds of the on state: both at the supply, which the highest drain voltage suggests unless it is given."""
    if vdd is not None:
        return abs(vdd), abs(vdd)
    highest = max(at_same_body_bias(transistor.raw_transfers, reference), key=lambda curve: curve.held)
    if highest.end / 2 <= highest.held <= highest.end + BEYOND_THE_END:
        return highest.held, highest.held
    outputs = at_same_body_bias(transistor.raw_outputs, reference)
    if not outputs:
        return highest.end, highest.held
    top = max(outputs, key=lambda curve: curve.held)
    return top.held, min(top.held, top.end) if top.held > 0 else top.end


def scatter_near(v: Array, current: Array, at: float) -> float:
    """The noise of one reading, from the points nearest to a voltage."""
    nearest = np.argsort(np.abs(v - at), kind="stable")[:FEWEST_FOR_NOISE]
    return SIGMA_PER_MEDIAN * median(roughness(v, current)[nearest])


def gate_current(curve: IvCurve, vgs: float) -> tuple[float, float] | None:
    """|Ig| and its error in A, or None if it was not measured there or is only noise."""
    v, ig = curve.v, curve.current("ig")
    if ig is None or not curve.covers(vgs) or not np.isfinite(ig).all():
        return None
    current, scatter = abs(float(np.interp(vgs, v, ig))), scatter_near(v, ig, vgs)
    # Tunnelling grows steeply with the gate voltage, which a meter's offset and its ripple do not.
    count = max(np.count_nonzero(np.abs(v) < OFFSET_BELOW * abs(vgs)), len(v) // 4, 1)
    low = np.argsort(np.abs(v), kind="stable")[:count]
    offset = float(np.sort(np.abs(ig[low]))[len(low) * 9 // 10])
    return (current, scatter) if current > max(GATE_OVER_NOISE * scatter, GATE_OVER_OFFSET * offset) else None


def body_series(transistor: Transistor, reference: IvCurve) -> BodySeries:
    """The curves at the reference's drain voltage that show a threshold, by rising reverse body bias."""
    series = []
    for curve in transistor.raw_transfers:
        if same_bias(curve.held, reference.held) and curve.vb < SURFACE_POTENTIAL / 2:
            try:
                series.append((curve.screened, find_peak(curve.screened)))
            except ExtractionError:
                continue
    return sorted((item for item in series if item[1].vth is not None), key=lambda item: -item[0].vb)


def body_line(series: BodySeries) -> Fit:
    """Vth against √(φ − Vbs), with φ = SURFACE_POTENTIAL. Its slope is the body factor γ, in √V."""
    vb, vth, error = np.array([[curve.vb, peak.vth, peak.vth_error] for curve, peak in series]).T
    return line_fit(np.sqrt(SURFACE_POTENTIAL - vb), vth, sigma=error)
