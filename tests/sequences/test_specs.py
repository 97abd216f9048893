from mosprobe.core.result import Concern, Parameter, Result
from mosprobe.sequences.specs import breaches

LIMITS = [{"method": "dc", "parameter": "vth", "low": 0.5, "high": 0.7}]
WITHIN = Result(["t1"], {"vth": Parameter.fitted(0.6, 0.01, "V")})


def test_a_doubtful_value_can_meet_a_limit():
    assert list(breaches(LIMITS, WITHIN.with_concerns(Concern("doubtful", "Its gm is high.")))) == []


def test_a_poor_result_and_a_failure_meet_no_limit():
    (poor,) = breaches(LIMITS, WITHIN.with_concerns(Concern("poor", "Its current jumps.")))
    (failed,) = breaches(LIMITS, Result(["t2"], {}, failure="No contact."))
    assert poor.startswith("t1: vth = ") and poor.endswith("poor result")
    assert failed == "t2: there is no vth, since the extraction failed"
