"""What a transistor's own curves show of a broken measurement. Such files look well formed.

Each test runs on the raw curve first, since screening for spikes is dear, and is confirmed on the screened one.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.grouping import FINE_SWEEP, ZERO_DRAIN
from mosprobe.extraction.curves.iv.curve import FEWEST_POINTS, READ_BACK, IvCurve, at_same_body_bias, same_bias
from mosprobe.extraction.curves.iv.peak import Peak
from mosprobe.extraction.curves.noise import median
from mosprobe.extraction.display import rounded

GATE_SHORT, GATE_OVER_SCATTER = 0.5, 10  # a gate that draws this share of the largest Id, clear of noise, is shorted
LEAST_VDS = 1e-4  # V: below it, the sources' offsets set the current
LEAST_RISE, RISE_OVER_SCATTER = 0.15, 8  # a sweep must raise Id by this share, and by so many times its scatter
SAME_CURRENT = 0.01  # output curves that agree within this share at different gate voltages are those of a resistor
# Where Id-Vg carries this share of its top, an Id-Vd sweep with under the second share of that has lost its contact.
CLEARLY_ON, LOST_CONTACT = 0.1, 0.01
# A channel's current never falls by this share from one point to the next. A curve jumps if it does so at this many
# points, and this share of them, by more than so many times the meter's noise and this share of the device's top.
FALL, FEWEST_FALLS, SHARE_OF_FALLS, FALL_OVER_NOISE, SMALLEST_FALL = 0.2, 3, 0.03, 8, 1e-3
QUIET_POINTS = 6  # so many readings at the lowest current show the meter's own noise
STEP_DOWN = 0.07  # of the current: more than a meter steps between ranges
WELL_ON = 0.2  # of a curve's top: below it, a few millivolts of drift move the current by several percent
# Two sweeps of a sound device agree within 4 % at a shared bias, even minutes apart and on different ranges.
DISAGREE, CONTRADICT, DISAGREE_OVER_NOISE = 0.08, 0.5, 4
# Id grows at most in proportion to Vds, and falls with reverse body bias. A curve is this far off if a probe is.
OUT_OF_ORDER = 3
# That needs a curve that is well on: one that still grows by this factor over this last share of its sweep is not.
STILL_TURNING_ON, LAST_STRETCH = 2, 0.1
# Behind a resistance, Id levels off at what the peak of gm would reach within this many volts and this share of the
# overdrive. Mobility alone takes longer.
LEVELS_OFF_WITHIN, LEVELS_OFF_SHARE = 0.6, 0.35
NO_CURRENT, FULL_CURRENT = 0.01, 0.1  # shares of the top that tell Vds = 0 from a drain bias

JUMPING = Concern("poor", "its current jumps up and down between points, as with a loose probe or a noisy gate.")


def refuse_gate_short(sweeps: Sequence[Sweep]) -> None:
    """Raises ExtractionError if the gate draws about as much as the drain does."""
    gates = max((_finite(sweep, "ig") for sweep in sweeps), key=lambda ig: np.abs(ig).max(initial=0.0))
    if len(gates) < FEWEST_POINTS:
        return
    gate = float(np.percentile(np.abs(gates), 90))
    drain = max(float(np.abs(_finite(sweep, "id")).max(initial=0.0)) for sweep in sweeps)
    if gate > GATE_SHORT * drain and gate > GATE_OVER_SCATTER * median(np.abs(np.diff(gates, 2))):
        draws = f"the gate draws {rounded(gate, 'A', 2)} where the drain draws at most {rounded(drain, 'A', 2)}"
        raise ExtractionError(f"{draws}: it is shorted or leaks, or the drain is open.")


def _finite(sweep: Sweep, name: str) -> Array:
    return sweep[name][np.isfinite(sweep[name])] if name in sweep.columns else np.zeros(0)


def refuse_raised_source(sweeps: Sequence[Sweep]) -> None:
    """No current flows between equal voltages, so the drain voltage at which Id vanishes is that of the source."""
    unrecorded = [sweep for sweep in sweeps if "vs" not in sweep and "vd" in sweep]
    if not any(np.any(np.abs(sweep["vd"]) < ZERO_DRAIN) for sweep in unrecorded):
        return
    vd, current = np.hstack([np.array([s["vd"], np.abs(s["id"])])[:, s.usable("vd", "id")] for s in unrecorded])
    levels, level = np.unique(vd.round(3) + 0.0, return_inverse=True)
    largest = np.zeros(len(levels))
    np.maximum.at(largest, level, current)
    at_zero = largest[np.abs(levels) < ZERO_DRAIN].max(initial=0.0)
    if at_zero > FULL_CURRENT * largest.max(initial=0.0) and largest.min() < NO_CURRENT * at_zero:
        source = f"{levels[largest.argmin()]:g}"
        found = f"Id is zero at Vd = {source} V and not at 0 V, so the source was at {source} V, which is not recorded"
        raise ExtractionError(f"{found}. Give it with 'mosprobe correct --where ... --set vs={source}'.")


def following_the_gate(curve: IvCurve) -> IvCurve:
    """The curve itself, unless it is a transfer curve that shows no transistor."""
    if curve.swept == "vd":
        return curve
    if curve.held < LEAST_VDS:
        raise ExtractionError("Vds is zero")
    if not (_rises(curve) or _rises(curve.screened)):
        raise ExtractionError(_ignores_the_gate([curve]))
    return curve


def refuse_dead_outputs(outputs: Sequence[IvCurve]) -> None:
    """For a device that has only a few output curves: one must rise clear of the noise, and the gate must part them."""
    tops = [curve.top for curve in outputs]
    one_gate = all(same_bias(curve.held, outputs[0].held) for curve in outputs)
    parted = one_gate or min(tops) < (1 - SAME_CURRENT) * max(tops)
    if not (parted and any(_rises(curve.screened) for curve in outputs)):
        raise ExtractionError(f"{_ignores_the_gate(outputs)}.")


def _ignores_the_gate(curves: Sequence[IvCurve]) -> str:
    largest = rounded(max(np.abs(curve.id).max() for curve in curves), "A", 2)
    return f"Id (at most {largest}) does not follow the gate, as with an open or shorted device"


def _rises(curve: IvCurve) -> bool:
    top = float(np.sort(curve.id[-3:])[1])
    rise = top - max(curve.id.min(), 0.0)
    scatter = median(np.abs(np.diff(curve.id, 2))) if len(curve.v) > FINE_SWEEP else 0.0
    return bool(rise > LEAST_RISE * abs(top) and rise > RISE_OVER_SCATTER * scatter)


def lost_contact(output: IvCurve, transfers: Sequence[IvCurve]) -> bool:
    """Whether an output curve carries next to nothing at a gate voltage at which a transfer curve is well on."""
    largest = np.abs(output.id).max()
    crossing = (curve for curve in at_same_body_bias(transfers, output) if output.covers(curve.held))
    return any(curve.id_at(output.held) > max(CLEARLY_ON * curve.top, largest / LOST_CONTACT) for curve in crossing)


def jumping(curves: Sequence[IvCurve], transfers: Sequence[IvCurve]) -> list[IvCurve]:
    """The curves whose current jumps up and down. The device's `transfers` show the meter's noise."""
    top = max(curve.top for curve in curves)
    often = [curve for curve in curves if _falls_often(curve, top, transfers)]
    return [curve for curve in often if _falls_often(curve.screened, top, transfers)]


def _falls_often(curve: IvCurve, top: float, transfers: Sequence[IvCurve]) -> bool:
    current, fewest = curve.id, max(FEWEST_FALLS, SHARE_OF_FALLS * len(curve.v))
    falls = current[:-1] - current[1:] - FALL * np.abs(current[:-1]) - SMALLEST_FALL * top
    if np.count_nonzero(falls > 0) < fewest:
        return False
    quiet = [own.id[max(_off(own) - QUIET_POINTS, 0) :][:QUIET_POINTS] for own in transfers or [curve]]
    noise = np.median([np.std(readings, ddof=1) for readings in quiet])
    return bool(np.count_nonzero(falls[_off(curve) :] > FALL_OVER_NOISE * noise) >= fewest)


def _off(curve: IvCurve) -> int:
    """The first point near the lowest current. Before it, a leakage or the other kind of carrier may well fall."""
    size = np.abs(curve.id)
    return int(np.argmax(size <= max(2 * size.min(), SMALLEST_FALL * size.max())))


def find_faults(main: IvCurve, transfers: Sequence[IvCurve], outputs: Sequence[IvCurve], sign: float) -> list[Concern]:
    """`main` is the transfer curve at the least bias. Each reason is a clause that follows the device's name."""
    # A few glitches on one curve are only glitches, but not if they come back on several.
    restless = sum(_falls_often(curve, main.top, [curve]) for curve in transfers)
    if restless >= max(2, len(transfers) / 3) or jumping([main], [main]):
        return [JUMPING]
    found = list(_out_of_order(main, transfers, sign))
    if _steps_down(main) is not None and (at := _steps_down(main.screened)) is not None:
        found.append(Concern("doubtful", f"its current steps down at Vg = {sign * at:.3g} V, as when a probe slips."))
    return found + _disagreements(transfers, outputs, sign)


