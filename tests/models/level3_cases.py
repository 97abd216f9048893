"""Level 3 cards, and their currents according to ngspice, for the tests of the DC methods."""

import numpy as np

from mosprobe.simulators.ngspice import run_ngspice
from tests.needs import program

PLAIN = {"TOX": 12e-9, "U0": 450.0, "VTO": 0.7, "GAMMA": 0.55, "PHI": 0.75, "LD": 0.12e-6}
NMOS = PLAIN | {
    **{"NSUB": 8e16, "XJ": 0.25e-6, "THETA": 0.09, "ETA": 0.05, "KAPPA": 0.5, "VMAX": 1.7e5, "NFS": 4e11},
    **{"RS": 45.0, "RD": 45.0},
}
PMOS = NMOS | {"VTO": -0.85, "U0": 160.0, "GAMMA": 0.45, "THETA": 0.14, "VMAX": 1e5, "RS": 90.0, "RD": 90.0}


def simulate(card, l, w, vg, vd, vb, polarity="n", temperature=300.15):
    """One transistor for each point, with its junctions and the simulator's own leakage made negligible."""
    program("ngspice")
    points = np.broadcast_arrays(l, w, vg, vd, vb)
    celsius = temperature - 273.15
    values = " ".join(f"{name}={value:.12g}" for name, value in card.items())
    lines = [
        f".model dut {polarity}mos level=3 is=1e-40 tnom={celsius} {values}",
        f".options temp={celsius} gmin=1e-20 reltol=1e-8 abstol=1e-16 vntol=1e-10",
    ]
    for k, (length, width, gate, drain, body) in enumerate(zip(*(p.ravel() for p in points), strict=True)):
        lines += [f"m{k} d{k} g{k} 0 b{k} dut l={length:.12g} w={width:.12g}"]
        lines += [f"vg{k} g{k} 0 {gate:.12g}", f"vd{k} d{k} 0 {drain:.12g}", f"vb{k} b{k} 0 {body:.12g}"]
    (found,) = run_ngspice("\n".join(lines), "op\nwrite out.raw")
    return -np.array([found[f"i(vd{k})"][0] for k in range(points[0].size)]).reshape(points[0].shape)
