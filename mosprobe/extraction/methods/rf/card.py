"""The small-signal circuit at one bias, as a SPICE subcircuit."""

from collections.abc import Mapping
from dataclasses import dataclass

from mosprobe.core.result import Result
from mosprobe.extraction.cards import Syntax, provenance
from mosprobe.extraction.methods.rf.hot import BODY_CORRECTED
from mosprobe.extraction.record import Record
from mosprobe.models.rf_circuit import ELEMENTS
from mosprobe.simulators.card_text import NGSPICE, number

# SPICE has no resistor of zero ohms.
LEAST_RESISTANCE = 1e-3
# The relative error by which that and the rounding of its values may part a card from our own circuit.
SAME_CIRCUIT = 1e-3


@dataclass(frozen=True)
class RfRecord(Record):
    """The circuit's `elements` in SI units, and the sweep, de-embedding, bias and band (Hz) that gave them."""

    elements: dict[str, float]
    sweep: int
    deembed: str
    bias: dict[str, float]
    band: tuple[float, float]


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
    """The linear subcircuit `name`, with the terminals d, g and s."""
    record = RfRecord.of(result)
    floors = {element: LEAST_RESISTANCE if unit == "ohm" else 0.0 for element, unit in ELEMENTS.items()}
    values = {element: number(max(record.elements[element], floor)) for element, floor in floors.items()}
    low, high = record.band
    notes = [
        f"Small-signal circuit at this one bias, fitted from {low / 1e9:.4g} to {high / 1e9:.4g} GHz.",
        "The body is tied to the source. It is linear, and is not a noise model.",
    ]
    if result.parameters["gm"].bias == BODY_CORRECTED:
        notes.append("Gm and Gds are a little below the result's, since they include the body effect across Rs.")
    if unknown := [element for element in ELEMENTS if result.parameters[element].value is None]:
        notes.append(f"Undetermined, and here only to reproduce the S-parameters: {', '.join(unknown)}.")
    subcircuit = NGSPICE.subcircuit(name, "dgs", circuit_lines(values, record.elements["tau"] > 0))
    return provenance(result, "*") + NGSPICE.comments(*notes) + subcircuit


SYNTAXES = {"spice": Syntax(".cir", write_spice)}