def _steps_down(curve: IvCurve) -> float | None:
    """The gate voltage at which the on current drops in one step and stays down."""
    current, steps = curve.id, np.diff(curve.id)
    for k in np.flatnonzero((steps < -STEP_DOWN * current[:-1]) & (current[:-1] > WELL_ON * current.max())):
        around = np.delete(steps, k)[max(k - QUIET_POINTS, 0) : k + QUIET_POINTS]
        if k > np.argmin(current) and -steps[k] > FALL_OVER_NOISE * max(np.std(around) / 2, -around.min()):
            return float(curve.v[k + 1])
    return None


def _out_of_order(main: IvCurve, transfers: Sequence[IvCurve], sign: float) -> Iterator[Concern]:
    """A curve at another bias that carries more than the main one allows, once both are well on."""
    end = main.v[-1]
    on = float(np.sort(main.id[-5:])[-2])
    if on > STILL_TURNING_ON * main.id_at(end - LAST_STRETCH * (end - main.v[0])):
        return
    for other in transfers:
        current = other.id_at(end)
        allowed = OUT_OF_ORDER * on * max(other.held / main.held, 1.0)
        if other.vb <= main.vb + READ_BACK and current > allowed and other.screened.id_at(end) > allowed:
            biases = [f"Vd = {sign * c.held:.3g} V, Vb = {sign * c.vb + 0.0:.3g} V" for c in (main, other)]
            both = f"{rounded(on, 'A', 2)} at {biases[0]} but {rounded(current, 'A', 2)} at {biases[1]}"
            reason = f"it carries {both}, which no channel does: a contact is bad."
            yield Concern("poor" if current > OUT_OF_ORDER * allowed else "doubtful", reason)
            return


