"""The reference C-V curves from DEVSIM, with the stacks that made them."""

import json

import numpy as np

from mosprobe.models.mos_capacitor import MosCapacitor

CGG_CASES = ("nmos_2nm", "nmos_4nm", "nmos_7nm_qox", "pmos_3nm")
ACCUMULATION_CASES = ("acc_8p5nm", "acc_5nm", "acc_8p5nm_398k")


def tcad_case(shared, name):
    """The true stack, the voltages and the capacitance per area."""
    folder = shared / "data-sim" / "tcad"
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))["cases"][name]
    v, c = np.loadtxt(folder / truth["file"], delimiter=",", skiprows=1, unpack=True)
    keys = ("tox", "nbody", "ngate", "vfb", "body", "gate", "temperature", "qox")
    return MosCapacitor(**{key: truth[key] for key in keys}), v, c
