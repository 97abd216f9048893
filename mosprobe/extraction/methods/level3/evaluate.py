"""A stored level 3 card at any bias and size."""

from typing import Any

from mosprobe.core.result import Result
from mosprobe.extraction.evaluation import Evaluation, require_channel
from mosprobe.extraction.methods.level3.card import Level3Record
from mosprobe.models.level3 import drain_current


def evaluate(result: Result, vg: Any, vd: Any, l: Any, w: Any, vs: Any = 0.0, vb: Any = 0.0, m: Any = 1) -> Evaluation:
    """`id`, at the temperature of the fit."""
    record = Level3Record.of(result)
    card, bias = record.card, (vg - vs, vd - vs, vb - vs)
    require_channel(l - 2 * card["LD"], w - 2 * card["WD"])
    current = drain_current(card, l, w, *bias, polarity=record.polarity, temperature=record.temperature)
    return Evaluation({"id": m * current}, {"l": (l, record.l), "w": (w, record.w)})
