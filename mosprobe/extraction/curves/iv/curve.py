"""One transistor sweep, cleaned, referred to the source and turned to read like an n channel."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.iv.noise import Noise, measure_noise, spikes

FEWEST_POINTS = 4


@dataclass(frozen=True, eq=False)
class Curve:
    """`v` is the swept voltage, rising; `held` is Vds for a transfer curve and Vgs for an output curve.

    `dropped` holds the voltages and currents of the points left out, and `back` those of a return sweep. The stored
    current had the wrong sign if `inverted`, and the sweep ran towards the on state if `upwards`.
    """

    sweeps: tuple[int, ...]
    swept: str
    v: Array
    id: Array
    ig: Array | None
    held: float
    vb: float
    dropped: Array = field(default_factory=lambda: np.zeros((2, 0)))
    back: Array | None = None
    left_out: tuple[LeftOut, ...] = ()
    inverted: bool = False
    upwards: bool = True

    @cached_property
    def noise(self) -> Noise:
        return measure_noise(self.v, self.id)

    @property
    def end(self) -> float:
        """How far the sweep went, whether or not its last points are usable."""
        return float(self.dropped[0].max(initial=self.v[-1]))

    def covers(self, v: float) -> bool:
        return bool(self.v[0] - 0.01 <= v <= self.v[-1] + 0.01)

    def at(self, v: float) -> float:
        return float(np.interp(v, self.v, self.id))

    def without(self, bad: Array, reason: str) -> "Curve":
        if not bad.any():
            return self
        return replace(
            self,
            v=self.v[~bad],
            id=self.id[~bad],
            ig=None if self.ig is None else self.ig[~bad],
            dropped=np.hstack([self.dropped, [self.v[bad], self.id[bad]]]),
            left_out=(*self.left_out, LeftOut(self.sweeps[0], reason, int(bad.sum()))),
        )


def same_bias(first: float, second: float) -> bool:
    """Read-back voltages are a little off the programmed ones."""
    return abs(first - second) <= 0.002 + 0.002 * abs(first)


def read_curve(sweep: Sweep, sign: float, vd: float | None = None) -> Curve:
    """`sign` is −1 for a p channel, and `vd` stands in for a drain bias that the sweep does not record."""
    other = "vd" if sweep.swept == "vg" else "vg"
    good = sweep.usable(sweep.swept, "id")
    if good.sum() < FEWEST_POINTS:
        raise ExtractionError(f"fewer than {FEWEST_POINTS} points are free of compliance and other flags")
    source, held, body = (_held(sweep, name, good) for name in ("vs", other, "vb"))
    source = source or 0.0
    if held is None and (other == "vg" or vd is None):
        raise ExtractionError(f"{other} is not recorded" + "; give it with --set vd=" * (other == "vd"))
    held = abs(vd or 0.0) if held is None else sign * (held - source)
    v, current = sign * (sweep[sweep.swept] - source), sign * sweep["id"]
    first, second = _legs(v, good)
    gate = sign * sweep["ig"][first] if "ig" in sweep.columns else None
    flagged = ~good & np.isfinite(v) & np.isfinite(current)
    left_out = [LeftOut(sweep.id, "flagged by the instrument, or not a number", int((~good).sum()))]
    left_out.append(LeftOut(sweep.id, "a return sweep or a repeated voltage", int(good.sum()) - len(first)))
    curve = Curve(
        (sweep.id,),
        sweep.swept,
        v[first],
        current[first],
        gate,
        held,
        0.0 if body is None else sign * (body - source),
        dropped=np.array([v[flagged], current[flagged]]),
        back=np.array([v[second], current[second]]) if len(second) >= FEWEST_POINTS else None,
        left_out=tuple(item for item in left_out if item.points),
        upwards=bool(first[0] < first[-1]),
    )
    return _cleaned(_forward(curve))


def _held(sweep: Sweep, name: str, good: Array) -> float | None:
    if name not in sweep.columns:
        return sweep.fixed.get(name)
    values = sweep[name][good & np.isfinite(sweep[name])]
    if not len(values):
        return None
    low, level, high = np.percentile(values, [10, 50, 90])
    if high - low > 0.02 + 0.05 * abs(level):
        raise ExtractionError(f"{name} is not held during the sweep")
    return float(level)


def _legs(v: Array, good: Array) -> tuple[Array, Array]:
    """The indices of the first whole pass between the extreme voltages, and of the next; each by rising voltage."""
    index = np.flatnonzero(good)
    values = v[index]
    near = 1e-3 * np.ptp(values)
    side = (values >= values.max() - near).astype(int) - (values <= values.min() + near)
    ends = np.flatnonzero(side)
    turns = np.flatnonzero(np.diff(side[ends]))
    if not len(turns):
        raise ExtractionError("the swept voltage does not change")
    start = ends[turns[0]] if ends[0] or len(turns) > 1 else 0
    last = ends[turns[1]] if len(turns) > 1 else ends[-1]
    stop = ends[turns[0] + 1] + int(np.argmax(side[ends[turns[0] + 1]] * values[ends[turns[0] + 1] : last + 1]))
    returned = ends[turns[1] + 1] + 1 if len(turns) > 1 else len(index)
    legs = index[start : stop + 1], index[stop:returned]
    first, second = (leg[np.unique(v[leg], return_index=True)[1]] for leg in legs)
    return first, second


def _forward(curve: Curve) -> Curve:
    """Makes the current follow the sign of Vds, and calls the lower terminal of a transfer curve its source."""
    if not len(curve.v):
        return curve
    largest = int(np.argmax(np.abs(curve.id)))
    vds = curve.held if curve.swept == "vg" else curve.v[largest]
    inverted = bool(curve.id[largest] * vds < 0 and np.median(curve.id * np.sign(vds)) < 0 and _is_smooth(curve))
    swapped = curve.swept == "vg" and curve.held < 0
    shift, factor = curve.held * swapped, -1.0 if inverted != swapped else 1.0

    def turned(points: Array) -> Array:
        return np.array([points[0] - shift, points[1] * factor])

    return replace(
        curve,
        v=curve.v - shift,
        id=curve.id * factor,
        held=-curve.held if swapped else curve.held,
        vb=curve.vb - shift,
        dropped=turned(curve.dropped),
        back=None if curve.back is None else turned(curve.back),
        inverted=inverted,
    )


def _is_smooth(curve: Curve) -> bool:
    return len(curve.v) > 2 and np.abs(curve.id).max() > 20 * np.median(np.abs(np.diff(curve.id, 2)))


def _cleaned(curve: Curve) -> Curve:
    curve = curve.without(_clipped(curve), "the current is flat, as at a compliance limit")
    if len(curve.v) < FEWEST_POINTS:
        raise ExtractionError(f"fewer than {FEWEST_POINTS} different voltages lie below the compliance limit")
    return curve.without(spikes(curve.v, curve.id, curve.noise), "a lone spike")


def _clipped(curve: Curve) -> Array:
    """Files seldom flag compliance, so it is known by a current that stops dead."""
    top = curve.id.max()
    flat = curve.id >= top * (1 - 1e-3)
    count = int(flat.sum())
    abrupt = 3 <= count < len(flat) - 1 and flat[-count:].all() and curve.id[-count - 2] < top * 0.995
    # An output curve may be flat by nature, but hardly at a round current.
    suspect = curve.swept == "vg" or abs(float(f"{top:.0e}") - top) < 5e-4 * top
    return flat & bool(top > 0 and abrupt and suspect)
