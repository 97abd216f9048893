"""What the user can fix, free, bound, skip and ask for, in `rf` and `rf-scaling`."""

import pytest

from mosprobe.extraction.fitting import AT_BOUND, solver
from mosprobe.extraction.methods.rf_scaling.laws import UNITS
from mosprobe.extraction.methods.rf_scaling.wrapper import ADDED
from mosprobe.models.rf_circuit import INNER, SERIES
from tests.extraction.methods.rf.wafer import LAWS, SIZES, card_text, errors, noisy, one_bias, run, says, step

COLD = {"vt": 0.42, "k": 0.18e-6 / (3e-4 * 18e-6), "theta": 0.4, "lg": 1e-13, "ls": 1e-13, "ld": 1e-13}


def everything(result):
    return {name: found for part in result.steps for name, found in part.parameters.items()} | dict(result.parameters)


def with_status(parameters, status):
    return {name for name, found in parameters.items() if found.status == status}


def test_every_value_of_rf_can_be_fixed(wafer, measured):
    given = {name: 1.01 * value for name, value in (wafer.elements(*SIZES[0], 0.8, 1.5) | COLD).items()}
    # With all three resistances given there is no cold fit, so they take turns.
    for fitted in ("rg", "rs"):
        own = {name: value for name, value in given.items() if name != fitted}
        found = everything(run("rf", measured[:9], one_bias, **own)[0])
        assert {name: (found[name].status, found[name].value) for name in own} == {
            name: ("fixed", value) for name, value in own.items()
        }


@pytest.mark.parametrize("names", [[*SERIES, *COLD], INNER], ids=["cold", "hot"])
def test_every_value_of_rf_can_be_bounded(wafer, measured, names):
    truth = wafer.elements(*SIZES[0], 0.8, 1.5) | COLD
    bounds = {name: f"{1.02 * truth[name]}..{1.021 * truth[name]}" for name in names}
    found = everything(run("rf", measured[:9], one_bias, **bounds)[0])
    assert {name: found[name].value / truth[name] for name in names} == pytest.approx(
        dict.fromkeys(names, 1.0205), abs=6e-4
    )


def test_constraints_that_hold_anyway_change_nothing(wafer, measured):
    truth = wafer.elements(*SIZES[0], 0.8, 1.5)
    [result] = run("rf", measured[:9], one_bias, theta=0.4, cgs=truth["cgs"], rs="1..20", rdb="free", ls="free")
    assert errors(result, truth) == pytest.approx(dict.fromkeys(truth, 0), abs=1e-4)
    assert step(result, "Cold fit").parameters["ls"].status == "fitted"


def test_a_value_on_its_bound_says_so_and_is_not_corrected_past_it(bsim3):
    [result] = run("rf", bsim3, one_bias, gm="..5mS", rg="3.5..", theta="..0.3")
    for name, bound in (("gm", 5e-3), ("rg", 3.5), ("theta", 0.3)):
        assert (everything(result)[name].value, everything(result)[name].note) == (bound, AT_BOUND)


def test_an_element_can_be_fixed_without_the_resistances(measured):
    [result] = run("rf", [*measured[:2], measured[7]], tau=0)
    assert (result.parameters["tau"].status, result.model["elements"]["tau"]) == ("fixed", 0)


def test_what_a_skipped_stage_of_rf_would_give_is_fixed_or_undetermined(measured):
    [cold] = run("rf", measured, one_bias, stages="lengths,cold", tau="1ps")
    assert (with_status(cold.parameters, "fitted"), with_status(cold.parameters, "fixed")) == ({*SERIES}, {"tau"})
    assert (cold.verdict, cold.model, "cj" in everything(cold)) == ("good", {}, False)
    [hot] = run("rf", measured, one_bias, stages="hot")
    assert with_status(hot.parameters, "fitted") == {"gm", "gds", "cgs", "cgd"}
    assert "'cold' was not run" in hot.parameters["rs"].note
    [alone] = run("rf", measured, one_bias, stages="cold,off")
    assert (alone.verdict, says(alone, "'lengths' was not run"), "cj" in everything(alone)) == ("doubtful", True, True)


def test_what_a_skipped_stage_of_rf_scaling_would_give_is_fixed_or_undetermined(bsim3):
    [cold] = run("rf-scaling", bsim3[:9], theta=0.414, core=card_text(), stages="cold", gm_w=500)
    assert (with_status(cold.parameters, "fitted"), cold.model) == ({"rs_w", "rd_w"}, {})
    assert (cold.parameters["gm_w"].status, "'off' was not run" in cold.parameters["c_overlap"].note) == ("fixed", True)
    [laws] = run("rf-scaling", bsim3[:9], theta=0.414, core=card_text(), stages="cold,off,hot", rch_w=1e-5)
    assert with_status(step(laws, "Subcircuit").parameters, "fixed") == ADDED.keys()
    expected = {"rch_w": 1e-5, "cfs_w": 0, "junctions": 0, "cjx_w": laws.parameters["cj_w"].value}
    assert {name: laws.model["wrapper"][name] for name in expected} == expected


