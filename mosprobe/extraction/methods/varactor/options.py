"""The options of `varactor`."""

from mosprobe.core.errors import InputError
from mosprobe.extraction.fitting import Stage, search_options, stages_option
from mosprobe.extraction.methods.mosvar import READING_OPTIONS
from mosprobe.extraction.methods.varactor import geometry, resistance
from mosprobe.extraction.methods.varactor.capacitor import MOST_STEPS, STAIRCASE
from mosprobe.extraction.options import Option

# Each builds on those before it, so the first always runs and the order is not the user's to change.
STAGES = tuple(map(Stage, ("capacitance", "leakage", "resistance")))
_SEARCH, _GOAL = search_options()


def _steps(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MOST_STEPS):
        raise InputError(f"'{text}' must be a whole number from 1 to {MOST_STEPS}.")
    return int(text)


OPTIONS = (
    Option("steps", "the number of steps in C(V); by default as few as the data need", _steps),
    *(row.option() for row in (*geometry.TABLE.values(), *resistance.TABLE.values(), *STAIRCASE.values())),
    *READING_OPTIONS,
    stages_option(STAGES),
    _SEARCH,
    Option("goal", "relative rms error of C, such as 1%; terms and random starts are added until then", _GOAL.parse),
)
