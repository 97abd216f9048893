"""The oxide and the body doping from a stored C-V, for methods that see only currents."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.curve import OPENS, read_curve
from mosprobe.extraction.curves.cv.fit import POOR_FIT
from mosprobe.extraction.curves.cv.misfit import best_fit
from mosprobe.extraction.curves.cv.survey import OTHER_TYPE, survey

CV_NEEDS = ({"kind": "cv"}, *OPENS)
# An oxide with a larger relative error is not worth borrowing.
VAGUEST_OXIDE = 0.07
# A capacitance that changes by less than this share may be that of a metal capacitor, with no gate oxide in it.
LEAST_SWING = 0.03


@dataclass(frozen=True)
class Oxide:
    """`cox`, `tox` and `nbody` are the exact model's; `nbody` is None if the sweep does not determine it.

    `c_inversion` is the capacitance per area at the sweep's inversion end, or None without an inversion branch. It is
    below `cox` by the gate's depletion and the channel's thickness, and is what sets the channel's charge.
    """

    sweep: Sweep
    cox: float
    tox: float
    tox_stderr: float | None
    nbody: float | None
    c_inversion: float | None


def measured_oxide(support: Sequence[Sweep], polarity: str, family: str | None = None) -> Oxide | None:
    """From the C-V that best suits transistors of this channel type and family; None if no stored curve does.

    Varactors are passed over. Curves of the family come first, then transistors, then the longest gates, on which
    overlap matters least.
    """

    def rank(sweep: Sweep) -> tuple[bool, bool, float]:
        meta = sweep.meta
        return meta.get("family") != family, meta.get("structure") != "transistor", -(sweep.device.l or 1.0)

    candidates = [
        sweep
        for sweep in support
        if sweep.kind == "cv"
        and "role" not in sweep.meta
        and sweep.meta.get("structure") != "varactor"
        and sweep.meta.get("connection", "gate") in ("gate", "body")
        and sweep.meta.get("polarity", polarity) == polarity
    ]
    return next(filter(None, (_oxide(sweep, support, polarity) for sweep in sorted(candidates, key=rank))), None)


def _oxide(sweep: Sweep, support: Sequence[Sweep], polarity: str) -> Oxide | None:
    try:
        exact = best_fit(survey(read_curve(sweep, support), {}))
    except (ExtractionError, InputError):
        return None
    stack, found = exact.stack, exact.parameters()
    flat = np.ptp(exact.curve.smooth) < LEAST_SWING * exact.curve.smooth.max()
    if flat or stack.body != OTHER_TYPE[polarity] or exact.c_rms > POOR_FIT:
        return None
    if found["tox"].value is None or (found["tox"].stderr or 0.0) > VAGUEST_OXIDE * stack.tox:
        return None
    inversion = float(exact.curve.c[exact.x.argmax()] - exact.stray) if exact.shows_inversion else None
    return Oxide(sweep, stack.cox, stack.tox, found["tox"].stderr, found["nbody"].value, inversion)
