"""Runs a BSIM card in ngspice: at every measured point, on a grid of sizes, and with its opposite in logic gates."""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.errors import SimulatorError
from mosprobe.core.result import Result
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.fitting import find_root
from mosprobe.extraction.methods.bsim.card import SYNTAXES, BsimRecord, model_statement
from mosprobe.extraction.methods.bsim.judgement import FIT_LIMITS
from mosprobe.extraction.methods.bsim.parts.verify import verify_parts
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.reading import read_devices
from mosprobe.extraction.methods.bsim.reference import simulate_device
from mosprobe.extraction.methods.bsim.soundness import size_grid
from mosprobe.models.bsim import at_size, channel_current, drain_current
from mosprobe.models.bsim.sizing import Value
from mosprobe.models.bsim.tunnelling import gate_currents
from mosprobe.simulators.benches import currents
from mosprobe.simulators.circuit import EXACT, Instance
from mosprobe.simulators.foreign import TransistorCard
from mosprobe.simulators.logic import RING_STAGES, Inverter

SAME_MODEL = 1e-4
# A terminal current also holds the default junctions' leakage, so smaller currents are compared as if this large.
SMALLEST_COMPARED = 1e-8
SAME_SWITCHING = 2e-3
# Of the supply: how far short of its rails a working inverter may rest, and a working ring may swing.
INVERTER_SHORTFALL, RING_SHORTFALL = 0.05, 0.2
N_SQUARES, P_SQUARES = 8, 20  # W/L in the inverter, which then switches near half the supply
_GRID = (4, 4)


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    """ngspice's currents against our own equations and against the measurement, and then the other parts."""
    record, used = BsimRecord.of(result), set(result.sweeps)
    devices = [device for device in read_devices(sweeps)[1] if device.curves[0].sweeps[0] in used]
    points, card = Points.of(devices), TransistorCard.read(SYNTAXES["ngspice"].text(result))
    simulated = np.array([simulate_device(card, points, row, EXACT, foreign=False) for row in range(len(devices))])
    l, w, temperature = points.places[..., None]
    worst = _worst(simulated, _into_drain(record, l, w, points.vgs, points.vds, points.vbs, temperature))
    error, limit = points.score(simulated)["id"], FIT_LIMITS["id_rms"].poor
    return [
        Check("Id against our model, worst point", "ngspice", worst, SAME_MODEL),
        Check("Id against the measurement, rms above threshold", "ngspice", error, limit),
        Check("Id against our model between and below the sizes", "ngspice", _on_grid(result, points), SAME_MODEL),
        *verify_parts(result, devices, support),
    ]


def verify_together(result: Result, cards: Sequence[Result]) -> list[Check]:
    """An n card, with the p card nearest to it in supply, at the lower of their supplies and their shortest gates."""
    n = BsimRecord.of(result)
    partners = [(BsimRecord.of(other), other.id) for other in cards if other.model["polarity"] == "p"]
    if n.polarity != "n" or not partners:
        return []
    p, partner = min(partners, key=lambda other: abs(np.log(other[0].bias["vgs"] / n.bias["vgs"])))
    supply, temperature = min(n.bias["vgs"], p.bias["vgs"]), n.card["TNOM"] + ZERO_CELSIUS
    n_size, p_size = (
        {"l": record.l[0], "w": float(np.clip(squares * record.l[0], *record.w))}
        for record, squares in ((n, N_SQUARES), (p, P_SQUARES))
    )

    def pull(record: BsimRecord, size: dict[str, float], vgs: float, vds: float) -> float:
        at = size["l"], size["w"], record.sign * vgs, record.sign * vds, 0.0, temperature
        return abs(float(drain_current(record.version, record.card, *at, record.sign)))

    library = model_statement(n, "pull_down") + model_statement(p, "pull_up")
    inverter = Inverter(library, Instance("pull_down", n_size), Instance("pull_up", p_size), supply, temperature)
    ours = find_root(lambda v: pull(n, n_size, v, v) - pull(p, p_size, supply - v, supply - v), 0.0, supply)
    inputs = np.linspace(0, supply, 2001)
    outputs = inverter.transfer(inputs)
    theirs = float(np.interp(0.0, inputs - outputs, inputs))
    apart = np.inf if ours is None else abs(theirs - ours)

    gates = (n, n_size), (p, p_size)
    load = sum(own.version.eps_ox / own.card[own.version.oxide] * size["l"] * size["w"] for own, size in gates)
    weaker = min(pull(n, n_size, supply, supply), pull(p, p_size, supply, supply))
    delay, swing = inverter.ring(expected_delay=load * supply / weaker)
    resting = float(max(supply - outputs[0], outputs[-1]))
    pair, ring = f"inverter with result {partner} at {supply:.3g} V", f"ring of {RING_STAGES} such inverters"
    caveat = "" if "charge" in n.parts and "charge" in p.parts else ", with default capacitances"
    return [
        Check(f"{pair}: switching point against our model", "ngspice", apart / supply, SAME_SWITCHING),
        Check(f"{pair}: output short of its rails", "ngspice", resting / supply, INVERTER_SHORTFALL),
        Check(f"{ring}: swing short of the supply", "ngspice", max(1 - swing / supply, 0.0), RING_SHORTFALL),
        Check(f"{ring}: delay of a stage{caveat}", "ngspice", delay * 1e12, unit="ps"),
    ]


def _on_grid(result: Result, points: Points) -> float:
    """The worst difference at high gate drive, on a grid of sizes that starts below the measured ones."""
    record, text, worst = BsimRecord.of(result), SYNTAXES["ngspice"].text(result), 0.0
    vgs, vds = record.sign * record.bias["vgs"], record.sign * record.bias["vds"] * np.array([0.05, 0.5, 1.0])
    temperature = record.temperature[1]
    for l, w in zip(*size_grid(points, _GRID), strict=True):
        instance = Instance(model_name(result), {"l": l, "w": w})
        try:
            (found,) = currents(text, [(instance, {"g": vgs, "d": vds})], temperature, EXACT)
        except SimulatorError as error:
            raise SimulatorError(f"At W/L = {w * 1e6:.3g}/{l * 1e6:.3g} µm, {error}") from error
        ours = _into_drain(record, l, w, np.abs(vgs), np.abs(vds), np.zeros(1), temperature)
        worst = max(worst, _worst(record.sign * found["d"], ours))
    return worst


def _into_drain(record: BsimRecord, l: Value, w: Value, vgs: Array, vds: Array, vbs: Array, kelvin: Value) -> Array:
    """As an n channel's: the channel's current, less what the gate supplies of it."""
    p = at_size(record.version, record.card, l, w, kelvin, record.sign)
    from_gate = gate_currents(p, vgs, vds, vbs, record.sign)[1] if "gate_current" in record.parts else 0.0
    return channel_current(record.version, p, vgs, vds, vbs) - from_gate


def _worst(theirs: Array, ours: Array) -> float:
    return float(np.max(np.abs(theirs - ours) / np.maximum(np.abs(ours), SMALLEST_COMPARED)))
