import numpy as np
import pytest

from mosprobe.extraction.fitting import Prior, Unknown, fit, linear_fit
from mosprobe.extraction.fitting.error_budget import ErrorBudget, weighted_sum


def test_a_shared_source_cancels_in_a_difference_and_others_add_in_squares():
    a, b = ErrorBudget({"dummy": 12.0, "a": 3.0}), ErrorBudget({"dummy": 12.0, "b": 4.0})
    assert (a - b).stderr == pytest.approx(5)
    assert weighted_sum([a, b], [0.5, 0.5]).stderr == pytest.approx(np.hypot(12, 2.5))


def test_readings_of_one_source_count_as_one():
    y = np.repeat(np.random.default_rng(0).normal(size=400), 4)
    mean = linear_fit({"mean": np.ones(len(y))}, y)
    assert ErrorBudget.of(mean, "mean", np.arange(len(y)) // 4).stderr == pytest.approx(np.std(y) / 20, rel=0.01)


def test_a_value_that_the_data_do_not_see_has_a_huge_error():
    found = linear_fit({"a": np.ones(5), "b": np.ones(5)}, np.arange(5.0))
    assert ErrorBudget.of(found, "a", np.arange(5)).stderr > 1e5


def test_a_prior_has_the_share_of_a_value_that_the_data_leave_to_it():
    """Three readings and a prior of the same weight: the value follows each by a quarter."""
    found = fit(lambda p: p["a"] - np.array([1.0, 2.0, 3.0]), [Unknown("a", 1.0, prior=Prior(0.0, 1.0))])
    assert [*found.gain("a"), *found.prior_gain("a")] == pytest.approx([0.25] * 4)
