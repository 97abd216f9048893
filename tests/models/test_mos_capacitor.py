import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosprobe.models.mos_capacitor import CHARGE, EPS_SI, MosCapacitor
from tests.models.tcad import ACCUMULATION_CASES, CGG_CASES, tcad_case

NMOS = MosCapacitor(tox=10e-9, nbody=1e22, ngate=1e26, vfb=-0.9)
stacks = st.builds(
    MosCapacitor,
    tox=st.floats(-9, -6.5).map(lambda power: 10**power),
    nbody=st.floats(20, 25).map(lambda power: 10**power),
    ngate=st.floats(24, 28).map(lambda power: 10**power),
    vfb=st.floats(-1.5, 1.5),
    body=st.sampled_from("np"),
    gate=st.sampled_from("np"),
    temperature=st.floats(4, 500),
    qox=st.floats(-1e-3, 1e-3),
)


@pytest.mark.parametrize("name", CGG_CASES + ACCUMULATION_CASES)
def test_matches_a_device_simulator(name):
    stack, v, c = tcad_case(name)
    np.testing.assert_allclose(stack.capacitance(v), c, rtol=2e-5)
    assert stack.phi_ms - stack.qox / stack.cox == pytest.approx(stack.vfb, abs=1e-6)


@given(stacks, st.sampled_from(["quasi-static", "deep-depletion"]))
def test_capacitance_is_the_slope_of_the_charge(stack, response):
    v = stack.vfb + np.linspace(-20, 20, 81)
    slope = (stack.solve(v + 1e-6, response).charge - stack.solve(v - 1e-6, response).charge) / 2e-6
    np.testing.assert_allclose(stack.capacitance(v, response), slope, rtol=1e-3)


def test_flat_band_is_two_debye_lengths_in_series_with_the_oxide():
    lengths = NMOS.body_layer.debye_length + NMOS.gate_layer.debye_length
    for response in ("quasi-static", "high-frequency", "deep-depletion"):
        assert 1 / NMOS.capacitance(NMOS.vfb, response) == pytest.approx(1 / NMOS.cox + lengths / EPS_SI)


def test_high_frequency_minimum_agrees_with_lindners_formula():
    stack = replace(NMOS, ngate=1e30)
    layer = stack.body_layer
    bending = 2.10 * layer.phib / (2 * layer.phit) + 1.33
    width = layer.debye_length * math.sqrt(2 * (bending - 1))
    assert 1 / stack.capacitance(4.0, "high-frequency") == pytest.approx(1 / stack.cox + width / EPS_SI, rel=0.015)


def test_deep_depletion_follows_the_mott_schottky_line():
    inverse_square = replace(NMOS, ngate=1e30).capacitance([5.0, 6.0], "deep-depletion") ** -2
    assert np.diff(inverse_square)[0] == pytest.approx(2 / (CHARGE * EPS_SI * NMOS.nbody), rel=1e-6)
