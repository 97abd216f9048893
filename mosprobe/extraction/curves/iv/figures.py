"""What the plots of currents share. Voltages have the sign they were measured with, and currents are magnitudes."""

from collections.abc import Iterable, Sequence

import numpy as np

from mosprobe.core.figure import Axis, Series
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.curve import SECOND_PASS, IvCurve
from mosprobe.extraction.display import sampled, thinned

GATE, DRAIN = Axis("Vgs", "V"), Axis("Vds", "V")
LOG_LENGTH = Axis("Drawn length", "um", log=True)


def list_sizes(sizes: Sequence[float]) -> str:
    """Sizes for a sentence, as `0.13, 0.5, 10 µm`."""
    return ", ".join(f"{size * 1e6:.4g}" for size in sorted(set(sizes))) + " µm"


def size_label(l: float, w: float) -> str:
    return f"W/L = {w * 1e6:.4g}/{l * 1e6:.4g} µm"


def bias_corners(curves: Iterable[IvCurve]) -> list[IvCurve]:
    """The transfer curves at up to three body biases, at the lowest and at the highest drain voltage."""
    by_drain = grouped((curve for curve in curves if curve.swept == "vg"), lambda curve: round(curve.held, 2))
    return [curve for alike in sampled(by_drain, 2) for curve in sampled(alike, 3)]


def dropped_points(name: str, curve: IvCurve, sign: float) -> list[Series]:
    """The points that screening left out, if there are any."""
    shown = ~curve.used & (curve.why != SECOND_PASS) & np.isfinite(curve.x + curve.y)
    return [thinned(name, sign * curve.x[shown], curve.y[shown], "excluded", 30)] if shown.any() else []
