"""A stored C-V sweep as one clean curve of capacitance per area against gate-minus-body voltage."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import format_quantity
from mosprobe.extraction.display import ASSUMED_TEMPERATURE, evenly, rounded
from mosprobe.models.mos_capacitor import EPS_OX

OPENS = ({"role": "open", "kind": "cv"}, {"role": "open", "kind": "cf"})
FEWEST_POINTS = 8
ENOUGH_POINTS = 160  # for a rough fit or a plot
# No structure on a wafer has 10 µF, so such numbers are per square metre whatever the metadata say.
_LARGEST_CAPACITANCE = 1e-5
_POSSIBLE_OXIDE = (0.4e-9, 5e-6)
_THINNEST_USUAL_OXIDE = 0.9e-9


@dataclass(frozen=True, eq=False)
class Curve:
    """`c` is in F/m², and `v` rises once the curve is cleaned. `area` is what the stored values were divided by."""

    sweep: Sweep
    v: Array
    c: Array
    area: float
    dummies: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    unused_v: Array = field(default_factory=lambda: np.zeros(0))
    unused_c: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def temperature(self) -> float:
        return float(self.sweep.meta.get("temperature", ROOM_TEMPERATURE))

    @property
    def name(self) -> str:
        return str(self.sweep.meta.get("device") or self.sweep.label)

    @property
    def sweeps(self) -> list[int]:
        return [self.sweep.id, *self.dummies]

    @property
    def conditions(self) -> dict[str, Any]:
        tags = {key: self.sweep.meta[key] for key in ("family", "light", "connection") if key in self.sweep.meta}
        frequency = self.sweep.level("f")
        return tags | {"temperature": self.temperature} | ({"f": frequency} if frequency else {})

    @property
    def short_gate(self) -> bool:
        """Whether overlap and fringe, near 0.7 fF per µm of width, rival the capacitance in depletion."""
        return self.area != 1 and (self.sweep.device.l or 1.0) < 5e-6

    @property
    def smooth(self) -> Array:
        """The capacitance with less noise and its edges kept, for reading off extremes."""
        return median_filter(self.c, size=1 + 2 * min(len(self.c) // 40, 3), mode="nearest")

    def without(self, points: Array, reason: str) -> Self:
        """The curve less the points of a mask, which are accounted for."""
        if not points.any():
            return self
        return replace(
            self,
            v=self.v[~points],
            c=self.c[~points],
            left_out=(*self.left_out, LeftOut(self.sweep.id, reason, int(points.sum()))),
            unused_v=np.concatenate([self.unused_v, self.v[points]]),
            unused_c=np.concatenate([self.unused_c, self.c[points]]),
        )

    def thinned(self) -> Self:
        """Enough of the points for a rough fit or a plot."""
        pick = evenly(len(self.v), ENOUGH_POINTS)
        return replace(self, v=self.v[pick], c=self.c[pick])

    def warned(self, *warnings: str) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))


def single_curves(
    sweeps: Sequence[Sweep], *choices: Collection[str | None], connections: Collection[str] = ("gate", "body")
) -> list[list[Sweep]]:
    """A group for each sweep whose `structure` is in the first of `choices` that any sweep is in."""
    wired = [sweep for sweep in sweeps if sweep.meta.get("connection", "gate") in connections]
    picks = ([[sweep] for sweep in wired if sweep.meta.get("structure") in choice] for choice in choices)
    return next(filter(None, picks), [])


def read_curve(sweep: Sweep, support: Sequence[Sweep] = ()) -> Curve:
    """Subtracts the open dummy among `support`, drops the points that cannot be trusted and refuses what is no C-V."""
    usable = sweep.usable(sweep.swept, "c")
    _refuse_empty(sweep, sweep["c"][usable])
    area, area_warnings = _area(sweep, float(np.median(sweep["c"][usable])))
    dummy = _open_dummy(sweep, support) if area != 1 else None
    stray = float(np.median(dummy["c"][dummy.usable("c")])) if dummy else 0.0
    curve = Curve(sweep, _gate_voltage(sweep), (sweep["c"] - stray) / area, area, (dummy.id,) if dummy else ())
    curve = curve.warned(*area_warnings, *_loss_warnings(sweep, usable))
    if "temperature" not in sweep.meta:
        curve = curve.warned(ASSUMED_TEMPERATURE)
    curve = curve.without(~usable, "flagged by the instrument or not a number")
    if dummy and np.mean(curve.c <= 0) > 0.5:
        raise ExtractionError(f"The open dummy, {dummy.label}, has more capacitance than {sweep.label}.")
    curve = curve.without(curve.c <= 0, "zero or negative capacitance")
    _refuse_short(curve)
    curve = curve.without(_spikes(curve.c), "a lone spike")
    curve = curve.without(np.arange(len(curve.c)) < _settling_points(curve), "start-up transient")
    curve = _one_pass(curve)
    _refuse_short(curve)
    return _checked_size(curve)


def _gate_voltage(sweep: Sweep) -> Array:
    v = sweep[sweep.swept]
    if sweep.swept == "vb":
        return (sweep.level("vg") or 0.0) - v
    if sweep.meta.get("connection") == "body":
        return -v
    return v - (sweep.level("vb") or 0.0) if sweep.swept == "vg" else v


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


def _refuse_short(curve: Curve) -> None:
    if (count := len(np.unique(curve.v))) < FEWEST_POINTS:
        raise ExtractionError(f"{curve.sweep.label} has {count} usable voltages; a C-V fit needs {FEWEST_POINTS}.")


def _area(sweep: Sweep, typical: float) -> tuple[float, list[str]]:
    area = sweep.device.area
    if area != 1 and _LARGEST_CAPACITANCE < typical < EPS_OX / _POSSIBLE_OXIDE[0]:
        size = format_quantity(typical, "F")
        return 1.0, [f"{size} is too large for a device, so the values are taken as F/m². Set area=1 to confirm."]
    if not area:
        raise InputError(
            f"{sweep.label} has no gate area. Give it with --set area=2500um2, or --set l=50u --set w=50u."
        )
    return area, []


def _open_dummy(sweep: Sweep, support: Sequence[Sweep]) -> Sweep | None:
    """The open of the sweep's dummy set: of its family if there is one, then nearest in frequency, then newest."""

    def distance(dummy: Sweep) -> tuple[bool, float, int]:
        apart = abs((dummy.level("f") or 0.0) - (sweep.level("f") or 0.0))
        return dummy.meta.get("family") != sweep.meta.get("family"), apart, -dummy.id

    opens = [
        dummy
        for dummy in support
        if dummy.meta.get("role") == "open"
        and dummy.meta.get("dummies") == sweep.meta.get("dummies")
        and "c" in dummy
        and dummy.usable("c").any()
    ]
    return min(opens, key=distance, default=None)


