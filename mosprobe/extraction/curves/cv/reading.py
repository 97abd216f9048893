"""From a stored C-V sweep to a clean curve: the open dummy, the screens, one pass, and the series resistance."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mosprobe.core.device import PER_AREA, Device
from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.result import Concern, Parameter
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import format_quantity
from mosprobe.extraction.curves.curve import NOT_A_NUMBER, SPIKE, START_UP, points_of
from mosprobe.extraction.curves.cv.curve import (
    FEWEST_POINTS,
    LEVEL,
    OTHER_PASS,
    THICKEST_OXIDE,
    THINNEST_OXIDE,
    THINNEST_USUAL_OXIDE,
    CvCurve,
)
from mosprobe.extraction.curves.cv.series import behind_resistance, series_resistance
from mosprobe.extraction.curves.dummies import Open, metered_open
from mosprobe.extraction.curves.noise import scatter
from mosprobe.extraction.curves.screening import start_up
from mosprobe.extraction.curves.spikes import spikes
from mosprobe.extraction.display import ASSUMED_TEMPERATURE, rounded
from mosprobe.extraction.options import Constraint
from mosprobe.models.mos_capacitor import EPS_OX

PASSES_DIFFER = "The sweep's passes differ"
NOT_POSITIVE = "zero or negative capacitance"
OVERRIDE = " Override it with --set"
# No structure on a wafer has 10 µF, so such numbers are per square metre whatever the metadata say.
LARGEST_CAPACITANCE = 1e-5
# From this dissipation factor on, series resistance would lower C by 1 % or more.
LOSSY = 0.1
# Passes that differ by this share of the largest capacitance, beyond their noise, show hysteresis.
HYSTERESIS = 0.02
# A step under this share of the mean one is the jitter of a voltage that is read back.
JITTER = 0.1
# A pass of this share of the longest counts as equal to it, so that the first of them wins.
NEARLY_AS_LONG = 0.9
# A point within this share of a step of the kept pass repeats it; any other extends it.
SAME_VOLTAGE = 0.6


def read_curve(sweep: Sweep, support: Sequence[Sweep] = (), rs: Constraint | None = None) -> CvCurve:
    """One sweep without its open dummy and series resistance. `rs` is what the user says of the latter."""
    return corrected([read_as_metered(sweep, support)], rs)[0]


def corrected(curves: Sequence[CvCurve], rs: Constraint | None = None) -> list[CvCurve]:
    """The curves of one capacitor without the series resistance that they share."""
    dark = [curve for curve in curves if curve.has_loss and not curve.lit]
    series = series_resistance([curve.metered for curve in dark or curves if curve.has_loss], rs)
    return [_checked_size(_without_resistance(curve, series)) for curve in curves]


def read_as_metered(sweep: Sweep, support: Sequence[Sweep] = ()) -> CvCurve:
    """Subtracts the open dummy among `support`, drops the points that cannot be trusted and refuses what is no C-V."""
    usable = sweep.usable(sweep.swept, "c")
    _refuse_empty(sweep, sweep["c"][usable])
    device, area_warnings = _sized(sweep, float(np.median(sweep["c"][usable])))
    # A named open belongs to its own pads. These methods can fit a stray, so they take none on a guess.
    opens = [dummy for dummy in support if "dummies" in sweep.meta or "dummies" not in dummy.meta]
    pads = Open() if device.per_area else metered_open(sweep, opens)
    points = points_of(sweep, gate_voltage(sweep), (sweep["c"] - pads.c) / (device.area or PER_AREA))
    frequency = sweep.level("f")
    loss = np.full(len(sweep), np.nan)
    if "g" in sweep and frequency:
        loss = (sweep["g"] - pads.g) / (2 * np.pi * frequency * (device.area or PER_AREA))
    dummies = (pads.sweep.id,) if pads.sweep else ()
    curve = CvCurve(**points, sweep=sweep, device=device, loss=loss, index=np.arange(len(sweep)), dummies=dummies)
    curve = curve.warned(*area_warnings, *pads.warnings)
    if np.isfinite(loss).mean() > 0.5:
        curve = curve.without(~np.isfinite(loss), NOT_A_NUMBER)
    if "temperature" not in sweep.meta:
        curve = curve.warned(ASSUMED_TEMPERATURE)
    if pads.sweep and np.median(curve.c) <= 0:
        raise ExtractionError(f"The open dummy, {pads.sweep.label}, has more capacitance than {sweep.label}.")
    curve = curve.without(curve.c <= 0, NOT_POSITIVE)
    _refuse_short(curve)
    curve = curve.without(_spikes(curve), SPIKE)
    # Cgc and a junction wait for no inversion layer, and their own steady rise would pass for a transient.
    if sweep.meta.get("connection") not in ("gate-channel", "junction"):
        curve = curve.without(start_up(curve.c, scatter(np.log(curve.c))), START_UP)
    curve = _one_pass(curve)
    _refuse_short(curve)
    return curve


def gate_voltage(sweep: Sweep) -> Array:
    """Gate minus body, whichever of them was swept."""
    v = sweep[sweep.swept]
    if sweep.swept == "vb":
        return (sweep.level("vg") or 0.0) - v
    if sweep.meta.get("connection") == "body":
        return -v
    return v - (sweep.level("vb") or 0.0) if sweep.swept == "vg" else v


def turning_points(v: Array) -> Array:
    """The indices at which a sweep starts back."""
    steps = np.diff(v)
    moving = np.flatnonzero(np.abs(steps) > JITTER * np.abs(steps).mean())
    return moving[1:][np.diff(np.sign(steps[moving])) != 0]


def _refuse_empty(sweep: Sweep, c: Array) -> None:
    if not len(c):
        raise ExtractionError(f"Every point of {sweep.label} is flagged by the instrument or is not a number.")
    if not c.any():
        raise ExtractionError(f"Every capacitance in {sweep.label} is zero: nothing was measured. Measure it again.")
    if np.mean(c <= 0) > 0.5:
        raise ExtractionError(
            f"Most capacitances in {sweep.label} are zero or negative. Check the contact, the meter's compensation "
            "and the sign of the column."
        )


def _refuse_short(curve: CvCurve) -> None:
    if (count := len(np.unique(curve.v))) < FEWEST_POINTS:
        raise ExtractionError(f"{curve.sweep.label} has {count} usable voltages; a C-V fit needs {FEWEST_POINTS}.")


def _sized(sweep: Sweep, typical: float) -> tuple[Device, list[str]]:
    device = sweep.device
    if not device.per_area and LARGEST_CAPACITANCE < typical < EPS_OX / THINNEST_OXIDE:
        finding = f"{format_quantity(typical, 'F')} is too large for a device, so the values are taken as F/m²."
        return replace(device, area=PER_AREA), [f"{finding} Set area=1 to confirm."]
    if not device.area:
        raise InputError(
            f"{sweep.label} has no gate area. Give it with --set area=2500um2, or --set l=50u --set w=50u."
        )
    return device, []


def _without_resistance(curve: CvCurve, rs: Parameter) -> CvCurve:
    if not curve.has_loss:
        unmet = "The sweep records no conductance or no frequency, so the series resistance is not taken out."
        return curve.warned(unmet) if rs.value else curve
    metered = curve.metered
    loss = float(np.median(np.abs(metered.tangent[metered.top])))
    lowered = f"{100 * loss**2 / (1 + loss**2):.0f} % low"
    curve, lossy = replace(curve, rs=rs), f"The dissipation factor is {loss:.2g} where C is largest"
    if curve.ohms:
        with np.errstate(all="ignore"):
            own = behind_resistance((curve.y - 1j * curve.loss) * curve.area, metered.f, -curve.ohms) / curve.area
        curve = replace(curve, y=own.real, loss=-own.imag).without(~(own.real > 0), NOT_POSITIVE)
        _refuse_short(curve)
        cause = f"{lossy}, so C reads {lowered}. {rounded(curve.ohms, 'ohm')} in series is taken out."
        return curve.warned(cause) if loss >= LOSSY else curve
    if loss < LOSSY:
        return curve
    finding = f"{lossy}, and no series resistance is taken out. If there is one, C reads up to {lowered}."
    return curve.with_concerns(Concern("doubtful", f"{finding} {rs.note}".strip()))


def _spikes(curve: CvCurve) -> Array:
    """On a coarse sweep, a narrow dip in an otherwise level curve is no spike but depletion itself."""
    found = spikes(curve.v, curve.c)
    level = curve.c[~found].min() > LEVEL * curve.c[~found].max()
    return found & (curve.c > np.median(curve.c)) if level else found


def _one_pass(curve: CvCurve) -> CvCurve:
    """The curve in rising order of voltage. Of a double sweep, the longest pass is kept."""
    passes = list(pairwise([0, *turning_points(curve.v), len(curve.v) - 1]))
    longest = max(last - first for first, last in passes)
    first, last = next((first, last) for first, last in passes if last - first >= NEARLY_AS_LONG * longest)
    order = first + np.argsort(curve.v[first : last + 1], kind="stable")
    v, c = curve.v[order], curve.c[order]
    above = np.searchsorted(v, curve.v).clip(1, len(v) - 1)
    apart = np.minimum(np.abs(v[above] - curve.v), np.abs(v[above - 1] - curve.v))
    repeated = apart < SAME_VOLTAGE * np.median(np.diff(v))
    repeated[first : last + 1] = False
    if repeated.sum() >= FEWEST_POINTS:
        curve = curve.warned(*_hysteresis_warnings(v, c, curve.v[repeated], curve.c[repeated]))
    return curve.without(repeated, OTHER_PASS).take(np.argsort(curve.x, kind="stable"))


def _hysteresis_warnings(v: Array, c: Array, other_v: Array, other_c: Array) -> list[str]:
    apart = np.abs(other_c - np.interp(other_v, v, c))
    if np.sort(apart)[-3] < HYSTERESIS * c.max() + 3 * np.median(np.abs(np.diff(c, 2))):
        return []
    return [
        f"{PASSES_DIFFER} by up to {100 * apart.max() / c.max():.0f} % of the largest capacitance, as with "
        f"mobile or trapped charge. The first is used here; the moscap method gives the shift."
    ]


def _checked_size(curve: CvCurve) -> CvCurve:
    """A wrong area gives a perfectly good fit, so only the thickness it implies can show it."""
    thickness = EPS_OX / curve.smooth.max()
    if THINNEST_USUAL_OXIDE <= thickness <= THICKEST_OXIDE:
        return curve
    device = curve.device
    size, keys = f"area = {'1 m²' if device.per_area else format_quantity(curve.area, 'm^2')}", "area=..."
    if device.l and device.w and "area" not in curve.sweep.meta:
        size = f"l = {format_quantity(device.l, 'm')}, w = {format_quantity(device.w, 'm')}, m = {device.m}"
        keys = "l=... or w=..."
    finding = f"With {size}, {curve.sweep.label} implies an oxide of {rounded(thickness, 'm', 2)}"
    advice = f"Is the geometry right, and c in farads?{OVERRIDE} {keys}"
    if THINNEST_OXIDE <= thickness <= THICKEST_OXIDE:
        return curve.warned(f"{finding}, which is unusually thin. {advice}")
    raise InputError(f"{finding}, which is implausible. {advice}")
