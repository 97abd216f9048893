"""Runs the card's other parts in ngspice, on a few of the curves that each was fitted to."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.display import sampled, sentence
from mosprobe.extraction.methods.bsim.card import SYNTAXES, BsimRecord
from mosprobe.extraction.methods.bsim.parts.assembly import KINDS
from mosprobe.extraction.methods.bsim.parts.part import deviation
from mosprobe.extraction.methods.bsim.parts.sources import Sources
from mosprobe.extraction.methods.bsim.problem import near
from mosprobe.extraction.methods.bsim.reading import Measured

# A simulated junction comes with a small transistor, which adds a little of its own.
SAME_PART = 1e-3
_MOST_CURVES = 9


def verify_parts(result: Result, devices: Sequence[Measured], support: Sequence[Sweep]) -> Iterator[Check]:
    """Each part in ngspice, against our own equations and against the measurement."""
    record, text = BsimRecord.of(result), SYNTAXES["ngspice"].text(result)
    sources = Sources(devices, near(devices, record.card["TNOM"] + ZERO_CELSIUS), support)
    size = {"l": record.l[0], "w": record.w[0]}
    for kind in KINDS:
        if kind.stage.key not in record.parts:
            continue
        whole = kind.read(record.version, sources)
        part = replace(whole, traces=sampled([trace for trace in whole.traces if trace.counted.any()], _MOST_CURVES))
        simulated = [part.simulated(text, model_name(result), size, trace) for trace in part.traces]
        pairs = zip(part.traces, simulated, part.modelled(record.card), strict=True)
        worst = max(float(np.abs(deviation(theirs, ours, trace.floor)).max()) for trace, theirs, ours in pairs)
        yield Check(f"{sentence(part.what)} against our model, worst point", "ngspice", worst, SAME_PART)
        for name, error in part.errors(simulated).items():
            limit = part.limits[name]
            yield Check(f"{sentence(limit.what)} against the measurement, rms", "ngspice", error, limit.poor)
