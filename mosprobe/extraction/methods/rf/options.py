"""The `--set` options of `rf`, those that `rf-scaling` shares, and how each fit reads its own part of them."""

from collections.abc import Iterable
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.core.units import parse_quantity
from mosprobe.extraction.curves.twoport.deembedding import DEEMBED
from mosprobe.extraction.fitting import Stage, search_options, stages_option
from mosprobe.extraction.method import Options
from mosprobe.extraction.options import Constraint, Option, parameter
from mosprobe.models.rf_circuit import ELEMENTS, MEANINGS

# θ from two lengths; Rg, Rs and Rd; the junction and the substrate; the inner elements.
STAGES = (Stage("lengths"), Stage("cold"), Stage("off"), Stage("hot"))
LEADS = {"lg": "gate", "ls": "source", "ld": "drain"}
# H. No lead on a wafer has more, so a larger value is a slip, such as a gate length given for lg.
MOST_INDUCTANCE = 1e-9


def _band(text: str) -> tuple[float, float]:
    first, dots, last = text.partition("..")
    low, high = parse_quantity(first or 0.0, "Hz"), parse_quantity(last, "Hz") if last else 1e15
    if not dots or low >= high:
        raise InputError(f"'{text}' is not a band such as 1GHz..40GHz or ..40GHz.")
    return low, high


SHARED_OPTIONS = (
    parameter("theta", "1/V", "mobility degradation; by default from two gate lengths"),
    Option("band", "the frequencies to use, as LOW..HIGH; all by default", _band),
    DEEMBED,
    *search_options(),
)
OPTIONS = (
    *(parameter(name, unit, MEANINGS[name], low=0.0) for name, unit in ELEMENTS.items()),
    parameter("vt", "V", "threshold of the cold channel, negative for a p channel"),
    parameter("k", "ohm*V", "the cold channel's resistance times its overdrive", low=0.0),
    *(
        parameter(name, "H", f"inductance that the short left in the {lead} lead", -MOST_INDUCTANCE, MOST_INDUCTANCE)
        for name, lead in LEADS.items()
    ),
    *SHARED_OPTIONS,
    stages_option(STAGES),
)


def constraints_on(options: Options, names: Iterable[str]) -> dict[str, Constraint]:
    """Those of the names that the user fixed, freed or bounded."""
    return {name: options[name] for name in names if options.get(name)}


def fixed_values(options: Options, names: Iterable[str]) -> dict[str, float]:
    return {name: own.value for name, own in constraints_on(options, names).items() if own.value is not None}


def steering(options: Options, names: Iterable[str]) -> dict[str, Any]:
    """The options of one fit. It must not see them all, since the cold and the hot circuit share names such as gm."""
    return constraints_on(options, names) | {name: options.get(name) for name in ("search", "goal")}
