"""What a `mosvar` result stores for its card and its verifier."""

from dataclasses import dataclass

from mosprobe.extraction.methods.mosvar.lighting import InversionCut
from mosprobe.extraction.record import Record


@dataclass(frozen=True)
class MosvarRecord(Record):
    """`parameters` has the `undetermined` ones too. `range` spans the l, w and v that were fitted."""

    model: str
    parameters: dict[str, float]
    undetermined: list[str]
    range: dict[str, tuple[float, float]]
    inversion_cut: InversionCut
