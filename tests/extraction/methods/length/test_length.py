import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.sweep import Sweep
from mosprobe.models.mos_capacitor import EPS_OX, MosCapacitor
from mosprobe.pipeline.importing.files import Importer
from tests.extraction.cv_sweeps import sweep_of
from tests.extraction.methods.dc.bench import (
    LENGTHS,
    close,
    measure,
    noisy,
    numbered,
    run,
    sized_device,
    values,
    with_columns,
)
from tests.models.level3_cases import NMOS, PLAIN, PMOS

LINEAR = {"vd": (np.float64(0.05),), "vb": (0.0,), "gates": 0}


@pytest.fixture(scope="module")
def plain():
    return measure(PLAIN, **LINEAR)


def length(sweeps, support=(), **settings):
    (result,) = run("length", numbered(sweeps), support, **settings)
    return result


@pytest.mark.parametrize("card", [NMOS, PMOS], ids=["n", "p"])
def test_the_y_function_recovers_what_biases_the_gm_line(card):
    found = values(length(measure(card | {"VMAX": 0.0, "KAPPA": 0.0}, m=3, **LINEAR), TOX="12n"))
    assert found["delta_l_y"] == close(0.24e-6, 0.01)
    assert found["mobility_y"] == close(card["U0"] * 1e-4, 0.005)
    assert found["rsd"] == close(2 * card["RS"], 0.02)
    assert found["theta"] == close(card["THETA"], 0.02)
    assert found["delta_l"] < 0.235e-6 and found["mobility"] < 0.99 * found["mobility_y"]


def test_the_known_biases_are_stated_at_about_their_true_size():
    result = length(measure(NMOS | {"VMAX": 1e5}, **LINEAR), TOX="12n")
    for name in ("delta_l", "delta_l_y"):
        stated = float(re.search(r"about (\d+) nm low", result.parameters[name].bias)[1]) * 1e-9
        assert stated == close(0.24e-6 - values(result)[name], 0.3)
    assert result.parameters["delta_l_min"].bias == result.parameters["delta_l"].bias


def test_without_cox_the_gain_factor_is_still_given(plain):
    result = length(plain)
    assert values(result)["kp"] == close(450e-4 * 3.9 * 8.854e-12 / 12e-9, 1e-3)
    assert values(result)["mobility"] is None and "cox" in result.parameters["mobility"].note
    assert not result.warnings


def test_a_width_series_gives_the_width_offset_with_or_without_lengths():
    sweeps = measure(PLAIN | {"WD": 0.2e-6}, [*LENGTHS, (12e-6, 1.5e-6), (12e-6, 4e-6)], **LINEAR)
    both, alone = values(length(sweeps)), values(length(sweeps[3:]))
    assert both["delta_w"] == close(0.4e-6, 1e-3) and both["delta_l"] == close(0.24e-6, 1e-3)
    assert alone["delta_w"] == close(0.4e-6, 1e-3) and alone["delta_l"] is None


def test_a_resistance_that_does_not_scale_biases_only_the_width_offset_from_gm():
    found = values(length(measure(NMOS | {"WD": 0.1e-6}, [(4e-6, w) for w in (5e-6, 15e-6, 50e-6)], **LINEAR)))
    assert found["delta_w_y"] == close(0.2e-6, 0.02) and found["delta_w"] < 0.1e-6


def test_families_polarities_temperatures_and_drain_voltages_are_not_pooled(plain):
    others = [
        measure(PLAIN | {"LD": 0.05e-6}, family="thick", **LINEAR),
        measure(PLAIN | {"LD": 0.10e-6, "VTO": -0.7}, **LINEAR),
        measure(PLAIN | {"LD": 0.15e-6}, temperature=398.15, **LINEAR),
        measure(PLAIN | {"LD": 0.20e-6}, **LINEAR | {"vd": (0.1,)}),
    ]
    renamed = [replace(s, meta=s.meta | {"device": f"{k}{s.meta['device']}"}) for k, o in enumerate(others) for s in o]
    results = run("length", numbered(plain + renamed))
    assert sorted(round(values(result)["delta_l"] * 1e9) for result in results) == [100, 200, 240, 300, 400]
    assert len({str(result.conditions) for result in results}) == 5


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda s: noisy([with_columns(s, id=0 * s["id"])], floor=1e-12)[0], "does not follow the gate"),
        (lambda s: with_columns(s, id=4 * s["id"]), "times what its size has"),
        (lambda s: replace(s, meta={"device": s.meta["device"]}), "no l and w"),
    ],
    ids=["dead", "wrong size", "no size"],
)
def test_a_bad_device_is_left_out_by_name(plain, spoil, reason):
    result = length([plain[0], spoil(plain[1]), *plain[2:]])
    assert values(result)["delta_l"] == close(0.24e-6, 1e-3)
    assert "w10l2" not in result.devices and any("w10l2" in text and reason in text for text in result.warnings)


