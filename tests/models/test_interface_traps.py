import numpy as np
import pytest

from mosprobe.models.interface_traps import trap_response
from mosprobe.models.mos_capacitor import MosCapacitor

STACK = MosCapacitor(12e-9, 3e22, 1e30, -1.0)
V = np.linspace(-3, 3, 61)


@pytest.mark.parametrize(
    ("sigma_s", "factor", "place"), [(0, 2.49, 1.98), (1, 3.07, 2.22), (2, 4.22, 2.43), (3, 5.57, 2.54)]
)
def test_the_peak_of_the_loss_has_its_known_height_and_place(sigma_s, factor, place):
    log_omega_tau = np.linspace(-2, 3, 101)
    loss = -trap_response(log_omega_tau, float(sigma_s**2)).imag
    assert 1 / loss.max() == pytest.approx(factor, rel=0.004)
    assert np.exp(log_omega_tau[loss.argmax()]) == pytest.approx(place, rel=0.04)


@pytest.mark.parametrize("response", ["quasi-static", "high-frequency"])
def test_traps_stretch_the_voltage_axis_and_leave_the_capacitance_at_each_bending(response):
    plain, cit = STACK.solve(V, response), 0.3 * STACK.cox
    np.testing.assert_allclose(
        STACK.solve(V + 0.3 * plain.phi_body, response, cit).capacitance, plain.capacitance, rtol=1e-3
    )
