import numpy as np
import pytest

from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.capacitor import curve_of, read_capacitor
from mosprobe.extraction.curves.cv.reading import read_curve
from mosprobe.extraction.curves.cv.series import SERIES_OPTION
from mosprobe.extraction.options import Constraint
from tests.extraction.cv_sweeps import AREA, NMOS, WIDE, off, run

C = NMOS.capacitance(WIDE, "high-frequency")


def metered(f, ohms=0.0, tangent=0.0, leak=0.0):
    omega, random = 2 * np.pi * f, np.random.default_rng(int(f))
    y = 1 / (ohms + 1 / (omega * C * AREA * (1j + tangent) + leak))
    y = y + 2e-4 * np.abs(y) * (random.standard_normal(len(y)) + 1j * random.standard_normal(len(y)))
    return Sweep({"v": WIDE, "c": y.imag / omega, "g": y.real}, {"f": f}, {"area": AREA}, id=int(f))


@pytest.mark.parametrize("ohms", [20.0, 500.0, 5000.0])
def test_a_series_resistance_is_taken_out_even_where_it_turns_the_curve_over(ohms):
    curve = read_curve(metered(1e6, ohms))
    assert off(curve.ohms, ohms) < 0.01
    np.testing.assert_allclose(curve.c, C, rtol=0.005)
    assert not curve.concerns


@pytest.mark.parametrize(
    ("loss", "cause"),
    [({"tangent": 0.35}, "dielectric"), ({"leak": 2e-4}, "a leak"), ({"leak": 2e-9 * np.exp(-4 * WIDE)}, "the oxide")],
)
def test_other_losses_do_not_pass_for_a_resistance(loss, cause):
    curve = read_curve(metered(1e6, **loss))
    np.testing.assert_allclose(curve.c, C, rtol=0.002)
    assert cause in curve.rs.note


def test_tunnelling_that_levels_off_as_a_resistance_would_is_told_by_its_absence_near_zero():
    curve = read_curve(metered(1e6, leak=2e-4 * np.clip(-WIDE - 1.2, 0, 0.5)))
    assert (curve.ohms, "the oxide" in curve.rs.note) == (0, True)


def test_the_resistance_can_be_bounded_or_forced():
    assert read_curve(metered(1e6, 500.0), rs=SERIES_OPTION.parse("100..400")).ohms == 400
    assert read_curve(metered(1e6, tangent=0.1), rs=SERIES_OPTION.parse("free")).ohms > 100


def test_a_high_dissipation_that_stays_in_the_curve_is_a_concern():
    assert "dissipation factor is 0.35" in read_curve(metered(1e6, tangent=0.35)).concerns[0].reason


def test_several_frequencies_tell_the_resistance_from_other_losses():
    curves, _ = read_capacitor([metered(f, 50.0, 0.01, 1e-7) for f in (1e4, 1e5, 1e6)], [])
    assert all(off(curve.ohms, 50.0) < 0.01 for curve in curves)


def test_a_method_and_its_verifier_see_the_same_corrected_curve():
    sweep = metered(1e6, 900.0)
    result = run("accumulation", sweep)
    assert off(result.parameters["tox"].value, NMOS.tox) < 0.005
    np.testing.assert_allclose(curve_of(result, [metered(1e3), sweep], []).c, C, rtol=0.002)
    assert read_curve(sweep, rs=Constraint.fixed(0.0)).c.max() < 0.85 * C.max()
