"""The options that `rf` and `rf-scaling` share."""

from collections.abc import Iterable

from mosprobe.core.errors import InputError
from mosprobe.core.units import parse_quantity
from mosprobe.extraction.curves.twoport.deembedding import DEEMBED
from mosprobe.extraction.method import Options
from mosprobe.extraction.options import Option, quantity


def resistance(name: str, unit: str, help: str) -> Option:
    def parse(text: str) -> float:
        value = parse_quantity(text, unit)
        if value < 0:
            raise InputError(f"'{text}' must not be negative.")
        return value

    return Option(name, help, parse)


def _band(text: str) -> tuple[float, float]:
    first, dots, last = text.partition("..")
    low, high = parse_quantity(first or 0.0, "Hz"), parse_quantity(last, "Hz") if last else 1e15
    if not dots or low >= high:
        raise InputError(f"'{text}' is not a band such as 1GHz..40GHz or ..40GHz.")
    return low, high


def given_values(options: Options, names: Iterable[str]) -> dict[str, float]:
    return {name: options[name] for name in names if options[name] is not None}


SHARED_OPTIONS = (
    quantity("theta", "1/V", "mobility degradation, in place of the value from two gate lengths"),
    Option("band", "the frequencies to use, as LOW..HIGH; all by default", _band),
    DEEMBED,
)
