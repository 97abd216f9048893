import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.stats import linregress

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.extraction import options
from mosprobe.extraction.fitting import Unknown, constrain, fit, line_fit, propagate
from mosprobe.extraction.registry import METHODS, get_method

X = np.linspace(0, 2, 40)
NOISE = np.random.default_rng(1).normal(0, 0.01, X.size)


def test_values_and_errors_agree_with_scipy_whatever_the_scale():
    y = 3 * np.exp(-1.5 * X) + NOISE
    values, covariance = curve_fit(lambda x, a, k: a * np.exp(-k * x), X, y)
    found = fit(
        lambda p: p["a"] * 1e-23 * np.exp(-p["k"] * 1e9 * X) - y, [Unknown("a", 1e23, log=True), Unknown("k", 1e-9)]
    )
    assert [found.values["a"] / 1e23, found.values["k"] * 1e9] == pytest.approx(values, rel=1e-6)
    assert [found.stderr["a"] / 1e23, found.stderr["k"] * 1e9] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


def test_parameters_that_only_appear_as_a_sum_have_no_error_bar():
    found = fit(lambda p: p["a"] * X + p["b"] + p["c"] - X - NOISE, [Unknown("a", 2), Unknown("b", 0), Unknown("c", 0)])
    assert found.stderr["b"] == found.stderr["c"] == math.inf
    assert found.stderr["a"] == pytest.approx(linregress(X, NOISE).stderr, rel=1e-4)


def test_a_derived_value_carries_the_correlation():
    found, reference = line_fit(X, 2 * X + NOISE), linregress(X - 1, 2 * X + NOISE)
    at_one = propagate(found, lambda p: p["slope"] + p["intercept"])
    assert at_one == pytest.approx((reference.intercept, reference.intercept_stderr), rel=1e-5)


def test_the_user_can_fix_or_bound_a_parameter():
    declared = [options.parameter("A", "", "", 0), options.parameter("B", "V", "")]
    free, held = constrain(
        [Unknown("A", 1), Unknown("B", 0)], options.parse_options(declared, {"a": "0.5..1.5", "B": "10mV"})
    )
    found = fit(lambda p: p["A"] * X + p["B"] - 2 * X, free, held)
    assert (found.values, found.at_bound) == ({"A": pytest.approx(1.5), "B": 0.01}, ("A",))
    with pytest.raises(InputError, match="A: '-1' is outside"):
        options.parse_options(declared, {"A": "-1"})


def test_too_few_points_are_refused():
    with pytest.raises(ExtractionError, match="too few"):
        fit(lambda p: np.array([p["a"] + p["b"]]), [Unknown("a", 1), Unknown("b", 1)])


def test_the_manual_says_which_method_takes_which_control():
    page = (Path(__file__).parents[3] / "docs" / "fitting.md").read_text(encoding="utf-8")
    table = page.partition("### Which method takes which")[2].partition("\n## ")[0]
    rows = [line.strip("| ").split(" | ") for line in table.splitlines() if line.startswith("| `")]
    said = {name: [cell != "no" for cell in cells] for names, *cells in rows for name in re.findall("`(.+?)`", names)}
    taken = {name: {option.name for option in get_method(name).options} for name in METHODS}
    assert said == {name: [key in own for key in ("stages", "search", "goal")] for name, own in taken.items()}
    assert [name for name in METHODS if not any(map(can_be_freed, get_method(name).options))] == ["twoport"]


def can_be_freed(option):
    try:
        return isinstance(option.parse("free"), options.Constraint)
    except InputError:
        return False
