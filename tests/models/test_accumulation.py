from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from mosprobe.models.accumulation import capacitance, charge, charge_slope, distortion, surface_potential
from mosprobe.models.mos_capacitor import EPS_OX, MosCapacitor
from tests.models.tcad import ACCUMULATION_CASES, tcad_case


@pytest.mark.parametrize("name", ACCUMULATION_CASES)
def test_the_corrected_gate_term_follows_a_device_simulator_better_than_the_published(name):
    stack, v, c = tcad_case(name)
    deep = v > stack.vfb + 0.5
    published, corrected = (
        np.abs(capacitance(stack, v[deep], term) / c[deep] - 1).max() for term in ("published", "corrected")
    )
    assert corrected < 0.007 < published < 0.032


@pytest.mark.parametrize(
    ("doping", "potential", "hd2", "hd3"),
    [(1e22, 9e-3, -34.2, -45.4), (1e23, 3e-3, -36.2, -48.6), (1e24, 4e-3, -40.6, -55.8)],
)
def test_the_papers_capacitor_with_an_ideal_gate(doping, potential, hd2, hd3):
    stack = MosCapacitor(EPS_OX / 3.84e-3, doping, 1e32, 0.0, "n", "n", 300.0)
    v = np.linspace(0, 3, 301)
    assert np.abs(surface_potential(stack, v) + stack.solve(v).phi_body).max() < potential
    np.testing.assert_allclose(distortion(stack.capacitance, 1.0, 0.5), (hd2, hd3), atol=0.06)
    np.testing.assert_allclose(distortion(lambda v: capacitance(stack, v, "ideal"), 1.0, 0.5), (hd2, hd3), atol=1.15)


@pytest.mark.parametrize("name", ACCUMULATION_CASES)
@pytest.mark.parametrize(
    ("term", "slope_error", "charge_error"), [("published", 0.027, 0.027), ("corrected", 0.005, 0.011)]
)
def test_the_charge_is_the_integral_of_a_device_simulators_curve(name, term, slope_error, charge_error):
    stack, v, c = tcad_case(name)
    integral, deep = cumulative_trapezoid(c, v, initial=0), v > stack.vfb + 0.5
    np.testing.assert_allclose(charge_slope(stack, v[deep], term), c[deep], rtol=slope_error)
    np.testing.assert_allclose(
        charge(stack, v[deep], term), integral[deep] - np.interp(stack.vfb, v, integral), rtol=charge_error
    )


@pytest.mark.parametrize(
    ("well", "ngate", "term"), [("n", 1e32, "ideal"), ("n", 5e25, "corrected"), ("p", 5e25, "corrected")]
)
def test_oxide_charge_lies_on_the_gate_beside_the_wells(well, ngate, term):
    stack = MosCapacitor(8.5e-9, 1e23, ngate, -0.3, well, well, qox=6e-4)
    v = stack.vfb - stack.sign * np.linspace(0.8, 3, 12)
    np.testing.assert_allclose(charge(stack, v, term), stack.solve(v).charge, rtol=0.007)
    assert np.abs(charge(replace(stack, qox=0.0), v, term) / stack.solve(v).charge - 1).min() > 0.04


def test_distortion_is_that_of_the_current_not_the_charge():
    hd2, hd3 = distortion(lambda v: 1 + 0.02 * v + 0.004 * v**2, 0.0, 0.1)
    np.testing.assert_allclose(10 ** (np.array([hd2, hd3]) / 20), [0.1 * 0.02 / 2, 0.1**2 * 0.008 / 8], rtol=1e-4)
