"""What a `varactor` result stores for its cards and its verifier."""

from dataclasses import dataclass

from mosprobe.extraction.record import Record
from mosprobe.models.varactor import Varactor


@dataclass(frozen=True)
class VaractorRecord(Record):
    """`range` spans the l, w and v that were fitted. `unit` has the l, w and ngcon that an instance has by default."""

    card: Varactor
    range: dict[str, tuple[float, float]]
    unit: dict[str, float]
    temperature: float
