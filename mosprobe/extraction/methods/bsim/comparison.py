"""Each measured curve beside what our card, and any reference card, give at its points."""

from collections.abc import Sequence
from dataclasses import dataclass

from mosprobe.core.figure import Style
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.curve import IvCurve, same_bias
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.reading import Measured
from mosprobe.extraction.methods.bsim.reference import Reference

_FEWEST_DRAWN = 3
_DASHED = "Dashed: the reference card."


@dataclass(frozen=True, eq=False)
class ComparedCurve:
    """One curve's current as measured, by our card, and by the reference if there is one; by the style of each."""

    curve: IvCurve
    currents: dict[Style, Array]


@dataclass(frozen=True, eq=False)
class ComparedDevice:
    """`row` is its place among the points."""

    row: int
    device: Measured
    curves: Sequence[ComparedCurve]

    def unbiased(self, swept: str) -> list[ComparedCurve]:
        """The curves at the body bias nearest to zero, by rising held voltage."""
        own = sorted((item for item in self.curves if item.curve.swept == swept), key=lambda item: item.curve.held)
        nearest = min((item.curve.vb for item in own), key=abs, default=0.0)
        return [item for item in own if same_bias(item.curve.vb, nearest)]

    @property
    def caption(self) -> str:
        return _DASHED if any("dashed" in item.currents for item in self.curves) else ""


def compare(device: Measured, points: Points, row: int, model: Array, reference: Reference | None) -> ComparedDevice:
    tables: dict[Style, Array] = {"points": points.current, "line": model}
    if reference and reference.ran[row]:
        tables["dashed"] = reference.current
    curves, end = [], 0
    for curve in device.curves:
        own = slice(end, end := end + len(curve.v))
        if len(curve.v) >= _FEWEST_DRAWN:
            curves.append(
                ComparedCurve(curve, {style: device.fingers * table[row, own] for style, table in tables.items()})
            )
    return ComparedDevice(row, device, curves)
