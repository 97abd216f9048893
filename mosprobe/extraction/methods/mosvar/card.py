"""A MOSVAR 1.3 model card, for ngspice with the OSDI-compiled standard model, or for Spectre."""

from collections.abc import Mapping

from mosprobe.core.result import Result
from mosprobe.extraction.cards import Syntax, provenance
from mosprobe.extraction.methods.mosvar.record import MosvarRecord
from mosprobe.models.mosvar import PARAMETERS
from mosprobe.simulators.card_text import NGSPICE, SPECTRE, Dialect


def write_ngspice(result: Result, name: str) -> str:
    compiling = "Compile the standard Verilog-A model with OpenVAF and load it: pre_osdi mosvar.osdi"
    return _card(result, name, NGSPICE, compiling, f"Use: N1 gate inner well {name} l=0.5u w=3u m=20")


def write_spectre(result: Result, name: str) -> str:
    return _card(result, name, SPECTRE, f"Use: c1 (gate inner well) {name} l=0.5u w=3u m=20")


def _card(result: Result, name: str, dialect: Dialect, *usage: str) -> str:
    """An undetermined parameter stands under a comment that says so."""
    record = MosvarRecord.of(result)
    header = dialect.comments(
        fitted_over(record.range),
        "MOSVAR was developed by Arizona State University and Freescale Semiconductor.",
        *usage,
        "l and w are the drawn size of one finger. Leave the inner terminal unconnected.",
    )
    # The undetermined ones come last, so that no fitted value stands under such a comment.
    keys = sorted(record.parameters, key=lambda key: key in record.undetermined)
    settings = {"version": 1.3} | {key.lower(): record.parameters[key] for key in keys}
    notes = {}
    for key in record.undetermined:
        default = " (the default)" if record.parameters[key] == PARAMETERS[key].default else ""
        notes[key.lower()] = f"{key} is undetermined{default}. {result.parameters[key].note}"
    model = dialect.model(name, "mosvar", settings, notes)
    return provenance(result, dialect.comment_mark) + header + dialect.preamble + model


def fitted_over(spans: Mapping[str, tuple[float, float]]) -> str:
    """The range of sizes and biases in which a card holds, for its header."""
    sizes = (f"{name} = {spans[name][0] * 1e6:.4g} to {spans[name][1] * 1e6:.4g} um" for name in "lw")
    return f"Fitted over {', '.join(sizes)}, v = {spans['v'][0]:.3g} to {spans['v'][1]:.3g} V"


SYNTAXES = {"ngspice": Syntax(".lib", write_ngspice), "spectre": Syntax(".scs", write_spectre)}
