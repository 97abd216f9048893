"""Takes the resistance of the probes and the wafer out of a C-V meter's curves.

Below 30 MHz a varactor's own resistors hardly show, so what does show is no part of its card.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.result import Concern
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.reading import LOSSY
from mosprobe.extraction.curves.cv.series import Metered, behind_resistance, series_resistance
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.display import rounded
from mosprobe.extraction.methods.mosvar.curves import LOW_LOSS, RF, BiasCurve, in_use
from mosprobe.extraction.options import Constraint


def without_probe_resistance(
    curves: Sequence[BiasCurve], given: Constraint | None, leaks: bool
) -> tuple[list[BiasCurve], list[str], list[Concern]]:
    """The curves, what was done, and what remains in doubt. If the gate `leaks`, that explains any other loss."""
    metered = [
        curve for curve in in_use(curves) if curve.source == "meter" and curve.other is not None and curve.f < RF
    ]
    corrected: dict[BiasCurve, BiasCurve] = {}
    taken_out: dict[str, float] = {}
    lossy: dict[str, float] = {}
    for own in grouped(metered, lambda curve: (curve.device, curve.temperature)):
        loss = max(curve.loss_tangent for curve in own)
        if loss < LOW_LOSS and not given:
            continue
        if ohms := series_resistance([Metered(curve.f, _complex(curve)[curve.used]) for curve in own], given).value:
            corrected |= {curve: _without(curve, ohms) for curve in own}
            taken_out[own[0].device] = ohms
        elif loss >= LOSSY and given is None and not leaks:
            lossy[own[0].device] = loss
    done = ", ".join(f"{rounded(ohms, 'ohm')} from {device}" for device, ohms in taken_out.items())
    reason = (
        f"The dissipation factor of {', '.join(lossy)} is up to {max(lossy.values(), default=0):.2g}, and does not "
        "show as a series resistance. If it is one, C reads low: measure at a second frequency, or give --set rs=VALUE."
    )
    return (
        [corrected.get(curve, curve) for curve in curves],
        [f"Series resistance was taken out of the meter's C(V), and is not on the card: {done}."] if done else [],
        [Concern("doubtful", reason)] if lossy else [],
    )


def _complex(curve: BiasCurve) -> Array:
    return curve.y - 1j * np.asarray(curve.other) / (2 * np.pi * curve.f)


def _without(curve: BiasCurve, ohms: float) -> BiasCurve:
    own = behind_resistance(_complex(curve), curve.f, -ohms)
    return replace(curve, y=own.real, other=-2 * np.pi * curve.f * own.imag)
