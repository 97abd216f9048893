"""From the demo's curves to a transistor in a circuit. Its wafer follows neither BSIM nor the paper's circuit."""

import runpy
from dataclasses import replace

import pytest

import mosprobe
from mosprobe.db.store import Store
from mosprobe.extraction.methods.rf import is_hot
from mosprobe.extraction.methods.rf_scaling.verify import verify
from mosprobe.extraction.registry import get_method
from mosprobe.mocks.process import Process
from mosprobe.mocks.truth import truth
from mosprobe.pipeline.extracting.borrowing import borrowed_settings
from mosprobe.pipeline.extracting.results import find_results
from tests.extraction.methods.rf.wafer import step
from tests.needs import ROOT, program

# Each is about ten times too large, or ten times a usual value where the fit found little.
WRONG = {
    **{"rsh_gate": 90.0, "r_contact": 240.0, "rs_w": 1e-3, "rd_w": 1e-3, "rsub_w": 1e-2, "rfd_w": 3e-3},
    **{"rch_w": 1e-3, "rch_square": 2e3, "vt": 1.2, "cgso_w": 3e-9, "cgdo_w": 3e-9, "cfs_w": 1e-9, "cfd_w": 1e-9},
    **{"cfs_area": 1e-2, "cfd_area": 1e-2, "cfb_finger": 1.4e-15, "cfo_w": 2e-9, "cjx_w": 2e-9, "ldiff": 4e-6},
}


@pytest.fixture(scope="module")
def stored(demo):
    program("ngspice")
    with Store.open(demo.db) as store:
        [result] = find_results(store, "rf-scaling", figures=True)
        return result, list(store.sweeps.find({"kind": "sparam", "dummies": "rf"}))


def test_the_familys_own_card_is_the_core_and_the_file_stands_alone(demo, stored):
    result, _ = stored
    card = (demo.folder / "rf-scaling.lib").read_text(encoding="utf-8")
    assert result.model["core"]["origin"].startswith("bsim3 result")
    assert (".model rf_scaling_rfn_core nmos" in card, "elsewhere" in card, result.verdict) == (True, False, "good")
    [done] = mosprobe.Database(demo.db).verify("rf-scaling")
    compared = {check["what"].split()[1] for check in done["checks"] if check["what"].startswith("subcircuit's")}
    assert (done["passed"], compared) == (True, {"fT", "fMAX", "S11", "S12", "S21", "S22", "gm", "gds", "Cgs", "Cgd"})
    assert (result.fit["subcircuit_fmax_rms"] < 0.07, result.fit["subcircuit_gds_rms"] < 0.2) == (True, True)
    titles = {figure.title for figure in result.steps[-1].figures}
    assert {"Cgd over gate voltage", "fT over drain current", "Peak fT and fMAX over finger width"} < titles


def test_an_rgd_that_the_other_losses_hide_is_not_reported_as_zero(stored):
    found = stored[0].steps[-1].parameters["rfd_w"]
    assert found.value is None or found.value == pytest.approx(Process().rf_laws(300.15).rgd_w, abs=2 * found.stderr)


def test_a_step_shows_a_coefficient_with_the_error_and_the_bias_of_the_main_table(stored):
    result, _ = stored
    assert step(result, "At the reference bias").parameters["cgb_finger"] == result.parameters["cgb_finger"]


def test_no_card_is_borrowed_from_another_family_or_against_the_users_word(demo, stored):
    own, method = [sweep for sweep in stored[1] if "vg" in sweep], get_method("rf-scaling")
    with Store.open(demo.db) as store:
        assert list(borrowed_settings(store, method, own, {})) == ["core"]
        assert borrowed_settings(store, method, own, {"core": "mine"}) == {}
        for change in ({"family": "lvt"}, {"polarity": "p"}, {"wafer": "2"}):
            other = [replace(sweep, meta={**sweep.meta, **change}) for sweep in own]
            assert borrowed_settings(store, method, other, {}) == {}


@pytest.mark.parametrize("name", [None, *WRONG])
def test_a_wrong_value_of_each_element_fails(stored, name):
    result, sweeps = stored
    assert result.model["wrapper"].keys() - WRONG.keys() == {"junctions", "l_ref"}
    dummies = [sweep for sweep in sweeps if sweep.meta["role"] in ("open", "short")]
    few = [s for s in sweeps if s.meta["device"].endswith("w2x16") and is_hot(s) and s.fixed["vg"] in (0.65, 1.0)]
    wrapper = {**result.model["wrapper"], **({name: WRONG[name]} if name else {})}
    checks = verify(replace(result, model={**result.model, "wrapper": wrapper, "bias": {}}), few, dummies)
    assert all(check.passed for check in checks) == (name is None)


def test_every_row_lies_within_three_standard_errors_of_the_truth(demo):
    db, rows = mosprobe.Database(demo.db), 0
    for method in ("rf", "rf-scaling"):
        for result in db.results(method):
            subjects = (*result.devices, result.conditions["family"])
            [known] = [own for own in truth(Process())[method] if own.get("device", own.get("family")) in subjects]
            for name, true in known["parameters"].items():
                rows += 1
                assert abs(result.parameters[name].value - true) < 3 * result.parameters[name].stderr, name
    assert rows > 20


def test_the_cml_driver_opens_its_eye_and_the_bare_core_flatters_it(demo, tmp_path):
    program("ngspice")
    example = runpy.run_path(str(ROOT / "docs" / "examples" / "cml" / "simulate.py"))
    cards = (demo.folder / f"{name}.lib" for name in ("bsim3", "rf-scaling"))
    bare, rf = example["main"](*cards, tmp_path / "driver.html").values()
    assert 6 < rf.gain[0] == pytest.approx(bare.gain[0], abs=0.05)
    assert 4e9 < rf.bandwidth < 0.9 * bare.bandwidth
    assert rf.eye["opening"] > 0.3 and rf.eye["jitter"] < 10e-12
    assert bare.eye["edge"] < rf.eye["edge"] < 50e-12
