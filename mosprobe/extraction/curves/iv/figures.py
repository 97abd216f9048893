"""What the plots of currents share. Voltages have the sign they were measured with, and currents are magnitudes."""

import numpy as np

from mosprobe.core.figure import Axis, Series
from mosprobe.extraction.curves.iv.curve import SECOND_PASS, IvCurve
from mosprobe.extraction.display import thinned

GATE = Axis("Vgs", "V")


def dropped_points(name: str, curve: IvCurve, sign: float) -> list[Series]:
    """The points that screening left out, if there are any."""
    shown = ~curve.used & (curve.why != SECOND_PASS) & np.isfinite(curve.x + curve.y)
    return [thinned(name, sign * curve.x[shown], curve.y[shown], "excluded", 30)] if shown.any() else []
