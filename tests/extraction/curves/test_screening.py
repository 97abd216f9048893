import numpy as np
import pytest

from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Status, Sweep
from mosprobe.extraction.curves.curve import FLAGGED, IN_COMPLIANCE, NOT_A_NUMBER, Curve, points_of
from mosprobe.extraction.curves.noise import running_median, scatter
from mosprobe.extraction.curves.screening import at_limit, compliance_limit, start_up
from tests.extraction.cv_sweeps import VARACTOR, WIDE


def test_each_point_keeps_its_first_reason():
    x, y = np.arange(6.0), np.array([0, 10, np.nan, 30, 40, 50])
    status = np.array([Status.COMPLIANCE, Status.OVERFLOW, 0, 0, 0, 0], np.uint8)
    curve = Curve(**points_of(Sweep({"v": x, "i": y}, status=status, id=7), x, y))
    assert curve.why.tolist() == [IN_COMPLIANCE, FLAGGED, NOT_A_NUMBER, "", "", ""]
    fewer = curve.without(np.array([False, True, False]), "among those in use").without(x < 4, "among all")
    assert fewer.why[2:].tolist() == [NOT_A_NUMBER, "among all", "among those in use", ""]
    assert fewer.left_out[-1] == LeftOut(7, "among those in use", 1)
    np.testing.assert_array_equal(curve.take(np.arange(6)[::-1]).at(np.array([2.0, 3.5])), [np.nan, 35])
    assert curve.take(x > 2).without(True, "broken").left_out == [LeftOut(7, "broken", None)]


def test_scatter_is_the_noise_whatever_the_shape_or_the_spacing():
    random = np.random.default_rng(0)
    x = np.cumsum(random.uniform(0.2, 1.8, 2000))
    assert scatter(np.sin(x / 50) + 0.01 * random.standard_normal(2000), x) == pytest.approx(0.01, rel=0.08)
    assert running_median(np.array([1.0, 9, 2, 3, 4]), 1).tolist() == [9, 2, 3, 3, 3]


@pytest.mark.parametrize("size", [-0.5, 0.3])
def test_a_transient_goes_until_it_has_settled(size):
    settled = VARACTOR.capacitance(WIDE, "high-frequency")
    off = size * np.exp(-np.arange(len(WIDE)) / 2)
    found = start_up(settled * (1 + off))
    assert np.abs(off[~found]).max() < 0.003
    assert found.sum() < 15
    assert not start_up(settled).any()


@pytest.mark.parametrize("count", [41, 1801])
def test_compliance_is_a_current_that_stops_dead(count):
    v = np.linspace(-2, 2, count)
    current = 1e-6 * np.sinh(2 * v) * np.where(v < 0, 0.1, 1.0)
    clipped = np.minimum(current, 8.3e-6)
    assert compliance_limit(v, current) is None
    assert compliance_limit(v, clipped) == compliance_limit(-v, -clipped) == 8.3e-6
    np.testing.assert_array_equal(at_limit(clipped, 8.3e-6), current > 8.283e-6)
    assert compliance_limit(v, 1e-6 * (16 - (v - 2) ** 2)) is None


def test_an_output_curve_is_in_compliance_only_at_a_round_current():
    v = np.linspace(0, 2, 21)
    limits = [compliance_limit(v, np.minimum(2e-3 * v, top), may_saturate=True) for top in (1e-3, 1.07e-3)]
    assert limits == [1e-3, None]
