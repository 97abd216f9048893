"""What the regional model's cards and verifier need."""

from dataclasses import dataclass

from mosprobe.extraction.record import Record
from mosprobe.models.regional import RegionalModel


@dataclass(frozen=True)
class CggRecord(Record):
    """`stray` is in F/m² and `area` in m². `range` holds the ends of the fitted voltages."""

    regional: RegionalModel
    stray: float
    area: float
    range: tuple[float, float]
