import re

import numpy as np
import pytest

from tests.mocks.wire import cv, finish

EXAMPLE = (
    *("BC", ":CVU:RESET", ":CVU:MODE 1", ":CVU:MODEL 2", ":CVU:SPEED 2", ":CVU:ACV 0.03", ":CVU:FREQ 1E6"),
    *(":CVU:ACZ:RANGE 0", ":CVU:CORRECT 0,0,0", ":CVU:LENGTH 1.5", ":CVU:SWEEP:DCV 5,-5,-0.2", ":CVU:DELAY:SWEEP 0.1"),
    ":CVU:TEST:RUN",
)
NUMBER = r"-?\d\.\d{6}E[-+]\d\d"


def spot(analyzer, *settings):
    reply = analyzer.ask(":CVU:MODE 0", ":CVU:MODEL 2", ":CVU:FREQ 1E6", ":CVU:ACZ:RANGE 0", *settings, ":CVU:MEASZ?")
    return [float(value) for value in reply.split(",")]


def test_keithleys_sweep_leaves_the_bias_on(station):
    wires = station("acc_cap", "cv")
    wires.analyzer.ask(*EXAMPLE)
    assert wires.analyzer.ask("SP") == "16"
    finish(wires.analyzer)
    assert re.fullmatch(f"({NUMBER};{NUMBER},){{51}}", wires.analyzer.ask(":CVU:DATA:Z?"))
    assert wires.analyzer.ask(":CVU:DATA:VOLT?").startswith("5.000000E+00,4.800000E+00,")
    assert wires.sim.now == pytest.approx(51 * 0.3, abs=0.5)
    assert wires.sim.outputs_on() == ["CVU"]
    wires.analyzer.ask(":CVU:OUTPUT 0")
    assert wires.sim.outputs_on() == []


def test_points_on_separate_lines(station):
    analyzer = station(quirks=["line-lists"]).analyzer
    analyzer.ask(":CVU:MODE 1", ":CVU:SWEEP:FREQ 8E3,2E4", ":CVU:TEST:RUN")
    finish(analyzer)
    assert analyzer.ask(":CVU:DATA:FREQ?") == "8.000000E+03\r\n9.000000E+03\r\n1.000000E+04\r\n2.000000E+04"


@pytest.mark.parametrize(("card", "hertz"), [("4210", 1e5), ("4215", 1.23e5)])
def test_frequency_is_rounded_silently(station, card, hertz):
    analyzer = station(cvu=card).analyzer
    cv(analyzer, 0, 0, 0, ":CVU:FREQ 123456")
    assert float(analyzer.ask(":CVU:DATA:FREQ?").rstrip(",")) == hertz


@pytest.mark.parametrize(
    "command",
    ["ACV 1", "DCV 31", "MODEL 6", "FREQ 2E7", "LENGTH 2", "SWEEP:DCV 1,-1,0.1", "TEST:RUN", "CABLE:COMP:OPEN 4.0"],
)
def test_refusals(station, command):
    assert station().analyzer.ask(f":CVU:{command}", "SP") == "66"


def test_models_describe_one_impedance(station):
    analyzer = station("acc_cap", "cv", noise=0).analyzer
    c, g = spot(analyzer, ":CVU:DCV 2")
    y, w = g + 2e6j * np.pi * c, 2e6 * np.pi
    z = 1 / y
    expected = {0: (abs(z), np.angle(z, True)), 1: (z.real, z.imag), 3: (-1 / (w * z.imag), z.real), 4: (c, g / w / c)}
    for model, pair in expected.items():
        assert spot(analyzer, f":CVU:MODEL {model}") == pytest.approx(pair, rel=1e-5, abs=0)


def test_the_range_after_reset_is_noisy_and_a_small_one_overflows(station):
    analyzer = station("var_l600_w4", "cv").analyzer

    def scatter(amps):
        return np.diff(cv(analyzer, 1, 1.02, 0.001, f":CVU:ACZ:RANGE {amps}")[1]).std()

    assert scatter("1e-3") > 100 * scatter("0")
    assert spot(station("acc_cap", "cv").analyzer, ":CVU:ACZ:RANGE 1e-6")[0] > 9e37


def test_compensation_removes_the_cables_until_reset(station):
    wires = station(cabling="cv", noise=0)
    analyzer = wires.analyzer
    wires.operator.do("standard", kind="short")
    analyzer.ask(":CVU:CABLE:COMP:SHORT 1.5")
    wires.operator.do("standard", kind="open")
    analyzer.ask(":CVU:CABLE:COMP:OPEN 1.5", "*IDN?")
    wires.operator.do("contact", die="0,0", device="var_open")
    assert spot(analyzer)[0] == pytest.approx(27.6e-15, rel=1e-3, abs=0)
    assert spot(analyzer, ":CVU:CORRECT 1,1,0", ":CVU:CORRECT 0,0,0")[0] == pytest.approx(21.6e-15, rel=1e-3, abs=0)
    assert spot(analyzer, ":CVU:RESET", ":CVU:MODEL 2", ":CVU:ACZ:RANGE 0")[0] == pytest.approx(
        27.6e-15, rel=1e-3, abs=0
    )


def test_open_compensation_on_a_device_subtracts_the_device(station):
    analyzer = station("var_l600_w4", "cv", noise=0).analyzer
    assert abs(spot(analyzer, ":CVU:CABLE:COMP:OPEN 1.5", ":CVU:CORRECT 1,0,0")[0]) < 1e-17


def test_the_short_dummy_is_a_fraction_of_an_ohm(station):
    assert spot(station("var_short", "cv").analyzer, ":CVU:MODEL 1")[0] == pytest.approx(0.92, abs=0.02)


def test_the_wrong_cable_length_shows_as_loss(station):
    analyzer = station("acc_cap", "cv").analyzer
    assert abs(spot(analyzer, ":CVU:LENGTH 3")[1]) > 10 * abs(spot(analyzer, ":CVU:LENGTH 1.5")[1])


def test_cviv_routes_one_kind_of_measurement_at_a_time(station):
    wires = station("var_l600_w4", cviv=True)

    def route(modes):
        wires.analyzer.ask("UL", f"EX cvivulib cviv_configure (CVIV1, 1, {modes}, Gate, Drain, Source, Bulk, T, )")
        finish(wires.analyzer)
        amps = float(wires.analyzer.ask("US", "DV1,0,1.5,1e-4", "TI1")[3:])
        return amps > 1e-9, spot(wires.analyzer, "DV1")[0] > 1e-13

    assert [route("0, 0, 0, 0"), route("1, 1, 1, 1"), route("2, 3, 3, 3")] == [(0, 0), (1, 0), (0, 1)]
    assert wires.sim.hazards == []


@pytest.mark.parametrize(("quirks", "left"), [([], ["SMU5"]), (["smu-drops"], [])])
def test_an_smu_during_a_cvu_test(station, quirks, left):
    wires = station(light="smu", quirks=quirks)
    cv(wires.analyzer, 0, 1, 1, "US", "DI5,0,0.05,5")
    assert wires.sim.outputs_on() == left
