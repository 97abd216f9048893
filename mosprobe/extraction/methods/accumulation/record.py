"""What an accumulation capacitor's cards and verifier need."""

from dataclasses import dataclass

from mosprobe.extraction.curves.cv.misfit import DEEP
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

    @property
    def explicit_charge(self) -> ExplicitCharge:
        """Where none was fitted, the exact model's values serve: the corrected form is within 0.5 % with them."""
        stack = self.stack
        near = stack.vfb - stack.sign * DEEP
        far = min(*self.range, near) if stack.sign > 0 else max(*self.range, near)
        gate: GateTerm = "corrected" if stack.gate == stack.body else "ideal"
        return self.explicit or ExplicitCharge(stack, gate, (min(near, far), max(near, far)))
