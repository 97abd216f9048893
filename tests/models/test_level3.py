import json

import numpy as np
import pandas as pd
import pytest

from mosprobe.models.level3 import drain_current
from tests.models.level3_cases import NMOS, PLAIN, PMOS, simulate
from tests.needs import ROOT


@pytest.mark.parametrize(("name", "file"), [("full", "idvg.csv"), ("full", "idvd.csv"), ("plain", "plain_idvg.csv")])
def test_matches_the_reference_curves(name, file):
    folder = ROOT / "tests" / "data" / "level3"
    card = {key.upper(): value for key, value in json.loads((folder / "truth.json").read_text())[name]["card"].items()}
    table = pd.read_csv(folder / file)
    ours = drain_current(card, table.l, table.w, table.vg, table.vd, table.vb)
    np.testing.assert_allclose(ours, table.id, rtol=1e-4, atol=1e-13)


@pytest.mark.parametrize(
    ("card", "polarity", "temperature"),
    [
        (PLAIN, "n", 300.15),
        (NMOS, "n", 398.15),
        (PMOS, "p", 233.15),
        (NMOS | {"VMAX": 0.0}, "n", 300.15),
        (NMOS | {"NFS": 0.0, "XJ": 0.0}, "n", 300.15),
        (NMOS | {"RS": 2000.0, "RD": 300.0}, "n", 300.15),
        (PMOS | {"DELTA": 0.8, "WD": 0.15e-6, "LD": -0.03e-6}, "p", 300.15),
        (NMOS | {"NSUB": 1e15, "KAPPA": 3.0, "VMAX": 0.0, "XJ": 0.05e-6}, "n", 300.15),
    ],
    ids=["plain", "hot", "cold PMOS", "no VMAX", "no NFS", "lopsided", "narrow", "punch-through"],
)
def test_matches_ngspice_for_either_sign_of_drain_and_body_bias(card, polarity, temperature):
    sign = 1 if polarity == "n" else -1
    l, vg, vd, vb = np.meshgrid([0.8e-6, 6e-6], [0.4, 0.72, 0.95, 1.5, 3.3], [-0.2, 0, 0.05, 0.7, 3.3], [0.15, 0, -2])
    bias = sign * vg, sign * vd, sign * vb
    ours = drain_current(card, l, 3e-6, *bias, polarity=polarity, temperature=temperature)
    np.testing.assert_allclose(ours, simulate(card, l, 3e-6, *bias, polarity, temperature), rtol=1e-5, atol=1e-15)


def test_takes_scalars_and_broadcasts():
    grid = drain_current(NMOS, [[1e-6], [2e-6]], 1e-5, [1.0, 2.0, 3.0], 0.1)
    assert grid.shape == (2, 3)
    assert float(drain_current(NMOS, 2e-6, 1e-5, 3.0, 0.1)) == pytest.approx(grid[1, 2], rel=1e-12)


def test_a_batch_of_cards_gives_the_currents_of_each():
    batch = NMOS | {"VTO": np.array([[0.5], [0.7]]), "RS": np.array([[0.0], [45.0]]), "RD": 0.0}
    each = [drain_current(batch | {"VTO": vto, "RS": rs}, 2e-6, 1e-5, [0.4, 3], 2) for vto, rs in ((0.5, 0), (0.7, 45))]
    np.testing.assert_allclose(drain_current(batch, 2e-6, 1e-5, [0.4, 3], 2), each, rtol=1e-10)


def test_a_misspelt_parameter_is_refused():
    with pytest.raises(ValueError, match="VT0"):
        drain_current({"VT0": 0.5}, 1e-6, 1e-6, 1.0, 1.0)
