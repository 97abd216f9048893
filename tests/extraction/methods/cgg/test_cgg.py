import json

import numpy as np
import pytest

import mosprobe
from mosprobe.core.errors import InputError
from mosprobe.extraction.fitting import AT_BOUND, not_run
from mosprobe.extraction.methods.cgg.widths import WIDTHS
from tests.extraction.cv_sweeps import (
    NMOS,
    WIDE,
    assert_meets,
    extract_file,
    noisy,
    off,
    reference_entries,
    run,
    step_values,
    sweep_of,
    values,
)
from tests.models.tcad import CGG_CASES, tcad_case

NAMES = {
    "c_inversion_end_fF_um2": ("c_inversion", 1e-3),
    "cet_inversion_end_nm": ("cet_inversion", 1e-9),
    "cet_accumulation_end_nm": ("cet_accumulation", 1e-9),
    "tox_nm": ("tox", 1e-9),
    "nch_cm3": ("nch", 1e6),
    "ngate_cm3": ("ngate", 1e6),
    "vfb_V": ("vfb", 1.0),
    "tox_extrapolated_nm": ("tox_extrapolated", 1e-9),
    "n_body_cm3": ("n_slope", 1e6),
    "c_edge_fF_um": ("c_edge", 1e-9),
}


def assert_near(found, stack, tox, nch, ngate, vfb):
    assert off(found["tox"], stack.tox) < tox
    assert off(found["nch"], stack.nbody) < nch
    assert off(found["ngate"], stack.ngate) < ngate
    assert abs(found["vfb"] - stack.vfb) < vfb


@pytest.mark.parametrize("name", CGG_CASES)
def test_recovers_a_device_simulators_stack(name):
    stack, v, c = tcad_case(name)
    result = run("cgg", sweep_of(v, c, area=1.0))
    assert_near(values(result.parameters), stack, 0.001, 0.002, 0.03, 0.003)
    assert_near(
        step_values(result, "Step ", "Flat band"), stack, 0.0024, 0.046, 0.046 + 0.038 * bool(stack.qox), 0.0068
    )
    assert result.fit["c_rms_regional"] < 0.015
    assert all(result.parameters[width].status == "fitted" for width in WIDTHS)
    assert all(step.figures for step in result.steps if step.name.startswith("Step"))
    assert step_values(result, "Prediction")["body_bias_rms"] < 0.035
    assert step_values(result, "Prediction")["gate_doping_rms"] < 0.016
    for own, true in (("tox", stack.tox), ("nch", stack.nbody), ("ngate", stack.ngate), ("vfb", stack.vfb)):
        regional = result.parameters[f"{own}_regional"]
        assert abs(regional.value - true) < 3 * regional.stderr
    assert off(result.parameters["n_slope"].value, stack.nbody) < 0.01
    assert off(result.parameters["tox_extrapolated"].value, stack.tox) < 0.025


@pytest.mark.parametrize(("v", "response"), [(WIDE, "high-frequency"), (WIDE[:61], "quasi-static")])
def test_without_an_inversion_branch_the_gate_doping_is_undetermined(v, response):
    result = run("cgg", sweep_of(v, NMOS.capacitance(v, response)))
    found, lacking = result.parameters, {"ngate", "ngate_regional", "sigma_eff", "delta_phi"}
    assert ({name for name, item in found.items() if item.value is None}, result.model) == (lacking, {})
    assert "inversion" in found["ngate"].note
    assert off(found["tox"].value, NMOS.tox) < 1e-3


def test_one_pass_gives_the_slides_rougher_calibration_and_the_same_exact_fit():
    stack, v, c = tcad_case("pmos_3nm")
    result = run("cgg", sweep_of(v[::3], c[::3], area=1.0, temperature=300.0), calibration="one-pass")
    found = values(result.parameters)
    assert 0.03 < off(found["nch_regional"], stack.nbody) < 0.08 and off(found["nch"], stack.nbody) < 1e-3
    assert 0.012 < result.fit["c_rms_regional"] < 0.025
    assert not any("refitted" in step.name for step in result.steps)


def test_a_regional_model_that_misses_its_curve_is_doubted(shared):
    v, c = np.loadtxt(shared / "data-sim" / "tcad" / "nmos_2nm_fermi.csv", delimiter=",", skiprows=1, unpack=True)
    result = run("cgg", sweep_of(v[::3], c[::3], area=1.0, temperature=300.0), calibration="one-pass")
    assert (result.verdict, result.reasons[-1].startswith("The regional model misses")) == ("doubtful", True)


