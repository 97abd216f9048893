"""A stored small-signal circuit at any frequency."""

from typing import Any

from mosprobe.core.result import Result
from mosprobe.extraction.evaluation import Evaluation, two_port
from mosprobe.extraction.methods.rf.card import RfRecord
from mosprobe.models.rf_circuit import circuit_y


def evaluate(result: Result, f: Any) -> Evaluation:
    """`y` and `s`, at the result's own bias and size."""
    record = RfRecord.of(result)
    return Evaluation(two_port(circuit_y(record.elements, f)), {"f": (f, record.band)})
