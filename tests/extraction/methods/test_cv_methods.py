"""What `cgg`, `accumulation` and `bsim3-cv` promise alike."""

import pytest

from mosprobe.core.result import LeftOut
from mosprobe.extraction.curves.curve import SPIKE
from tests.extraction.cv_sweeps import NMOS, WIDE, noisy, off, run, sweep_of
from tests.needs import program

CLEAN = noisy(NMOS.capacitance(WIDE))


@pytest.mark.parametrize(
    ("method", "oxide", "first", "factor"),
    [("cgg", "tox", 64, 1.3), ("accumulation", "tox", 39, 0.5), ("bsim3-cv", "TOX", 65, 0.7)],
)
def test_a_three_point_glitch_on_a_steep_flank_costs_three_points(method, oxide, first, factor):
    if method == "bsim3-cv":
        program("ngspice")
    c = CLEAN.copy()
    c[first : first + 3] *= factor
    result = run(method, sweep_of(WIDE, c))
    assert (list(result.left_out), result.verdict) == ([LeftOut(1, SPIKE, 3)], "good")
    assert off(result.parameters[oxide].value, NMOS.tox) < (0.03 if method == "bsim3-cv" else 0.002)


def test_a_misfit_and_a_missed_goal_reach_the_verdict():
    forced = run("accumulation", sweep_of(WIDE[::2], CLEAN[::2]), tox="4.4n", cstray="0")
    assert forced.verdict != "good"
    assert "misses the capacitance" in forced.reasons[0]
    held = {"nwell": "3e23", "npoly": "5e25", "vfb": "-1.02", "cstray": "0"}
    assert "goal" in run("accumulation", sweep_of(WIDE[::2], CLEAN[::2]), goal="0.01%", **held).reasons[0]
