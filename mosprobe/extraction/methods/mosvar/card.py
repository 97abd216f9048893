"""A MOSVAR 1.3 model card, for ngspice with the OSDI-compiled standard model, or for Spectre."""

from mosprobe.core.result import Result
from mosprobe.core.text import one_line
from mosprobe.extraction.cards import Syntax, provenance

CREDIT = "MOSVAR was developed by Arizona State University and Freescale Semiconductor."


def write_ngspice(result: Result, name: str) -> str:
    usage = [
        "Compile the standard Verilog-A model with OpenVAF and load it: pre_osdi mosvar.osdi",
        f"Use: N1 gate inner well {name} l=0.5u w=3u m=20",
    ]
    return f"{_header(result, '*', usage)}.model {name} mosvar\n{_assignments(result, '*')}"


def write_spectre(result: Result, name: str) -> str:
    usage = [f"Use: c1 (gate inner well) {name} l=0.5u w=3u m=20"]
    return f"{_header(result, '//', usage)}simulator lang=spectre\nmodel {name} mosvar\n{_assignments(result, '//')}"


def _assignment(name: str, value: float) -> str:
    return f"+ {name.lower()}={value:.10g}\n"


def _header(result: Result, comment: str, usage: list[str]) -> str:
    (l_low, l_high), (w_low, w_high), (v_low, v_high) = (result.model["range"][name] for name in "lwv")
    lines = [
        f"Fitted over l = {l_low * 1e6:.4g} to {l_high * 1e6:.4g} um, w = {w_low * 1e6:.4g} to {w_high * 1e6:.4g} um, "
        f"v = {v_low:.3g} to {v_high:.3g} V",
        CREDIT,
        *usage,
        "l and w are the drawn size of one finger. Leave the inner terminal unconnected.",
    ]
    return provenance(result, comment) + "".join(f"{comment} {line}\n" for line in lines)


def _assignments(result: Result, comment: str) -> str:
    """One parameter a line. An undetermined one has the model's default, under a comment that says so."""
    text = _assignment("VERSION", 1.3)
    for name, value in result.model["parameters"].items():
        if name in result.model["undetermined"]:
            text += f"{comment} {name} is undetermined (the default). {one_line(result.parameters[name].note)}\n"
        text += _assignment(name, value)
    return text


SYNTAXES = {"ngspice": Syntax(".lib", write_ngspice), "spectre": Syntax(".scs", write_spectre)}
