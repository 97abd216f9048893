from dataclasses import replace

import numpy as np
import pytest

from mosprobe.extraction.cards import model_name
from mosprobe.extraction.methods.accumulation.verify import verify
from mosprobe.pipeline.exporting.cards import card_text
from mosprobe.simulators.benches import capacitances
from mosprobe.simulators.circuit import Instance
from mosprobe.simulators.ngspice import run_ngspice
from mosprobe.simulators.vacask import installed, verilog_a_capacitance
from tests.extraction.cv_sweeps import NMOS, VARACTOR, WIDE, noisy, off, run, sweep_of
from tests.models.tcad import tcad_case
from tests.needs import missing, program


def extracted(sweep):
    program("ngspice")
    return replace(run("accumulation", sweep), method="accumulation")


@pytest.fixture(scope="module")
def room_temperature_result():
    stack, v, c = tcad_case("acc_8p5nm")
    return extracted(sweep_of(v, c, temperature=stack.temperature))


@pytest.mark.parametrize("stack", [VARACTOR, NMOS, replace(VARACTOR, body="p", gate="p", vfb=0.2, temperature=233.0)])
def test_the_cards_give_our_curve_and_distortion(stack):
    c = noisy(stack.capacitance(WIDE, "high-frequency") + 2e-4)
    sweep = sweep_of(WIDE, c, temperature=stack.temperature)
    checks = verify(extracted(sweep), [sweep], [])
    assert all(check.passed for check in checks)
    assert [check.error < 0.01 for check in checks if check.unit == "dB" and check.limit] == [True] * 4


def test_a_card_that_is_not_the_measured_device_fails(room_temperature_result):
    other = sweep_of(WIDE, replace(VARACTOR, tox=7e-9).capacitance(WIDE))
    checks = verify(room_temperature_result, [other], [])
    assert [check.error < 0.5 for check in checks if "exact model's" in check.what] == [True, True]
    failed = [check.what for check in checks if not check.passed]
    assert failed == ["C against the measurement, rms", "Explicit card: C against the measurement, rms"]


def test_the_subcircuit_predicts_a_device_simulator_at_another_temperature_and_size(room_temperature_result):
    hot, v, c = tcad_case("acc_8p5nm_398k")
    v, c = v[v > -0.6][::5], c[v > -0.6][::5]
    instance = Instance(model_name(room_temperature_result), {"area": 25e-12}, ("g", "0"), "X")
    (farads,) = capacitances(card_text(room_temperature_result), [instance], v, hot.temperature)
    np.testing.assert_allclose(farads / 25e-12, c, rtol=1e-4)


def test_the_verilog_a_module_predicts_it_too(room_temperature_result):
    if not installed():
        missing("OpenVAF and VACASK are not installed")
    hot, v, c = tcad_case("acc_8p5nm_398k")
    v, c = v[v > -0.6][::5], c[v > -0.6][::5]
    source = card_text(room_temperature_result, "verilog-a")
    farads = verilog_a_capacitance(source, model_name(room_temperature_result), v, hot.temperature)
    np.testing.assert_allclose(farads / room_temperature_result.model["area"], c, rtol=1e-4)


def explicit_capacitance(result, v, kelvin, **parameters):
    instance = Instance(model_name(result), {"area": 1e-10, **parameters}, ("g", "0"), "X")
    return capacitances(card_text(result, "spice-explicit"), [instance], v, kelvin)[0] / 1e-10


def test_the_explicit_card_follows_temperature_and_stays_positive_in_depletion(room_temperature_result):
    hot, v, c = tcad_case("acc_8p5nm_398k")
    v, c = v[::10], c[::10]
    simulated, deep = explicit_capacitance(room_temperature_result, v, hot.temperature), v > hot.vfb + 0.5
    np.testing.assert_allclose(simulated[deep], c[deep], rtol=4e-3)
    assert np.all(explicit_capacitance(room_temperature_result, v, 300.0, nwell=1e20) > 0)


def test_a_result_stored_without_an_explicit_fit_still_gives_that_card(room_temperature_result):
    stored = {key: value for key, value in room_temperature_result.model.items() if key != "explicit"}
    stack, v, c = tcad_case("acc_8p5nm")
    deep = np.flatnonzero(v > stack.vfb + 0.5)[::20]
    simulated = explicit_capacitance(replace(room_temperature_result, model=stored), v[deep], 300.0)
    np.testing.assert_allclose(simulated, c[deep], rtol=5e-3)


def test_a_suffix_alone_picks_the_exact_cards(room_temperature_result):
    assert not any("Explicit" in card_text(room_temperature_result, suffix=suffix) for suffix in (".lib", ".va", ""))


def test_the_explicit_card_conserves_charge_under_hard_switching(room_temperature_result):
    high, low = pumped(room_temperature_result, "spice-explicit")
    assert abs(low) < 1e-3 * high


def test_the_subcircuit_conserves_charge_under_hard_switching_at_default_tolerances(room_temperature_result):
    high, low = pumped(room_temperature_result, "spice")
    swing = np.ptp(VARACTOR.solve([-3.0, 3.0 - high], "deep-depletion").charge) * room_temperature_result.model["area"]
    assert off(high * 10e-9, swing) < 1e-3
    assert abs(low) < 1e-3 * high


def pumped(result, syntax):
    """The voltage on 10 nF in series with the card, on the last high and low of ten cycles."""
    circuit = f""".options temp=26.85
V1 in 0 pulse(-3 3 1n 0.1n 0.1n 49.9n 100n)
R1 in g 10
X1 g sum {model_name(result)}
C1 sum 0 10n ic=0
R2 sum 0 1e9"""
    (plot,) = run_ngspice(card_text(result, syntax) + circuit, "tran 0.1n 1u\nwrite out.raw")
    return np.interp([950e-9, 1000e-9], plot["time"], plot["v(sum)"])
