"""A BSIM3 capacitor as it is stored, and its capacitance at any bias and area without a simulator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mosprobe.core.result import Result
from mosprobe.extraction.evaluation import Evaluation
from mosprobe.extraction.methods.bsim3_cv.model import SIDE, whole_card
from mosprobe.extraction.record import Record
from mosprobe.models.bsim import BSIM3, at_size
from mosprobe.models.bsim.charge import gate_capacitances

# ngspice's defaults, for what the card leaves out. The mobility has no part in the charge.
_DEFAULTS = {"NOFF": 1.0, "VOFFCV": 0.0, "ACDE": 1.0, "MOIN": 15.0, "CKAPPA": 0.6, "CGSL": 0.0, "U0": 0.067}


@dataclass(frozen=True)
class Bsim3Record(Record):
    """`values` are in the card's units and were fitted over `range` (V). `curve` samples the fit as `v` and `c`."""

    channel: str
    values: dict[str, float]
    temperature: float
    range: tuple[float, float]
    curve: dict[str, list[float]]


def evaluate(result: Result, v: Any, area: Any) -> Evaluation:
    """`c` of the gate, with source, drain and body grounded."""
    record = Bsim3Record.of(result)
    sign = 1.0 if record.channel == "n" else -1.0
    card = _DEFAULTS | whole_card(record.values, record.temperature)
    sized = at_size(BSIM3, card, SIDE, SIDE, record.temperature, sign)
    farads, _ = gate_capacitances(BSIM3, sized, sign * v, np.zeros(()))
    return Evaluation({"c": area * farads / SIDE**2}, {"v": (v, record.range)})
