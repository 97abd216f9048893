"""The benches against circuits whose answers are known in closed form."""

import numpy as np
import pytest

from mosprobe.core.errors import SimulatorError
from mosprobe.simulators.benches import admittances, capacitances, currents
from mosprobe.simulators.card_text import NGSPICE, SPECTRE
from mosprobe.simulators.circuit import Circuit, Instance, delivered, pulse
from tests.needs import program

SQUARE_LAW = NGSPICE.model("square", "nmos", {"level": 1, "vto": 0.5, "kp": 2e-4, "is": 1e-30})
AMPLIFIER = NGSPICE.subcircuit("amplifier", "dgs", ["C1 g s {c}", "G1 d s g s 1m", "R1 d s 100"], {"c": 1e-12})


@pytest.fixture(autouse=True)
def ngspice():
    program("ngspice")


def test_each_device_is_stepped_through_its_own_biases():
    narrow, wide = (Instance("square", {"w": w, "l": 1e-6}) for w in (1e-6, 3e-6))
    first, second = currents(SQUARE_LAW, [(narrow, {"g": np.array([1.0, 2, 1.5]), "d": 2}), (wide, {"g": 1, "d": 0.1})])
    np.testing.assert_allclose(first["d"], [25e-6, 225e-6, 100e-6], rtol=1e-6)
    np.testing.assert_allclose(second["d"], [27e-6], rtol=1e-6)
    assert np.abs(first["g"]).max() < 1e-15


def test_one_bias_point_and_no_added_leakage():
    (off,) = currents(SQUARE_LAW, [(Instance("square"), {"d": 2.0})])
    assert 0 <= off["d"].item() < 1e-14


def test_two_port_rows_are_currents_and_columns_are_voltages():
    y = admittances(AMPLIFIER, [(Instance("amplifier", {}, ("d", "g", "0"), "X"), {})], [1e6, 1e9])
    np.testing.assert_allclose(y[0, 1], [[2j * np.pi * 1e-3, 0], [1e-3, 1e-2]], atol=1e-12)


def test_capacitance_follows_the_bias():
    diode = NGSPICE.model("junction", "d", {"cjo": 1e-12, "vj": 1.0, "m": 0.5})
    (farads,) = capacitances(diode, [Instance("junction", {}, ("0", "g"), "D")], np.array([0.0, 3.0]))
    np.testing.assert_allclose(farads, [1e-12, 0.5e-12], rtol=1e-6)


def test_a_transient_starts_from_its_initial_voltages_and_follows_its_source():
    circuit = Circuit("")
    circuit.source("in", wave=pulse(0, 1, 1e-12, 1e-5, delay=1e-6))
    circuit.add("R", "in", "out", 1e3)
    circuit.add("C", "out", "0", 1e-9)
    plot = circuit.transient(1e-8, 2e-6, {"out": 1.0})
    assert plot["v(out)"][-1] == pytest.approx(1 - (1 - np.exp(-1)) * np.exp(-1), rel=1e-3)
    assert delivered(plot, "in")[-1] == pytest.approx((1 - plot["v(out)"][-1]) / 1e3)


@pytest.mark.parametrize(("setting", "complaint"), [({"ndep": -1e17}, "(?i)ndep"), ({"vtho0": 0.4}, "vtho0")])
def test_a_card_that_ngspice_refuses_or_half_reads_is_an_error(setting, complaint):
    card = NGSPICE.model("bad", "nmos", {"level": 54, "version": "4.8.1", **setting})
    with pytest.raises(SimulatorError, match=complaint):
        currents(card, [(Instance("bad", {"w": 1e-6, "l": 1e-6}), {"g": 1.0, "d": 1.0})])


def test_a_foreign_card_may_hold_names_that_ngspice_does_not_know():
    card = NGSPICE.model("other", "nmos", {"level": 54, "version": "4.8.1", "vtho0": 0.4})
    (found,) = currents(card, [(Instance("other", {"w": 1e-6, "l": 1e-6}), {"g": 1.0, "d": 1.0})], foreign=True)
    assert found["d"].item() > 1e-6


def test_spectre_text_and_notes_that_stay_comments():
    model = SPECTRE.model("m", "bsim4", {"type": "n", "k1": 0.5, "u0": 0.03}, {"k1": "a guess\n.control"})
    assert SPECTRE.subcircuit("s", "ab", [model], {"w": 1e-6}).splitlines() == [
        *("subckt s (a b)", "parameters", "+ w=1e-06"),
        *("model m bsim4", "+ type=n", "// a guess .control", "+ k1=0.5 u0=0.03"),
        "ends s",
    ]


def test_a_transistor_reaches_deep_accumulation():
    card = NGSPICE.model("thick", "nmos", {"level": 49, "version": "3.3.0", "tox": 1e-7, "vth0": 6.0, "capmod": 3})
    instance = Instance("thick", {"w": 1e-4, "l": 1e-4}, ("c", "g", "c", "0"))
    y = admittances(card, [(instance, {"g": -8.0})], [1e5], driven=["g"])
    assert y.imag.item() / (2 * np.pi * 1e5) == pytest.approx(3.453e-11 / 1e-7 * 1e-8, rel=0.03)
