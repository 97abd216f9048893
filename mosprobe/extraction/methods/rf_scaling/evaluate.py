"""The scalable small-signal circuit at any size and frequency."""

from typing import Any

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Array
from mosprobe.extraction.evaluation import Evaluation, two_port
from mosprobe.extraction.methods.rf_scaling.card import ScalingRecord
from mosprobe.extraction.methods.rf_scaling.laws import Coefficients, Size, elements_at
from mosprobe.models.rf_circuit import ELEMENTS, circuit_y


def small_signal_y(laws: Coefficients, size: Size, f: Array) -> Array:
    """As on the card, where no resistance is negative."""
    elements = elements_at(laws, size)
    floored = {name: np.maximum(elements[name], 0.0) for name, unit in ELEMENTS.items() if unit == "ohm"}
    return circuit_y(elements | floored, f)


def evaluate(result: Result, f: Any, l: Any, w: Any, fingers: Any, m: Any = 1, ngcon: Any = None) -> Evaluation:
    """`y` and `s`, at the bias of the laws. `ngcon` is by default the card's."""
    record = ScalingRecord.of(result)
    size = Size(l, w / fingers, m * fingers, record.sizes[0][3] if ngcon is None else ngcon)
    columns = zip(("l", "w_finger", "fingers"), size, zip(*record.sizes, strict=True), strict=False)
    spans = {name: (given, (min(fitted), max(fitted))) for name, given, fitted in columns}
    return Evaluation(two_port(small_signal_y(record.laws, size, f)), spans)
