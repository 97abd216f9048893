"""What a BSIM3 capacitor's card and verifier need."""

from dataclasses import dataclass

from mosprobe.extraction.record import Record


@dataclass(frozen=True)
class Bsim3Record(Record):
    """`values` are in the card's units and were fitted over `range` (V). `curve` samples the fit as `v` and `c`."""

    channel: str
    values: dict[str, float]
    temperature: float
    range: tuple[float, float]
    curve: dict[str, list[float]]
