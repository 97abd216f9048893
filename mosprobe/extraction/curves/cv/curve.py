"""A stored C-V sweep as one clean curve of capacitance per area against gate-minus-body voltage."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy.ndimage import median_filter

from mosprobe.core.device import PER_AREA, Device
from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import format_quantity
from mosprobe.extraction.curves.curve import SPIKE, START_UP, Curve, points_of
from mosprobe.extraction.curves.dummies import Open, metered_open
from mosprobe.extraction.curves.noise import scatter
from mosprobe.extraction.curves.screening import start_up
from mosprobe.extraction.curves.spikes import spikes
from mosprobe.extraction.display import ASSUMED_TEMPERATURE, rounded, shown_points
from mosprobe.models.mos_capacitor import EPS_OX

OPENS = ({"role": "open", "kind": "cv"}, {"role": "open", "kind": "cf"})
OTHER_PASS = "another pass over the same voltages"
FEWEST_POINTS = 8
ENOUGH_POINTS = 160  # for a rough fit or a plot
# No structure on a wafer has 10 µF, so such numbers are per square metre whatever the metadata say.
LARGEST_CAPACITANCE = 1e-5
# The oxides that exist, in metres. Under the third, a wrong area is likelier than a record.
THINNEST_OXIDE, THICKEST_OXIDE, THINNEST_USUAL_OXIDE = 0.4e-9, 5e-6, 0.9e-9
# Under this length, overlap and fringe (near 0.7 fF per µm of width) rival the capacitance in depletion.
SHORT_GATE = 5e-6
# The area of a card's device when the readings are per area: 100 µm².
NOMINAL_AREA = 1e-10
# From this dissipation factor on, series resistance would lower C by 1 % or more.
LOSSY = 0.1
# Passes that differ by this share of the largest capacitance, beyond their noise, show hysteresis.
HYSTERESIS = 0.02
# A curve whose lowest point is above this share of its highest has not shown depletion.
LEVEL = 0.8


@dataclass(frozen=True, eq=False, kw_only=True)
class CvCurve(Curve):
    """`v` (V, rising) and `c` (F/m²) are the points in use. The stored values were divided by the `device`'s area."""

    sweep: Sweep
    device: Device
    dummies: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def v(self) -> Array:
        return self.kept[0]

    @property
    def c(self) -> Array:
        return self.kept[1]

    @cached_property
    def smooth(self) -> Array:
        """The capacitance with less noise and its edges kept, for reading off extremes."""
        return median_filter(self.c, size=1 + 2 * min(len(self.c) // 40, 3), mode="nearest")

    @property
    def area(self) -> float:
        return self.device.area or PER_AREA

    @property
    def card_area(self) -> float:
        """The area at which a card stands for this device."""
        drawn = self.sweep.device
        return drawn.area if drawn.area and not drawn.per_area else NOMINAL_AREA

    @property
    def short_gate(self) -> bool:
        return not self.device.per_area and (self.device.l or SHORT_GATE) < SHORT_GATE

    @property
    def temperature(self) -> float:
        return float(self.sweep.meta.get("temperature", ROOM_TEMPERATURE))

    @property
    def conditions(self) -> dict[str, Any]:
        tags = {key: self.sweep.meta[key] for key in ("family", "light", "connection") if key in self.sweep.meta}
        frequency = self.sweep.level("f")
        return tags | {"temperature": self.temperature} | ({"f": frequency} if frequency else {})

    def between(self, low: float, high: float) -> Self:
        """Only the points in this range of voltage."""
        return self.take((self.x >= low) & (self.x <= high))

    def thinned(self) -> Self:
        """Enough of the points in use for a rough fit or a plot."""
        return self.take(shown_points(self.used, ENOUGH_POINTS))

    def warned(self, *warnings: str) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))


def single_curves(
    sweeps: Sequence[Sweep], *choices: Collection[str | None], connections: Collection[str] = ("gate", "body")
) -> list[list[Sweep]]:
    """A group for each sweep whose `structure` is in the first of `choices` that any sweep is in."""
    wired = [sweep for sweep in sweeps if sweep.meta.get("connection", "gate") in connections]
    picks = ([[sweep] for sweep in wired if sweep.meta.get("structure") in choice] for choice in choices)
    return next(filter(None, picks), [])


