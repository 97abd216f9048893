"""The regional model as it is stored, and its capacitance at any bias and area."""

from dataclasses import dataclass
from typing import Any

from mosprobe.core.result import Result
from mosprobe.extraction.evaluation import Evaluation
from mosprobe.extraction.record import Record
from mosprobe.models.regional import RegionalModel


@dataclass(frozen=True)
class CggRecord(Record):
    """`stray` is in F/m² and `area` in m². `range` holds the ends of the fitted voltages."""

    regional: RegionalModel
    stray: float
    area: float
    range: tuple[float, float]


def evaluate(result: Result, v: Any, area: Any) -> Evaluation:
    """`c` of the gate, as on the card, with source and drain at the body's voltage."""
    record = CggRecord.of(result)
    return Evaluation({"c": area * (record.regional.capacitance(v) + record.stray)}, {"v": (v, record.range)})
