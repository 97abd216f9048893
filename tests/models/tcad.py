"""The reference C-V curves from DEVSIM, with the stacks that made them."""

import json
from pathlib import Path

import numpy as np

from mosprobe.models.mos_capacitor import MosCapacitor

FOLDER = Path(__file__).parents[1] / "data" / "tcad"
CGG_CASES = ("nmos_2nm", "nmos_4nm", "nmos_7nm_qox", "pmos_3nm")
ACCUMULATION_CASES = ("acc_8p5nm", "acc_5nm", "acc_8p5nm_398k")


def tcad_case(name):
    """The true stack, the voltages and the capacitance per area."""
    truth = json.loads((FOLDER / "stacks.json").read_text(encoding="utf-8"))[name]
    v, c = np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=1, unpack=True)
    return MosCapacitor(**truth), v, c
