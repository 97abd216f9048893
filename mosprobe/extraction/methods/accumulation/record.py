"""What an accumulation capacitor's cards and verifier need."""

from dataclasses import dataclass

from mosprobe.extraction.record import Record
from mosprobe.models.mos_capacitor import MosCapacitor


@dataclass(frozen=True)
class AccumulationRecord(Record):
    """`stray` is in F/m², `area` in m². The card holds over `range`; `bias` and `amplitude` are the drive (V)."""

    stack: MosCapacitor
    stray: float
    area: float
    range: tuple[float, float]
    bias: float
    amplitude: float
