"""What `dc` should find: its definitions, applied to ngspice's curves with no noise and in steps of 2 mV."""

from collections import defaultdict

import numpy as np

from mosprobe.core.sweep import Sweep
from mosprobe.simulators.benches import currents
from mosprobe.simulators.circuit import EXACT, Instance
from tests.extraction.methods.dc.bench import noisy, numbered, reordered, run
from tests.models.level3_cases import NMOS
from tests.needs import program

FINE_STEP, LOW_DRAIN, BODIES = 0.002, 0.05, np.array([0.0, -0.6, -1.2])
# Each card, its supply and its lengths. Level 3 turns on with a kink, and BSIM4 smoothly, as real devices do.
PROCESSES = {
    "level 3": ("level=3 " + " ".join(f"{k}={v}" for k, v in NMOS.items()), 3.0, (1.2e-6, 2e-6, 4e-6, 12e-6)),
    "BSIM4": (
        "level=54 version=4.8 toxe=4n vth0=0.48 k1=0.55 k2=-0.01 ndep=4e17 u0=0.036 ua=2e-10 ub=1.4e-18 lint=15n "
        "rdsw=260 dvt0=1.5 dvt1=0.45 eta0=0.04 etab=-0.01 dsub=0.45 nfactor=1.3 voff=-0.11 vsat=1.05e5",
        1.8,
        (0.2e-6, 0.35e-6, 2e-6, 8e-6),
    ),
}


def fine_devices(process, lengths=None):
    """For each length, Id-Vg at three body biases and then at the supply."""
    program("ngspice")
    card, vdd, usual = PROCESSES[process]
    vg = np.arange(-0.2, vdd, FINE_STEP)
    biases = [*({"vd": LOW_DRAIN, "vb": vb} for vb in BODIES), {"vd": vdd, "vb": 0.0}]

    def device(l):
        runs = [(Instance("dut", {"l": l, "w": 10e-6}), {"g": vg, "d": b["vd"], "b": b["vb"]}) for b in biases]
        found = zip(currents(f".model dut nmos {card}\n", runs, options=EXACT), biases, strict=True)
        return numbered([Sweep({"vg": vg, "id": own["d"]}, bias, {"device": "t"}) for own, bias in found])

    return [device(l) for l in lengths or usual]


def by_definition(sweeps):
    vg, low, high = sweeps[0]["vg"], sweeps[0]["id"], sweeps[-1]["id"]

    def tangent(current):
        gm = np.gradient(current, vg)
        return gm.max(), (vg - current / gm.max())[gm.argmax()] - LOW_DRAIN / 2

    def gate_at(current, levels):
        on = current > np.min(levels) / 2
        return np.interp(np.log(levels), np.log(current[on]), vg[on])

    gm, vth = np.transpose([tangent(sweep["id"]) for sweep in sweeps[:-1]])
    at_threshold = np.interp(vth[0], vg, low)
    feet = at_threshold * np.geomspace(1 / 500, 1 / 10, 50)
    shift = gate_at(low, at_threshold / 10) - gate_at(high, at_threshold / 10)
    return {
        "gm_max": gm[0],
        "vth": vth[0],
        "ss": np.min(gate_at(low, 10 * feet) - gate_at(low, feet)),
        "dibl": shift / (sweeps[-1].fixed["vd"] - LOW_DRAIN),
        "gamma": np.polyfit(np.sqrt(0.8 - BODIES), vth, 1)[0],
        "body_effect": (vth[0] - vth[-1]) / BODIES[-1],
    }


def misses_in_errors(devices, step, relative, floor, draws):
    """Each value's miss over its stated error, when the sweeps have this step, start anywhere, and are noisy."""
    found, stride = defaultdict(list), round(step / FINE_STEP)
    for number, fine in enumerate(devices):
        truth = by_definition(fine)
        for draw in range(draws):
            coarse = [reordered(sweep, slice(draw * stride // draws, None, stride)) for sweep in fine]
            (result,) = run("dc", noisy(coarse, relative, floor, seed=number * draws + draw))
            for name, true in truth.items():
                if (parameter := result.parameters[name]).stderr:
                    found[name].append((parameter.value - true) / parameter.stderr)
    return {name: np.array(own) for name, own in found.items()}
