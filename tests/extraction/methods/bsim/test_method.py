"""From sweeps to a card, on families whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.progress import listening
from mosprobe.db.codec import pack_result, unpack_result
from mosprobe.extraction.methods.bsim import BsimRecord, model_statement
from mosprobe.extraction.methods.bsim.verify import verify, verify_together
from mosprobe.models.bsim import drain_current
from mosprobe.pipeline.exporting.cards import card_text
from mosprobe.report.plots import plot
from tests.extraction.methods.bsim.family import SIZES, TRUTH, current, extracted, measure
from tests.extraction.methods.dc.bench import numbered, reference_sweeps, with_columns
from tests.needs import program

ONE = [(2.5e-7, 2e-6)]
VGS, VDS = np.array([[0.9], [1.3], [1.8]]), np.array([0.1, 0.7, 1.8])


def ours(result, l, w, temperature=300.15):
    record = BsimRecord.of(result)
    return drain_current(
        record.version, record.card, l, w, record.sign * VGS, record.sign * VDS, 0, temperature, record.sign
    )


def undetermined(result):
    return {name: parameter.note for name, parameter in result.parameters.items() if parameter.value is None}


@pytest.mark.parametrize(("l", "w", "temperature"), [(2.7e-7, 1.5e-6, 300.15), (4e-6, 6e-7, 300.15), (5e-7, 8e-6, 350)])
def test_predicts_sizes_and_temperatures_that_were_not_measured(nmos, l, w, temperature):
    np.testing.assert_allclose(ours(nmos, l, w, temperature), current(TRUTH, l, w, VGS, VDS, 0, temperature), rtol=0.02)


def test_reports_the_predicted_error_beside_the_fitted_one(nmos):
    assert nmos.verdict == "good"
    assert nmos.fit["id_rms"] < nmos.fit["id_predicted_rms"] < 0.02
    assert nmos.fit["id_temperature_rms"] < 0.01
    assert "temperature" not in nmos.conditions


def test_a_value_that_only_its_pull_to_the_start_settles_is_undetermined(nmos):
    assert "hardly depend" in undetermined(nmos)["DVT1W"]


def test_one_transistor_gives_a_card_for_one_finger_and_says_what_it_cannot_know(pmos):
    np.testing.assert_allclose(ours(pmos, *ONE[0]), current(TRUTH, *ONE[0], VGS, VDS, sign=-1), rtol=0.01)
    needs = undetermined(pmos)
    assert ("length" in needs["LINT"], "width" in needs["K3"], "temperature" in needs["UTE"]) == (True, True, True)
    assert pmos.parameters["VTH0"].value < -0.3
    assert "LVTH0" not in pmos.model["card"]
    assert "id_predicted_rms" not in pmos.fit
    assert any("holds for that size only" in warning for warning in pmos.warnings)


def test_one_linear_curve_leaves_saturation_and_body_effect_undetermined_and_shows_its_stages():
    stages = []
    with listening(lambda stage, done, total: stages.append(stage)):
        result = extracted(measure(ONE, vd=[0.05], vb=[0.0], gates=0), "bsim3")
    needs = undetermined(result)
    assert ("saturation" in needs["VSAT"], "body" in needs["K1"], "TOX" in needs) == (True, True, True)
    assert result.fit["id_rms"] < 0.01
    assert {"searching from several starts", "checking the card between the sizes"} <= set(stages)


def test_fits_the_curves_that_ngspice_gives_for_another_model(one_start):
    result = extracted(reference_sweeps("idvg", "idvd"), "bsim3", size_weight=25, stages="nominal,joint")
    assert result.verdict == "good"
    assert result.fit["id_rms"] < 0.05


def test_a_size_in_the_wrong_unit_is_refused():
    with pytest.raises(ExtractionError, match="Check its l, w and m"):
        extracted([replace(sweep, meta=sweep.meta | {"w": 2e-8}) for sweep in measure(ONE)])


def test_leakage_that_does_not_reach_the_source_is_not_fitted(one_start):
    sweeps = [with_columns(sweep, id=sweep["id"] + 2e-8, **{"is": -sweep["id"]}) for sweep in measure(ONE)]
    assert extracted(sweeps, stages="nominal").fit["id_weak_rms"] < 0.08


def test_the_card_says_its_range_and_what_it_is_not(nmos):
    text, spectre = card_text(nmos), card_text(nmos, "spectre")
    for words in ("L 0.2 to 8 um, W of one finger 0.4 to 8 um, 27 to 125 C", "fitted and not physical", "For DC only"):
        assert words in text
        assert words in spectre
    assert text.count(".model") == 1
    assert "simulator lang=spectre\nmodel bsim4_model bsim4\n+ type=n version=4.8 " in spectre
    assert spectre.partition("mobmod=")[2].replace("\n+", "") == text.partition("mobmod=")[2].replace("\n+", "")


def test_ngspice_gives_our_currents_and_runs_an_inverter_and_a_ring(nmos, nmos_sweeps, pmos, pmos_sweeps):
    program("ngspice")
    checks = [*verify(nmos, numbered(nmos_sweeps), []), *verify(pmos, numbered(pmos_sweeps), [])]
    together = verify_together(nmos, [nmos, pmos])
    assert [check.what for check in checks + together if not check.passed] == []
    assert 5 < together[-1].error < 200
    assert verify_together(nmos, [nmos]) == []


def test_verify_fails_a_card_that_is_not_the_measured_one(pmos, pmos_sweeps):
    program("ngspice")
    weaker = replace(pmos, model=pmos.model | {"card": pmos.model["card"] | {"U0": 0.005}})
    failed = [check.what for check in verify(weaker, numbered(pmos_sweeps), []) if not check.passed]
    assert failed == ["Id against the measurement, rms above threshold"]


def test_a_reference_card_is_scored_on_the_same_curves_and_drawn(pmos, one_start):
    program("ngspice")
    model = model_statement(replace(BsimRecord.of(pmos), card=TRUTH | {"VTH0": -TRUTH["VTH0"]}), "inner")
    strong = f".subckt fet d g s b w=1u l=1u\nm1 d g s b inner w={{w}} l={{l}} m=1.1\n{model}.ends\n"
    result = extracted(measure(ONE, sign=-1, fingers=2), reference=strong, stages="VTH0+U0")
    assert result.fit["reference_id_rms"] == pytest.approx(0.1, abs=0.002)
    assert {series.style for series in result.steps[-1].figures[0].series} == {"points", "line", "dashed"}


@pytest.mark.parametrize("line", [".control", ".include other.lib", "v1 a 0 1", ".lib corners.lib tt"])
def test_a_reference_holds_nothing_but_a_card(line):
    with pytest.raises(InputError, match="cannot be used"):
        extracted(measure(ONE), reference=f".model a nmos level=54\n{line}\n")


def test_the_figures_survive_the_database_and_the_map_is_shaded(nmos):
    steps = {step.name: step for step in unpack_result(1, *pack_result(nmos)).steps}
    assert [len(steps[f"W/L = {w * 1e6:g}/{l * 1e6:g} µm"].figures) for l, w in SIZES] == [6] * len(SIZES)
    error_map, *trends = steps["Over sizes and temperatures"].figures
    assert len(trends) == 6
    assert np.sqrt(np.mean(error_map.series[0].shade ** 2)) == pytest.approx(nmos.fit["id_rms"], rel=1e-5)
    assert len(plot(error_map)["data"][0]["text"]) == len(SIZES)
