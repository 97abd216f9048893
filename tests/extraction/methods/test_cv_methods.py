"""What the C-V methods promise alike."""

import pytest

from mosprobe.core.result import LeftOut
from mosprobe.extraction.curves.curve import SPIKE
from mosprobe.extraction.fitting import solver
from tests.extraction.cv_sweeps import NMOS, WIDE, noisy, off, run, sweep_of
from tests.needs import program

CLEAN = noisy(NMOS.capacitance(WIDE))


@pytest.mark.parametrize(
    ("method", "oxide", "first", "factor"),
    [("cgg", "tox", 32, 1.3), ("accumulation", "tox", 28, 0.5), ("bsim3-cv", "TOX", 31, 0.7)],
)
def test_a_three_point_glitch_on_a_steep_flank_costs_three_points(method, oxide, first, factor):
    if method == "bsim3-cv":
        program("ngspice")
    c = CLEAN[::2].copy()  # so coarse that only the model shows the glitch
    c[first : first + 3] *= factor
    result = run(method, sweep_of(WIDE[::2], c))
    assert (list(result.left_out), result.verdict) == ([LeftOut(1, SPIKE, 3)], "good")
    assert off(result.parameters[oxide].value, NMOS.tox) < (0.03 if method == "bsim3-cv" else 0.002)


def test_a_misfit_reaches_the_verdict():
    forced = run("accumulation", sweep_of(WIDE[::2], CLEAN[::2]), tox="4.4n", cstray="0")
    assert forced.verdict != "good"
    assert "misses the capacitance" in forced.reasons[0]


@pytest.mark.parametrize("method", ["cgg", "accumulation", "bsim3-cv", "moscap"])
def test_a_search_or_an_unmet_goal_tries_random_starts(method, monkeypatch):
    if method == "bsim3-cv":
        program("ngspice")
    searches = []
    monkeypatch.setattr(solver, "_random_starts", lambda _, count: (searches.append(count) for _ in range(count)))
    sweep, quick = (
        sweep_of(WIDE[::4], CLEAN[::4], area=1.0, gate="n", well="p"),
        {"stages": "joint" if method in ("moscap", "bsim3-cv") else "none"},
    )
    assert not any("goal" in reason for reason in run(method, sweep, goal="5%", **quick).reasons) and not searches
    assert any("goal of 0.01 %" in reason for reason in run(method, sweep, goal="0.01%", **quick).reasons) and searches
    searches.clear()
    run(method, sweep, search="global", **quick)
    assert searches
