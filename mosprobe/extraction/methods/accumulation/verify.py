"""Runs an accumulation capacitor's cards: the small-signal curve, and the distortion of a transient's current."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.result import Result
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.cv.curve import ENOUGH_POINTS, read_curve
from mosprobe.extraction.curves.cv.fit import POOR_FIT
from mosprobe.extraction.display import evenly
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.accumulation.card import SYNTAXES
from mosprobe.models.accumulation import harmonic_levels
from mosprobe.models.mos_capacitor import MosCapacitor
from mosprobe.simulators.capacitance import simulate_capacitance
from mosprobe.simulators.ngspice import run_ngspice
from mosprobe.simulators.vacask import installed, verilog_a_capacitance

SAME_MODEL = 1e-3
SAME_DISTORTION_DB = 1.0
_PERIOD = 1e-6
_STEPS = 1024
# Below this a harmonic drowns in the transient's own truncation error.
_FLOOR_DB = -100.0


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    model, curve = result.model, read_curve(sweeps[0], support)
    stack = MosCapacitor(**model["stack"])
    inside = np.flatnonzero((curve.v >= model["range"][0]) & (curve.v <= model["range"][1]))
    inside = inside[evenly(len(inside), ENOUGH_POINTS)]
    v = curve.v[inside]
    ours = model["area"] * (stack.capacitance(v, "deep-depletion") + model["stray"])
    (simulated,) = simulate_capacitance(
        SYNTAXES["spice"].text(result), [f"X{{n}} {{n}} 0 {model_name(result)}"], v, stack.temperature
    )
    measured = model["area"] * curve.c[inside]
    checks = [
        Check("C against our model, worst point", "ngspice", float(np.abs(simulated / ours - 1).max()), SAME_MODEL),
        Check("C against the measurement, rms", "ngspice", rms(simulated / measured - 1), POOR_FIT),
    ]
    if installed():
        compiled = verilog_a_capacitance(SYNTAXES["verilog-a"].text(result), model_name(result), v, stack.temperature)
        worst = float(np.abs(compiled / ours - 1).max())
        checks.append(Check("Verilog-A C against our model, worst point", "VACASK", worst, SAME_MODEL))
    for name, level in zip(("hd2", "hd3"), harmonic_levels(_transient_current(result)), strict=True):
        if (expected := result.parameters[name].value) is not None:
            apart = abs(max(float(level), _FLOOR_DB) - max(expected, _FLOOR_DB))
            checks.append(
                Check(f"{name.upper()} of a transient against ours", "ngspice", apart, SAME_DISTORTION_DB, "dB")
            )
    return checks


def _transient_current(result: Result) -> Array:
    """Even samples of the second period under the result's sine drive."""
    model, step = result.model, _PERIOD / _STEPS
    netlist = f""".include card.lib
.options reltol=1e-6 method=gear temp={model["stack"]["temperature"] - ZERO_CELSIUS:.6f}
Vdrive g 0 sin({model["bias"]:.9g} {model["amplitude"]:.9g} {1 / _PERIOD:.9g})
X1 g 0 {model_name(result)}"""
    commands = f"tran {step:.9g} {2 * _PERIOD:.9g} 0 {step:.9g}\nwrite out.raw i(vdrive)"
    (plot,) = run_ngspice(netlist, commands, {"card.lib": SYNTAXES["spice"].text(result)})
    return np.interp(_PERIOD + step * np.arange(_STEPS), plot["time"], plot["i(vdrive)"])
