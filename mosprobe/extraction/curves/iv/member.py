"""A transistor as it takes part in a comparison or a fit over sizes."""

from dataclasses import dataclass
from functools import cached_property

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern
from mosprobe.extraction.curves.iv.curve import IvCurve
from mosprobe.extraction.curves.iv.faults import series_resistance
from mosprobe.extraction.curves.iv.peak import Peak, find_peak
from mosprobe.extraction.curves.iv.transistor import Transistor


@dataclass(frozen=True, eq=False)
class Member:
    """A sized transistor with a transfer curve that shows a threshold."""

    transistor: Transistor
    l: float
    w: float
    curve: IvCurve
    peak: Peak
    vth: float

    @property
    def name(self) -> str:
        return self.transistor.name

    @property
    def m(self) -> int:
        return self.transistor.device.m

    @property
    def gain(self) -> float:
        """gm/(m·Vds) at the peak of gm, in A/V²."""
        return self.peak.gm.slope / (self.m * self.curve.held)

    @property
    def gain_per_square(self) -> float:
        return self.gain * self.l / self.w

    @property
    def gain_error(self) -> float:
        """The standard error of `gain`, as a share of it."""
        return self.peak.gm.slope_error / self.peak.gm.slope

    @property
    def finger_width(self) -> float:
        return round(self.w / self.transistor.device.fingers, 12)

    @cached_property
    def resistance(self) -> Concern | None:
        """Says so if a series resistance sets its current."""
        return series_resistance(self.curve, self.peak)


def read_member(transistor: Transistor, vd: float | None, vb: float | None, *, linear: bool) -> Member:
    """Raises ExtractionError if it shows no threshold, or with `linear` none in the linear region."""
    curve = transistor.transfer(vd, vb)
    peak = find_peak(curve)
    if linear and peak.saturated:
        raise ExtractionError(f"it is saturated at |Vd| = {curve.held:.3g} V; measure Id-Vg at 0.1 V or less.")
    if peak.vth is None:
        raise ExtractionError("gm is still climbing where the sweep ends.")
    return Member(transistor, transistor.device.l or 0.0, transistor.device.w or 0.0, curve, peak, peak.vth)
