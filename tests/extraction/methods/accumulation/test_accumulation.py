import json
from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError
from mosprobe.extraction.methods.accumulation.method import split
from mosprobe.models.accumulation import distortion
from tests.extraction.cv_sweeps import (
    NMOS,
    VARACTOR,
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
from tests.models.tcad import ACCUMULATION_CASES, tcad_case


@pytest.mark.parametrize("name", ACCUMULATION_CASES)
def test_recovers_a_device_simulators_stack_and_distortion(name):
    stack, v, c = tcad_case(name)
    result = run("accumulation", sweep_of(v, c, area=1.0, temperature=stack.temperature))
    found = values(result.parameters)
    assert max(off(found["tox"], stack.tox), off(found["nwell"], stack.nbody), off(found["npoly"], stack.ngate)) < 1e-3
    assert abs(found["vfb"] - stack.vfb) < 1e-4
    for title, tox, npoly in (
        ("Explicit model as published", 0.03, 0.7),
        ("Explicit model with the corr", 0.005, 0.12),
    ):
        explicit = step_values(result, title)
        assert off(explicit["tox"], stack.tox) < tox
        assert off(explicit["npoly"], stack.ngate) < npoly
    simulated = distortion(lambda volts: np.interp(volts, v, c), found["bias"], found["amplitude"])
    np.testing.assert_allclose([found["hd2"], found["hd3"]], simulated, atol=0.05)


def test_accumulation_alone_does_not_give_the_well_or_flat_band():
    v = np.linspace(0.5, 3.5, 61)
    sweep = sweep_of(v, noisy(VARACTOR.capacitance(v), level=5e-4))
    found = values(run("accumulation", sweep).parameters)
    assert (found["nwell"], found["vfb"]) == (None, None)
    assert off(found["tox"], VARACTOR.tox) < 0.005
    assert run("accumulation", sweep, nwell="1e17cm-3").parameters["vfb"].value == pytest.approx(-0.16, abs=0.02)


def test_the_drive_can_be_set_and_is_questioned_outside_the_sweep():
    v = np.linspace(-1, 2, 61)
    result = run("accumulation", sweep_of(v, VARACTOR.capacitance(v)), bias="2.5", amplitude="100m")
    assert result.parameters["hd2"].value == pytest.approx(
        float(distortion(VARACTOR.capacitance, 2.5, 0.1)[0]), abs=0.01
    )
    assert (result.verdict, "extrapolated" in result.reasons[0]) == ("doubtful", True)


def test_oxide_charge_is_told_from_the_work_function_difference():
    qox, v = 3e-4, np.linspace(-1, 3, 81)
    stack = replace(VARACTOR, qox=qox, vfb=VARACTOR.phi_ms - qox / VARACTOR.cox)
    sweep = sweep_of(v, noisy(stack.capacitance(v, "deep-depletion"), level=2e-4))
    found = run("accumulation", sweep).parameters
    assert abs(found["phi_ms"].value - stack.phi_ms) < 3e-3 and off(found["qox"].value, qox) < 0.05
    result = run("accumulation", sweep, phi_ms=repr(stack.vfb))
    assert abs(result.parameters["qox"].value) < 0.05 * qox
    assert result.model["explicit"]["stack"]["qox"] == result.parameters["qox"].value


def test_without_a_known_gate_there_is_no_oxide_charge():
    v = np.linspace(-1, 3, 81)
    found = run("accumulation", sweep_of(v, noisy(replace(VARACTOR, ngate=1e30).capacitance(v), level=2e-4))).parameters
    assert (found["qox"].value, "phi_ms=" in found["qox"].note) == (None, True)


def test_a_slight_misfit_that_moves_the_distortion_widens_its_error_and_is_doubted():
    def rippled(volts):
        return VARACTOR.capacitance(volts, "deep-depletion") * (1 + 0.004 * np.exp(-(((volts - 1.4) / 0.35) ** 2)))

    v = np.linspace(-1, 3, 161)
    result = run("accumulation", sweep_of(v, noisy(rippled(v), level=1e-4)), bias="1.4", amplitude="0.5")
    hd3, true = result.parameters["hd3"], distortion(rippled, 1.4, 0.5)[1]
    assert (result.fit["c_rms"] < 0.002, result.verdict, "HD3 by" in result.reasons[0]) == (True, "doubtful", True)
    assert 3 < abs(hd3.value - true) < 2 * hd3.stderr


def test_each_stage_can_be_left_out():
    v = np.linspace(-2, 3, 61)
    sweep = sweep_of(
        v,
        noisy(VARACTOR.capacitance(v, "deep-depletion") * np.where(v < -0.5, 1 - 0.3 * np.sin(3 * v + 1.5) ** 2, 1)),
        area=1.0,
    )
    deep, whole = run("accumulation", sweep, stages="deep"), run("accumulation", sweep, stages="explicit")
    assert deep.fit["c_rms"] < 0.003 < 0.03 < whole.fit["c_rms"]
    assert (deep.model["explicit"], "c_rms_charge" in whole.fit) == (None, True)
    assert (deep.parameters["hd2"].value, "not run" in deep.parameters["hd3"].note) == (None, True)


def test_a_sweep_short_of_accumulation_is_refused():
    v = np.linspace(-0.5, 2.5, 61)
    with pytest.raises(ExtractionError, match="does not reach accumulation"):
        run("accumulation", sweep_of(v, NMOS.capacitance(v)))


def test_meets_the_reference_values_of_a_real_implanted_varactor(shared, cli, tmp_path):
    (entry,) = reference_entries(shared, "accumulation_model")
    done = extract_file(cli, tmp_path, shared / "data" / entry["files"][0], "accumulation")
    names = {
        "cet_at_cmax_nm": ("cet_max", 1e-9),
        "n_well_cm3": ("nwell", 1e6),
        "tox_nm": ("tox", 1e-9),
        "npoly_cm3": ("npoly", 1e6),
    }
    assert_meets(done, entry, names)
    assert "start-up transient" in done.out


def test_a_well_doping_at_the_limit_of_its_range_is_undetermined(shared, cli, tmp_path):
    (short_gate,) = (shared / "data/sky130").rglob("varactor*3181_10_11*")
    database = tmp_path / "short.db"
    cli("import", short_gate, "--db", database)
    (result,) = json.loads(cli("extract", "accumulation", "--db", database, "--json").out)["results"]
    assert result["parameters"]["nwell"]["status"] == "undetermined"


def test_a_die_with_one_capacitor_gives_one_result_as_in_the_release():
    kinds = [("a", "capacitor"), ("a", "transistor"), ("b", "varactor"), ("c", "transistor")]
    c = VARACTOR.capacitance(WIDE)
    sweeps = [sweep_of(WIDE, c, id, family=family, structure=kind) for id, (family, kind) in enumerate(kinds, 1)]
    assert [sweep.id for (sweep,) in split(sweeps, {})] == [1]
    assert [sweep.id for (sweep,) in split(sweeps[1:], {})] == [3]


def test_without_depletion_the_errors_cover_a_heavily_doped_well():
    stack = replace(VARACTOR, tox=3.8e-9, nbody=1.5e24, ngate=3e25)
    v = stack.vfb + np.linspace(0.3, 2.35, 61)
    for seed in range(3):
        tox = run("accumulation", sweep_of(v, noisy(stack.capacitance(v), seed, 0.003))).parameters["tox"]
        assert abs(tox.value - stack.tox) < 2.5 * tox.stderr < 0.03 * stack.tox


def test_a_gate_that_is_mostly_edge_gives_no_oxide_from_accumulation_alone(shared, cli, tmp_path):
    path = next((shared / "data-foundry" / "ihp-sg13g2").glob("*/SG13_pmosHV~Cgdsb1*"))
    (result,) = json.loads(extract_file(cli, tmp_path, path, "accumulation").out)["results"]
    assert (result["verdict"], result["parameters"]["tox"]["value"]) == ("doubtful", None)
    assert not any("temperature=" in warning for warning in result["warnings"])
