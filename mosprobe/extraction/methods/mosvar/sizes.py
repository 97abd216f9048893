"""What a set of drawn sizes can determine."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mosprobe.core.units import format_quantity
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.methods.mosvar.curves import BiasCurve

LENGTH, WIDTH = 0, 1
DIMENSIONS = {LENGTH: "length", WIDTH: "width"}
# The channel's current is told from the edges' by a difference, so two lengths must differ by this factor.
LEAST_LENGTH_RATIO = 1.2


def drawn(curve: BiasCurve, dimension: int) -> float:
    """Rounded, so that a size which came through a division equals the same size typed in."""
    return float(f"{curve.size[dimension]:.5g}")


def differ(curves: Sequence[BiasCurve], dimension: int) -> bool:
    return len({drawn(curve, dimension) for curve in curves}) > 1


def series(curves: Sequence[BiasCurve], dimension: int) -> list[BiasCurve]:
    """The largest set of devices that differ in this dimension alone, smallest first; empty if there is none."""
    rows = grouped(curves, lambda curve: drawn(curve, 1 - dimension))
    longest = max(rows, key=lambda row: len({drawn(curve, dimension) for curve in row}), default=[])
    return sorted(longest, key=lambda curve: curve.size[dimension]) if differ(longest, dimension) else []


def held_size(members: Sequence[BiasCurve], dimension: int) -> str:
    """The size that a series shares, for a title: "W = 4 µm"."""
    return f"{'WL'[dimension]} = {format_quantity(members[0].size[1 - dimension], 'm')}"


def varied(curves: Sequence[BiasCurve]) -> list[int]:
    """The dimensions whose offset and fringe these sizes determine.

    One odd device does not count: it would pass its own mismatch off as a parameter, with nothing to check it against.
    """
    sizes = sorted({(drawn(curve, LENGTH), drawn(curve, WIDTH)) for curve in curves})
    found = []
    for dimension in (LENGTH, WIDTH):
        counts = Counter(size[dimension] for size in sizes)
        if series(curves, dimension) or len(counts) > 2 or (len(counts) == 2 and min(counts.values()) > 1):
            found.append(dimension)
    # Sizes that grow together, as squares do, show only one combination of the two dimensions.
    independent = np.linalg.matrix_rank(np.array([(1, 1e-6 / l, 1e-6 / w) for l, w in sizes]), rtol=1e-6) == 3
    if len(sizes) > 1 and (not found or (len(found) == 2 and not independent)):
        return [LENGTH]
    return found
