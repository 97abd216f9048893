"""A MOS capacitor as it is stored, and its capacitance at any bias, frequency and area."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mosprobe.core.result import Result
from mosprobe.extraction.evaluation import Evaluation, metered
from mosprobe.extraction.methods.moscap.joint_fit import NO_TRAPS, trap_capacitance
from mosprobe.extraction.record import Record
from mosprobe.models.interface_traps import with_traps
from mosprobe.models.mos_capacitor import CHARGE, MosCapacitor


@dataclass(frozen=True)
class MoscapRecord(Record):
    """A uniform body that follows the curves over `range` (V). `traps` has their `dit`, `capture` and `variance`."""

    stack: MosCapacitor
    range: tuple[float, float]
    traps: dict[str, float] = field(default_factory=lambda: dict(NO_TRAPS))


def evaluate(result: Result, v: Any, area: Any, f: Any = None) -> Evaluation:
    """The capacitor alone, without pads or series resistance.

    Neither traps nor the inversion layer follow the signal in `c_high`, and both do in `c_low`. In `c_deep` no
    inversion layer has formed. `c` and `g` are what a meter reads at `f` in the dark, where only traps can follow.
    """
    record = MoscapRecord.of(result)
    stack, cit = record.stack, CHARGE * record.traps["dit"]
    high, low = stack.solve(v, "high-frequency", cit), stack.solve(v, "quasi-static", cit)
    values = {
        "c_high": area * high.capacitance,
        "c_low": area * with_traps(low, cit),
        "c_deep": area * stack.solve(v, "deep-depletion", cit).capacitance,
    }
    if f is not None:
        values |= metered(2j * np.pi * f * area * with_traps(high, trap_capacitance(stack, high, record.traps, f)), f)
    return Evaluation(values, {"v": (v, record.range)})
