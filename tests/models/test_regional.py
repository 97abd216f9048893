import numpy as np
import pytest

from mosprobe.models.regional import RegionalModel
from tests.models.tcad import ACCUMULATION_CASES, CGG_CASES, tcad_case


@pytest.mark.parametrize("name", CGG_CASES + ACCUMULATION_CASES)
def test_follows_a_device_simulator_and_is_neutral_at_flat_band(name):
    stack, v, c = tcad_case(name)
    model = RegionalModel(stack, sigma_f=0.13, sigma_eff=0.05, delta_phi=0.015, rho_f=0.4)
    assert np.sqrt(np.mean((model.capacitance(v) / c - 1) ** 2)) < 0.025
    assert abs(model.charge(np.array(stack.vfb))) < 1e-12 * stack.cox
    assert np.all(np.diff(model.charge(stack.vfb + np.linspace(-30, 30, 2001))) > 0)
