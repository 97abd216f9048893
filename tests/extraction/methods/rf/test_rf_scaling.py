from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.result import Parameter
from mosprobe.extraction.fitting.error_budget import ErrorBudget
from mosprobe.extraction.methods.rf_scaling.core_model import parse_core, pick_core
from mosprobe.extraction.methods.rf_scaling.law_fit import Sample, fit_power_law
from mosprobe.extraction.methods.rf_scaling.laws import Size
from mosprobe.extraction.methods.rf_scaling.verify import verify
from mosprobe.extraction.options import Constraint
from mosprobe.pipeline.exporting.cards import card_text as written
from tests.extraction.methods.rf.wafer import CARD, LAWS, SIZES, Wafer, card_text, edited, errors, run, says, step

TRUTH = {name: value for name, value in LAWS.items() if name != "rsub_w"} | {
    **{"c_overlap": 4e-10, "c_area": 8.8e-3 * 2 / 3, "cgd_w": 4.2e-10, "cj_w": 8.5e-10},
    **{"cds_w": 2.5e-10, "cdb_w": 6e-10, "rdb_w": 5e-3, "rgd_w": 4e-4},
}


def checks(result, sweeps, pick=lambda sweep: True):
    picked = [sweep for sweep in sweeps[2:] if pick(sweep)]
    return {check.what: check for check in verify(replace(result, method="rf-scaling"), picked, sweeps)}


def not_narrowest(sweep):
    return sweep.meta["w_finger"] > 2e-6


def test_the_laws_are_recovered_and_the_card_runs_without_a_core(measured):
    [result] = run("rf-scaling", measured)
    found = errors(result, TRUTH)
    assert found.keys() == TRUTH.keys()
    assert max(map(abs, found.values())) < 1e-3
    assert says(result, "No core model")
    done = checks(result, measured)
    assert len(done) == 12
    assert {what: check.error for what, check in done.items() if check.error >= 1e-3} == {}


def test_a_gate_contacted_at_both_ends_has_a_quarter_of_the_resistance(measured):
    [result] = run("rf-scaling", [edited(sweep, ngcon=2) for sweep in measured], theta=0.4, stages="cold")
    assert result.parameters["rsh_gate"].value == pytest.approx(4 * LAWS["rsh_gate"], rel=1e-3)


def test_one_device_says_what_it_cannot_part_and_its_card_still_matches_it(measured):
    [result] = run("rf-scaling", measured[:9], theta=0.4)
    assert [result.parameters[name].value for name in ("rsh_gate", "r_contact", "cgb_finger", "c_area")] == [None] * 4
    assert result.parameters["rs_w"].value == pytest.approx(LAWS["rs_w"], rel=1e-3)
    assert says(result, "one gate length")
    assert max(check.error for check in checks(result, measured[:9]).values()) < 1e-3


def test_without_cold_biases_there_is_no_card_until_the_user_gives_the_resistances(measured):
    sweeps = [sweep for sweep in measured if sweep.meta["role"] not in ("cold", "off")]
    [result] = run("rf-scaling", sweeps)
    assert (result.parameters["rs_w"].value, result.model) == (None, {})
    [given] = run("rf-scaling", sweeps, **{name: LAWS[name] for name in ("rsh_gate", "r_contact", "rs_w", "rd_w")})
    assert abs(errors(given, TRUTH)["cgb_finger"]) < 1e-3
    assert given.model


def test_a_device_of_unknown_size_is_left_out_by_name(measured):
    sweeps = [edited(sweep, l=None) if 3 <= sweep.id <= 9 else sweep for sweep in measured]
    [result] = run("rf-scaling", sweeps, stages="none")
    assert len(result.devices) == 3
    assert says(result, "l180_12x1.5 was left out")


