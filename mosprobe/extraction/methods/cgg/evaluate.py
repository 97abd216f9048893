"""A stored regional model at any bias and area."""

from typing import Any

from mosprobe.core.result import Result
from mosprobe.extraction.evaluation import Evaluation
from mosprobe.extraction.methods.cgg.record import CggRecord


def evaluate(result: Result, v: Any, area: Any) -> Evaluation:
    """`c` of the gate, as on the card, with source and drain at the body's voltage."""
    record = CggRecord.of(result)
    return Evaluation({"c": area * (record.regional.capacitance(v) + record.stray)}, {"v": (v, record.range)})
