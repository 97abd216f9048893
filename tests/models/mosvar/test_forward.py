"""The equations against the standard Verilog-A model, as run in ngspice."""

import json

import numpy as np
import pandas as pd
import pytest

from mosprobe.models.mosvar import Size, operating_point
from tests.extraction.methods.mosvar.wafer import REFERENCE

CARDS = ["default", "ihp_hv", "n130", "n130_graded", "p65"]


@pytest.fixture(params=["extract", "whole"])
def folder(request):
    return REFERENCE if request.param == "extract" else request.getfixturevalue("shared") / "data-mosvar"


def reference(folder, table, name):
    card = json.loads((folder / "cards.json").read_text(encoding="utf-8"))[name]
    frame = pd.read_csv(folder / "forward" / table).query("card == @name")
    rows = {column: frame[column].to_numpy() for column in frame}
    return card, Size(rows["l"], rows["w"], rows["m"], rows["ngcon"]), rows


@pytest.mark.parametrize("name", CARDS)
def test_capacitance_limits_and_current_match_the_standard(folder, name):
    card, size, rows = reference(folder, "static.csv", name)
    ideal = operating_point({**card, "SWRES": 0, "SWIGATE": 0}, size, rows["v"], rows["temp_k"])
    np.testing.assert_allclose(ideal.c_hf, rows["c_hf"], rtol=1e-6)
    np.testing.assert_allclose(ideal.c_lf, rows["c_lf"], rtol=1e-6)
    np.testing.assert_allclose(operating_point(card, size, rows["v"], rows["temp_k"]).current, rows["ig"], rtol=1e-6)


@pytest.mark.parametrize("name", CARDS)
def test_admittance_matches_the_standard(folder, name):
    card, size, rows = reference(folder, "admittance.csv", name)
    y = operating_point(card, size, rows["v"], rows["temp_k"]).admittance(rows["f"])
    np.testing.assert_allclose(y, rows["g"] + 2j * np.pi * rows["f"] * rows["c"], rtol=1e-6)
    np.testing.assert_allclose(y.imag / (2 * np.pi * rows["f"]), rows["c"], rtol=1e-6)
