"""One transistor sweep, referred to the source and turned to read like an n channel."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.curve import IN_COMPLIANCE, SPIKE, Curve, points_of
from mosprobe.extraction.curves.noise import CurrentNoise, current_noise, median
from mosprobe.extraction.curves.screening import at_limit, compliance_limit
from mosprobe.extraction.curves.spikes import SIGNIFICANCE, spikes

FEWEST_POINTS = 4  # a parabola for gm, and one to spare
READ_BACK = 0.002  # V, and share: how far a read-back voltage may lie from the programmed one
HELD_VOLTS, HELD_SHARE = 0.02, 0.05  # a terminal that wanders more is being swept too
BEYOND_THE_END = 0.01  # V: a reading at the end of a sweep still stands for a bias this far outside it
AT_AN_END = 1e-3  # of the span: a voltage this near an extreme is that extreme, read back
CLEAR_SIGN = 20  # a current this many times its scatter has a sign that means something
# A reading within this factor of a curve's first few is the floor's own wander, if those are this far below its top.
WANDER, FAR_BELOW = 10, 1e-3
SECOND_PASS = "a return sweep or a repeated voltage"


@dataclass(frozen=True, eq=False, kw_only=True)
class IvCurve(Curve):
    """Id against the `swept` voltage, "vg" or "vd", which rises. `held` is the other of Vgs and Vds, and `vb` is Vbs.

    `terminals` holds `ig`, `is` and `ib` at every point, where measured. `back` is the return pass of a double sweep.
    The stored current had the wrong sign if `inverted`, the terminal called drain acted as the source if `swapped`, and
    the sweep ran towards the on state if `upwards`.
    """

    swept: str
    held: float
    vb: float
    terminals: Mapping[str, Array] = field(default_factory=dict)
    back: "IvCurve | None" = None
    inverted: bool = False
    swapped: bool = False
    upwards: bool = True

    @property
    def v(self) -> Array:
        return self.kept[0]

    @property
    def id(self) -> Array:
        return self.kept[1]

    @property
    def bias(self) -> tuple[Array, Array, Array]:
        """Vgs, Vds and Vbs at each point in use."""
        held, body = np.full(len(self.v), self.held), np.full(len(self.v), self.vb)
        return (self.v, held, body) if self.swept == "vg" else (held, self.v, body)

    @cached_property
    def sweeps(self) -> list[int]:
        return list(dict.fromkeys(self.origin.tolist()))

    @cached_property
    def noise(self) -> CurrentNoise:
        return current_noise(self.v, self.id)

    @cached_property
    def top(self) -> float:
        """The largest current."""
        return float(self.id.max())

    @cached_property
    def screened(self) -> "IvCurve":
        """The same without its spikes. Finding them is the dearest part of reading, so it is done on demand."""
        curve = _without_spikes(self)
        return replace(curve, back=self.back.screened) if self.back else curve

    @property
    def end(self) -> float:
        """How far the sweep went, whether or not its last points are usable."""
        return float(self.x[np.isfinite(self.x)].max())

    def current(self, name: str) -> Array | None:
        """`ig`, `is` or `ib` at the points in use, if it was measured."""
        return self.terminals[name][self.used] if name in self.terminals else None

    def covers(self, v: float) -> bool:
        return bool(self.v[0] - BEYOND_THE_END <= v <= self.v[-1] + BEYOND_THE_END)

    def id_at(self, v: float) -> float:
        """Interpolated linearly; beyond an end of the sweep, the current at that end."""
        return float(np.interp(v, self.v, self.id))

    def same_bias_as(self, other: "IvCurve") -> bool:
        return same_bias(self.held, other.held) and same_bias(self.vb, other.vb)

    def take(self, index: Array) -> Self:
        return replace(super().take(index), terminals={name: i[index] for name, i in self.terminals.items()})


def same_bias(first: float, second: float) -> bool:
    return abs(first - second) <= READ_BACK * (1 + abs(first))


def at_same_body_bias(curves: Iterable[IvCurve], reference: IvCurve) -> list[IvCurve]:
    return [curve for curve in curves if same_bias(curve.vb, reference.vb)]


def unbiased(curves: Iterable[IvCurve], swept: str) -> list[IvCurve]:
    """The transfer or the output curves at the body bias nearest to zero, by rising held voltage."""
    own = sorted((curve for curve in curves if curve.swept == swept), key=lambda curve: curve.held)
    return at_same_body_bias(own, min(own, key=lambda curve: abs(curve.vb))) if own else []


def read_curve(sweep: Sweep, sign: float, vd: float | None = None) -> IvCurve:
    """The curve with its current as stored; `forward` comes next.

    `sign` is −1 for a p channel, and `vd` stands in for a drain bias that the sweep does not record.
    """
    other = "vd" if sweep.swept == "vg" else "vg"
    good = sweep.usable(sweep.swept, "id")
    if good.sum() < FEWEST_POINTS:
        raise ExtractionError(f"fewer than {FEWEST_POINTS} points are free of compliance and other flags")
    source, held, body = (_held(sweep, name, good) for name in ("vs", other, "vb"))
    source = source or 0.0
    if held is None and (other == "vg" or vd is None):
        raise ExtractionError(f"{other} is not recorded; give it with 'mosprobe correct --where ... --set {other}='")
    whole = IvCurve(
        **points_of(sweep, sign * (sweep[sweep.swept] - source), sign * sweep["id"]),
        swept=sweep.swept,
        held=abs(vd or 0.0) if held is None else sign * (held - source),
        vb=0.0 if body is None else sign * (body - source),
        terminals={name: sign * sweep[name] for name in ("ig", "is", "ib") if name in sweep.columns},
    )
    already_rising = (whole.x[1:] > whole.x[:-1]).all()
    curve = _below_compliance(whole if already_rising else _first_pass(whole))
    if len(curve.v) < FEWEST_POINTS:
        raise ExtractionError(f"fewer than {FEWEST_POINTS} different voltages lie below the compliance limit")
    return curve


def _held(sweep: Sweep, name: str, good: Array) -> float | None:
    if name not in sweep.columns:
        return sweep.fixed.get(name)
    values = sweep[name][good & np.isfinite(sweep[name])]
    if not len(values):
        return None
    low, level, high = np.percentile(values, [10, 50, 90])
    if high - low > HELD_VOLTS + HELD_SHARE * abs(level):
        raise ExtractionError(f"{name} is not held during the sweep")
    return float(level)


def _first_pass(whole: IvCurve) -> IvCurve:
    """The first pass of a sweep that falls or turns, with any return pass as its `back`."""
    first, second = _passes(whole)
    back = _below_compliance(_only(whole, second)) if len(second) >= FEWEST_POINTS else None
    return replace(_only(whole, first), back=back, upwards=bool(first[0] < first[-1]))


def _passes(curve: IvCurve) -> list[Array]:
    """The indices of the first whole pass between the extreme voltages, and of the next; each by rising voltage."""
    v = curve.v
    near = AT_AN_END * np.ptp(v)
    side = (v >= v.max() - near).astype(int) - (v <= v.min() + near)  # +1 at the top, −1 at the bottom
    at_an_end = np.flatnonzero(side)
    crossings = np.flatnonzero(np.diff(side[at_an_end]))
    if not len(crossings):
        raise ExtractionError("the swept voltage does not change")
    # Each pass leaves one end and arrives at the other. A sweep may linger there before it turns.
    leaves, arrives = at_an_end[crossings], at_an_end[crossings + 1]
    returns = len(crossings) > 1
    start = leaves[0] if returns or at_an_end[0] else 0
    lingering = slice(arrives[0], (leaves[1] if returns else at_an_end[-1]) + 1)
    turn = arrives[0] + int(np.argmax(side[arrives[0]] * v[lingering]))
    index = np.flatnonzero(curve.used)
    passes = index[start : turn + 1], index[turn + 1 : arrives[1] + 1 if returns else None]
    return [own[np.unique(curve.x[own], return_index=True)[1]] for own in passes]


def _only(curve: IvCurve, points: Array) -> IvCurve:
    """The curve by rising voltage, with only these points in use."""
    others = np.ones(len(curve.x), bool)
    others[points] = False
    return curve.without(others, SECOND_PASS).take(np.argsort(curve.x, kind="stable"))


def runs_backwards(curve: IvCurve) -> bool:
    """Whether the current plainly has the opposite sign to Vds."""
    largest = int(np.argmax(np.abs(curve.id)))
    vds = curve.held if curve.swept == "vg" else curve.v[largest]
    if curve.id[largest] * vds >= 0 or median(curve.id) * vds >= 0:
        return False
    return bool(abs(curve.id[largest]) > CLEAR_SIGN * median(np.abs(np.diff(curve.id, 2))))


def forward(curve: IvCurve, invert: bool) -> IvCurve:
    """Turns the currents round if asked to, and calls the lower terminal of a transfer curve its source."""
    if curve.back:
        curve = replace(curve, back=forward(curve.back, invert))
    if invert:
        turned = {name: -current for name, current in curve.terminals.items()}
        curve = replace(curve, y=-curve.y, terminals=turned, inverted=True)
    if curve.swept == "vd" or (vds := curve.held) >= 0:
        return curve
    terminals = {**curve.terminals, "is": curve.y} if "is" in curve.terminals else curve.terminals
    return replace(curve, x=curve.x - vds, y=-curve.y, held=-vds, vb=curve.vb - vds, terminals=terminals, swapped=True)


def _below_compliance(curve: IvCurve) -> IvCurve:
    limit = compliance_limit(curve.v, curve.id, may_saturate=curve.swept == "vd")
    return curve.without(at_limit(curve.id, limit), IN_COMPLIANCE)


def _without_spikes(curve: IvCurve) -> IvCurve:
    """A spike would pass for a noise floor, so the floor is measured without them."""
    suspects = spikes(curve.v, curve.id)
    if not suspects.any():
        return curve
    rest = curve.without(suspects, SPIKE)
    expected = np.interp(curve.v, rest.v, rest.id)
    floor = min(WANDER * median(np.abs(rest.id[:5])), FAR_BELOW * np.abs(rest.id).max())
    size, after = np.abs(curve.id), np.searchsorted(rest.v, curve.v).clip(1, len(rest.v) - 1)
    lower, higher = np.sort(np.abs(rest.id[[after - 1, after]]), axis=0)
    # A transfer curve's corner at its floor can pass for a glitch, but those readings lie between their neighbours.
    leaving_floor = (curve.swept == "vg") & (lower <= floor) & (lower <= size) & (size <= higher)
    clear = (np.maximum(size, np.abs(expected)) > floor) & ~leaving_floor
    return curve.without(suspects & clear & (np.abs(curve.id - expected) > SIGNIFICANCE * rest.noise.absolute), SPIKE)
