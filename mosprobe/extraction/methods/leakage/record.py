"""A capacitor's tunnelling as it is stored, and its current at any bias and area."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mosprobe.core.result import Result
from mosprobe.extraction.evaluation import Evaluation
from mosprobe.extraction.methods.leakage.oxide import oxide_field
from mosprobe.extraction.record import Record
from mosprobe.models.fowler_nordheim import log_current_density
from mosprobe.models.mos_capacitor import MosCapacitor


@dataclass(frozen=True)
class Tunnelling:
    """The Fowler-Nordheim law of one polarity, fitted over `range` (V, in the order of rising size)."""

    barrier: float
    prefactor_ratio: float
    range: tuple[float, float]


@dataclass(frozen=True)
class LeakageRecord(Record):
    """`stack` has the silica thickness of the same capacitance. `permittivity` and `mass` are relative."""

    stack: MosCapacitor
    permittivity: float
    mass: float
    laws: list[Tunnelling]


def evaluate(result: Result, v: Any, area: Any) -> Evaluation:
    """The size of the oxide's `field`, and the current `i` into the gate: NaN for a polarity that gave no barrier."""
    record = LeakageRecord.of(result)
    field = oxide_field(record.stack, record.permittivity, np.where(v == 0, 1e-30, v))
    current = np.where(v == 0, 0.0, np.nan)
    for law in record.laws:
        density = law.prefactor_ratio * np.exp(log_current_density(np.maximum(field, 1.0), law.barrier, record.mass))
        current = np.where(v * law.range[1] > 0, np.sign(v) * area * density, current)
    ends = np.abs([law.range for law in record.laws])
    return Evaluation({"i": current, "field": np.abs(field)}, {"|v|": (np.abs(v), (ends.min(), ends.max()))})
