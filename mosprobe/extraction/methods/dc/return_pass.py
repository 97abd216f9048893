"""What the return pass of a double sweep adds: its own threshold and swing, and the hysteresis."""

from contextlib import suppress

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.iv.curve import IvCurve
from mosprobe.extraction.curves.iv.peak import Peak, find_peak
from mosprobe.extraction.curves.iv.subthreshold import CLEAR_OF_FLOOR, find_swing
from mosprobe.extraction.methods.dc import readings

LOWEST_LEVEL = 1e-3  # of the top: an ideal device carries nothing at its threshold, so it is read no lower than this


def return_pass(curve: IvCurve, peak: Peak, sign: float) -> dict[str, Parameter]:
    """Nothing for a single sweep."""
    if curve.back is None:
        return {}
    vth, found = Parameter.undetermined("V", "The return pass shows no peak of gm."), None
    with suppress(ExtractionError):
        found = find_peak(curve.back)
        vth = readings.threshold(found, sign)
    return {
        "hysteresis": _hysteresis(curve, curve.back, peak, sign),
        "vth_return": vth,
        "ss_return": readings.swing_of(curve.back, find_swing(curve.back, found.vth if found else None)),
    }


def _hysteresis(curve: IvCurve, back: IvCurve, peak: Peak, sign: float) -> Parameter:
    """Vg of the return pass less that of the first, at the current of the first's threshold.

    Higher up, the loop closes towards the point at which the sweep turns.
    """
    top = curve.top
    at_threshold = curve.id_at(peak.vth) if peak.vth is not None else np.sqrt(top * max(curve.id.min(), 0.0))
    level = max(at_threshold, LOWEST_LEVEL * top, *(CLEAR_OF_FLOOR * own.noise.floor for own in (curve, back)))
    first, second = readings.gate_at(curve, level), readings.gate_at(back, level)
    if first is None or second is None:
        return Parameter.undetermined("V", "Sweep further below threshold, so that both passes turn off.")
    note = f"return pass less the first, at |Id| = {level:.2g} A"
    return Parameter.fitted(sign * (second[0] - first[0]), float(np.hypot(first[1], second[1])), "V", note)
