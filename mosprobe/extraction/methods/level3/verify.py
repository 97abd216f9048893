"""Runs a level 3 card in ngspice at every measured bias."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.level3.card import SYNTAXES
from mosprobe.extraction.methods.level3.points import POOR_FIT, Points, Trace, read_traces
from mosprobe.simulators.ngspice import run_ngspice

SAME_MODEL = 1e-3


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    _, traces = read_traces(sweeps)
    points, model = Points.of(traces), result.model
    simulated = _simulate(result, traces)
    ours = points.current(model["card"], traces[0].transistor.sign, model["temperature"])
    worst = float(np.abs(points.errors(simulated, ours)).max())
    return [
        Check("Id against our model, worst point", "ngspice", worst, SAME_MODEL),
        Check(
            "Id against the measurement, rms above threshold",
            "ngspice",
            rms(points.errors(simulated)[points.strong]),
            POOR_FIT,
        ),
    ]


def _simulate(result: Result, traces: Sequence[Trace]) -> Array:
    """One transistor for each curve, all stepped through their own voltages by one counting source."""
    name, sign = model_name(result), traces[0].transistor.sign
    celsius, longest = result.model["temperature"] - ZERO_CELSIUS, max(len(trace.curve.v) for trace in traces)
    lines = [
        ".include card.lib",
        f".options temp={celsius:.6g} gmin=1e-20 reltol=1e-7 abstol=1e-15 vntol=1e-9",
        "vstep step 0 0",
    ]
    for k, trace in enumerate(traces):
        curve, (l, w) = trace.curve, trace.size
        swept, held = (f"g{k}", f"supply{k}") if curve.swept == "vg" else (f"supply{k}", f"g{k}")
        table = ",\n+ ".join(f"{step}, {sign * v:.12g}" for step, v in [*enumerate(curve.v), (longest, curve.v[-1])])
        lines += [
            f"m{k} d{k} g{k} 0 b{k} {name} l={l:.12g} w={w:.12g} m={trace.transistor.device.m}",
            f"bswept{k} {swept} 0 v=pwl(v(step), {table})",
            f"vheld{k} {held} 0 {sign * curve.held:.12g}",
            f"vbody{k} b{k} 0 {sign * curve.vb:.12g}",
            f"vmeter{k} supply{k} d{k} 0",
        ]
    # The junctions are not fitted, so their default leakage is kept out of the comparison.
    commands = f"altermod {name} is=1e-30\ndc vstep 0 {longest - 1} 1\nwrite out.raw"
    (found,) = run_ngspice("\n".join(lines), commands, {"card.lib": SYNTAXES["spice"].text(result)})
    return sign * np.concatenate([found[f"i(vmeter{k})"][: len(trace.curve.v)] for k, trace in enumerate(traces)])