def _loss_warnings(sweep: Sweep, usable: Array) -> list[str]:
    if "g" not in sweep or not (frequency := sweep.level("f")):
        return []
    c, g = sweep["c"][usable], sweep["g"][usable]
    top = (c >= np.quantile(c, 0.8)) & (c > 0) & np.isfinite(g)
    loss = float(np.median(np.abs(g[top]) / (2 * np.pi * frequency * c[top]))) if top.any() else 0.0
    if loss < 0.1:
        return []
    return [
        f"The dissipation factor is {loss:.2g} where C is largest. If series resistance is the cause, C reads "
        f"{100 * loss**2 / (1 + loss**2):.0f} % low and the oxide too thick: measure at a lower frequency."
    ]


def _spikes(c: Array) -> Array:
    """Up to a few points together that stand far off a curve that is calm on both sides, as when a probe lifts."""
    found = np.zeros(len(c), bool)
    noise = np.median(np.abs(np.diff(c, 2)))
    for width in range(1, min(max(len(c) // 30, 1), 5) + 1):
        windows = sliding_window_view(np.pad(c, 2, mode="reflect"), width + 4)
        (far_before, before), inner, (after, far_after) = windows.T[:2], windows.T[2:-2], windows.T[-2:]
        height = np.maximum(inner.min(0) - np.maximum(before, after), np.minimum(before, after) - inner.max(0))
        unrest = np.max(np.abs([after - before, before - far_before, far_after - after]), axis=0)
        starts = (height > 4 * unrest) & (height > 8 * noise) & (height > 0.02 * before)
        found |= np.convolve(starts, np.ones(width)) > 0
    # On a coarse sweep, a dip in an otherwise level curve is depletion itself.
    level = c[~found].min() > 0.8 * c[~found].max()
    return found & (c > np.median(c)) if level else found


def _settling_points(curve: Curve) -> int:
    """How many first points were taken before the inversion layer had formed.

    They climb to a plateau that is not accumulation, since the curve's main rise is still to come.
    """
    c = curve.smooth
    if min(curve.v[0] - curve.v.min(), curve.v.max() - curve.v[0]) > 0.02 * np.ptp(curve.v):
        return 0
    span = max(4, len(c) // 12)
    to_come = sliding_window_view(c, span).max(axis=1)[: len(c) // 4] - c[: len(c) // 4]
    settled = int(np.argmax(to_come <= np.maximum(0.01 * c, 0.05 * (c - c[0]))[: len(to_come)]))
    rise_follows = np.max(c[settled:] / np.minimum.accumulate(c[settled:])) > 1.3
    # On a high plateau a depleting gate also makes the first points low, but only gently.
    low = 0.95 if c[settled] < 0.5 * c.max() else 0.5
    return settled + settled // 4 if rise_follows and c[0] < low * c[settled] else 0


def _one_pass(curve: Curve) -> Curve:
    """The curve in rising order of voltage. Of a double sweep, the longest pass is kept."""
    steps = np.diff(curve.v)
    moving = np.flatnonzero(steps)
    turns = moving[1:][np.diff(np.sign(steps[moving])) != 0]
    # Passes within a tenth of each other count as equal, so that the first of them wins.
    passes = list(pairwise([0, *turns, len(steps)]))
    longest = max(last - first for first, last in passes)
    first, last = next((first, last) for first, last in passes if last - first >= 0.9 * longest)
    order = first + np.argsort(curve.v[first : last + 1], kind="stable")
    v, c = curve.v[order], curve.c[order]
    above = np.searchsorted(v, curve.v).clip(1, len(v) - 1)
    repeated = np.minimum(np.abs(v[above] - curve.v), np.abs(v[above - 1] - curve.v)) < 0.6 * np.median(np.diff(v))
    repeated[first : last + 1] = False
    if repeated.sum() >= FEWEST_POINTS:
        curve = curve.warned(*_hysteresis_warnings(v, c, curve.v[repeated], curve.c[repeated]))
    curve = curve.without(repeated, "another pass over the same voltages")
    order = np.argsort(curve.v, kind="stable")
    return replace(curve, v=curve.v[order], c=curve.c[order])


def _hysteresis_warnings(v: Array, c: Array, other_v: Array, other_c: Array) -> list[str]:
    apart = np.abs(other_c - np.interp(other_v, v, c))
    if np.sort(apart)[-3] < 0.02 * c.max() + 3 * np.median(np.abs(np.diff(c, 2))):
        return []
    return [
        f"The sweep's passes differ by up to {100 * apart.max() / c.max():.0f} % of the largest capacitance, as with "
        f"mobile or trapped charge. The one that starts first is used."
    ]


def _checked_size(curve: Curve) -> Curve:
    """A wrong area gives a perfectly good fit, so only the thickness it implies can show it."""
    thickness = EPS_OX / curve.smooth.max()
    if _THINNEST_USUAL_OXIDE <= thickness <= _POSSIBLE_OXIDE[1]:
        return curve
    device = curve.sweep.device
    drawn = device.l and device.w and "area" not in curve.sweep.meta
    size = f"area = {format_quantity(curve.area, 'm^2')}" if curve.area != 1 else "area = 1 m²"
    if drawn:
        size = f"l = {format_quantity(device.l or 0, 'm')}, w = {format_quantity(device.w or 0, 'm')}, m = {device.m}"
    doubt = f"With {size}, {curve.sweep.label} implies an oxide of {rounded(thickness, 'm', 2)}"
    advice = (
        f"Is the geometry right, and c in farads? Override it with --set {'l=... or w=...' if drawn else 'area=...'}"
    )
    if _POSSIBLE_OXIDE[0] <= thickness <= _POSSIBLE_OXIDE[1]:
        return curve.warned(f"{doubt}, which is unusually thin. {advice}")
    raise InputError(f"{doubt}, which is implausible. {advice}")
