"""The methods that `extract` knows."""

from typing import TYPE_CHECKING

from mosprobe.core.registry import load

if TYPE_CHECKING:
    from mosprobe.extraction.method import Method

METHODS = {
    "mosvar": "mosprobe.extraction.mosvar:METHOD",
    "dc": "mosprobe.extraction.dc:METHOD",
    "length": "mosprobe.extraction.length:METHOD",
    "level3": "mosprobe.extraction.level3:METHOD",
    "cgg": "mosprobe.extraction.cgg:METHOD",
    "accumulation": "mosprobe.extraction.accumulation:METHOD",
    "bsim3-cv": "mosprobe.extraction.bsim3_cv:METHOD",
    "twoport": "mosprobe.extraction.twoport:METHOD",
    "rf": "mosprobe.extraction.rf:METHOD",
    "rf-scaling": "mosprobe.extraction.rf_scaling:METHOD",
}


def get_method(name: str) -> "Method":
    return load("method", name, METHODS)
