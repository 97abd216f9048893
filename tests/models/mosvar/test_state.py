from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosprobe.core.errors import InputError
from mosprobe.models.mosvar import Size, complete, equilibrium_inversion, operating_point
from mosprobe.models.mosvar.dual import Dual
from mosprobe.models.mosvar.layer import Stack, band_bending
from tests.extraction.methods.mosvar.wafer import N_WELL

SIZE = Size(1e-6, 4e-6, 10)
V = np.linspace(-2.5, 2.5, 41)


@given(st.floats(-40, 40), st.floats(-3, 2), st.floats(0.3, 1.3), st.sampled_from([1e-6, -0.01, 0.012, 5.0]))
def test_band_bending_balances_the_voltages(u, log_gamma, phi, moved):
    stack = replace(Stack.of(complete({}), 300.0), roots={})
    phi_t, gamma = stack.phi_t, 10**log_gamma
    band_bending(stack, "well", Dual(np.array(u + moved), 1.0), gamma, phi)  # leaves a root to start from
    x = band_bending(stack, "well", Dual(np.array(u), 1.0), gamma, phi).value / phi_t
    charge = np.expm1(-x) + x + np.exp(-phi / phi_t) * (np.expm1(x) - x)
    assert phi_t * x + gamma * np.sign(x) * np.sqrt(phi_t * charge) == pytest.approx(u, rel=1e-8, abs=1e-9)


def test_capacitance_is_smooth_through_flat_band():
    c = operating_point(N_WELL, SIZE, N_WELL["VFBO"] + np.array([-1e-6, -1e-12, 0, 1e-12, 1e-6])).c_hf
    np.testing.assert_allclose(c, c[0], rtol=1e-5)


def test_the_equilibrium_charge_gives_the_equilibrium_curve():
    card = N_WELL | {"SWIGATE": 0}
    held = operating_point(card, SIZE, V, inversion=equilibrium_inversion(card, V))
    np.testing.assert_allclose(held.admittance(1e9), operating_point(card, SIZE, V).admittance(1e9), rtol=1e-12)


def test_without_inversion_charge_the_well_depletes_deeply():
    deep, settled = operating_point(N_WELL, SIZE, V, inversion=0.0).c_hf, operating_point(N_WELL, SIZE, V).c_hf
    assert deep[0] < 0.85 * settled[0]
    np.testing.assert_allclose(deep[V > -0.8], settled[V > -0.8], rtol=1e-5)


def test_bias_size_temperature_and_frequency_broadcast():
    lengths, kelvin, f = np.array([0.2e-6, 1e-6]), np.array([250.0, 300.0, 400.0]), np.array([1e6, 1e9, 1e10, 2e10])
    point = operating_point(N_WELL, Size(lengths[:, None, None], 3e-6), V, kelvin[:, None])
    y = point.admittance(f[:, None, None, None])
    assert y.shape == (4, 2, 3, len(V))
    assert point.current.shape == (2, 3, len(V))
    np.testing.assert_allclose(
        y[2, 1, 0], operating_point(N_WELL, Size(1e-6, 3e-6), V, 250.0).admittance(1e10), rtol=1e-7
    )


def test_a_misspelt_parameter_is_refused():
    with pytest.raises(InputError, match="Did you mean 'TOXO'"):
        operating_point({"TOX": 2e-9}, SIZE, V)
