import numpy as np
import pytest

import mosprobe
from mosprobe import Unknown

X = np.linspace(0, 1, 60)
NOISY = 2 + 3 * X + np.random.default_rng(1).normal(0, 0.01, X.size)
LINE = [Unknown("a", 1.0), Unknown("b", 1.0, unit="V")]


def line(y):
    return lambda p: p["a"] + p["b"] * X - y


def test_a_line_has_numpys_values_and_errors():
    (b, a), covariance = np.polyfit(X, NOISY, 1, cov=True)
    found = mosprobe.fit(line(NOISY), LINE, serial=False)
    assert found.values == pytest.approx({"a": a, "b": b})
    assert found.parameters["b"].stderr == pytest.approx(covariance[0, 0] ** 0.5, rel=1e-4)
    assert found.derived(lambda p: p["a"] + p["b"]).stderr == pytest.approx(covariance.sum() ** 0.5, rel=1e-3)


def test_a_smooth_misfit_widens_the_errors_and_an_outlier_can_be_resisted():
    serial, independent = (mosprobe.fit(line(NOISY + X**2), LINE, serial=flag) for flag in (True, False))
    assert serial.parameters["b"].stderr > 2 * independent.parameters["b"].stderr
    spiked = line(NOISY + 5 * (X == 1))
    assert (
        abs(mosprobe.fit(spiked, LINE, outliers=0.02).values["b"] - 3)
        < 0.02
        < mosprobe.fit(spiked, LINE).values["b"] - 3
    )


def test_complex_residuals_are_fitted_and_what_they_cannot_show_is_undetermined():
    unknowns = [Unknown("r", 1.0, log=True), Unknown("c", 1e-12, log=True), Unknown("idle", 1.0)]
    found = mosprobe.fit(lambda p: p["r"] + 1e11j * X * p["c"] - (7 + 4j * X), unknowns)
    assert (found.values["r"], found.values["c"] * 1e12) == pytest.approx((7, 40))
    assert found.parameters["idle"].value is None and found.derived(lambda p: p["idle"]).value is None


@pytest.mark.parametrize("wrong", [{"start": 3, "high": 2}, {"start": 0, "log": True}, {"start": 1, "scale": 0}])
def test_an_impossible_unknown_is_refused(wrong):
    with pytest.raises(mosprobe.InputError, match="x"):
        Unknown("x", **wrong)
