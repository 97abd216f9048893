"""Each direct C-V equation alone, since the fit that follows would hide a wrong one."""

import math

import numpy as np
import pytest

from mosprobe.extraction.curves.cv.reading import read_curve
from mosprobe.extraction.curves.cv.survey import doping_from_minimum, flat_band_voltage
from mosprobe.extraction.methods.bsim3_cv.model import body_factor
from mosprobe.models.mos_capacitor import EPS_OX, EPS_SI
from tests.extraction.cv_sweeps import WIDE, off, run, sweep_of
from tests.models.tcad import tcad_case


@pytest.mark.parametrize("name", ["nmos_2nm", "pmos_3nm", "acc_5nm"])
def test_flat_band_is_where_the_device_simulator_has_it(name):
    stack, v, c = tcad_case(name)
    assert flat_band_voltage(read_curve(sweep_of(v, c)), stack) == pytest.approx(stack.vfb, abs=1e-3)


def test_the_doping_from_the_minimum_inverts_the_widest_depletion_layer():
    # At 10¹⁶ cm⁻³ and 300 K, 2φF is 0.714 V and the layer is 0.304 µm wide.
    cox = EPS_OX / 10e-9
    assert off(doping_from_minimum(1 / (1 / cox + 0.304e-6 / EPS_SI), cox, 300.0), 1e22) < 0.01


def test_k1_is_the_body_factor_in_the_cards_units():
    # BSIM3's own constant for √(2·q·εs), with NCH in cm⁻³ and Cox in F/m².
    assert off(body_factor({"NCH": 1.7e17, "TOX": 1e-8}), 5.753e-12 * math.sqrt(1.7e17) / 3.453e-3) < 2e-3


def test_the_edge_capacitance_is_per_width_of_one_edge_of_one_unit():
    l, w, m, edge = 1e-6, 10e-6, 4, 0.3e-9
    c = 2 * edge / l + 8e-3 / (1 + np.exp((1 - WIDE) / 0.05))
    sweep = sweep_of(WIDE, c, area=l * w * m, l=l, w=w, m=m, connection="gate-channel")
    assert off(run("cgg", sweep).parameters["c_edge"].value, edge) < 1e-4
