"""A MOSVAR 1.3 model card, for ngspice with the OSDI-compiled standard model, or for Spectre."""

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
    (l_low, l_high), (w_low, w_high), (v_low, v_high) = (record.range[key] for key in "lwv")
    header = dialect.comments(
        f"Fitted over l = {l_low * 1e6:.4g} to {l_high * 1e6:.4g} um, w = {w_low * 1e6:.4g} to {w_high * 1e6:.4g} um, "
        f"v = {v_low:.3g} to {v_high:.3g} V",
        "MOSVAR was developed by Arizona State University and Freescale Semiconductor.",
        *usage,
        "l and w are the drawn size of one finger. Leave the inner terminal unconnected.",
    )
    # The undetermined ones come last, so that no fitted value stands under such a comment.
    keys = sorted(record.parameters, key=lambda key: key in record.undetermined)
    settings = {"version": 1.3} | {key.lower(): record.parameters[key] for key in keys}
    notes = {
        key.lower(): f"{key} is undetermined{_default(key, record)}. {result.parameters[key].note}"
        for key in record.undetermined
    }
    model = dialect.model(name, "mosvar", settings, notes)
    return provenance(result, dialect.comment_mark) + header + dialect.preamble + model


def _default(key: str, record: MosvarRecord) -> str:
    return " (the default)" if record.parameters[key] == PARAMETERS[key].default else ""


SYNTAXES = {"ngspice": Syntax(".lib", write_ngspice), "spectre": Syntax(".scs", write_spectre)}
