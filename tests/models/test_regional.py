from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp

from mosprobe.models.mos_capacitor import CHARGE, EPS_SI
from mosprobe.models.regional import RegionalModel, exact_charges
from tests.models.tcad import ACCUMULATION_CASES, CGG_CASES, tcad_case


@pytest.mark.parametrize("name", CGG_CASES + ACCUMULATION_CASES)
def test_follows_a_device_simulator_and_is_neutral_at_flat_band(name):
    stack, v, c = tcad_case(name)
    model = RegionalModel(stack, sigma_f=0.13, sigma_eff=0.05, delta_phi=0.015, rho_f=0.4)
    assert np.sqrt(np.mean((model.capacitance(v) / c - 1) ** 2)) < 0.025
    assert abs(model.charge(np.array(stack.vfb))) < 1e-12 * stack.cox
    assert np.all(np.diff(model.charge(stack.vfb + np.linspace(-30, 30, 2001))) > 0)


@pytest.mark.parametrize("name", CGG_CASES)
def test_the_gate_charge_is_the_integral_of_a_device_simulators_curve(name):
    stack, v, c = tcad_case(name)
    integral = cumulative_trapezoid(c, v, initial=0)
    charges = RegionalModel(stack, 0.13, 0.05, 0.015, 0.4).charges(v)
    assert np.abs(charges.gate - integral + np.interp(stack.vfb, v, integral)).max() < 0.015 * stack.cox
    assert np.abs(charges.channel[stack.from_flat_band(v) < 0.5]).max() < 1e-9 * stack.cox


@pytest.mark.parametrize("bias", [0.0, 1.5])
def test_the_exact_charges_under_body_bias_are_those_of_poissons_equation_in_depth(bias):
    stack, _, _ = tcad_case("nmos_4nm")
    state, phit = stack.solve(np.array([3.0]), reverse_bias=bias), stack.body_layer.phit

    def slopes(depth, y):
        holes, electrons = stack.nbody * np.exp(-y[0] / phit), 1e32 / stack.nbody * np.exp((y[0] - bias) / phit)
        return [-y[1], CHARGE * (holes - stack.nbody - electrons) / EPS_SI, -CHARGE * electrons]

    def neutral(depth, y):
        return y[0] - 0.005

    neutral.terminal = True
    start = [state.phi_body[0], state.charge[0] / EPS_SI, 0.0]
    deep = solve_ivp(slopes, (0, 2e-7), start, rtol=1e-10, atol=1e-14, first_step=1e-12, max_step=1e-9, events=neutral)
    assert deep.status == 1 and deep.y[1, -1] < 0.01 * start[1]
    assert exact_charges(stack, np.array([3.0]), bias).channel[0] == pytest.approx(deep.y[2, -1], rel=1e-3)


@pytest.mark.parametrize("name", ["nmos_4nm", "pmos_3nm"])
@pytest.mark.parametrize("bias", [0.0, 2.0])
def test_the_charges_follow_the_exact_ones_under_body_bias(name, bias):
    stack, _, _ = tcad_case(name)
    v = stack.vfb + stack.sign * np.linspace(-2, 4 + bias, 161)
    model = replace(RegionalModel(stack, 0.13, 0.046, 0.015, 0.35), reverse_bias=bias)
    assert np.abs(np.subtract(model.charges(v), exact_charges(stack, v, bias))).max() < 0.02 * stack.cox
