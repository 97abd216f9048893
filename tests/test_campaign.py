"""A few runs of benchmarks/campaign.py: one of each way to end."""

import sys

import pytest

from benchmarks.campaign import Trial, draw, judge

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the campaign needs POSIX signals")


@pytest.mark.parametrize(
    "trial",
    [
        Trial("ethernet", (("SIGKILL", 0.6), ("late", 0.3)), extracts=True),
        Trial("gpib", (("SIGINT", 0.1), ("lost-cal", 0.5))),
        Trial("cviv", (("SIGTERM", 0.3), ("drop", 0.4))),
        Trial("b1500 and 4284a", (("SIGINT", 0.15), ("SIGKILL", 0.6))),
        Trial("by hand", (("lock and SIGINT", 0.1), ("renamed database", 0.2), ("paused terminal", 0.3))),
    ],
    ids=lambda trial: trial.station,
)
def test_a_disturbed_run_ends_like_an_undisturbed_one(trial):
    record = judge(trial)
    assert record.problems == []
    assert record.struck == [kind for kind, _ in trial.disturbances]
    assert len(record.sweeps) == 27


def test_the_first_run_of_the_seeded_campaign():
    assert judge(draw(0)).problems == []
