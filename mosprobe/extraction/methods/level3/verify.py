"""Runs a level 3 card in ngspice at every measured bias."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.iv.transistor import with_source
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.level3.card import SYNTAXES, Level3Record
from mosprobe.extraction.methods.level3.points import POOR_FIT, BiasPoints, read_traces
from mosprobe.simulators.benches import currents
from mosprobe.simulators.circuit import EXACT, Instance

SAME_MODEL = 1e-3  # the simulator's own tolerances account for far less


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    """ngspice's currents against our own equations, and against the measurement."""
    record = Level3Record.of(result)
    _, traces = read_traces(with_source(sweeps, record.vs))
    points, devices = BiasPoints.of(traces), []
    for trace in traces:
        l, w = trace.size
        instance = Instance(model_name(result), {"l": l, "w": w, "m": trace.transistor.device.m})
        devices.append((instance, {pin: points.sign * v for pin, v in zip("gdb", trace.curve.bias, strict=True)}))
    # The junctions are not fitted, so their default leakage is kept out of the comparison.
    found = currents(SYNTAXES["spice"].text(result) + "+ is=1e-30\n", devices, record.temperature, EXACT)
    simulated = points.sign * np.concatenate([own["d"] for own in found])
    apart = points.errors(simulated, points.current(record.card))
    missed = rms(points.errors(simulated)[points.strong])
    return [
        Check.worst_point("Id", "ngspice", apart, SAME_MODEL),
        Check("Id against the measurement, rms above threshold", "ngspice", missed, POOR_FIT),
    ]
