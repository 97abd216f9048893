"""The `--set` options of `rf`, and those that `rf-scaling` shares."""

from mosprobe.core.errors import InputError
from mosprobe.core.units import parse_quantity
from mosprobe.extraction.curves.twoport.deembedding import DEEMBED
from mosprobe.extraction.options import Option, parameter, quantity
from mosprobe.models.rf_circuit import ELEMENTS, MEANINGS


def _band(text: str) -> tuple[float, float]:
    first, dots, last = text.partition("..")
    low, high = parse_quantity(first or 0.0, "Hz"), parse_quantity(last, "Hz") if last else 1e15
    if not dots or low >= high:
        raise InputError(f"'{text}' is not a band such as 1GHz..40GHz or ..40GHz.")
    return low, high


ELEMENT_OPTIONS = tuple(parameter(name, unit, MEANINGS[name], low=0.0) for name, unit in ELEMENTS.items())
SHARED_OPTIONS = (
    quantity("theta", "1/V", "mobility degradation, in place of the value from two gate lengths"),
    Option("band", "the frequencies to use, as LOW..HIGH; all by default", _band),
    DEEMBED,
)
