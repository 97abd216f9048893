"""The small-signal circuit at one bias, as a SPICE subcircuit."""

from collections.abc import Mapping

from mosprobe.core.result import Result
from mosprobe.extraction.cards import Syntax, provenance
from mosprobe.models.rf_circuit import ELEMENTS

# SPICE has no resistor of zero ohms.
LEAST_RESISTANCE = 1e-3


def circuit_lines(values: Mapping[str, str], delayed: bool) -> list[str]:
    """The elements between the terminals d, g and s, given each value as SPICE text."""
    delay = [
        "* A matched line delays the voltage across Cgs by tau.",
        "Edelay early s gi gs 1",
        f"Tdelay early s late s z0=50 td={values['tau']}",
        "Rmatch late s 50",
    ]
    return [
        f"Rg g gi {values['rg']}",
        f"Rd d di {values['rd']}",
        f"Rs s si {values['rs']}",
        f"Cgs gi gs {values['cgs']}",
        f"Ri gs si {values['ri']}",
        f"Cgd gi gd {values['cgd']}",
        f"Rgd gd di {values['rgd']}",
        *(delay if delayed else ()),
        f"Gm di si {'late s' if delayed else 'gi gs'} {values['gm']}",
        f"Gds di si di si {values['gds']}",
        f"Cds di si {values['cds']}",
        f"Cdb di db {values['cdb']}",
        f"Rdb db si {values['rdb']}",
    ]


def write_spice(result: Result, name: str) -> str:
    elements = result.model["elements"]
    floors = {element: LEAST_RESISTANCE for element, unit in ELEMENTS.items() if unit == "ohm"}
    values = {element: f"{max(value, floors.get(element, value)):.8g}" for element, value in elements.items()}
    low, high = result.model["band"]
    lines = [
        f"* Small-signal circuit at this one bias, fitted from {low / 1e9:.4g} to {high / 1e9:.4g} GHz.",
        "* The body is tied to the source. It is linear, and is not a noise model.",
    ]
    if unknown := [element for element in ELEMENTS if result.parameters[element].value is None]:
        lines.append(f"* Undetermined, and here only to reproduce the S-parameters: {', '.join(unknown)}.")
    lines += [f".subckt {name} d g s", *circuit_lines(values, elements["tau"] > 0), f".ends {name}"]
    return provenance(result, "*") + "\n".join(lines) + "\n"


SYNTAXES = {"spice": Syntax(".cir", write_spice)}
