"""Against the standard MOSVAR model's own output, real foundry files and wells that are neither."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mosprobe
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.methods.varactor.method import METHOD
from mosprobe.extraction.methods.varactor.record import VaractorRecord
from mosprobe.extraction.options import parse_options
from mosprobe.models.mosvar import Size, operating_point
from mosprobe.simulators.benches import capacitances
from mosprobe.simulators.circuit import Circuit, Instance, sine
from tests.extraction.methods.mosvar import wafer
from tests.extraction.methods.mosvar.wafer import (
    BIASES,
    LENGTHS,
    N_WELL,
    cv,
    noisy,
    numbered,
    s_parameters,
    undetermined,
    warned,
)
from tests.needs import program, shared_folder


def extract(sweeps, **settings):
    options = parse_options(METHOD.options, {name: str(value) for name, value in settings.items()})
    (group,) = METHOD.split(numbered(sweeps), options)
    (result,) = METHOD.run(group, [], options)
    return replace(result, method="varactor")


def card_of(result):
    return VaractorRecord.of(result).card


@pytest.fixture(scope="module")
def sky130():
    """Every third point of module 3320, without its 1.5 µm device, which is the hardest inner size to predict."""
    files = sorted((shared_folder() / "data" / "sky130" / "unsorted" / "cap_var" / "CV").glob("*3320*"))
    points = mosprobe.read(files).points()
    (result,) = mosprobe.read(points[::3]).extract("varactor", ["l!=1.5u"])
    return result, points.query("v >= -3")


def test_sky130_is_fitted_and_a_size_left_out_is_predicted_in_ngspice(sky130):
    program("ngspice")
    result, points = sky130
    assert (result.verdict, len(result.devices)) == ("good", 4)
    assert result.parameters["DLQ"].value == pytest.approx(-27e-9, abs=7e-9)
    for (l, w, m), own in points.groupby(["l", "w", "m"]):
        device = Instance("varactor_3320", {"w": w, "l": l, "m": m}, ("g", "0"), "X")
        (c,) = capacitances(mosprobe.card(result), [device], own["v"].to_numpy()[::24])
        assert np.sqrt(np.mean((c / own["c"].to_numpy()[::24] - 1) ** 2)) < (0.025 if l == 1.5e-6 else 0.015)


def test_the_card_levels_off_and_survives_a_drive_far_beyond_the_data(sky130):
    program("ngspice")
    result, v = sky130[0], np.linspace(-100, 100, 20001)
    for size in (Size(1.8e-7, 1e-6), Size(1e-4, 1e-4)):
        c = card_of(result).capacitance(size, v)
        assert c.min() > 0.8 * c[np.abs(v) < 3].min()
        assert c.max() < 1.1 * c[np.abs(v) < 3].max()
    circuit = Circuit(mosprobe.card(result), options={})
    circuit.source("in", wave=sine(0, 50, 1e6))
    circuit.add("R", "in", "g", 50.0)
    circuit.place(Instance("varactor_3320", {"m": 100}, letter="X"), "g", "0")
    assert circuit.transient(1e-8, 1e-6)["v(g)"].max() == pytest.approx(50, rel=0.01)


def test_the_standard_models_curves_give_its_geometry_resistors_and_current(tmp_path):
    folder = wafer.REFERENCE / "extraction" / "p65"
    truth, db = json.loads((folder / "truth.json").read_text("utf-8"))["card"], mosprobe.Database(tmp_path / "a.db")
    db.import_files([folder / "cv.csv", folder / "ig.csv"])
    (result,) = db.extract("varactor")
    assert (result.verdict, result.conditions["well"]) == ("good", "p")
    wafer.assert_recovered(result, truth, wafer.GEOMETRY, 1e-3)
    wafer.assert_recovered(result, truth, ("RSHG", "RPV", "REND", "RSHS"), 0.02)
    assert result.fit["c_rms"] < 0.003
    assert max(result.fit["ig_rms"], result.fit["g_rms"]) < 0.03


def test_both_cards_pass_with_resistors_and_leakage():
    program("ngspice")
    v = BIASES[::4]
    sweeps = [sweep for size in LENGTHS[::2] for sweep in (cv(N_WELL, size, 5e8, v), wafer.iv(N_WELL, size, v))]
    checks = METHOD.verify(extract(sweeps), numbered(sweeps), [])
    assert len(checks) >= 10
    assert [check.what for check in checks if not check.passed] == []


def test_a_wrong_card_fails_in_capacitance_charge_and_tuning():
    program("ngspice")
    sweeps = [cv(N_WELL, LENGTHS[2], v=BIASES[::2])]
    result = extract(sweeps)
    record = VaractorRecord.of(result)
    longer = replace(record, card=replace(record.card, geometry=record.card.geometry | {"DLQ": 5e-8}))
    checks = METHOD.verify(replace(result, model=longer.to_json()), numbered(sweeps), [])
    assert [check.what.split()[0] for check in checks if not check.passed] == ["C", "Charge", "LC"]


def test_a_curve_of_one_step_gets_one_step():
    c = 1e-13 * (2 + 6 / (1 + np.exp(-(BIASES - 0.3) / 0.15)))
    sweeps = noisy([Sweep({"v": BIASES, "c": c}, meta={"area": 1e-10})], np.random.default_rng(0), "c", 0.005)
    result = extract(sweeps)
    assert card_of(result).area.steps == (pytest.approx((6e-3, 0.3, 0.15), rel=0.02),)
    assert undetermined(result) == list(wafer.GEOMETRY)
    assert result.parameters["c_min"].bias == "includes the edges"
    assert len(card_of(extract(sweeps, steps=3)).area.steps) == 3


def test_one_width_leaves_the_width_terms_alone_and_predicts_another_length():
    result = extract(noisy([cv(N_WELL, size) for size in LENGTHS], np.random.default_rng(1), "c", 0.003))
    assert undetermined(result, (*wafer.GEOMETRY, "KW")) == ["DWQ", "CFRL", "KW"]
    assert warned(result, "one width")
    wafer.assert_covered(result, N_WELL, ("DLQ", "CFRW"))
    size = Size(7e-7, 3e-6, 20)
    true = operating_point(N_WELL, size, BIASES).c_hf
    np.testing.assert_allclose(card_of(result).capacitance(size, BIASES), true, rtol=0.01)


def test_dark_curves_and_a_missed_goal_are_doubts_and_other_temperatures_stay_out():
    sweeps = [cv(N_WELL, LENGTHS[2], light="dark", temperature=kelvin) for kelvin in (300.15, 398.15)]
    result = extract(noisy(sweeps, np.random.default_rng(2), "c", 0.005), goal="0.1%")
    assert [reason.split()[1] for reason in result.reasons] == ["curves", "goal"]
    assert result.sweeps == [1]
    assert "another temperature" in wafer.reasons(result, 2)


def test_s_parameters_without_their_open_are_doubtful_however_well_they_fit():
    sweeps, _ = s_parameters(N_WELL | {"SWIGATE": 0}, LENGTHS, BIASES[::6], np.linspace(5e8, 1e9, 6))
    result = extract(sweeps, stages="capacitance")
    assert result.fit["c_rms"] < 0.01
    assert result.verdict == "doubtful"
    assert [reason[:23] for reason in result.reasons] == ["No open dummy was found"]
