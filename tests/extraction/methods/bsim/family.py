"""Sweeps of a known BSIM4 card, from the NumPy equations that tests/models/bsim holds to ngspice."""

from dataclasses import replace

import numpy as np

from mosprobe.core.sweep import Sweep
from mosprobe.models.bsim import BSIM4, drain_current
from tests.extraction.methods.dc.bench import numbered, run

TRUTH = {
    **{"TOXE": 4e-9, "VTH0": 0.48, "K1": 0.55, "K2": -0.01, "U0": 0.036, "UA": 2e-10, "UB": 1.4e-18, "UC": 3e-11},
    **{"NDEP": 4e17, "LINT": 1.5e-8, "WINT": 2e-8, "K3": 4.0, "W0": 8e-7, "DVT0": 1.5, "DVT1": 0.45, "LPE0": 1.1e-7},
    **{"RDSW": 260.0, "PRWG": 0.1, "VSAT": 1.05e5, "ETA0": 0.04, "ETAB": -0.01, "DSUB": 0.45, "NFACTOR": 1.3},
    **{"PCLM": 0.5, "PDIBLC1": 0.05, "PDIBLC2": 0.003, "KETA": -0.01, "AGS": 0.15, "PSCBE2": 1e-7, "VOFF": -0.11},
    **{"KT1": -0.28, "KT2": -0.03, "UTE": -1.6, "UA1": 5e-10, "UB1": -6e-19, "UC1": 0.0, "AT": 2.5e4},
}
SIZES = [(l * 1e-6, w * 1e-6) for l, w in ((0.2, 0.4), (0.2, 8), (0.35, 8), (0.8, 1), (2, 8), (8, 0.4), (8, 8))]
SUPPLY = 1.8


def current(card, l, w, vgs, vds, vbs=0.0, temperature=300.15, sign=1):
    """Of one finger, with magnitudes for voltages."""
    card = {name: sign * value if name == "VTH0" else value for name, value in card.items()}
    return drain_current(BSIM4, card, l, w, sign * vgs, sign * vds, sign * vbs, temperature, sign)


def measure(sizes=SIZES, *, card=TRUTH, sign=1, temperature=300.15, vd=(0.05, SUPPLY), vb=(0.0, -1.5), gates=3, **meta):
    """Id-Vg at each `vd` and `vb`, and Id-Vd at `gates` gate voltages, with 0.1 % and 0.1 pA of noise."""
    random, v = np.random.default_rng(0), np.linspace(0, SUPPLY, 31)
    biases = [("vg", {"vd": drain, "vb": body}) for drain in vd for body in vb]
    biases += [("vd", {"vg": SUPPLY * (k + 2) / (gates + 1), "vb": 0.0}) for k in range(gates)]
    fingers, sweeps = meta.get("fingers", 1), []
    for l, w in sizes:
        about = {"device": f"w{w * 1e6:g}l{l * 1e6:g}", "l": l, "w": w * fingers, "temperature": temperature} | meta
        for swept, fixed in biases:
            at = fixed | {swept: v}
            true = fingers * meta.get("m", 1) * current(card, l, w, at["vg"], at["vd"], at["vb"], temperature, sign)
            read = true * random.normal(1, 1e-3, len(v)) + random.normal(0, 1e-13, len(v))
            sweeps.append(Sweep({swept: sign * v, "id": read}, {key: sign * x for key, x in fixed.items()}, about))
    return sweeps


def extracted(sweeps, method="bsim4", **settings):
    (result,) = run(method, numbered(sweeps), **settings)
    return replace(result, method=method)
