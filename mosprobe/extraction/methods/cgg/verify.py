"""Runs the regional model's cards: the gate's capacitance and the channel's, with and without body bias."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.cv.capacitor import curve_of
from mosprobe.extraction.curves.cv.fit import POOR_FIT
from mosprobe.extraction.display import along_curve
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.cgg.card import SYNTAXES
from mosprobe.extraction.methods.cgg.record import CggRecord
from mosprobe.simulators.benches import QUASI_STATIC, admittances
from mosprobe.simulators.circuit import Instance
from mosprobe.simulators.vacask import installed, verilog_a_capacitance

SAME_MODEL = 2e-3
BODY_BIAS = 0.5  # V
# Each bias costs the simulator some fifty nodes.
_BIASES = 30
_STEP = 1e-4  # V


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    """The subcircuit in ngspice, and the module in VACASK if that is installed."""
    record, name = CggRecord.of(result), model_name(result)
    model, stack = record.regional, record.regional.stack
    curve = curve_of(result, sweeps, support).between(*record.range)
    pick = along_curve(curve.c, _BIASES)
    v, biased = curve.v[pick], replace(model, reverse_bias=BODY_BIAS)
    device = Instance(name, pins=("g", "c", "0"), letter="X")
    points = [(device, {"g": volts, "c": stack.sign * bias}) for bias in (0.0, BODY_BIAS) for volts in v.tolist()]
    y = admittances(SYNTAXES["spice"].text(result), points, [QUASI_STATIC], stack.temperature, ("g",), ("g", "c"))
    per_area = y.imag / (2 * np.pi * QUASI_STATIC * record.area)
    (gate, _), (biased_gate, channel) = per_area.reshape(2, len(v), 2).transpose(0, 2, 1)
    ours = model.capacitance(v) + record.stray
    our_channel = (biased.charges(v + _STEP).channel - biased.charges(v - _STEP).channel) / (2 * _STEP)
    errors = {
        "Cgg": gate / ours - 1,
        f"Cgg at {BODY_BIAS} V of body bias": biased_gate / (biased.capacitance(v) + record.stray) - 1,
        "The channel's capacitance there, over Cox,": (channel - our_channel) / stack.cox,
    }
    checks = [Check.worst_point(what, "ngspice", error, SAME_MODEL) for what, error in errors.items()]
    # The points crowd on the flanks, so each counts for the stretch of the sweep that it stands for.
    missed = rms((gate / curve.c[pick] - 1) * np.sqrt(np.gradient(pick) / np.gradient(pick).mean()))
    checks.append(Check("Cgg against the measurement, rms", "ngspice", missed, POOR_FIT))
    if installed():
        farads = verilog_a_capacitance(SYNTAXES["verilog-a"].text(result), name, v, stack.temperature, pins=3)
        checks.append(Check.worst_point("Verilog-A Cgg", "VACASK", farads / record.area / ours - 1, SAME_MODEL))
    return checks
