"""Runs a varactor's cards: every measured curve, the charge over a cycle, and the tuning curve of an LC tank."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import scipy

from mosprobe.core.result import Result
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.display import evenly, shown_points
from mosprobe.extraction.fitting import line_fit, rms
from mosprobe.extraction.methods.mosvar import (
    AGREEMENT,
    POOR,
    BiasCurve,
    Samples,
    comparisons,
    of_admittance,
    options_of,
)
from mosprobe.extraction.methods.varactor.card import SYNTAXES
from mosprobe.extraction.methods.varactor.choice import choose
from mosprobe.extraction.methods.varactor.options import OPTIONS
from mosprobe.extraction.methods.varactor.prediction import modelled
from mosprobe.extraction.methods.varactor.record import VaractorRecord
from mosprobe.models.mosvar import Size
from mosprobe.simulators import vacask
from mosprobe.simulators.benches import QUASI_STATIC, admittances, currents
from mosprobe.simulators.circuit import Circuit, Instance, delivered, pulse, sine

# A transient adds its own truncation error.
SAME_IN_TIME = 1e-3
# Each bias is a subcircuit of its own in ngspice, so each quantity is simulated at about this many points.
MOST_POINTS = 300
# Amperes. Round-off in the resistors adds femtoamperes, so a smaller current is compared as if it were this large.
LEAST_CURRENT = 1e-9
# Hz. The cycle is slow beside any resistance, and the tank fast beside any leakage.
CYCLE, TANK = 1e7, 1e8
STEPS_PER_CYCLE, TANK_BIASES, TANK_CYCLES = 1000, 6, 2.6
# Volts. The step that rings the tank is too small to see the curvature of C(V).
KICK = 2e-4
_TRANSIENT = {"reltol": 1e-6, "vntol": 1e-9}


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    """The subcircuit in ngspice, and the module in VACASK if that is installed."""
    record = VaractorRecord.of(result)
    with np.errstate(all="ignore"):
        curves = choose(sweeps, support, options_of(result, OPTIONS)).curves
    text, name = SYNTAXES["spice"].text(result), model_name(result)
    checks = [check for own in curves.values() for check in _curves(record, text, name, own)]
    # A VCO is made of the shortest device, for its Q.
    shortest = min(curves["c"], key=lambda curve: (curve.size.l, -curve.used.sum()))
    checks += [*_cycle(record, text, name, shortest), *_tank(record, text, name, shortest)]
    if vacask.installed():
        checks.append(_verilog_a(record, SYNTAXES["verilog-a"].text(result), name, curves))
    return checks


def _instance(name: str, size: Size) -> Instance:
    return Instance(name, {key: float(value) for key, value in size._asdict().items()}, ("g", "0"), "X")


def _curves(record: VaractorRecord, text: str, name: str, curves: Sequence[BiasCurve]) -> list[Check]:
    quantity, most = curves[0].quantity, max(MOST_POINTS // len(curves), 5)
    thinned = [curve.take(shown_points(curve.used, most)) for curve in curves]
    alike = grouped(thinned, lambda curve: curve.f if curve.f > 0 else None)
    samples = Samples([curve for own in alike for curve in own])
    theirs = np.concatenate([_simulated(text, name, own) for own in alike])
    round_off = LEAST_CURRENT if quantity == "i" else 0.0
    return comparisons(samples, modelled(record.card, samples), theirs, "ngspice", round_off)


def _simulated(text: str, name: str, curves: Sequence[BiasCurve]) -> Array:
    """Curves of one quantity and frequency, end to end."""
    if curves[0].quantity == "i":
        swept = [(_instance(name, curve.size), {"g": curve.v}) for curve in curves]
        return np.concatenate([found["g"] for found in currents(text, swept)])
    f = curves[0].f if curves[0].f > 0 else QUASI_STATIC
    points = [(_instance(name, curve.size), {"g": float(v)}) for curve in curves for v in curve.v]
    y = admittances(text, points, [f], driven=["g"]).ravel()
    return of_admittance(curves[0].quantity, y, f)


def _cycle(record: VaractorRecord, text: str, name: str, curve: BiasCurve) -> Iterator[Check]:
    """A sine over all of the measured bias. The leakage, which is no stored charge, is taken off the current."""
    v, c = curve.take(np.argsort(curve.v)).kept
    circuit = Circuit(text, options=_TRANSIENT)
    circuit.source("g", wave=sine((v[0] + v[-1]) / 2, (v[-1] - v[0]) / 2, CYCLE))
    circuit.place(_instance(name, curve.size), "g", "0")
    plot = circuit.transient(1 / CYCLE / STEPS_PER_CYCLE, 1.3 / CYCLE)
    time, stored = plot["time"], delivered(plot, "g") - record.card.current(curve.size, plot["v(g)"])
    turns = np.array([0.25, 0.75, 1.25]) / CYCLE
    top, bottom, again = np.interp(turns, time, scipy.integrate.cumulative_trapezoid(stored, time, initial=0))
    swing, measured = top - bottom, np.trapezoid(c, v)
    yield Check("Charge left after a cycle, of its swing", "ngspice", abs((again - top) / swing), AGREEMENT)
    yield Check("Charge swing against the measured C(V)", "ngspice", abs(swing / measured - 1), POOR["c"])


def _tank(record: VaractorRecord, text: str, name: str, curve: BiasCurve) -> Iterator[Check]:
    """One inductor and varactor for each tuning voltage, rung by a small step. They lie at even steps of C."""
    v, c = curve.kept
    tuned = np.unique([np.argmin(np.abs(c - level)) for level in np.geomspace(c.min(), c.max(), TANK_BIASES)])
    tuned = np.union1d(tuned, evenly(len(v), 2))
    v, c = v[tuned], c[tuned]
    henries = 1 / ((2 * np.pi * TANK) ** 2 * c.max())
    step, stop = np.sqrt(c.min() / c.max()) / TANK / 100, TANK_CYCLES / TANK
    circuit = Circuit(text, options=_TRANSIENT)
    for k, bias in enumerate(v):
        circuit.source(f"tune{k}", wave=pulse(bias - KICK, bias, step, 4 * stop))
        circuit.add("L", f"tune{k}", f"tank{k}", henries)
        circuit.place(_instance(name, curve.size), f"tank{k}", "0")
    plot = circuit.transient(step, stop)
    rung = np.array([_frequency(plot["time"], plot[f"v(tank{k})"] - bias) for k, bias in enumerate(v)])
    ours, measured = (1 / (2 * np.pi * np.sqrt(henries * own)) for own in (record.card.capacitance(curve.size, v), c))
    yield Check.worst_point("LC tank's tuning curve", "ngspice", rung / ours - 1, SAME_IN_TIME)
    yield Check("LC tank's tuning curve against the measured C(V), rms", "ngspice", rms(rung / measured - 1), POOR["c"])


def _frequency(time: Array, swing: Array) -> float:
    """From the times at which it rises through zero; NaN if it does not ring."""
    k = np.flatnonzero((swing[:-1] < 0) & (swing[1:] >= 0))
    times = time[k] - swing[k] * (time[k + 1] - time[k]) / (swing[k + 1] - swing[k])
    return 1 / line_fit(np.arange(float(len(k))), times).values["slope"] if len(k) > 1 else np.nan


def _verilog_a(record: VaractorRecord, source: str, name: str, curves: Mapping[str, Sequence[BiasCurve]]) -> Check:
    """The admittance of every size, up to the highest frequency measured, and from beyond both ends of the bias."""
    sizes, (low, high) = list(dict.fromkeys(curve.size for curve in curves["c"])), record.range["v"]
    v = np.linspace(low - 1, high + 1, 60)
    f = np.unique([QUASI_STATIC, max((curve.f for curve in curves.get("g", ())), default=QUASI_STATIC)])
    units = [({"l": size.l, "w": size.w, "ngcon": size.ngcon}, size.m) for size in sizes]
    y = vacask.verilog_a_admittance(source, name, units, v, f, record.temperature)
    ours = np.array([record.card.admittance(size, v[:, None], f) for size in sizes])
    return Check.worst_point("Verilog-A admittance", "VACASK", y / ours - 1, AGREEMENT)
