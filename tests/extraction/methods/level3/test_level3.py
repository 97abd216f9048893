from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.extraction.methods.level3.parameters import first_guess
from mosprobe.extraction.methods.level3.verify import verify
from mosprobe.pipeline.exporting.cards import card_text
from tests.extraction.methods.dc.bench import (
    LENGTHS,
    close,
    measure,
    noisy,
    reference_sweeps,
    reordered,
    run,
    values,
    with_columns,
)
from tests.models.level3_cases import NMOS, PLAIN, PMOS

KNOWN = {"TOX": "12n", "NSUB": "8e16"}
FEW = {"vd": (0.05,), "vb": (0.0, -2.0), "step": 0.075, "gates": 3}


def level3(sweeps, **settings):
    (result,) = run("level3", sweeps, **settings)
    return replace(result, method="level3")


@pytest.fixture(scope="module")
def nmos():
    return measure(NMOS, **FEW)


@pytest.mark.parametrize(
    ("card", "plan"),
    [
        (PMOS, {"temperature": 398.15, "m": 4}),
        (NMOS | {"VMAX": 0.0, "XJ": 0.0, "NFS": 0.0, "RS": 0.0, "RD": 0.0}, {}),
        (NMOS | {"WD": 0.15e-6, "DELTA": 0.9}, {"sizes": [*LENGTHS, (4e-6, 1.5e-6), (4e-6, 3e-6)]}),
    ],
    ids=["hot PMOS array", "terms off", "widths"],
)
def test_recovers_the_card_that_ngspice_ran_and_ngspice_agrees_with_ours(card, plan):
    sweeps = measure(card, **FEW | plan)
    result = level3(sweeps, **KNOWN)
    for name, true in card.items():
        assert values(result)[name] == close(true, 0.005), name
    assert [check.error < 1e-4 for check in verify(result, sweeps, [])] == [True, True]


def test_without_tox_and_nsub_it_gives_what_currents_determine(nmos):
    result = level3(nmos)
    found = values(result)
    assert found["KP"] == close(450e-4 * 3.9 * 8.854e-12 / 12e-9, 0.005)
    assert found["VTO"] == pytest.approx(0.7, abs=0.002) and found["LD"] == close(0.12e-6, 0.05)
    assert all(found[name] is None for name in ("TOX", "NSUB", "U0", "VMAX", "ETA", "NFS", "XJ", "KAPPA"))
    assert result.fit["id_rms"] < 0.002
    assert "only stand-ins: TOX, NSUB, U0" in card_text(result)


def test_one_length_and_one_body_bias_leave_their_parameters_undetermined(nmos):
    result = level3([s for s in nmos if s.meta["l"] == 4e-6 and s.fixed["vb"] == 0], **KNOWN)
    assert all(values(result)[name] is None for name in ("LD", "RS", "XJ", "GAMMA", "PHI"))
    assert result.fit["id_rms"] < 0.005 and any("that length only" in text for text in result.warnings)


def test_linear_curves_alone_give_a_card_that_verify_passes_for_those_curves_only():
    sweeps = measure(PLAIN, vd=(0.1,), vb=(0.0,), gates=0)
    result = level3(sweeps, **KNOWN)
    assert values(result)["U0"] == close(450, 0.002) and values(result)["VMAX"] is None
    assert all(check.passed for check in verify(result, sweeps, []))
    stronger = [with_columns(sweep, id=1.2 * sweep["id"]) for sweep in sweeps]
    assert [check.passed for check in verify(result, stronger, [])] == [True, False]


def test_output_curves_alone_are_enough():
    found = values(level3(measure(NMOS, vd=(), gates=8, step=0.1), **KNOWN))
    assert found["U0"] == close(450, 0.01) and found["LD"] == close(0.12e-6, 0.05)


def test_parameters_can_be_fixed_or_bounded():
    sweeps = measure(NMOS | {"RD": 80.0}, **FEW)
    result = level3(sweeps, **KNOWN, RD=80, PHI=0.75, THETA="0.1..0.2")
    assert result.parameters["PHI"].status == result.parameters["RD"].status == "fixed"
    assert result.model["card"]["THETA"] == close(0.1, 1e-3) and "limit" in result.parameters["THETA"].note


def test_the_drain_resistance_the_doping_and_an_unseen_term_can_be_freed():
    sweeps = measure(NMOS | {"RD": 80.0}, **FEW)
    result = level3(sweeps, TOX="12n", RD="free", NSUB="1e16..1e18", DELTA="free")
    for name, true in {"RS": 45, "RD": 80, "NSUB": 8e16, "XJ": 0.25e-6}.items():
        assert result.parameters[name].status == "fitted" and values(result)[name] == close(true, 0.02), name
    assert "DELTA" in result.steps[1].parameters and result.model["card"]["RD"] == values(result)["RD"]