def test_a_very_short_channel_is_not_taken_for_a_bad_device():
    assert values(length(measure(PLAIN | {"LD": 0.45e-6}, **LINEAR)))["delta_l"] == close(0.9e-6, 1e-3)


def test_two_lengths_and_unequal_widths_are_used_with_warnings():
    result = length(measure(PLAIN, [(2e-6, 5e-6), (10e-6, 20e-6)], **LINEAR))
    assert values(result)["delta_l"] == close(0.24e-6, 1e-3)
    assert "Two lengths" in result.reasons[0] and "pooled" in result.reasons[1]


def test_a_series_in_which_gm_does_not_fall_costs_only_itself():
    sound = [sized_device(l, w) for w in (2, 10) for l in (0.5, 1, 2, 5)]
    flat = [sized_device(l, 5, factor) for l, factor in ((0.5, 0.9), (0.52, 1.0), (0.54, 1.1))]
    *good, bad = run("length", numbered(sound + flat))
    assert [(result.verdict, result.warnings) for result in good] == [("good", [])] * 2
    assert all(values(result)["delta_l"] == close(40e-9, 1e-3) for result in good)
    assert bad.verdict == "poor" and "does not fall" in bad.reasons[0] and values(bad)["kp"] is None


def test_one_oxide_gives_gate_currents_that_agree_within_their_errors():
    def leaky(l, w):
        device = sized_device(l, w)
        return with_columns(device, ig={2: 600, 10: 430}[w] * l * w * 1e-12 * (device["vg"] / 1.8) ** 5)

    found = [
        r.parameters["jg_channel"] for r in run("length", numbered([leaky(l, w) for w in (2, 10) for l in (1, 2, 5)]))
    ]
    assert [item.value for item in found] == close([430, 600], 1e-6)
    assert 600 - 430 < 2 * np.hypot(found[0].stderr, found[1].stderr) < 500


def test_a_device_that_is_left_out_is_named_in_its_own_series_alone():
    sweeps = [sized_device(l, w, 4 if (l, w) == (1, 2) else 1) for w in (2, 10) for l in (0.5, 1, 2, 5)]
    assert {r.conditions["w"]: len(r.warnings) for r in run("length", numbered(sweeps))} == {10 * 1e-6: 0, 2e-6: 1}


def test_saturated_curves_are_refused():
    with pytest.raises(ExtractionError, match="saturated"):
        length(measure(NMOS, **LINEAR | {"vd": (3.0,)}))


def test_the_gate_current_is_split_into_channel_and_edge(plain):
    leaky = [with_columns(s, ig=(50.0 * s.meta["l"] + 2e-5) * s.meta["w"] * (s["vg"] / 3) ** 4) for s in plain]
    result = length(leaky)
    assert values(result)["jg_channel"] == close(50.0, 1e-6) and values(result)["ig_edge"] == close(2e-5, 1e-6)
    assert not result.warnings


def test_standard_errors_match_the_scatter_between_devices():
    def series(random, scatter):
        def device(l):
            gain, theta = 1 + scatter * random.standard_normal(2)
            return sized_device(l, 10, gain, theta=theta * (0.1 + 0.1 / (l - 0.04)))

        return [device(l) for l in (0.5, 0.7, 1, 1.5, 2, 4)]

    random = np.random.default_rng(0)
    # Without scatter or noise, an error holds only the method's known bias, which no draw can show.
    biased = length(series(random, 0.0)).parameters
    draws = [length(noisy(series(random, 0.03), 0.001, 1e-11, seed)).parameters for seed in range(20)]
    covered = []
    for name, true in {"delta_l": 40e-9, "kp": 2e-4, "delta_l_y": 40e-9, "rsd": 50.0, "theta": 0.1}.items():
        found, errors = np.array([[draw[name].value, draw[name].stderr] for draw in draws]).T
        random_part = np.sqrt(np.mean(errors**2) - biased[name].stderr ** 2)
        assert 0.5 < np.std(found, ddof=1) / random_part < 1.6, name
        covered.append(np.abs(found - true) < 2 * errors)
    assert np.mean(covered) >= 0.85


def test_cox_without_its_unit_is_refused(plain):
    with pytest.raises(InputError, match="fF/um2"):
        length(plain, cox=4.5)


@pytest.fixture(scope="module")
def cv(shared):
    table = pd.read_csv(shared / "data-sim" / "tcad" / "nmos_7nm_qox.csv")[::3]
    meta = {"device": "cgg", "area": 1, "structure": "transistor", "temperature": 300.0}
    return Sweep({"v": table.v.to_numpy(), "c": table.c.to_numpy()}, meta=meta, id=99)


def tagged(sweeps, **meta):
    return [replace(sweep, meta=sweep.meta | meta) for sweep in sweeps]


def test_cox_comes_from_the_family_s_own_c_v_and_names_it(plain, cv):
    result = length(tagged(plain, family="a"), tagged([cv], family="a"))
    assert values(result)["cox"] == close(4.5436e-3, 0.005)
    assert "sweep 99 (cgg)" in result.parameters["cox"].note and 99 in result.sweeps and not result.warnings


