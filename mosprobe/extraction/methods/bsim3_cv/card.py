"""A BSIM3v3 card that was fitted to a C-V curve."""

from mosprobe.core.result import Result
from mosprobe.extraction.cards import Syntax, provenance
from mosprobe.extraction.methods.bsim3_cv.model import model_card
from mosprobe.extraction.methods.bsim3_cv.record import Bsim3Record


def write_spice(result: Result, name: str) -> str:
    """The model, under a comment on how to use it as a capacitor."""
    record = Bsim3Record.of(result)
    low, high = record.range
    return (
        f"{provenance(result, '*')}"
        f"* Fitted from {low:.3g} to {high:.3g} V. As a capacitor: M1 body gate body body {name} l=10u w=10u\n"
        f"{model_card(name, record.channel, record.values, record.temperature)}"
    )


SYNTAXES = {"spice": Syntax(".lib", write_spice)}
