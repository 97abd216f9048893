"""A stored MOSVAR card at any bias, size, frequency and temperature."""

from typing import Any

from mosprobe.core.result import Result
from mosprobe.extraction.evaluation import Evaluation, metered, require_channel
from mosprobe.extraction.methods.mosvar.record import MosvarRecord
from mosprobe.models.mosvar import Size, complete, operating_point
from mosprobe.models.mosvar.parameters import reference_temperature


def evaluate(
    result: Result,
    v: Any,
    l: Any,
    w: Any,
    m: Any = 1,
    fingers: Any = 1,
    ngcon: Any = 1,
    f: Any = None,
    temperature: Any = None,
) -> Evaluation:
    """`c` and `i`. Without `f`, the inversion layer does not follow and no resistance acts; with it, also `g`."""
    record = MosvarRecord.of(result)
    card, size = complete(record.parameters), Size(l, w / fingers, m * fingers, ngcon)
    require_channel(l + card["DLQ"], size.w + card["DWQ"])
    point = operating_point(card, size, v, reference_temperature(card) if temperature is None else temperature)
    values = {"c": point.c_hf} if f is None else metered(point.admittance(f), f)
    spans = {"v": (v, record.range["v"]), "l": (l, record.range["l"]), "w_finger": (size.w, record.range["w"])}
    return Evaluation(values | {"i": point.current}, spans)
