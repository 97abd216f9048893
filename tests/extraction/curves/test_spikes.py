from dataclasses import replace

import numpy as np
import pytest

from mosprobe.extraction.curves.spikes import spikes
from tests.extraction.cv_sweeps import NMOS, VARACTOR, WIDE

GATE = np.linspace(0, 1.8, 37)
BOTH_SIGNS = np.linspace(-2, 2, 81)
F = np.geomspace(1e8, 4e10, 50)


def drain_current(vg, vd):
    pinch_off = (vg - 0.5) / 1.3
    return 1e-6 * (np.logaddexp(0, pinch_off / 0.052) ** 2 - np.logaddexp(0, (pinch_off - vd) / 0.052) ** 2)


def two_port(f):
    pole = 1 + 1j * f / 1e10
    return np.moveaxis(np.array([[(2 - pole) / pole, 0.1 * (pole - 1) / pole], [-4 / pole, 0.8 / pole]]), -1, 0)


# Each with the first points of glitches: at both ends, beside them, and where the curve is steepest.
CURVES = {
    "high-frequency C-V": (WIDE, VARACTOR.capacitance(WIDE, "high-frequency"), [0, 1, 4, 54, 56, 58, 118]),
    "quasi-static C-V": (WIDE, NMOS.capacitance(WIDE), [37, 39, 41, 62, 63, 64, 65]),
    "transfer": (GATE, drain_current(GATE, 0.05), [1, 3, 6, 9, 12, 34]),
    "output": (GATE, drain_current(1.2, GATE), [1, 4, 9, 11, 30]),
    "gate current": (BOTH_SIGNS, 1e-12 * np.sinh(5 * BOTH_SIGNS), [0, 20, 36, 43, 78]),
    "S-parameters": (F, two_port(F), [0, 2, 25, 40, 47]),
}


def noisy(y, seed=0):
    return y * (1 + 0.002 * np.random.default_rng(seed).standard_normal(y.shape))


@pytest.mark.parametrize("kind", CURVES)
def test_a_glitch_costs_exactly_its_own_points(kind):
    x, clean, places = CURVES[kind]
    for first in places:
        for width in (1, 2, 3):
            for factor in (0.2, 3.0):
                y = noisy(clean, first)
                y[first : first + width] *= factor
                assert np.flatnonzero(spikes(x, y)).tolist() == list(range(first, first + width)), (first, factor)


@pytest.mark.parametrize("kind", CURVES)
def test_a_clean_curve_loses_nothing_in_either_direction_or_as_a_double_sweep(kind):
    x, y, _ = CURVES[kind]
    assert not spikes(x, y).any()
    assert not spikes(x[::-1], noisy(y)[::-1]).any()
    assert not spikes(np.concatenate([x, x[::-1]]), noisy(np.concatenate([y, y[::-1]]))).any()


def test_a_glitch_may_be_ragged_or_change_sign_or_spare_a_point_or_touch_one_column():
    x, y, _ = CURVES["transfer"]
    for factors in ([0.5, 4.0, 1.5], [-1.0, 0.0, -0.1], [-1.0, -1.0, -1.0], [2.0, 1.0, 2.0]):
        gain = np.concatenate([np.ones(6), factors, np.ones(28)])
        np.testing.assert_array_equal(spikes(x, noisy(y) * gain), gain != 1)
    s = noisy(two_port(F))
    s[20:23, 0, 1] += 0.05j
    assert np.flatnonzero(spikes(F, s)).tolist() == [20, 21, 22]


def test_what_is_under_the_least_share_or_the_floor_is_no_spike():
    y = np.where(np.arange(37) == 20, 1.02, 1.0) * (1 + GATE)
    assert [spikes(GATE, y, **limit).sum() for limit in ({}, {"least": 0.03}, {"floor": 0.05})] == [1, 0, 0]


@pytest.mark.parametrize("response", ["quasi-static", "high-frequency", "deep-depletion"])
@pytest.mark.parametrize("count", [13, 21, 31, 61])
def test_the_corners_and_the_dip_of_a_coarse_sweep_are_its_shape(count, response):
    v = np.linspace(-3, 3, count)
    for stack in (NMOS, VARACTOR, replace(NMOS, tox=3e-8, nbody=1e22)):
        assert not spikes(v, stack.capacitance(v, response)).any()


def test_a_jitter_of_a_few_millivolts_in_subthreshold_is_no_spike():
    jitter = np.where(np.isin(np.arange(37), (4, 6)), 0.002, 0.0)
    assert not spikes(GATE, drain_current(GATE + jitter, 0.05)).any()


def test_a_step_a_constant_and_an_output_curve_that_saturates_at_once_are_left_alone():
    for y in (np.where(GATE > 1, 2.0, 1.0), np.ones(37), np.zeros(37), drain_current(0.3, 3 * GATE)):
        assert not spikes(GATE, y).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", range(10))
def test_a_wide_glitch_on_the_shortest_sweep_costs_no_sound_point(first):
    x = np.arange(12.0)
    glitch = (x >= first) & (x < first + 3)
    y = (5 + x) * np.where(glitch, 3.0, 1 + 1e-3 * np.random.default_rng(first).standard_normal(12))
    assert not spikes(x, y)[~glitch].any()


@pytest.mark.parametrize("factor", [0.05, 0.7, 1.3, 3.0])
@pytest.mark.parametrize(
    ("x", "clean"),
    [
        (GATE, drain_current(GATE, 0.05)),
        (GATE, drain_current(GATE, 1.8)),
        (GATE, drain_current(1.2, GATE)),
        (GATE[:17], drain_current(1.2, 2 * GATE[:17])),
        (WIDE, NMOS.capacitance(WIDE)),
    ],
    ids=["linear", "saturated", "output", "short output", "quasi-static"],
)
def test_three_points_off_by_one_factor_are_found_wherever_they_lie(x, clean, factor):
    for first in np.flatnonzero(clean[:-2]):
        y = noisy(clean, first)
        y[first : first + 3] *= factor
        assert np.flatnonzero(spikes(x, y)).tolist() == [first, first + 1, first + 2], first


def test_a_ragged_drop_in_a_short_output_curve_is_not_taken_for_its_noise():
    y = noisy(drain_current(0.8, 2 * GATE[:17]))
    y[8:11] *= [0.1, 0.4, 0.05]
    assert np.flatnonzero(spikes(GATE[:17], y)).tolist() == [8, 9, 10]