def _disagreements(transfers: Sequence[IvCurve], outputs: Sequence[IvCurve], sign: float) -> list[Concern]:
    """The transfer and the output curve that differ most where they cross, if that is beyond DISAGREE."""
    suspects = [(t.screened, o.screened) for t in transfers for o in outputs if _differ_where_they_cross(t, o)]
    worst = max(suspects, key=lambda pair: _disagreement(*pair), default=None)
    if worst is None or not (excess := _disagreement(*worst)) > DISAGREE:
        return []
    transfer, output = worst
    both = " and ".join(rounded(i, "A") for i in (transfer.id_at(output.held), output.id_at(transfer.held)))
    where = f"Vg = {sign * output.held:.3g} V, Vd = {sign * transfer.held:.3g} V"
    reason = f"its Id-Vg and Id-Vd sweeps give {both} at {where}, so a contact or the device changed between them."
    return [Concern("poor" if excess > CONTRADICT else "doubtful", reason)]


def _differ_where_they_cross(transfer: IvCurve, output: IvCurve) -> bool:
    if not (same_bias(transfer.vb, output.vb) and transfer.covers(output.held) and output.covers(transfer.held)):
        return False
    smaller, larger = sorted((transfer.id_at(output.held), output.id_at(transfer.held)))
    return larger > WELL_ON * transfer.top and larger - smaller > DISAGREE * larger


def _disagreement(transfer: IvCurve, output: IvCurve) -> float:
    """As a share of the larger current, less what noise and interpolation between points can explain."""
    first, second = transfer.id_at(output.held), output.id_at(transfer.held)
    larger = max(first, second)
    explained = (
        DISAGREE_OVER_NOISE * float(transfer.noise.sigma(larger))
        + _bend(transfer, output.held)
        + _bend(output, transfer.held)
    )
    return (abs(first - second) - explained) / larger if larger > 0 else 0.0


def _bend(curve: IvCurve, v: float) -> float:
    """How far a straight line between the points around `v` may miss the curve: twice what a parabola would."""
    first = int(np.clip(np.searchsorted(curve.v, v) - 1, 0, len(curve.v) - 3))
    x, y = curve.v[first : first + 3], curve.id[first : first + 3]
    return 2 * abs(float(np.polyval(np.polyfit(x - v, y, 2), 0.0)) - curve.id_at(v))


def series_resistance(curve: IvCurve, peak: Peak) -> Concern | None:
    """For a device whose current is set by what lies in series with it, as a large array's is by the probes."""
    if peak.vth is None or peak.saturated:
        return None
    reach = curve.top / peak.gm.slope
    if reach > min(LEVELS_OFF_WITHIN, LEVELS_OFF_SHARE * (curve.v[-1] - peak.gm.intercept)):
        return None
    ohms = rounded(curve.held / curve.top, "ohm", 2)
    reason = f"its current levels off at {ohms} of probes, wiring or contacts in series, so gm and |Vth| read low."
    return Concern("doubtful", reason)
