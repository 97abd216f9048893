"""Transistors that contradict their family."""

import pytest

from mosprobe.extraction.curves.iv.family import read_family
from tests.extraction.methods.dc.bench import close, numbered, run, sized_device, values

SOUND = [(0.15, 0.4), (0.15, 1), (0.15, 7), (0.18, 7), (1, 0.4), (8, 7), (8, 0.4), (20, 20)]


def module(sizes, factor, copies):
    return [sized_device(l, w, factor, f"odd{k}_w{w}l{l}") for l, w in sizes for k in range(copies)]


@pytest.mark.parametrize("factor", [4, 2, 0.3])
def test_a_module_that_outnumbers_its_sound_neighbours_is_still_the_one_left_out(factor):
    odd = module([(0.15, 0.4), (0.18, 0.4), (1, 0.4)], factor, 4)
    sweeps = numbered([*(sized_device(*size) for size in SOUND), *odd])
    family = read_family(sweeps, linear=True)
    assert len(family.members) == len(SOUND) and not any("odd" in member.name for member in family.members)
    (warning,) = family.warnings
    assert "two populations" in warning and "odd0" in warning and "w0.4l0.15" in warning and not family.concerns


def test_the_odd_devices_are_doubtful_and_lose_only_the_values_that_need_their_size():
    odd = module([(0.15, 0.4), (1, 0.4)], 2, 2)
    results = run("dc", numbered([*(sized_device(*size) for size in SOUND), *odd]))
    assert [result.verdict for result in results] == ["good"] * len(SOUND) + ["doubtful"] * 4
    assert values(results[-1])["kp_lin"] is None
    assert values(results[-1])["vth"] == close(values(results[0])["vth"], 1e-6)


def test_two_populations_of_equal_weight_are_a_question_for_the_user():
    sizes = [(1, 5), (2, 5), (5, 5)]
    sweeps = numbered([*(sized_device(*size) for size in sizes), *module(sizes, 3, 1)])
    for method in ("dc", "length"):
        results = run(method, sweeps)
        assert all(any("do not say which is right" in reason for reason in result.reasons) for result in results)


def test_a_majority_of_small_devices_does_not_silently_overrule_the_largest():
    small = module([(l, w) for l in (0.15, 0.25) for w in (0.4, 3, 7)], 4, 2)
    family = read_family(numbered([*small, *(sized_device(*size) for size in SOUND[2:6])]), linear=True)
    assert "do not say which is right" in family.concerns[0].reason


@pytest.mark.parametrize("bad", range(4))
def test_one_wrong_device_is_found_wherever_it_lies_in_a_series(bad):
    sweeps = [sized_device(l, 10, 4 if k == bad else 1) for k, l in enumerate((1.2, 2, 4, 12))]
    (rejected,) = read_family(numbered(sweeps), linear=True).rejected
    assert rejected.name == sweeps[bad].meta["device"]


def test_a_gain_that_falls_smoothly_in_short_devices_is_one_population():
    sweeps = [sized_device(l, 10, l / (l + 0.5)) for l in (0.2, 0.3, 0.5, 1, 2, 10)]
    assert not read_family(numbered(sweeps), linear=True).rejected


def test_a_threshold_is_held_against_like_lengths_and_may_roll_off():
    rolling = [sized_device(l, 5, vt=vt) for l, vt in ((0.13, 0.75), (0.5, 0.55), (2, 0.47), (10, 0.4))]
    alike = [sized_device(0.5, w, vt=vt) for w, vt in ((7, 0.56), (10, 0.54), (20, 0.85))]
    results = run("dc", numbered(rolling + alike))
    assert [result.verdict for result in results] == ["good"] * 6 + ["doubtful"]
    assert "threshold" in results[-1].reasons[0]
