from dataclasses import replace

import numpy as np

from mosprobe.models.mosvar import Size
from mosprobe.models.varactor import Staircase, Varactor

CARD = Varactor(
    {"DLQ": -2e-8, "DWQ": 3e-8, "CFRL": 1e-10, "KL": -1e-8, "KW": 2e-8, "SL": 6e-8, "VP": 0.2},
    area=Staircase(1e-3, ((8e-3, 0.2, 0.05), (-3e-4, -0.4, 0.2))),
    edge=Staircase(2.6e-10, ((4e-11, -1.0, -0.4),)),
    leakage=(Staircase(-2.0, ((6.0, 0.5, 0.3),)), Staircase(-12.0, ((3.0, -0.5, -0.3),))),
)
SIZE, V, STEP = Size(4e-7, 3e-6, 20), np.linspace(-3, 3, 61), 1e-5


def test_the_capacitance_is_the_slope_of_the_charge():
    slope = (CARD.charge(SIZE, V + STEP) - CARD.charge(SIZE, V - STEP)) / (2 * STEP)
    np.testing.assert_allclose(CARD.capacitance(SIZE, V), slope, rtol=1e-6)
    assert CARD.charge(SIZE, 0.0) == 0


def test_the_conductance_is_the_slope_of_the_current():
    slope = (CARD.current(SIZE, V + STEP) - CARD.current(SIZE, V - STEP)) / (2 * STEP)
    np.testing.assert_allclose(CARD.admittance(SIZE, V, 1e6).real, slope, rtol=1e-6)


def test_the_outer_resistor_is_in_series_with_everything():
    resistors = {"RSHG": 9.0, "RPV": 0.0, "REND": 1.2e-4, "RSHS": 0.0, "GACC": 0.0}
    z = 1 / replace(CARD, resistors=resistors, leakage=()).admittance(SIZE, V, 1e9)
    np.testing.assert_allclose(z.real, (9 * 3 / (3 * 0.4) + 120 / 6) / 20, rtol=1e-4)