def test_flavours_are_separate_and_can_share_their_parasitics(wafer, measured):
    low = replace(wafer, vt=0.25, sizes=SIZES[:1]).measure()[2:]
    sweeps = [*measured[:2], *(edited(sweep, family="svt") for sweep in measured[2:])]
    sweeps += [edited(replace(sweep, id=sweep.id + 100), family="lvt") for sweep in low]
    [alone] = run("rf-scaling", sweeps, lambda sweep: sweep.meta["family"] == "lvt")
    assert alone.parameters["rsh_gate"].value is None
    standard, shared = run("rf-scaling", sweeps, parasitics="shared")
    assert (shared.conditions["family"], len(shared.devices)) == ("lvt", 1)
    assert all(abs(errors(shared, TRUTH)[name]) < 1e-3 for name in ("rsh_gate", "rs_w", "cgb_finger"))
    assert shared.parameters["gm_w"].value > 1.05 * standard.parameters["gm_w"].value


def test_the_subcircuit_adds_no_overlap_that_the_core_holds(bsim3):
    [result] = run("rf-scaling", bsim3[:9], theta=0.414, core=card_text(), stages="cold,off,hot,junctions,fringes")
    assert result.model["wrapper"]["cfd_w"] / CARD["cgdo"] == pytest.approx(0, abs=0.02)


def test_the_subcircuit_adds_what_the_core_lacks_and_predicts_another_width(bsim3):
    [result] = run("rf-scaling", bsim3, not_narrowest, core=card_text(CARD | {"cgso": 0, "cgdo": 0, "cgbo": 0}))
    added = result.model["wrapper"]
    assert added["cfd_w"] / CARD["cgdo"] == pytest.approx(1, abs=0.02)
    assert added["ldiff"] / 0.4e-6 == pytest.approx(1, abs=0.02)
    assert added["rsub_w"] / LAWS["rsub_w"] == pytest.approx(1, abs=0.1)
    done = checks(result, bsim3, not_narrowest)
    assert all(check.passed for check in done.values())
    assert done["subcircuit's fT against devices left out of the fit"].error < 0.02


def test_a_single_length_takes_its_mobility_degradation_from_the_core(bsim3):
    [result] = run("rf-scaling", bsim3, lambda sweep: sweep.meta["device"] == "l180_20x2.5", core=card_text())
    total = result.parameters["rs_w"].value + result.parameters["rd_w"].value
    assert total / (LAWS["rs_w"] + LAWS["rd_w"]) == pytest.approx(1, abs=0.05)
    assert result.fit["subcircuit_ft_rms"] < 0.01


def test_a_binned_p_channel_core_is_picked_from_a_library():
    card = CARD | {"u0": 200, "vth0": -0.42}
    sweeps = Wafer(lumped=False, polarity="p", card=card, sizes=SIZES[1::2], sweep="lin 30 0.2G 39.2G").measure()
    bins = [
        card | {"lmin": low, "lmax": high, "wmin": 1e-7, "wmax": 1e-4} for low, high in ((1e-7, 3e-7), (3e-7, 1e-5))
    ]
    library = card_text() + "".join(card_text(own, f"pch.{k}", "p") for k, own in enumerate(bins))
    [result] = run("rf-scaling", sweeps, core=library)
    assert checks(result, sweeps)["subcircuit's fT against the measurement"].error < 0.02


def test_resistance_that_the_core_holds_is_not_added_again(bsim3):
    [result] = run("rf-scaling", bsim3[:9], theta=0.414, core=card_text(CARD | {"rdsw": 100}), stages="cold,hot")
    measured_total = result.parameters["rs_w"].value + result.parameters["rd_w"].value
    assert result.model["wrapper"]["rs_w"] + result.model["wrapper"]["rd_w"] == pytest.approx(measured_total - 1e-4)
    assert says(result, "RDSW")


