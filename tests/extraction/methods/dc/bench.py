"""Transistor sweeps simulated by ngspice, and ways to spoil them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from mosprobe.core.sweep import Sweep
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method
from mosprobe.simulators.ngspice import run_ngspice
from tests.needs import ROOT, program

LENGTHS = [(l, 10e-6) for l in (1.2e-6, 2e-6, 4e-6, 12e-6)]
VG = np.linspace(-0.3, 1.8, 85)


def measure(card, sizes=LENGTHS, *, vdd=3.0, vd=(0.05, 3.0), vb=(0.0, -1.0, -2.0), gates=4, step=0.04, m=1, **meta):
    """Id-Vg at each `vd` and `vb`, and Id-Vd at `gates` gate voltages. Biases are mirrored if VTO is negative."""
    program("ngspice")
    sign = -1 if card["VTO"] < 0 else 1
    celsius = meta.get("temperature", 300.15) - 273.15
    values = " ".join(f"{name}={value:.12g}" for name, value in card.items())
    lines = [
        f".model dut {'p' if sign < 0 else 'n'}mos level=3 tnom={celsius} {values}",
        f".options temp={celsius} gmin=1e-18 reltol=1e-7 abstol=1e-15 vntol=1e-9",
        "vsweep sweep 0 0",
    ]
    biases = [("vg", {"vd": sign * drain, "vb": sign * body}) for drain in vd for body in vb]
    biases += [("vd", {"vg": sign * vdd * (k + 2) / (gates + 1), "vb": 0.0}) for k in range(gates)]
    curves = [(size, swept, fixed) for size in sizes for swept, fixed in biases]
    for k, ((l, w), swept, fixed) in enumerate(curves):
        lines.append(f"m{k} vd{k} vg{k} 0 vb{k} dut l={l:.12g} w={w:.12g} m={m}")
        lines += [f"{name}{k} {name}{k} 0 {value:.12g}" for name, value in fixed.items()]
        lines.append(f"{swept}{k} {swept}{k} sweep 0")
    (found,) = run_ngspice("\n".join(lines), f"dc vsweep 0 {sign * (vdd + 1e-6)} {sign * step}\nwrite out.raw")
    sweeps = []
    for k, ((l, w), swept, fixed) in enumerate(curves):
        about = {"device": f"w{w * 1e6:g}l{l * 1e6:g}", "l": l, "w": w, "m": m} | meta
        columns = {swept: found["v(sweep)"].round(9), "id": -found[f"i(vd{k})"]}
        sweeps.append(Sweep(columns, fixed, about, id=k + 1))
    return sweeps


def smooth_device(vg=VG, vd=0.05, vt=0.5, slope=1.3, beta=1e-3, theta=0.2, **meta):
    """A device with a rounded turn-on, as real ones have, and a swing of slope·59.5 mV/decade."""
    width = slope * 0.025865
    charge = width * np.log1p(np.exp((vg - vt - vd / 2) / width))
    return Sweep({"vg": vg, "id": beta * vd * charge / (1 + theta * charge)}, {"vd": vd}, {"device": "t"} | meta, id=1)


def sized_device(l, w, factor=1.0, name=None, **settings):
    """A smooth device of 200 µA/V² a square times `factor`, with ΔL = 40 nm. Sizes are in µm."""
    about = {"device": name or f"w{w:g}l{l:g}", "l": l * 1e-6, "w": w * 1e-6, "family": "f"}
    return smooth_device(beta=2e-4 * factor * w / (l - 0.04), **about | settings)


@cache
def reference_sweeps(*names):
    """Extracts of ngspice 39's curves of the cards in tests/data/level3/truth.json. They need no simulator."""
    sweeps = []
    for name in names:
        swept, held = ("vd", "vg") if name == "idvd" else ("vg", "vd")
        table = pd.read_csv(ROOT / "tests" / "data" / "level3" / f"{name}.csv")
        for (device, l, w, level, vb), own in table.groupby(["device", "l", "w", held, "vb"], sort=False):
            columns = {swept: own[swept].to_numpy(float), "id": own["id"].to_numpy()}
            sweeps.append(Sweep(columns, {held: float(level), "vb": float(vb)}, {"device": device, "l": l, "w": w}))
    return tuple(numbered(sweeps))


def with_columns(sweep, **columns):
    return replace(sweep, columns={**sweep.columns, **columns})


def noisy(sweeps, relative=0.0, floor=0.0, seed=0):
    random = np.random.default_rng(seed)

    def spoilt(current):
        return current * (1 + relative * random.standard_normal(len(current))) + random.normal(0, floor, len(current))

    return [with_columns(sweep, id=spoilt(sweep["id"])) for sweep in sweeps]


def reordered(sweep, order):
    return replace(sweep, columns={name: column[order] for name, column in sweep.columns.items()})


def numbered(sweeps):
    return [replace(sweep, id=number) for number, sweep in enumerate(sweeps, 1)]


def run(name, sweeps, support=(), **settings):
    method = get_method(name)
    options = parse_options(method.options, {key: str(value) for key, value in settings.items()})
    return [result for group in method.split(sweeps, options) for result in method.run(group, support, options)]


def values(result):
    return {name: parameter.value for name, parameter in result.parameters.items()}


def close(expected, rel):
    """Like pytest.approx, but without its absolute tolerance, which would pass any nanometre or picoampere."""
    return pytest.approx(expected, rel=rel, abs=0)
