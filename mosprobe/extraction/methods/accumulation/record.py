"""An accumulation capacitor as it is stored, and its capacitance at any bias and area."""

from dataclasses import dataclass
from typing import Any

from mosprobe.core.result import Result
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.misfit import DEEP
from mosprobe.extraction.evaluation import Evaluation
from mosprobe.extraction.record import Record
from mosprobe.models.accumulation import GateTerm
from mosprobe.models.mos_capacitor import MosCapacitor


@dataclass(frozen=True)
class ExplicitCharge:
    """The explicit charge model, with the values that suit it over `range` (V)."""

    stack: MosCapacitor
    gate: GateTerm
    range: tuple[float, float]


@dataclass(frozen=True)
class AccumulationRecord(Record):
    """`stray` is in F/m², `area` in m². The card holds over `range`; `bias` and `amplitude` are the drive (V)."""

    stack: MosCapacitor
    stray: float
    area: float
    range: tuple[float, float]
    bias: float
    amplitude: float
    explicit: ExplicitCharge | None = None

    def capacitance(self, v: Array) -> Array:
        """Of the exact model, in F/m². As on the card, no inversion layer forms."""
        return self.stack.capacitance(v, "deep-depletion") + self.stray

    @property
    def explicit_charge(self) -> ExplicitCharge:
        """Where none was fitted, the exact model's values serve: the corrected form is within 0.5 % with them."""
        stack = self.stack
        near = stack.vfb - stack.sign * DEEP
        far = min(*self.range, near) if stack.sign > 0 else max(*self.range, near)
        gate: GateTerm = "corrected" if stack.gate == stack.body else "ideal"
        return self.explicit or ExplicitCharge(stack, gate, (min(near, far), max(near, far)))


def evaluate(result: Result, v: Any, area: Any) -> Evaluation:
    """`c` of the exact model."""
    record = AccumulationRecord.of(result)
    return Evaluation({"c": area * record.capacitance(v)}, {"v": (v, record.range)})