@pytest.mark.parametrize("method", ["rf", "rf-scaling"])
def test_a_search_tries_random_starts_and_a_goal_does_so_only_while_it_is_missed(measured, monkeypatch, method):
    searched, starts = set(), solver._random_starts

    def one_start(landscape, count):
        for start in starts(landscape, min(count, 1)):
            searched.add("cold" if "vt" in landscape.names else "hot")
            yield start

    monkeypatch.setattr(solver, "_random_starts", one_start)
    sweeps = noisy(measured[:8], 1e-3, 0)
    [met] = run(method, sweeps, theta=0.4, goal="2%")
    assert (searched, met.verdict) == (set(), "good")
    [missed] = run(method, sweeps, goal="0.01%", stages="hot")
    assert (searched, says(missed, "goal of 0.01 % was not met")) == ({"hot"}, True)
    [everywhere] = run(method, sweeps, theta=0.4, search="global", stages="cold")
    name = "rs" if method == "rf" else "rs_w"
    assert searched == {"cold", "hot"}
    assert everywhere.parameters[name].value == pytest.approx(met.parameters[name].value, rel=1e-3)


def test_every_coefficient_can_be_fixed_and_bounded(measured):
    [free] = run("rf-scaling", measured, theta=0.4, rg_w="free")
    assert everything(free)["rg_w"].status == "fitted"
    given = {name: 1.1 * abs(everything(free)[name].value) + 1e-20 for name in UNITS}
    [fixed] = run("rf-scaling", measured, **given, stages="none")
    assert {name: fixed.model["laws"][name] for name in UNITS} == given
    [bounded] = run("rf-scaling", measured, theta=0.4, **{name: f"{low}..{2 * low}" for name, low in given.items()})
    assert [name for name, low in given.items() if not low <= bounded.model["laws"][name] <= 2 * low] == []
    assert (bounded.parameters["rdb_w"].value, bounded.parameters["rdb_w"].note) == (given["rdb_w"], AT_BOUND)


def test_the_other_coefficients_of_a_law_are_fitted_around_a_fixed_one(measured):
    [result] = run("rf-scaling", measured, theta=0.4, gm_exp=-0.7, cgb_finger=LAWS["cgb_finger"])
    assert result.parameters["gm_w"].value == pytest.approx(700 * (result.conditions["vg"] - 0.42) ** 0.4, rel=1e-4)
    assert result.parameters["c_area"].value == pytest.approx(8.8e-3 * 2 / 3, rel=1e-3)


def test_every_element_of_the_subcircuit_can_be_fixed_and_bounded(bsim3):
    given = {"cfs_w": 1e-11, "cfd_w": 2e-11, "cfo_w": 1e-10, "cjx_w": 3e-11, "cfs_area": 1e-4, "cfd_area": 2e-4}
    given |= {"cfb_finger": 1e-17, "ldiff": 2e-7, "rfd_w": 1e-4, "rch_w": 1e-5, "rch_square": 50.0, "rsub_w": 1e-3}
    assert given.keys() == ADDED.keys()
    [fixed] = run("rf-scaling", bsim3[:9], theta=0.414, core=card_text(), **given)
    assert {name: fixed.model["wrapper"][name] for name in given} == given
    bounds = {name: f"{low}..{1.1 * low}" for name, low in given.items()}
    wrapper = run("rf-scaling", bsim3[:9], theta=0.414, core=card_text(), **bounds)[0].model["wrapper"]
    assert [name for name, low in given.items() if not low <= wrapper[name] <= 1.1 * low] == []


def test_junction_capacitance_that_a_fixed_diffusion_lacks_is_added(bsim3):
    [result] = run("rf-scaling", bsim3[:9], theta=0.414, core=card_text(), ldiff=2e-7, stages="cold,hot,junctions")
    assert result.model["wrapper"]["cjx_w"] > 1e-10


def test_without_a_core_an_element_is_taken_as_given_or_said_to_have_no_effect(measured):
    [result] = run("rf-scaling", measured[:9], theta=0.4, cfd_w=1e-10, rch_w=1e-5)
    assert (result.model["wrapper"]["cfd_w"], says(result, "rch_w has no effect")) == (1e-10, True)
