"""The B1500A and the LCR meters on bare sockets, and under PyMeasure's own classes."""

import re

import pytest
from pymeasure.instruments.agilent import Agilent4284A, AgilentB1500

from mosprobe.mocks import station as station_module

NO_ERROR = '+0,"No Error."\r'


@pytest.fixture
def b1500(station):
    wires = station("nmos_l5_w20", analyzer="b1500")
    wires.analyzer.end = b"\n"
    return wires


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("XYZ", 100),
        ("CN 3;DV 3,0,1V", 102),
        ("FMT 7", 120),
        ("CN 9", 153),
        ("DV 3,0,1,1E-3", 200),
        ("CN 3;DV 3,0,50", 202),
        ("XE", 214),
    ],
)
def test_a_refusal_waits_in_the_queue(b1500, message, code):
    b1500.analyzer.send(message)
    assert int(b1500.analyzer.ask("ERRX?").split(",")[0]) == code
    assert b1500.analyzer.ask("ERRX?") == NO_ERROR


@pytest.mark.parametrize(
    ("form", "datum"), [(1, r"NDI\+\d\.\d{5}E-0\d"), (11, r"NDI\+\d\.\d{6}E-0\d"), (21, r"000DI\+\d\.\d{6}E-0\d")]
)
def test_each_format_has_its_width(b1500, form, datum):
    b1500.analyzer.send(f"fmt {form};CN 3,4;DV 3,0,2,1E-4;DV4,0,0.1,0.01")
    assert re.fullmatch(datum + "\r", b1500.analyzer.ask("TI 4"))


def test_an_abort_leaves_the_bias_on_and_drops_the_rest_of_the_message(b1500):
    b1500.analyzer.send("CN 3;WV 3,1,0,0,1,11,1E-4;WT 0,1;MM 2,3", "XE;CL")
    b1500.operator.do("wait", seconds=3.5)
    b1500.analyzer.send("AB")
    assert (b1500.analyzer.ask("NUB?"), b1500.analyzer.ask("*LRN? 0")) == ("3\r", "CN3\r")


def test_an_automatic_abort_fills_the_sweep_with_dummies(b1500):
    b1500.analyzer.send("CN 3,4;DV 4,0,1,1E-5;WV 3,1,0,0,3,4,1E-4;WM 2;MM 2,4;XE")
    assert b1500.analyzer.ask("*OPC?") == "1\r"
    data = b1500.analyzer.ask("++read").strip().split(",")
    assert ([datum[0] for datum in data], data[-1]) == (list("NCVV"), "VDI+199.999E+99")


def test_pymeasures_b1500_takes_a_sweep(station, monkeypatch):
    sim = station("nmos_l5_w20", analyzer="b1500").sim
    analyzer = AgilentB1500(sim.resource("analyzer"), visa_library="@py", timeout=60000)
    analyzer.initialize_all_smus()
    analyzer.data_format(21, mode=1)
    analyzer.meas_mode("STAIRCASE_SWEEP", analyzer.smu2)
    for smu in (analyzer.smu1, analyzer.smu2):
        smu.enable()
    analyzer.smu2.force("Voltage", "Auto Ranging", 0.1, 0.01)
    analyzer.smu1.staircase_sweep_source("Voltage", "LINEAR_SINGLE", "Auto Ranging", 0, 2, 3, 1e-4)
    with sim._server.lock:  # so that the two arrive together
        analyzer.send_trigger()
        analyzer.write("*OPC?")
    assert analyzer.read() == "1"
    monkeypatch.setattr(station_module, "PATIENCE", 0.01)
    *_, (_, smu, _, amps), (_, _, _, volts) = analyzer.read_channels(6)
    assert (smu, amps, volts) == ("SMU2", pytest.approx(1e-4, rel=0.2), 2.0)
    analyzer.adapter.close()


def test_pymeasures_4284a_needs_its_bias_option_switched_in(station):
    sim = station("var_l600_w4", "cv", meter="4284a").sim
    meter = Agilent4284A(sim.resource("meter"), visa_library="@py", timeout=60000)
    meter.impedance_mode, meter.frequency, meter.ac_voltage, meter.trigger_source = "CPG", 9e5, 0.03, "BUS"
    meter.bias_voltage = 1.0
    assert [code for code, _ in meter.check_errors()] == [-222]
    meter.high_power_enabled = True
    meter.bias_voltage, meter.bias_enabled = 1.0, True
    meter.write("INIT:CONT ON")
    c, _, status = meter.trigger()
    assert (c, status, meter.frequency, sim.outputs_on()) == (pytest.approx(0.8e-12, rel=0.5), 0, 9.6e5, ["LCR"])
    meter.adapter.close()