def test_rgd_is_found_around_a_true_core_with_an_error_that_counts_those_of_rg_rs_and_rd():
    wafer = Wafer(lumped=False, card=CARD | {"cgdo": 0}, rgd_w=4e-4, sizes=SIZES[1:2], sweep="lin 30 0.2G 39.2G")
    [result] = run("rf-scaling", wafer.measure(), theta=0.414, core=card_text())
    found = step(result, "Subcircuit").parameters["rfd_w"]
    assert (found.value, found.stderr) == (pytest.approx(4e-4, rel=0.03), pytest.approx(3e-5, rel=0.3))


def test_a_core_with_the_wrong_gds_is_not_called_good(bsim3):
    core = card_text(CARD | {"pdiblc2": 0.1})
    [result] = run("rf-scaling", bsim3[:9], theta=0.414, core=core, stages="cold,off,hot")
    assert any("misses gds" in reason for reason in result.reasons)
    assert says(result, "Id-Vd curves that reach well past")


def test_noise_that_all_devices_share_does_not_average_out_in_a_law():
    """Four equal devices have 3 % of noise from the dummies, at one frequency, and 4 % of their own."""
    found, size = Parameter.fitted(1e-14, 5e-16, "F"), Size(1e-7, 1e-6, 10)
    samples = [Sample(size, found, ErrorBudget({1e9: 3e-16, 2e9 + k: 4e-16})) for k in range(4)]
    laws = fit_power_law("cds", samples, 1e-7, {"cds_exp": Constraint(0.0, -9, 9)})
    assert laws.parameters["cds_w"].stderr / 1e-9 == pytest.approx(np.hypot(0.03, 0.04 / 2))


def test_a_core_given_by_name_is_referred_to(measured):
    [result] = run("rf-scaling", measured[:9], core="my_nch")
    assert "M1 di gi si bi my_nch " in written(replace(result, method="rf-scaling"))


def test_only_names_and_numbers_of_a_core_card_are_kept():
    text = "*# echo one\n.control\necho two\n.endc\n.include other.lib\n"
    text += ".MODEL Nch NMOS (LEVEL = 49 $ note\n* x\n+ TOX=4.1n )"
    [core] = parse_core(text)
    assert core.text("m") == ".model m nmos\n+ level=49 tox=4.1e-09\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("core.lib", "core=@FILE"),
        (".model a nmos level=8 tox={t0}", "not NAME=NUMBER"),
        (".model a nmos level=8\n+ .control", "not NAME=NUMBER"),
        (".model a nmos level=54", "not BSIM3v3"),
        (card_text() * 2, "one corner"),
    ],
)
def test_an_unusable_core_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_core(text)


def test_the_core_is_chosen_by_polarity_and_family_and_never_guessed():
    models = parse_core(card_text(name="nch_lvt") + card_text(name="nch_hvt"))
    assert pick_core(models, "n", "HVT").name == "nch_hvt"
    for polarity, family in (("n", ""), ("p", "lvt")):
        with pytest.raises(ExtractionError):
            pick_core(models, polarity, family)


def test_an_assumed_theta_is_doubtful_and_its_error_does_not_average_out_over_the_devices(bsim3):
    [result] = run("rf-scaling", bsim3, lambda sweep: sweep.meta["l"] < 3e-7, stages="lengths,cold")
    assert (result.verdict, says(result, "taken as a typical")) == ("doubtful", True)
    for name in ("rs_w", "rd_w"):
        found = result.parameters[name]
        assert "assumed theta" in found.bias
        assert abs(found.value - LAWS[name]) < found.stderr > 0.1 * LAWS[name]


def test_a_gate_resistance_ten_times_too_large_fails_without_a_core_too(measured):
    [result] = run("rf-scaling", measured[:9], theta=0.4)
    for part in ("laws", "wrapper"):
        wrong = {**result.model[part], "rsh_gate": 10 * result.model[part]["rsh_gate"]}
        done = checks(replace(result, model={**result.model, part: wrong}), measured[:9])
        assert not all(check.passed for check in done.values())
