"""What a ramp shows without a law of conduction: its current at a voltage or a field, and its breakdown."""

import math

import numpy as np

from mosprobe.core.result import Concern, Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.display import rounded
from mosprobe.extraction.methods.leakage.oxide import NEEDS_OXIDE, GateOxide
from mosprobe.extraction.methods.leakage.ramps import Ramp

NEEDS_AREA = "Give the gate area with --set area=2500um2."
# V/m. Silica's tunnelling current stands clear of the noise by the first, on any usual area. The second is 1 MV/cm.
USUAL_FIELD, FIELD_STEP = 8e8, 1e8
# A conductance that changes by less than this factor while the voltage doubles is a resistor's.
OHMIC = 1.25


def at_bias(ramp: Ramp, area: float | None, given: float | None) -> dict[str, Parameter]:
    """By default at the ramp's last intact point."""
    bias = float(ramp.v[-1]) if given is None else math.copysign(given, ramp.sign)
    current = _current(ramp, np.abs(ramp.v), abs(bias), "V")
    return {"bias": Parameter.fixed(bias, "V"), "i_bias": current, "j_bias": _density(current, area)}


def at_field(ramp: Ramp, oxide: GateOxide | None, area: float | None, given: float | None) -> dict[str, Parameter]:
    """By default at 8 MV/cm, or at the last whole MV/cm of a shorter ramp. The error includes the field's own."""
    if oxide is None:
        return {"j": Parameter.undetermined("A/m^2", NEEDS_OXIDE)}
    fields = oxide.field(ramp.v)
    top = float(fields[-1])
    field = given or min(USUAL_FIELD, FIELD_STEP * (top // FIELD_STEP) or top)
    current = _current(ramp, fields, field, "V/m")
    if current.value:
        log_current = np.log(ramp.current[ramp.clear])
        steepness = np.interp(field, fields[ramp.clear], _smooth_slope(fields[ramp.clear], log_current))
        v = np.interp(field, fields, ramp.v)
        stderr = math.hypot(current.stderr or 0.0, current.value * steepness * oxide.field_error(float(v)))
        current = Parameter.fitted(current.value, stderr, "A", f"at {rounded(field, 'V/m')}")
    return {"j": _density(current, area), "field": Parameter.fixed(field, "V/m")}


def breakdown(ramp: Ramp, oxide: GateOxide | None) -> dict[str, Parameter]:
    """The voltage has its sign; the field is a size."""
    voltage = ramp.breakdown
    if voltage is None or voltage.value is None:
        held = rounded(float(ramp.v[-1]), "V")
        if oxide:
            held += f", which is {rounded(float(oxide.field(ramp.v[-1:])[0]), 'V/m')}"
        needs = (
            f"The oxide held up to {held}. Ramp further, with a higher compliance, on a capacitor that you can spare."
        )
        return {"e_breakdown": Parameter.undetermined("V/m", needs), "v_breakdown": Parameter.undetermined("V", needs)}
    if oxide is None:
        return {"e_breakdown": Parameter.undetermined("V/m", NEEDS_OXIDE), "v_breakdown": voltage}
    stderr = math.hypot((voltage.stderr or 0.0) / oxide.tox, oxide.field_error(voltage.value))
    field = Parameter.fitted(float(oxide.field(np.array(voltage.value))), stderr, "V/m")
    return {"e_breakdown": field, "v_breakdown": voltage}


def current_concerns(ramp: Ramp) -> list[Concern]:
    """For a current that need not be the oxide's."""
    if not ramp.clear.any():
        what = f"offset of {rounded(ramp.offset, 'A', 2)}" if abs(ramp.offset) >= ramp.floor else "noise"
        reason = f"The current is only the meter's {what}: the gate leaks under {rounded(ramp.floor, 'A', 1)}"
        return [] if ramp.breakdown else [Concern("poor", f"{reason}, or a probe is off its pad.")]
    upper = np.abs(ramp.v) >= np.abs(ramp.v[-1]) / 2
    conductance = ramp.current[upper] / np.abs(ramp.v[upper])
    inner, outer = (float(np.median(part)) for part in np.array_split(conductance, 2))
    if abs(ramp.v[0]) > abs(ramp.v[-1]) / 2 or not 0 < outer < OHMIC * inner:
        return []
    reason = "The current rises no faster than the voltage, as leakage in cables or over the surface does"
    return [Concern("doubtful", f"{reason}. It is an upper limit on the oxide's: measure with the probes up too.")]


def _current(ramp: Ramp, along: Array, place: float, unit: str) -> Parameter:
    """Interpolated on a logarithmic scale. `along` rises with |V|."""
    if not (along[0] <= place <= along[-1] or math.isclose(place, along[-1])):
        span = f"{rounded(max(float(along[0]), 0.0), unit)} to {rounded(float(along[-1]), unit)}"
        return Parameter.undetermined("A", f"The intact ramp spans {span}, and not {rounded(place, unit)}.")
    if not ramp.clear.any() or place < along[ramp.clear][0]:
        limit = f"Under the meter's floor of {rounded(ramp.floor, 'A', 1)} at {rounded(place, unit)}"
        return Parameter.undetermined("A", f"{limit}. Use a larger capacitor or a higher bias.")
    value = math.exp(np.interp(place, along[ramp.clear], np.log(ramp.current[ramp.clear])))
    return Parameter.fitted(value, math.hypot(ramp.noise, ramp.relative_noise * value), "A")


def _density(current: Parameter, area: float | None) -> Parameter:
    if current.value is None or not area:
        return Parameter.undetermined("A/m^2", current.note if area else NEEDS_AREA)
    return Parameter.fitted(current.value / area, (current.stderr or 0.0) / area, "A/m^2", current.note)


def _smooth_slope(x: Array, y: Array) -> Array:
    """dy/dx over two points on either side."""
    before, after = (np.clip(np.arange(len(x)) + shift, 0, len(x) - 1) for shift in (-2, 2))
    return (y[after] - y[before]) / np.maximum(x[after] - x[before], 1e-30)
