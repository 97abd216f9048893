"""A BSIM3v3 card that was fitted to a C-V curve."""

from mosprobe.core.result import Result
from mosprobe.extraction.cards import Syntax, provenance
from mosprobe.extraction.methods.bsim3_cv.model import model_card


def write_spice(result: Result, name: str) -> str:
    model = result.model
    low, high = model["range"]
    return (
        f"{provenance(result, '*')}"
        f"* Fitted from {low:.3g} to {high:.3g} V. As a capacitor: M1 body gate body body {name} l=10u w=10u\n"
        f"{model_card(name, model['channel'], model['values'], model['temperature'])}"
    )


SYNTAXES = {"spice": Syntax(".lib", write_spice)}
