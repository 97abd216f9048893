"""One clean curve of capacitance per area against gate-minus-body voltage."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from mosprobe.core.device import PER_AREA, Device
from mosprobe.core.result import Concern, Parameter
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.curve import Curve
from mosprobe.extraction.curves.cv.series import NO_LOSS_MEASURED, Metered
from mosprobe.extraction.curves.grouping import recorded
from mosprobe.extraction.display import shown_points

OPENS = ({"role": "open", "kind": "cv"}, {"role": "open", "kind": "cf"})
OTHER_PASS = "another pass over the same voltages"
FEWEST_POINTS = 8
ENOUGH_POINTS = 160  # for a rough fit or a plot
# The oxides that exist, in metres. Under the third, a wrong area is likelier than a record.
THINNEST_OXIDE, THICKEST_OXIDE, THINNEST_USUAL_OXIDE = 0.4e-9, 5e-6, 0.9e-9
# Under this length, overlap and fringe (near 0.7 fF per µm of width) rival the capacitance in depletion.
SHORT_GATE = 5e-6
# On a shorter gate (m), overlap and the unknown true length move the capacitance per area by a tenth or more.
SHORTEST_GATE = 1e-6
# The area of a card's device when the readings are per area: 100 µm².
NOMINAL_AREA = 1e-10
# A curve that does not state its frequency is taken at that of most C-V meters (Hz).
USUAL_FREQUENCY = 1e6
# A curve whose lowest point is above this share of its highest has not shown depletion.
LEVEL = 0.8
# A capacitance that changes by less than this share is a metal capacitor's, or has stayed deep in accumulation.
LEAST_SWING = 0.01
# Noise alone has a standard deviation of 1.05 times its median step. A curve must exceed this.
ABOVE_NOISE = 1.3


def has_short_gate(device: Device) -> bool:
    return not device.per_area and (device.l or SHORT_GATE) < SHORT_GATE


def is_mostly_edge(device: Device) -> bool:
    return (device.l or SHORTEST_GATE) < SHORTEST_GATE


def is_flat(c: Array) -> bool:
    """Whether C changes too little with voltage, or by no more than its noise, to show any silicon."""
    smooth, noise = _smoothed(c), np.median(np.abs(np.diff(c)))
    return bool(np.ptp(smooth) <= LEAST_SWING * smooth.max() or np.std(c) < ABOVE_NOISE * noise)


def _smoothed(c: Array) -> Array:
    return scipy.ndimage.median_filter(c, size=1 + 2 * min(len(c) // 40, 3), mode="nearest")


@dataclass(frozen=True, eq=False, kw_only=True)
class CvCurve(Curve):
    """`v` (V, rising) and `c` (F/m²) are the points in use. The stored values were divided by the `device`'s area.

    Of all points, `loss` is G/ω (F/m²; NaN if not measured) and `index` the place in the order measured.
    `rs` is the series resistance.
    """

    sweep: Sweep
    device: Device
    loss: Array
    index: Array
    rs: Parameter = NO_LOSS_MEASURED
    dummies: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    concerns: tuple[Concern, ...] = ()

    @property
    def v(self) -> Array:
        return self.kept[0]

    @property
    def c(self) -> Array:
        return self.kept[1]

    @cached_property
    def smooth(self) -> Array:
        """The capacitance with less noise and its edges kept, for reading off extremes."""
        return _smoothed(self.c)

    @property
    def is_flat(self) -> bool:
        return is_flat(self.c)

    @property
    def frequency(self) -> float | None:
        return self.sweep.level("f")

    @property
    def lit(self) -> bool:
        return self.sweep.meta.get("light") == "lit"

    @property
    def has_loss(self) -> bool:
        return bool(np.isfinite(self.loss[self.used]).all())

    @property
    def ohms(self) -> float:
        """The resistance that was taken out."""
        return self.rs.value or 0.0

    @property
    def metered(self) -> Metered:
        return Metered(self.frequency or 0.0, (self.c - 1j * self.loss[self.used]) * self.area)

    @property
    def may_have_pads(self) -> bool:
        return not self.device.per_area and not self.dummies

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
        return has_short_gate(self.device)

    @property
    def temperature(self) -> float:
        return self.sweep.temperature

    @property
    def conditions(self) -> dict[str, Any]:
        tags = recorded(self.sweep, ("family", "light", "connection"))
        return tags | {"temperature": self.temperature} | ({"f": self.frequency} if self.frequency else {})

    def take(self, index: Array) -> Self:
        return replace(super().take(index), loss=self.loss[index], index=self.index[index])

    def between(self, low: float, high: float) -> Self:
        """Only the points in this range of voltage."""
        return self.take((self.x >= low) & (self.x <= high))

    def thinned(self) -> Self:
        """Enough of the points in use for a rough fit or a plot."""
        return self.take(shown_points(self.used, ENOUGH_POINTS))

    def warned(self, *warnings: str) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))

    def with_concerns(self, *concerns: Concern) -> Self:
        return replace(self, concerns=(*self.concerns, *concerns))
