"""A stored varactor model at any bias, size and frequency."""

from typing import Any

from mosprobe.core.result import Result
from mosprobe.extraction.evaluation import Evaluation, metered, require_channel
from mosprobe.extraction.methods.varactor.record import VaractorRecord
from mosprobe.models.mosvar import Size


def evaluate(
    result: Result, v: Any, l: Any, w: Any, m: Any = 1, fingers: Any = 1, ngcon: Any = None, f: Any = None
) -> Evaluation:
    """`c` and `i`. Without `f` no resistance acts; with it, also `g`. `ngcon` is by default the card's."""
    record = VaractorRecord.of(result)
    card, size = record.card, Size(l, w / fingers, m * fingers, record.unit["ngcon"] if ngcon is None else ngcon)
    require_channel(l + card.geometry["DLQ"], size.w + card.geometry["DWQ"])
    values = {"c": card.capacitance(size, v)} if f is None else metered(card.admittance(size, v, f), f)
    spans = {"v": (v, record.range["v"]), "l": (l, record.range["l"]), "w_finger": (size.w, record.range["w"])}
    return Evaluation(values | {"i": card.current(size, v)}, spans)
