"""The options of `varactor`."""

from mosprobe.core.errors import InputError
from mosprobe.extraction.fitting import search_options
from mosprobe.extraction.methods.mosvar import READING_OPTIONS
from mosprobe.extraction.methods.varactor import geometry, resistance
from mosprobe.extraction.methods.varactor.search import MOST_STEPS
from mosprobe.extraction.options import Option


def _steps(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MOST_STEPS):
        raise InputError(f"'{text}' must be a whole number from 1 to {MOST_STEPS}.")
    return int(text)


OPTIONS = (
    Option("steps", "the number of steps in C(V); by default as few as the data need", _steps),
    Option("goal", "relative rms error of C, such as 1%; terms are added until it is met", search_options()[1].parse),
    *(row.option() for row in (*geometry.TABLE.values(), *resistance.TABLE.values())),
    *READING_OPTIONS,
)