@pytest.mark.parametrize("stages", ["joint", "VTO+U0+THETA"])
def test_a_search_or_a_goal_finds_the_card_from_a_start_that_traps_one_descent(monkeypatch, stages):
    """With VTO above the whole sweep, the model carries no current and shows no way down."""

    def trapped(*arguments):
        return [row.at(3.2, scale=1.0) if row.name == "VTO" else row for row in first_guess(*arguments)]

    monkeypatch.setattr("mosprobe.extraction.methods.level3.method.first_guess", trapped)
    one = reference_sweeps("plain_idvg")[:1]
    settings = {"TOX": "7.6n", "NSUB": "1.1e17", "NFS": 0, "GAMMA": 0.42, "stages": stages}
    assert level3(one, **settings).verdict == "poor"
    for control in ({"search": "global"}, {"goal": "1%"}):
        assert values(level3(one, **settings, **control))["VTO"] == pytest.approx(0.55, abs=0.003)


def test_noise_falling_sweeps_compliance_and_a_dead_device_do_not_move_the_card(nmos):
    def spoilt(sweep):
        current = 0 * sweep["id"] if sweep.meta["l"] == 2e-6 else sweep["id"]
        return reordered(with_columns(sweep, id=current), np.arange(len(sweep))[::-1])

    limited = [with_columns(s, id=np.minimum(s["id"], 1e-3)) for s in noisy([spoilt(s) for s in nmos], 0.003, 2e-10)]
    result = level3(limited, **KNOWN)
    assert "w10l2" not in result.devices and result.fit["id_rms"] < 0.004
    for name in ("VTO", "U0", "LD", "RS", "VMAX", "GAMMA"):
        assert abs(values(result)[name] - NMOS[name]) < 4 * result.parameters[name].stderr < 0.1 * NMOS[name], name


def test_the_errors_hold_the_scatter_between_devices():
    whole = [sweep for sweep in reference_sweeps("idvg", "idvd") if sweep.fixed["vb"] == 0]
    gains = dict(zip(sorted({sweep.meta["l"] for sweep in whole}), (1.02, 0.98, 1.03, 1.01), strict=False))
    result = level3([with_columns(s, id=s["id"] * gains[s.meta["l"]]) for s in whole], TOX="7.6n", NSUB="1.1e17")
    for name, true in (("U0", 380), ("LD", 0.4e-6)):
        assert abs(values(result)[name] - true) < 3 * result.parameters[name].stderr, name


def test_a_threshold_that_rises_in_short_devices_is_named_with_a_subset():
    sweeps = [s for size in LENGTHS for s in measure(NMOS | {"VTO": 0.7 + 0.9e-12 / size[0] ** 2}, [size], **FEW)]
    warnings = " ".join(level3([replace(s, id=k) for k, s in enumerate(sweeps)], **KNOWN).warnings)
    assert "cannot cover" in warnings and "|Vth| rises" in warnings and "--where l=4u..12u" in warnings


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"NSUB": "8e22"}, InputError, "1e.12 to 1e.20 cm"),
        ({"TOX": "12"}, InputError, "TOX=7.6n"),
        ({"TOX": "12n", "cox": "3fF/um2"}, InputError, "only one"),
        ({"stages": "joint,linear"}, InputError, "only as the last"),
        ({"stages": "WD"}, ExtractionError, "no free parameters"),
        ({"LD": "0.7u"}, ExtractionError, "leaves no channel"),
        ({"LD": "0.7u.."}, ExtractionError, "leaves no channel"),
    ],
)
def test_impossible_settings_are_refused(nmos, settings, error, message):
    with pytest.raises(error, match=message):
        level3(nmos, **settings)


def test_chosen_stages_alone_fit_their_own_parameters_and_leave_the_rest_undetermined(nmos):
    result = level3(nmos, **KNOWN, stages="body,WD,VMAX+KAPPA")
    assert [step.name for step in result.steps] == ["Body and size", "Fit of VMAX, KAPPA"] and result.steps[-1].figures
    assert values(result)["U0"] == close(450, 0.01) and "held" in result.parameters["U0"].note
    assert all("None of the chosen stages" in result.parameters[name].note for name in ("NFS", "ETA", "PHI"))
    assert "only stand-ins: PHI" in card_text(result) and "stage WD did not run" in " ".join(result.warnings)


def test_a_goal_that_noise_forbids_makes_the_result_doubtful(nmos):
    one = noisy([sweep for sweep in nmos if sweep.meta["l"] == 4e-6 and sweep.swept == "vg"], 0.005)
    met, missed = (level3(one, **KNOWN, goal=goal) for goal in ("1%", "0.1%"))
    assert met.verdict == "good" and missed.verdict == "doubtful" and "goal of 0.1 %" in missed.reasons[0]


def test_the_record_of_the_release_still_writes_its_card(nmos):
    stored = {"polarity": "p", "temperature": 398.15, "card": PMOS | {"WD": 0, "DELTA": 0}, "l": [1, 2], "w": [3, 3]}
    text = card_text(replace(level3(nmos[:1], **KNOWN, stages="linear"), model=stored))
    assert "pmos level=3 tnom=125\n" in text and "VTO=-0.85" in text and "WD" not in text