def test_a_c_v_is_fitted_again_once_it_is_corrected(plain, cv):
    small = with_columns(cv, c=1e-8 * cv["c"])
    first, larger = (values(length(plain, tagged([small], area=area)))["cox"] for area in (1e-8, 1.1e-8))
    assert larger == close(first / 1.1, 0.01)


def test_a_c_v_of_no_family_is_used_with_a_warning_and_a_setting_overrides_it(plain, cv):
    assert "no shared family" in length(plain, [cv]).warnings[0]
    given = length(plain, [cv], cox="2fF/um2")
    assert values(given)["cox"] == 2e-3 and 99 not in given.sweeps and not given.warnings


def test_c_v_curves_that_disagree_are_not_chosen_between(plain, cv):
    thinner = replace(with_columns(cv, c=1.5 * cv["c"]), id=98)
    assert "disagree" in length(plain, [cv, thinner]).parameters["cox"].note
    assert values(length(plain, [cv, replace(cv, id=98)]))["mobility"]


def test_without_a_family_a_c_v_from_another_folder_is_not_used(plain, cv):
    assert values(length(plain, [replace(cv, source="elsewhere/cv.csv")]))["mobility"] is None


@pytest.mark.parametrize("card", [NMOS, PMOS], ids=["n", "p"])
def test_twins_under_a_thin_oxide_both_take_cox_from_inversion(card):
    """Each has a capacitor in accumulation too, whose εox/tox would put the mobility a fifth low."""
    sign, body, gate = (1, "p", "n") if card is NMOS else (-1, "n", "p")
    stack, v = MosCapacitor(2.3e-9, 5e23, 4e25, -sign * 1.0, body, gate), sign * np.linspace(-2, 1.5, 71)
    inversion = float(stack.capacitance(v[-1]))
    capacitor = sweep_of(v[:40], stack.capacitance(v[:40]), 98, family="a", structure="capacitor")
    transistor = sweep_of(v, stack.capacitance(v), 99, family="a", structure="transistor")
    sweeps = measure(card | {"TOX": EPS_OX / inversion, "VMAX": 0.0, "KAPPA": 0.0}, family="a", **LINEAR)
    found = values(length(sweeps, [capacitor, transistor]))
    assert inversion < 0.85 * stack.cox
    assert (found["cox"], found["mobility_y"]) == (close(inversion, 1e-3), close(card["U0"] * 1e-4, 0.02))
    assert values(length(sweeps, [capacitor]))["mobility_y"] is None


def test_one_length_with_widths_too_alike_to_show_an_offset_is_doubted():
    result = length([sized_device(0.55, w, factor) for w, factor in ((14, 1.02), (18, 0.97), (22, 1.03), (26, 0.99))])
    assert result.verdict == "doubtful" and "narrow device" in result.reasons[0]


def test_under_a_thin_oxide_accumulation_does_not_stand_in_for_inversion(plain, shared):
    folder = shared / "data" / "ihp-sg13g2" / "MOS" / "SG13_nmosXm1Y3"

    def cox(pattern):
        stored = [sweep for read in Importer(sorted(folder.glob(pattern)), {}).read() for sweep in read.sweeps]
        curves = [replace(sweep, id=100 + k) for k, sweep in enumerate(stored)]
        return values(length(tagged(plain, family="SG13_nmos"), curves))["cox"]

    assert cox("*Cgdsb3*") == close(12.56e-3, 0.01) and cox("*c_oxide*") in (None, close(12.56e-3, 0.05))


@pytest.mark.parametrize(
    "meta", [{"family": "b"}, {}, {"family": "a", "structure": "varactor"}, {"family": "a", "polarity": "p"}]
)
def test_an_unrelated_c_v_is_never_used(plain, cv, meta):
    assert values(length(tagged(plain, family="a"), tagged([cv], **meta)))["mobility"] is None


def test_an_n_and_a_p_series_with_the_same_names_are_both_extracted(plain):
    mirrored = [
        replace(with_columns(sweep, vg=-sweep["vg"], id=-sweep["id"]), fixed={"vd": -0.05, "vb": 0.0})
        for sweep in plain
    ]
    n, p = run("length", numbered([*plain, *mirrored]))
    assert (n.conditions["polarity"], p.conditions["polarity"]) == ("n", "p")
    assert values(p)["delta_l"] == close(values(n)["delta_l"], 1e-9)


@pytest.mark.parametrize(("method", "settings"), [("length", {}), ("level3", {"stages": "linear"})])
def test_two_folders_without_a_family_are_not_pooled_silently(plain, method, settings):
    def advice(folders, **meta):
        sweeps = [replace(s, source=f"{f}/{s.id}.csv", meta=s.meta | meta) for s, f in zip(plain, folders, strict=True)]
        return [text for text in run(method, sweeps, **settings)[0].warnings if "fitted together" in text]

    assert "--where 'source=b/*'" in advice("aabb")[0]
    assert advice("aabb", family="one") == advice("aaaa") == advice("abcd") == []
