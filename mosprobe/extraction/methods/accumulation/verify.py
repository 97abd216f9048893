"""Runs an accumulation capacitor's cards: the small-signal curve, and the distortion of a transient's current."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.cv.capacitor import curve_of
from mosprobe.extraction.curves.cv.fit import GOOD_FIT
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.accumulation.card import SYNTAXES
from mosprobe.extraction.methods.accumulation.record import AccumulationRecord
from mosprobe.models.accumulation import harmonic_levels
from mosprobe.simulators.benches import capacitances
from mosprobe.simulators.circuit import Circuit, Instance, delivered, sine
from mosprobe.simulators.vacask import installed, verilog_a_capacitance

SAME_MODEL = 1e-3
SAME_DISTORTION_DB = 1.0
_PERIOD = 1e-6
_STEPS = 1024
# Below this a harmonic drowns in the transient's own truncation error.
_FLOOR_DB = -100.0


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    record = AccumulationRecord.of(result)
    stack, curve = record.stack, curve_of(result, sweeps, support).between(*record.range).thinned()
    card, device = SYNTAXES["spice"].text(result), Instance(model_name(result), pins=("g", "0"), letter="X")
    v, measured = curve.v, record.area * curve.c
    ours = record.area * (stack.capacitance(v, "deep-depletion") + record.stray)
    (simulated,) = capacitances(card, [device], v, stack.temperature)
    checks = [
        Check("C against our model, worst point", "ngspice", float(np.abs(simulated / ours - 1).max()), SAME_MODEL),
        Check("C against the measurement, rms", "ngspice", rms(simulated / measured - 1), GOOD_FIT),
    ]
    if installed():
        compiled = verilog_a_capacitance(SYNTAXES["verilog-a"].text(result), model_name(result), v, stack.temperature)
        worst = float(np.abs(compiled / ours - 1).max())
        checks.append(Check("Verilog-A C against our model, worst point", "VACASK", worst, SAME_MODEL))
    for name, level in zip(("hd2", "hd3"), harmonic_levels(_transient_current(card, device, record)), strict=True):
        if (expected := result.parameters[name].value) is not None:
            apart = abs(max(float(level), _FLOOR_DB) - max(expected, _FLOOR_DB))
            checks.append(
                Check(f"{name.upper()} of a transient against ours", "ngspice", apart, SAME_DISTORTION_DB, "dB")
            )
    return checks


def _transient_current(card: str, device: Instance, record: AccumulationRecord) -> Array:
    """Even samples of the second period under the result's sine drive."""
    circuit, step = Circuit(card, record.stack.temperature, {"reltol": 1e-6, "method": "gear"}), _PERIOD / _STEPS
    circuit.source("g", wave=sine(record.bias, record.amplitude, 1 / _PERIOD))
    circuit.place(device, *device.pins)
    plot = circuit.transient(step, 2 * _PERIOD)
    return np.interp(_PERIOD + step * np.arange(_STEPS), plot["time"], delivered(plot, "g"))
