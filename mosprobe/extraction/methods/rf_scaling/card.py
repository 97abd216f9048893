"""The scalable RF subcircuit around the core model, and the scalable small-signal circuit, in one SPICE library."""

from dataclasses import dataclass

from mosprobe.core.describe import describe
from mosprobe.core.result import Result
from mosprobe.extraction.cards import Syntax, provenance
from mosprobe.extraction.methods.rf import LEAST_RESISTANCE, circuit_lines
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel
from mosprobe.extraction.methods.rf_scaling.formula import spice_value
from mosprobe.extraction.methods.rf_scaling.laws import SYMBOLS, Size, elements_at
from mosprobe.extraction.methods.rf_scaling.wrapper import library_text
from mosprobe.extraction.record import Record
from mosprobe.models.rf_circuit import ELEMENTS
from mosprobe.simulators.card_text import NGSPICE, assignments

SMALL_SIGNAL = "_ss"


@dataclass(frozen=True)
class ScalingRecord(Record):
    """`laws` hold at `bias`, and `wrapper` is the subcircuit's settings. Each size is l, wf, nf and ngcon. SI units."""

    laws: dict[str, float]
    sizes: list[tuple[float, float, float, float]]
    bias: dict[str, float]
    deembed: str
    band: tuple[float, float] | None
    core: CoreModel
    wrapper: dict[str, float]
    temperature: float


def write_spice(result: Result, name: str) -> str:
    """The subcircuit `name` with any copy of its core, and then the linear one."""
    record = ScalingRecord.of(result)
    core, first = record.core, Size(*record.sizes[0])
    core_name = f"{name}_core" if core.bins else core.name
    columns = zip(Size._fields, *record.sizes, strict=True)
    spans = ", ".join(f"{key} {min(values):.4g} to {max(values):.4g}" for key, *values in columns)
    usage = NGSPICE.comments(
        "l is the drawn length, wf the width of one finger, nf the number of fingers, and ngcon the number of",
        f"ends at which the gate is contacted. Measured: {spans}.",
        f"Use: X1 d g s b {name} {assignments(first._asdict())}",
    )
    notes = [
        f"A copy of the core model {core.name}." if core.bins else f"Define the BSIM3v3 model {core.name} elsewhere.",
        "cfs_w, cfd_w, cfo_w and cjx_w (F/m) and cfb_finger (F) are added to what the core holds.",
    ]
    if "cgdo_w" in record.wrapper:
        notes.append("Its CGSO, CGDO and CF stand in the subcircuit, as cgso_w and cgdo_w: do not use this copy alone.")
    linear = f"The linear circuit at {describe(record.bias) or 'the measured bias'}. It needs no core model."
    formulas = elements_at(record.laws, SYMBOLS)
    values = {key: spice_value(formulas[key], LEAST_RESISTANCE if ELEMENTS[key] == "ohm" else None) for key in ELEMENTS}
    elements = circuit_lines(values, delayed="tau_w" in record.laws)
    parts = [
        provenance(result, "*") + usage,
        NGSPICE.comments(*notes) + library_text(name, core_name, core, record.wrapper, first),
        NGSPICE.comments(linear) + NGSPICE.subcircuit(name + SMALL_SIGNAL, "dgs", elements, first._asdict()),
    ]
    return "\n".join(parts)


SYNTAXES = {"spice": Syntax(".lib", write_spice)}
