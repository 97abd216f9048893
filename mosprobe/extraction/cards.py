"""What all model cards share: their name, their heading, and the ways in which they can be written."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from mosprobe.core.metadata import ORIGIN
from mosprobe.core.result import Result
from mosprobe.core.text import card_name, identifier, one_line, shorten
from mosprobe.core.version import VERSION
from mosprobe.simulators.card_text import NGSPICE, SPECTRE, Dialect

SIMULATED = "SIMULATED DATA: this card describes no measured device."


@dataclass(frozen=True)
class Syntax:
    """`write(result, name)` gives the text of a card whose model or subcircuit is called `name`."""

    suffix: str
    write: Callable[[Result, str], str]

    def text(self, result: Result) -> str:
        return self.write(result, model_name(result))


class CircuitCard(Protocol):
    """Equations that can be written as an ngspice subcircuit and as a Verilog-A module."""

    def subcircuit(self, name: str) -> str: ...

    def module(self, name: str) -> str: ...


def circuit_syntaxes(
    card: Callable[[Result], CircuitCard], notes: Callable[[Result], Sequence[str]], variant: str = ""
) -> dict[str, Syntax]:
    """`spice` and `verilog-a`, with `variant` added to those names. Each card opens with its provenance and `notes`."""

    def heading(result: Result, dialect: Dialect) -> str:
        return provenance(result, dialect.comment_mark) + dialect.comments(*notes(result))

    spice = Syntax(".lib", lambda result, name: heading(result, NGSPICE) + card(result).subcircuit(name))
    verilog_a = Syntax(".va", lambda result, name: heading(result, SPECTRE) + card(result).module(name))
    return {f"spice{variant}": spice, f"verilog-a{variant}": verilog_a}


def model_name(result: Result) -> str:
    """The name of the model or subcircuit on a result's card."""
    family = str(result.conditions.get("family") or "")
    nothing_left = card_name(result.method, family) == identifier(result.method).lower()  # as of another script
    return card_name(result.method, family, tell_apart=result.has_namesake or nothing_left)


def provenance(result: Result, comment: str) -> str:
    """Comment lines that say where a card came from and what to beware of."""
    lines = [
        f"mosprobe {VERSION}, method {result.method} version {result.version}, result {result.id}",
        *([SIMULATED] if ORIGIN in result.conditions else []),
        f"Verdict: {result.verdict}",
        f"Devices: {', '.join(result.devices)}",
        f"Conditions: {_pairs(result.conditions)}",
        f"Options: {_pairs(result.options)}",
        f"Relative rms errors: {_pairs({name: f'{value:.3g}' for name, value in result.fit.items()})}",
        *(f"Known bias: {name} {item.bias}" for name, item in result.parameters.items() if item.bias),
        *(f"Warning: {warning}" for warning in [*result.reasons, *result.remarks]),
    ]
    return "".join(f"{comment} {one_line(line)}\n" for line in lines)


def stand_in_notes(result: Result, written: Iterable[str]) -> list[str]:
    """A comment for a card that must hold values, among those `written`, which the data did not determine."""
    unknown = ", ".join(key for key in written if key in result.parameters and result.parameters[key].value is None)
    return [f"Not determined by the data, so their values below are only stand-ins: {unknown}."] if unknown else []


def _pairs(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={shorten(str(value))}" for name, value in values.items()) or "none"


def _write_json(result: Result, name: str) -> str:
    return json.dumps({"name": name, "mosprobe": VERSION, **result.model, "result": result.to_json()}, indent=2) + "\n"


JSON = Syntax(".json", _write_json)
