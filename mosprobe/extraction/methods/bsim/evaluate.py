"""A stored BSIM card at any bias, size and temperature."""

from typing import Any

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.evaluation import Evaluation, require_channel
from mosprobe.extraction.methods.bsim.card import BsimRecord
from mosprobe.models.bsim import at_size, drain_current, effective_size
from mosprobe.models.bsim.charge import gate_capacitances


def evaluate(
    result: Result,
    vg: Any,
    vd: Any,
    l: Any,
    w: Any,
    vs: Any = 0.0,
    vb: Any = 0.0,
    m: Any = 1,
    fingers: Any = 1,
    temperature: Any = None,
) -> Evaluation:
    """`id` of the channel. If charge was fitted, also `cgg` and `cgc`, which are NaN unless Vds is zero."""
    record = BsimRecord.of(result)
    version, card, sign = record.version, record.card, record.sign
    kelvin = card["TNOM"] + ZERO_CELSIUS if temperature is None else temperature
    w_finger, count, vgs, vds, vbs = w / fingers, m * fingers, vg - vs, vd - vs, vb - vs
    require_channel(*effective_size(card, l, w_finger))
    values = {"id": count * drain_current(version, card, l, w_finger, vgs, vds, vbs, kelvin, sign)}
    if "charge" in record.parts:
        farads = gate_capacitances(version, at_size(version, card, l, w_finger, kelvin, sign), sign * vgs, sign * vbs)
        values |= {name: np.where(vds == 0, count * c, np.nan) for name, c in zip(("cgg", "cgc"), farads, strict=True)}
    spans = {"l": (l, record.l), "w_finger": (w_finger, record.w), "temperature": (kelvin, record.temperature)}
    spans |= {f"|{name}|": (abs(v), (0.0, record.bias[name])) for name, v in (("vgs", vgs), ("vds", vds), ("vbs", vbs))}
    return Evaluation(values, spans)
