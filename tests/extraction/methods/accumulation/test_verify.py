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
    assert [check.error < 0.01 for check in checks if check.unit == "dB"] == [True, True]


def test_a_card_that_is_not_the_measured_device_fails(room_temperature_result):
    other = sweep_of(WIDE, replace(VARACTOR, tox=7e-9).capacitance(WIDE))
    failed = [check.what for check in verify(room_temperature_result, [other], []) if not check.passed]
    assert failed == ["C against the measurement, rms"]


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


def test_the_subcircuit_conserves_charge_under_hard_switching_at_default_tolerances(room_temperature_result):
    circuit = f""".options temp=26.85
V1 in 0 pulse(-3 3 1n 0.1n 0.1n 49.9n 100n)
R1 in g 10
X1 g sum {model_name(room_temperature_result)}
C1 sum 0 10n ic=0
R2 sum 0 1e9"""
    (plot,) = run_ngspice(card_text(room_temperature_result) + circuit, "tran 0.1n 1u\nwrite out.raw")
    high, low = np.interp([950e-9, 1000e-9], plot["time"], plot["v(sum)"])
    swing = np.ptp(VARACTOR.solve([-3.0, 3.0 - high], "deep-depletion").charge) * room_temperature_result.model["area"]
    assert off(high * 10e-9, swing) < 1e-3
    assert abs(low) < 1e-3 * high