def test_a_gate_doping_without_its_unit_is_refused():
    with pytest.raises(InputError, match="2e19cm-3"):
        run("cgg", sweep_of(WIDE, NMOS.capacitance(WIDE)), gate_dopings="1e20cm-3,5e19")


def test_values_and_widths_can_be_fixed_or_bounded():
    given = {"nch": "3e17cm-3", "tox": "4.01n..5n", "sigma_f": "0.1", "delta_phi": "40m..60m"}
    result = run("cgg", sweep_of(WIDE, noisy(NMOS.capacitance(WIDE))), **given)
    found, model = result.parameters, result.model["regional"]
    assert [found[name].status for name in ("nch", "nch_regional", "sigma_f", "sigma_a")] == ["fixed"] * 4
    assert (step_values(result, "Step 2")["nch"], model["sigma_f"]) == (3e23, 0.1)
    assert (found["tox"].value, found["tox"].note) == (4.01e-9, AT_BOUND)
    assert 0.04 <= model["delta_phi"] <= 0.06


def test_what_a_skipped_stage_would_give_is_undetermined():
    result = run("cgg", sweep_of(WIDE, noisy(NMOS.capacitance(WIDE))), stages="oxide,gate,threshold", rho_f="0.5")
    lacking = {name: item.note for name, item in result.parameters.items() if item.value is None}
    assert lacking == {"nch_regional": not_run("channel")} | dict.fromkeys(WIDTHS[:2], not_run("body_width"))
    assert any("sigma_f, sigma_a, the card holds" in warning for warning in result.warnings)
    assert not any(step.name.startswith(("Prediction", "Widths refitted")) for step in result.steps)


@pytest.mark.parametrize("kind", ["cgg_calibration", "oxide_capacitor", "overlap_capacitance"])
def test_meets_the_reference_values_of_real_wafers(shared, cli, tmp_path, kind):
    entries = reference_entries(shared, kind)
    assert entries
    for entry in entries:
        flags = ("--set", "l=10u") if entry["conditions"].get("polarity") == "p" else ()
        assert_meets(extract_file(cli, tmp_path, shared / "data" / entry["files"][0], "cgg", *flags), entry, NAMES)


@pytest.mark.parametrize(("pattern", "words"), [("*pmos~Cgdsb3*", "l = 250 nm"), ("*pmosHV~Cox*", "is zero")])
def test_a_wrong_header_and_an_empty_measurement_are_refused(shared, cli, tmp_path, pattern, words):
    done = extract_file(cli, tmp_path, next((shared / "data").rglob(pattern)), "cgg")
    assert done.status != 0
    assert words in done.err


def test_a_short_gates_edges_leave_the_stack_undetermined(shared, cli, tmp_path):
    done = extract_file(cli, tmp_path, next((shared / "data").rglob("*nmos~Cgdsb1*")), "cgg")
    (result,) = json.loads(done.out)["results"]
    assert {result["parameters"][name]["status"] for name in ("tox", "tox_regional", *WIDTHS)} == {"undetermined"}
    assert sum("10 µm or more" in text for text in {*result["reasons"], *result["warnings"]}) == 1


@pytest.mark.parametrize(
    ("name", "area", "vfb"), [("f_buried_full", 2.5e-9, -0.145775), ("e_implant", 2.5e-7, -0.879348)]
)
def test_under_an_implant_the_flat_band_is_called_apparent_and_its_error_covers_the_truth(shared, name, area, vfb):
    data = mosprobe.read(shared / "data-moscap" / f"{name}.csv", set={"area": area, "temperature": "300K"})
    found = data.extract("cgg")[0].parameters
    assert abs(found["vfb"].value - vfb) < 2 * found["vfb"].stderr < 0.4
    assert "apparent" in found["vfb"].bias and "average" in found["nch"].bias


def test_a_stray_that_noise_could_give_is_covered_and_not_adopted():
    stack, v, c = tcad_case("nmos_7nm_qox")
    found = run("cgg", sweep_of(v[::4], noisy(c[::4] + 7e-6, seed=4), temperature=stack.temperature)).parameters
    assert "cstray" not in found
    assert abs(found["nch"].value - stack.nbody) < 2 * found["nch"].stderr
