"""Model cards: one module per method, each with a table of the syntaxes it writes."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from mosprobe.core.registry import load
from mosprobe.core.result import Result
from mosprobe.core.text import one_line, shorten
from mosprobe.core.version import VERSION

CARDS = {
    "mosvar": "mosprobe.formats.cards.mosvar:SYNTAXES",
    "level3": "mosprobe.formats.cards.level3:SYNTAXES",
    "accumulation": "mosprobe.formats.cards.accumulation:SYNTAXES",
    "bsim3-cv": "mosprobe.formats.cards.bsim3_cv:SYNTAXES",
    "rf": "mosprobe.formats.cards.rf:SYNTAXES",
    "rf-scaling": "mosprobe.formats.cards.rf_scaling:SYNTAXES",
}


@dataclass(frozen=True)
class Syntax:
    """`write(result, name)` gives the text of a card whose model or subcircuit is called `name`."""

    suffix: str
    write: Callable[[Result, str], str]


def syntaxes(method: str) -> Mapping[str, Syntax]:
    """The ways a method's result can be written, the usual one first; empty if the method has no card."""
    if method not in CARDS:
        return {}
    return {**load("card", method, CARDS), "json": Syntax(".json", _write_json)}


def provenance(result: Result, comment: str) -> str:
    """Comment lines that say where a card came from and what to beware of."""
    lines = [
        f"mosprobe {VERSION}, method {result.method} version {result.version}, result {result.id}",
        f"Devices: {', '.join(result.devices)}",
        f"Conditions: {_pairs(result.conditions)}",
        f"Options: {_pairs(result.options)}",
        f"Relative rms errors: {_pairs({name: f'{value:.3g}' for name, value in result.fit.items()})}",
        *(f"Warning: {warning}" for warning in result.warnings),
    ]
    return "".join(f"{comment} {one_line(line)}\n" for line in lines)


def _pairs(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={shorten(str(value))}" for name, value in values.items()) or "none"


def _write_json(result: Result, name: str) -> str:
    return json.dumps({"name": name, "mosprobe": VERSION, **result.model, "result": result.to_json()}, indent=2) + "\n"
