import math

import pytest

from mosprobe.core.result import Concern, Parameter, Result, Step
from mosprobe.db.codec import pack_result, unpack_result
from mosprobe.extraction.cards import provenance
from mosprobe.extraction.method import Method
from mosprobe.extraction.options import parameter, parse_options
from mosprobe.extraction.verdict import NOT_NEGATIVE, FitLimits, judge
from mosprobe.formats.table.results import result_rows

LIMITS = {"c_rms": FitLimits("the capacitance", 0.02, 0.05)}
TOX = {"tox": Parameter.fitted(4e-9, 1e-11, "m")}


@pytest.mark.parametrize(("error", "verdict"), [(0.02, "good"), (0.03, "doubtful"), (0.06, "poor"), (math.nan, "poor")])
def test_the_misfit_sets_the_verdict(error, verdict):
    assert judge(Result(["a"], TOX, fit={"c_rms": error}), LIMITS, {}).verdict == verdict


@pytest.mark.parametrize(("stderr", "verdict"), [(142.0, "doubtful"), (400.0, "good")])
def test_a_forbidden_value_is_never_fitted_and_is_a_concern_beyond_its_noise(stderr, verdict):
    rsd = {"rsd": Parameter.fitted(-313.0, stderr, "ohm")}
    result = judge(Result(["a"], TOX | rsd, steps=[Step("Y function", parameters=rsd)]), {}, {"rsd": NOT_NEGATIVE})
    for shown in (result.parameters["rsd"], result.steps[0].parameters["rsd"]):
        assert (shown.value, shown.status) == (None, "undetermined")
        assert "-310" in shown.note
    assert result.verdict == verdict


@pytest.mark.parametrize(
    ("given", "verdict"),
    [("4n..5n", "doubtful"), ("..4n", "doubtful"), ("3.99n..4.01n", "good"), ("..5n", "good"), ("free", "good")],
)
@pytest.mark.parametrize("result", [Result(["a"], TOX), Result(["a"], {}, steps=[Step("Fit", parameters=TOX)])])
def test_a_value_on_the_users_bound_is_doubtful_but_not_one_on_the_models(result, given, verdict):
    options = (parameter("tox", "m", "oxide thickness", low=4e-9 if given in ("..5n", "free") else 0.0),)
    method = Method(1, "", (), options, split=None, extract=lambda *_: [result])
    (judged,) = method.run([], [], parse_options(options, {"tox": given}))
    assert (judged.verdict, any("your bound of 4 nm" in text for text in judged.reasons)) == (
        verdict,
        verdict != "good",
    )


def test_a_result_that_determines_nothing_is_poor():
    assert judge(Result(["a"], {"tox": Parameter.undetermined("m", "Sweep further.")}), {}, {}).verdict == "poor"


def test_warnings_hold_each_reason_once_and_worst_first():
    concerns = [Concern("doubtful", "Noisy."), Concern("poor", "Open."), Concern("doubtful", "Noisy.")]
    result = judge(Result(["a"], TOX, warnings=["Assumed.", "Noisy.", "Assumed."], concerns=concerns), {}, {})
    assert (result.verdict, result.warnings, result.remarks) == ("poor", ["Open.", "Noisy.", "Assumed."], ["Assumed."])


def test_verdict_and_bias_go_with_the_numbers():
    parameters = {"tox": TOX["tox"].biased("reads 3 % high")}
    result = unpack_result(1, *pack_result(Result(["a"], parameters).with_concerns(Concern("doubtful", "Noisy."))))
    assert str(result.parameters["tox"]) == "4.000 ± 0.010 nm (reads 3 % high)"
    assert (result.to_json()["verdict"], result.to_json()["reasons"]) == ("doubtful", ["Noisy."])
    (row,) = result_rows(result)
    assert (row["verdict"], row["bias"]) == ("doubtful", "reads 3 % high")
    assert all(text in provenance(result, "*") for text in ("Verdict: doubtful", "Noisy.", "tox reads 3 % high"))


def test_no_error_is_smaller_than_an_instrument_s():
    sharp = {"VTO": Parameter.fitted(0.589145, 5e-7, "V"), "PHI": Parameter.fixed(0.8, "V")}
    result = judge(Result(["a"], sharp | TOX, steps=[Step("Fit", parameters=sharp)]), {}, {})
    assert str(result.parameters["VTO"]) == str(result.steps[0].parameters["VTO"])
    assert [item.stderr for item in result.parameters.values()] == [pytest.approx(5.89145e-5), None, 1e-11]
