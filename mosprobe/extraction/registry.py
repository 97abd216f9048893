"""The methods that `extract` knows. A new one is a package in `methods` and one line here, or an entry point."""

from typing import TYPE_CHECKING

from mosprobe.core.registry import Registry, load

if TYPE_CHECKING:
    from mosprobe.extraction.method import Method

METHODS = Registry(
    "mosprobe.methods",
    {
        "mosvar": "mosprobe.extraction.methods.mosvar.method:METHOD",
        "varactor": "mosprobe.extraction.methods.varactor.method:METHOD",
        "dc": "mosprobe.extraction.methods.dc.method:METHOD",
        "length": "mosprobe.extraction.methods.length.method:METHOD",
        "level3": "mosprobe.extraction.methods.level3.method:METHOD",
        "bsim4": "mosprobe.extraction.methods.bsim.method:BSIM4_METHOD",
        "bsim3": "mosprobe.extraction.methods.bsim.method:BSIM3_METHOD",
        "cgg": "mosprobe.extraction.methods.cgg.method:METHOD",
        "accumulation": "mosprobe.extraction.methods.accumulation.method:METHOD",
        "bsim3-cv": "mosprobe.extraction.methods.bsim3_cv.method:METHOD",
        "moscap": "mosprobe.extraction.methods.moscap.method:METHOD",
        "leakage": "mosprobe.extraction.methods.leakage.method:METHOD",
        "twoport": "mosprobe.extraction.methods.twoport.method:METHOD",
        "rf": "mosprobe.extraction.methods.rf.method:METHOD",
        "rf-scaling": "mosprobe.extraction.methods.rf_scaling.method:METHOD",
    },
)


def get_method(name: str) -> "Method":
    return load("method", name, METHODS)


def methods_with_cards() -> list[str]:
    return [name for name in METHODS if get_method(name).cards]
