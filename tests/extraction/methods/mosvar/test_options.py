"""The shared options of a staged fit, and the verdict."""

import numpy as np
import pytest

from mosprobe.extraction.methods.mosvar import trial
from mosprobe.extraction.methods.mosvar.table import TABLE
from mosprobe.models.mosvar import complete
from tests.extraction.methods.mosvar.wafer import (
    BIASES,
    CROSS,
    GEOMETRY,
    N_WELL,
    assert_recovered,
    changed,
    cv,
    extract,
    iv,
    reasons,
    undetermined,
)

V = BIASES[::3]


def test_stages_that_were_not_chosen_leave_their_curves_out_and_their_parameters_open():
    sweeps = [sweep for size in CROSS for sweep in (cv(N_WELL, size, 1e8, V), iv(N_WELL, size, V))]
    result = extract([*sweeps, cv(N_WELL, CROSS[0], 1e8, V, temperature=400.0)], stages="electrostatics")
    assert len(undetermined(result, ["IGINVLW", "RSHG", "STVFB"])) == 3
    assert "chosen stages" in reasons(result, 2) and "chosen stages" in reasons(result, 19)
    assert list(result.fit) == ["c_rms"]
    assert_recovered(result, N_WELL, (*GEOMETRY, "TOXO"), 0.01)
    assert result.verdict == "good"


def test_every_parameter_can_be_fixed():
    given = {name: complete(N_WELL)[name] or row.start for name, row in TABLE.items()}
    result = extract([cv(N_WELL, CROSS[0], 1e9, V), iv(N_WELL, CROSS[0], V)], **given)
    assert {name: result.model["parameters"][name] for name in given} == pytest.approx(given, rel=1e-9, abs=0)
    assert {result.parameters[name].status for name in given} == {"fixed"}


@pytest.mark.parametrize(("goal", "verdict"), [("1%", "good"), ("0.01%", "doubtful")])
def test_a_goal_brings_more_starts_only_while_it_is_missed(goal, verdict, monkeypatch):
    monkeypatch.setattr("mosprobe.extraction.fitting.solver.GLOBAL_RESTARTS", 1)
    models, misses = [], trial.misses
    monkeypatch.setattr(trial, "misses", lambda *arguments: models.append(0) or misses(*arguments))
    sweeps = [cv(N_WELL, size, v=V) for size in CROSS]
    sweeps = [changed(each, c=each["c"] * (1 + 0.001 * (-1) ** np.arange(len(V)))) for each in sweeps]
    extract(sweeps, DNSUBO=0)
    without_a_goal = len(models)
    result = extract(sweeps, DNSUBO=0, goal=goal)
    assert result.verdict == verdict
    assert (len(models) > 2 * without_a_goal) == (verdict == "doubtful")
    assert_recovered(result, N_WELL, ["TOXO"], 0.01)
