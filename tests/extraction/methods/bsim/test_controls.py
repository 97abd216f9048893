"""Fixed, freed and bounded parameters, the stages, the search and the goal, on the drain current."""

import pytest

from mosprobe.core.errors import InputError
from mosprobe.core.progress import listening
from mosprobe.extraction.fitting import NO_STAGE
from mosprobe.extraction.methods.bsim import procedure
from mosprobe.extraction.methods.bsim.stages import JOINT, LEFT_OUT, NOMINAL, TEMPERATURE
from tests.extraction.methods.bsim.family import SIZES, extracted, measure

LINEAR = {"vd": [0.05], "vb": [0.0], "gates": 0}
ONE = measure(SIZES[-1:], **LINEAR)
LENGTHS = measure([SIZES[1], SIZES[4], SIZES[6]], **LINEAR) + measure(SIZES[-1:], temperature=398.15, **LINEAR)


def watched(sweeps, **settings):
    """The result, and each announcement on the way."""
    heard = []
    with listening(lambda *stage: heard.append(stage)):
        return extracted(sweeps, **settings), heard


def test_the_user_fixes_frees_and_bounds(one_start):
    result = extracted(ONE, TOXE="4n", VSAT="1.2e5", RDSW="400..500", LINT="free")
    card = result.model["card"]
    assert (card["TOXE"], card["VSAT"], result.parameters["VSAT"].status) == (4e-9, 1.2e5, "fixed")
    assert 400 < card["RDSW"] < 500
    assert card["LINT"] != 0


def test_named_parameters_are_all_that_moves_and_an_assumed_oxide_keeps_its_bounds(one_start):
    result = extracted(ONE, stages="VTH0+U0", TOXE="5n..6n")
    assert [name for name, own in result.parameters.items() if own.value is not None] == ["VTH0", "U0"]
    assert (result.parameters["UA"].note, result.model["card"]["TOXE"]) == (NO_STAGE, 5e-9)
    assert result.parameters["VTH0"].value == pytest.approx(0.48, abs=0.08)


def test_a_card_is_checked_whichever_stages_ran(one_start):
    result = extracted(ONE, stages="VTH0+U0", PDITS=-0.001)
    assert (result.verdict, "PDITS is negative" in result.reasons[0]) == ("poor", True)


@pytest.mark.parametrize("stage", [LEFT_OUT, TEMPERATURE, JOINT], ids=lambda stage: stage.key)
def test_only_the_chosen_stages_run_and_give_values(stage, one_start):
    result, heard = watched(LENGTHS, stages=f"VTH0+U0,{stage.key}")
    assert {title for title, *_ in heard} & {LEFT_OUT.title, TEMPERATURE.title, JOINT.title} == {stage.title}
    assert ("id_predicted_rms" in result.fit) == (stage is LEFT_OUT)
    assert any("No size was left out" in warning for warning in result.warnings) == (stage is not LEFT_OUT)
    assert (result.parameters["UB"].status == "fitted") == (stage is JOINT)
    assert (result.parameters["UTE"].note == NO_STAGE) == (stage is not TEMPERATURE)
    assert (result.fit.get("id_temperature_rms", 1.0) < 0.05) == (stage is TEMPERATURE)
    assert result.model["temperature"][1] == (398.15 if stage is TEMPERATURE else 300.15)
    assert any("stage temperature" in item.reason for item in result.left_out) == (stage is not TEMPERATURE)


@pytest.mark.parametrize(
    ("settings", "starts"), [({"search": "global"}, 7), ({"goal": "90%"}, 3), ({"goal": "0.001%"}, 7)], ids=str
)
def test_a_search_adds_starts_and_a_goal_adds_them_until_it_is_met(settings, starts, monkeypatch):
    monkeypatch.setattr(procedure, "RANDOM_STARTS", 4)
    result, heard = watched(ONE, stages="VTH0+U0", **settings)
    assert sum(title == NOMINAL.title and done > 0 for title, done, _ in heard) == starts
    assert any("goal" in reason for reason in result.reasons) == (settings.get("goal") == "0.001%")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stages": "joint,charge"}, "must include nominal"),
        ({"stages": "none"}, "must include nominal"),
        ({"stages": "LINT"}, "no free parameter"),
        ({"parts": "junction"}, "junctions"),
        ({"TOXE": "4"}, "outside the model's range"),
    ],
    ids=str,
)
def test_a_choice_that_cannot_work_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        extracted(ONE, **settings)
