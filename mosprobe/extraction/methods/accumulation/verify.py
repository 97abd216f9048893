"""Runs an accumulation capacitor's cards: the small-signal curve, and the distortion of a transient's current."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.cv.capacitor import curve_of
from mosprobe.extraction.curves.cv.curve import CvCurve
from mosprobe.extraction.curves.cv.fit import GOOD_FIT
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.accumulation.card import SYNTAXES
from mosprobe.extraction.methods.accumulation.distortion import CurveModel
from mosprobe.extraction.methods.accumulation.explicit_card import EDGE, EXPLICIT_SYNTAXES
from mosprobe.extraction.methods.accumulation.record import AccumulationRecord
from mosprobe.models.accumulation import charge_slope, distortion, harmonic_levels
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
    """The exact model's cards, and then the explicit ones if that form was fitted."""
    record, curve = AccumulationRecord.of(result), curve_of(result, sweeps, support)
    card, source = (SYNTAXES[name].text(result) for name in ("spice", "verilog-a"))
    levels = [result.parameters[name].value for name in ("hd2", "hd3")]
    return [
        *_curve_checks(result, card, source, curve.between(*record.range), record.capacitance),
        *_level_checks(_transient_levels(result, card), levels, "ours", SAME_DISTORTION_DB),
        *(replace(check, what=f"Explicit card: {check.what}") for check in _explicit_checks(result, curve, levels)),
    ]


def _explicit_checks(result: Result, curve: CvCurve, exact_levels: Sequence[float | None]) -> list[Check]:
    """Its distance from the exact model's levels is only reported: near a null, any number of decibels is little."""
    record = AccumulationRecord.of(result)
    if (explicit := record.explicit) is None:
        return []

    def slope(v: Array) -> Array:
        return charge_slope(explicit.stack, v, explicit.gate) + record.stray

    card, source = (EXPLICIT_SYNTAXES[name].text(result) for name in ("spice-explicit", "verilog-a-explicit"))
    checks = _curve_checks(result, card, source, curve.between(*explicit.range), slope)
    nearest = explicit.stack.from_flat_band(record.bias) + record.amplitude
    if nearest > -EDGE * explicit.stack.body_layer.phit:
        return checks
    simulated, own = _transient_levels(result, card), distortion(slope, record.bias, record.amplitude)
    return [
        *checks,
        *_level_checks(simulated, [float(level) for level in own], "ours", SAME_DISTORTION_DB),
        *_level_checks(simulated, exact_levels, "the exact model's", None),
    ]


def _curve_checks(result: Result, card: str, source: str, curve: CvCurve, model: CurveModel) -> list[Check]:
    """`card` is the subcircuit, and `source` the Verilog-A module."""
    record, curve = AccumulationRecord.of(result), curve.thinned()
    kelvin, ours = record.stack.temperature, record.area * model(curve.v)
    (simulated,) = capacitances(card, [_device(result)], curve.v, kelvin)
    checks = [
        Check.worst_point("C", "ngspice", simulated / ours - 1, SAME_MODEL),
        Check("C against the measurement, rms", "ngspice", rms(simulated / (record.area * curve.c) - 1), GOOD_FIT),
    ]
    if installed():
        farads = verilog_a_capacitance(source, model_name(result), curve.v, kelvin)
        checks.append(Check.worst_point("Verilog-A C", "VACASK", farads / ours - 1, SAME_MODEL))
    return checks


def _level_checks(
    simulated: Sequence[float], expected: Sequence[float | None], whose: str, limit: float | None
) -> list[Check]:
    checks = []
    for order, (level, other) in enumerate(zip(simulated, expected, strict=True), 2):
        if other is not None:
            apart = abs(max(level, _FLOOR_DB) - max(other, _FLOOR_DB))
            checks.append(Check(f"HD{order} of a transient against {whose}", "ngspice", apart, limit, "dB"))
    return checks


def _device(result: Result) -> Instance:
    return Instance(model_name(result), pins=("g", "0"), letter="X")


def _transient_levels(result: Result, card: str) -> list[float]:
    """HD2 and HD3 of the current in the second period under the result's sine drive."""
    record, step = AccumulationRecord.of(result), _PERIOD / _STEPS
    circuit = Circuit(card, record.stack.temperature, {"reltol": 1e-6, "method": "gear"})
    circuit.source("g", wave=sine(record.bias, record.amplitude, 1 / _PERIOD))
    circuit.place(_device(result), "g", "0")
    plot = circuit.transient(step, 2 * _PERIOD)
    current = np.interp(_PERIOD + step * np.arange(_STEPS), plot["time"], delivered(plot, "g"))
    return [float(level) for level in harmonic_levels(current)]