def read_curve(sweep: Sweep, support: Sequence[Sweep] = ()) -> CvCurve:
    """Subtracts the open dummy among `support`, drops the points that cannot be trusted and refuses what is no C-V."""
    usable = sweep.usable(sweep.swept, "c")
    _refuse_empty(sweep, sweep["c"][usable])
    device, area_warnings = _sized(sweep, float(np.median(sweep["c"][usable])))
    # A named open belongs to its own pads. These methods can fit a stray, so they take none on a guess.
    opens = [dummy for dummy in support if "dummies" in sweep.meta or "dummies" not in dummy.meta]
    pads = Open() if device.per_area else metered_open(sweep, opens)
    points = points_of(sweep, _gate_voltage(sweep), (sweep["c"] - pads.c) / (device.area or PER_AREA))
    curve = CvCurve(**points, sweep=sweep, device=device, dummies=(pads.sweep.id,) if pads.sweep else ())
    curve = curve.warned(*area_warnings, *pads.warnings, *_loss_warnings(sweep, usable))
    if "temperature" not in sweep.meta:
        curve = curve.warned(ASSUMED_TEMPERATURE)
    if pads.sweep and np.median(curve.c) <= 0:
        raise ExtractionError(f"The open dummy, {pads.sweep.label}, has more capacitance than {sweep.label}.")
    curve = curve.without(curve.c <= 0, "zero or negative capacitance")
    _refuse_short(curve)
    curve = curve.without(_spikes(curve), SPIKE)
    curve = _one_pass(curve.without(start_up(curve.c, scatter(np.log(curve.c))), START_UP))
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


def _refuse_short(curve: CvCurve) -> None:
    if (count := len(np.unique(curve.v))) < FEWEST_POINTS:
        raise ExtractionError(f"{curve.sweep.label} has {count} usable voltages; a C-V fit needs {FEWEST_POINTS}.")


def _sized(sweep: Sweep, typical: float) -> tuple[Device, list[str]]:
    device = sweep.device
    if not device.per_area and LARGEST_CAPACITANCE < typical < EPS_OX / THINNEST_OXIDE:
        doubt = f"{format_quantity(typical, 'F')} is too large for a device, so the values are taken as F/m²."
        return replace(device, area=PER_AREA), [f"{doubt} Set area=1 to confirm."]
    if not device.area:
        raise InputError(
            f"{sweep.label} has no gate area. Give it with --set area=2500um2, or --set l=50u --set w=50u."
        )
    return device, []


def _loss_warnings(sweep: Sweep, usable: Array) -> list[str]:
    if "g" not in sweep or not (frequency := sweep.level("f")):
        return []
    c, g = sweep["c"][usable], sweep["g"][usable]
    top = (c >= np.quantile(c, 0.8)) & (c > 0) & np.isfinite(g)
    loss = float(np.median(np.abs(g[top]) / (2 * np.pi * frequency * c[top]))) if top.any() else 0.0
    if loss < LOSSY:
        return []
    return [
        f"The dissipation factor is {loss:.2g} where C is largest. If series resistance is the cause, C reads "
        f"{100 * loss**2 / (1 + loss**2):.0f} % low and the oxide too thick: measure at a lower frequency."
    ]


def _spikes(curve: CvCurve) -> Array:
    """On a coarse sweep, a narrow dip in an otherwise level curve is no spike but depletion itself."""
    found = spikes(curve.v, curve.c)
    level = curve.c[~found].min() > LEVEL * curve.c[~found].max()
    return found & (curve.c > np.median(curve.c)) if level else found


def _one_pass(curve: CvCurve) -> CvCurve:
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
    # A point within about half a step of the kept pass repeats it; any other extends it.
    above = np.searchsorted(v, curve.v).clip(1, len(v) - 1)
    repeated = np.minimum(np.abs(v[above] - curve.v), np.abs(v[above - 1] - curve.v)) < 0.6 * np.median(np.diff(v))
    repeated[first : last + 1] = False
    if repeated.sum() >= FEWEST_POINTS:
        curve = curve.warned(*_hysteresis_warnings(v, c, curve.v[repeated], curve.c[repeated]))
    return curve.without(repeated, OTHER_PASS).take(np.argsort(curve.x, kind="stable"))


def _hysteresis_warnings(v: Array, c: Array, other_v: Array, other_c: Array) -> list[str]:
    apart = np.abs(other_c - np.interp(other_v, v, c))
    if np.sort(apart)[-3] < HYSTERESIS * c.max() + 3 * np.median(np.abs(np.diff(c, 2))):
        return []
    return [
        f"The sweep's passes differ by up to {100 * apart.max() / c.max():.0f} % of the largest capacitance, as with "
        f"mobile or trapped charge. The one that starts first is used."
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
    doubt = f"With {size}, {curve.sweep.label} implies an oxide of {rounded(thickness, 'm', 2)}"
    advice = f"Is the geometry right, and c in farads? Override it with --set {keys}"
    if THINNEST_OXIDE <= thickness <= THICKEST_OXIDE:
        return curve.warned(f"{doubt}, which is unusually thin. {advice}")
    raise InputError(f"{doubt}, which is implausible. {advice}")
