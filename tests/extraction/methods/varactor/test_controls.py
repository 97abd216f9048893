"""Each control changes the fit as it says."""

import numpy as np
import pytest

from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.fitting import solver
from mosprobe.extraction.methods.varactor.method import METHOD
from mosprobe.extraction.options import parse_options
from tests.extraction.methods.mosvar.wafer import BIASES, LENGTHS, N_WELL, cv, iv, reasons, undetermined, warned
from tests.extraction.methods.varactor.test_method import card_of, extract

V = BIASES[::3]
ONE_STEP = [Sweep({"v": V, "c": 1e-13 * (2 + 6 / (1 + np.exp(-(V - 0.3) / 0.15)))}, meta={"area": 1e-10})]
FAMILY = [sweep for size in LENGTHS[::2] for sweep in (cv(N_WELL, size, 5e8, V), iv(N_WELL, size, V))]


def test_a_stage_that_was_not_chosen_leaves_its_part_off_the_card():
    result = extract(FAMILY, stages="resistance", steps=1)
    assert (card_of(result).leakage, list(result.fit)) == ((), ["c_rms", "g_rms"])
    assert undetermined(result, ["jg"]) and "chosen stages" in reasons(result, 2)
    result = extract(FAMILY, stages="capacitance,leakage", steps=1)
    assert (card_of(result).resistors, list(result.fit)) == ({}, ["c_rms", "ig_rms"])
    assert undetermined(result, ["RSHG"])


def test_the_steps_values_can_be_fixed_and_bounded():
    result = extract(ONE_STEP, C0="2.1fF/um^2", V1=0.28, S1="0.16..0.3", steps=1)
    area = card_of(result).area
    assert (area.base, *area.steps[0][1:]) == pytest.approx((2.1e-3, 0.28, 0.16), rel=1e-3)
    assert [result.parameters[name].status for name in ("C0", "V1", "S1")] == ["fixed", "fixed", "fitted"]
    assert "A1" not in result.parameters


def test_sizes_and_resistors_can_be_fixed_freed_and_bounded_and_a_named_step_is_added():
    result = extract(FAMILY, DLQ="-20n", KL="free", REND="2e-4..1e-3", RPV=0, EV1=-0.5, steps=2, stages="resistance")
    card = card_of(result)
    assert (card.geometry["DLQ"], card.resistors["RPV"], card.edge.steps[0][1]) == (-20e-9, 0, -0.5)
    assert card.resistors["REND"] >= 2e-4
    assert card.geometry["KL"] != 0


def test_more_steps_than_the_biases_allow_are_a_doubt():
    few = [Sweep({name: ONE_STEP[0][name][::2] for name in "vc"}, meta={"area": 1e-10})]
    assert warned(extract(few, A5="free"), "not all that were asked for")
    with pytest.raises(InputError, match="whole number from 1 to 10"):
        parse_options(METHOD.options, {"steps": "2.5"})


def test_a_global_search_restarts_every_stage_and_a_goal_only_the_capacitance_while_it_is_missed(monkeypatch):
    restarted, starts = [], solver._random_starts

    def recorded(landscape, *rest):
        for start in starts(landscape, *rest):
            restarted.append(landscape.names[0])
            yield start

    monkeypatch.setattr(solver, "GLOBAL_RESTARTS", 1)
    monkeypatch.setattr(solver, "_random_starts", recorded)
    for controls, expected in (
        ({"goal": "30%"}, set()),
        ({"goal": "0.01%"}, {"C0"}),
        ({"search": "global"}, {"C0", "area", "RSHG"}),
    ):
        restarted.clear()
        result = extract(FAMILY[:2], steps=1, **controls)
        assert set(restarted) == expected
        assert warned(result, "goal") == (expected == {"C0"})
