"""Each measured curve beside what our card, and any reference card, give at its points."""

from collections.abc import Mapping
from dataclasses import dataclass

from mosprobe.core.figure import Style
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.iv.curve import IvCurve
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.reading import Measured
from mosprobe.extraction.methods.bsim.reference import Reference

_FEWEST_DRAWN = 3


@dataclass(frozen=True, eq=False)
class ComparedDevice:
    """`row` is its place among the points. Each curve has its `currents` by the style in which they are drawn."""

    row: int
    device: Measured
    currents: Mapping[IvCurve, Mapping[Style, Array]]


def compare(device: Measured, points: Points, row: int, model: Array, reference: Reference | None) -> ComparedDevice:
    """The measurement is drawn as points, our card as a line, and a reference card dashed."""
    tables: dict[Style, Array] = {"points": points.current, "line": model}
    if reference and reference.ran[row]:
        tables["dashed"] = reference.current
    currents, end = {}, 0
    for curve in device.curves:
        own = slice(end, end := end + len(curve.v))
        if len(curve.v) >= _FEWEST_DRAWN:
            currents[curve] = {style: device.fingers * table[row, own] for style, table in tables.items()}
    return ComparedDevice(row, device, currents)
