"""A stored accumulation capacitor at any bias and area."""

from typing import Any

from mosprobe.core.result import Result
from mosprobe.extraction.evaluation import Evaluation
from mosprobe.extraction.methods.accumulation.record import AccumulationRecord


def evaluate(result: Result, v: Any, area: Any) -> Evaluation:
    """`c` of the exact model. As on the card, no inversion layer forms."""
    record = AccumulationRecord.of(result)
    per_area = record.stack.capacitance(v, "deep-depletion") + record.stray
    return Evaluation({"c": area * per_area}, {"v": (v, record.range)})
