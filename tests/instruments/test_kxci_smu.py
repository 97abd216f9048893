import numpy as np
import pytest

from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Status
from mosprobe.instruments.errors import BadReplyError, LightError, NoReplyError, RejectedError
from mosprobe.instruments.kxci import wire
from mosprobe.instruments.requests import Bias, Ramp, SmuSweep
from tests.instruments.kxci_script import DEFAULTS, FORGET_ERRORS, NO_ERRORS, connected, run

CLEAR = ["DE", "CH1", "CH2", "CH5"]
GATE = SmuSweep(Ramp("gate", (0.0, 1.0), 1e-3))
GATE_SETUP = [*CLEAR, "CH1,'VG','IG',1,1", "SS", "VR1,0,1,1,0.001", "HT 0", "DT 0", "ST 1,1", "IT2"]
GATE_LIST = ["SM", "DM2", "LI 'VG','IG'", "MD"]
GATE_VOLTS = ("DO 'VG'", "N 0.00000E+00,N 1.00000E+00")
GATE_AMPS = ("DO 'IG'", "N 1.00000E-12,N 2.00000E-12")
LED = '[light]\ndriver = "smu"\nsmu = 5\ncurrent = "20 mA"\ncompliance = 4'
LIGHT = ["US", "DI5,0,0.02,4", *NO_ERRORS]


@pytest.mark.parametrize("comma", [",", "\r\n", "\n", "\x0e"])
def test_a_stepped_family_is_one_test_whose_points_keep_their_status(comma):
    rack, expect = connected()
    expect(
        *[*CLEAR, "CH2,'VD','ID',1,1", "CH1,'VG','IG',1,2"],
        *["SS", "VR1,0,0.2,0.1,0.1", "VP 1,1,2,0.01", "HT 0.5", "DT 0.001", "ST 2,1", "ST 1,1", "IT3"],
        *["SM", "DM2", "LI 'VD','ID','IG','VG'", "MD", *run("ME1")],
        ("DO 'VD'", "N 0.0E+00,N 100.0E-03,N 200.0E-03,N 0.0E+00,N 100.0E-03,C 150.0E-03".replace(",", comma)),
        ("DO 'ID'", "N-1.0E-12,N 1.0E-03,X 2.0E-03,V 9.91E+37,L 50.0E-03,C 100.0E-03,".replace(",", comma)),
        ("DO 'IG'", "N 1.0E-12,N 1.0E-12,N 1.0E-12,N 2.0E-12,N 2.0E-12,T 2.0E-12".replace(",", comma)),
        ("DO 'VG'", "N 1.0E+00,N 1.0E+00,N 1.0E+00,N 2.0E+00,N 2.0E+00,T 2.0E+00".replace(",", comma)),
    )
    drain, gate = Ramp("drain", (0, 0.1, 0.2), 0.1), Ramp("gate", (1, 2), 0.01)
    low, high = rack.smu.sweep(SmuSweep(drain, {"source": Bias(0, 0.1)}, gate, "quiet", hold=0.5, delay=0.001))
    expect()
    assert (low.step, high.step, set(low.currents), rack.live()) == (1, 2, {"drain", "gate"}, [])
    np.testing.assert_array_equal(low.currents["drain"], [-1e-12, 1e-3, 2e-3])
    np.testing.assert_array_equal(high.currents["drain"], [np.nan, 0.05, 0.1])
    assert list(high.volts) == [0, 0.1, 0.15]
    assert list(low.status) == [0, 0, Status.OSCILLATION]
    assert list(high.statuses["drain"]) == [Status.OVERFLOW, Status.INTERVAL_TOO_SHORT, Status.COMPLIANCE]
    assert high.status[2] == Status.COMPLIANCE | Status.OTHER_COMPLIANCE


def test_uneven_steps_are_a_test_each_and_a_sub_millivolt_step_is_a_list():
    rack, expect = connected()

    def one_test(volts):
        return [
            *[*CLEAR, "CH2,'VD','ID',1,1", "CH1,'VG','IG',1,3", "SS", "VL2,1,0.1,0,0.0005", f"VC1,{volts},0.01"],
            *["HT 0", "DT 0", "ST 2,1", "ST 1,1", "IT2", "SM", "DM2", "LI 'VD','ID','IG'", "MD", *run("ME1")],
            *[("DO 'VD'", "N 0.0E+00,N 500.0E-06"), ("DO 'ID'", f"N 0.0E+00,N {volts}.0E-06"), GATE_AMPS],
        ]

    expect(*one_test(1), *one_test(2), *one_test(4))
    curves = rack.smu.sweep(SmuSweep(Ramp("drain", (0, 5e-4), 0.1), stepped=Ramp("gate", (1, 2, 4), 0.01)))
    assert [(curve.step, curve.currents["drain"][1]) for curve in curves] == [(1, 1e-6), (2, 2e-6), (4, 4e-6)]


def test_a_fixed_range_does_not_outlive_its_sweep():
    rack, expect = connected()
    expect(*GATE_SETUP, "RI 1,0.01,0.001", *GATE_LIST, *run("ME1"), GATE_VOLTS, GATE_AMPS)
    rack.smu.sweep(SmuSweep(GATE.swept, ranges={"gate": 0.01}))
    expect(*DEFAULTS, *GATE_SETUP, "RG 1,1E-12", *GATE_LIST, *run("ME1"), GATE_VOLTS, GATE_AMPS)
    assert rack.smu.sweep(SmuSweep(GATE.swept, lowest_range=1e-12))[0].settings["lowest_range"] == {"gate": 1e-12}


def test_a_test_is_not_started_after_a_refused_setting():
    rack, expect = connected()
    expect(*GATE_SETUP, *GATE_LIST, "BC", (":ERROR:LAST:GET", "Argument error. (-993)"), ("SP", "0"), *FORGET_ERRORS)
    with pytest.raises(RejectedError, match="setting up a sweep"):
        rack.smu.sweep(GATE)


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ([("DO 'VG'", "N 0.00000E+00")], "1 points, not 2"),
        ([("DO 'VG'", "ACK")], "no data"),
        ([("DO 'VG'", "N 0.00000E+00,N 3.00000E+00"), GATE_AMPS], "other gate voltages"),
    ],
)
def test_data_that_are_not_this_sweep_are_refused(data, complaint):
    rack, expect = connected()
    expect(*GATE_SETUP, *GATE_LIST, *run("ME1"), *data)
    with pytest.raises(BadReplyError, match=complaint):
        rack.smu.sweep(GATE)


def test_waiting_for_a_test_has_a_deadline(monkeypatch):
    rack, _ = connected()
    analyzer = rack.devices["analyzer"]
    monkeypatch.setattr(analyzer, "poll", lambda: 16)
    with pytest.raises(NoReplyError, match="still busy"):
        analyzer.finish_test(1.0, 100.0)
    assert rack.clock.now() < 102


def test_status_zero_ends_a_test_only_once_it_was_seen_running_or_a_second_has_passed():
    rack, expect = connected()
    analyzer = rack.devices["analyzer"]
    expect(("SP", "0"), ("SP", "16"), ("SP", "0"), *NO_ERRORS)
    analyzer.finish_test(1.0, 100.0)
    expect(*FORGET_ERRORS, *[("SP", "0")] * 7, *NO_ERRORS)
    analyzer.forget_errors()
    started = rack.clock.now()
    analyzer.finish_test(1.0, 100.0)
    expect()
    assert 1.8 <= rack.clock.now() - started < 2.5


def test_a_compliance_that_would_be_silently_raised_is_refused():
    rack, _ = connected()
    with pytest.raises(InputError, match="SMU2 has no preamplifier"):
        rack.smu.force({"gate": Bias(1, 1e-9), "drain": Bias(1, 1e-9)})


def test_biases_are_removed_last_first():
    rack, expect = connected()
    expect("US", "IT1", "DV1,0,-0.333333,1E-06", "DV2,0,0,0.1", *NO_ERRORS, "US", "DV2", "DV1", *NO_ERRORS)
    rack.smu.force({"gate": Bias(-1 / 3, 1e-6), "drain": Bias(0, 0.1), "body": Bias(0, 0.1)}, "fast")
    rack.smu.release()
    expect()
    assert rack.live() == []


def switch_on(volts="NGV 2.900000E+00", amps="NEI 20.00000E-03"):
    return [*LIGHT, ("TV7", volts), *LIGHT, "US", *NO_ERRORS, ("TI5", amps)]


def test_an_led_on_a_spare_smu_is_carried_through_a_sweep_and_lit_again():
    rack, expect = connected(LED)
    expect(*switch_on())
    rack.light.switch(True)
    expect(
        *[*CLEAR, "CH1,'VG','IG',1,1", "CH5,'VLED','ILED',2,3", "SS", "VR1,0,1,1,0.001", "IC5,0.02,4", "HT 0", "DT 0"],
        *["ST 1,1", "ST 5,1", "IT2", "SM", "DM2", "LI 'VG','IG','ILED'", "MD", *run("ME1"), GATE_VOLTS, GATE_AMPS],
        *[("DO 'ILED'", "N 20.0E-03,N 20.0E-03"), *LIGHT],
    )
    rack.smu.sweep(GATE)
    assert rack.live() == ["analyzer", "light"]
    expect("US", "DI5,0,0,4", *NO_ERRORS, ("TI5", "NEI 1.000000E-12"), "DI5", *NO_ERRORS)
    rack.light.switch(False)
    assert rack.live() == []


@pytest.mark.parametrize(
    ("volts", "amps", "complaint"),
    [("CGV 4.000000E+00", "CEI 1.000000E-12", "carries 1 pA"), ("NGV 1.000000E-03", "NEI 20.00000E-03", "shorted")],
)
def test_an_open_or_shorted_led_is_not_taken_for_lit(volts, amps, complaint):
    rack, expect = connected(LED)
    expect(*switch_on(volts, amps))
    with pytest.raises(LightError, match=complaint):
        rack.light.switch(True)


@pytest.mark.parametrize("value", [0.1 + 0.2, -1.2345678e-5, -0.000123456789, -209.99999999, 1e-12, 5.55e-17])
def test_numbers_fit_twelve_characters(value):
    assert len(wire.text(value)) <= 12
    assert float(wire.text(value)) == pytest.approx(value, rel=5e-6, abs=1e-16)


def test_a_value_that_no_smu_could_read_is_an_overflow_whatever_its_status():
    values, statuses = wire.points("N-210.0E+00,N 10.00E+21,C 9.91E+37", 3)
    np.testing.assert_array_equal(values, [-210, np.nan, np.nan])
    assert list(statuses) == [0, Status.OVERFLOW, Status.OVERFLOW | Status.COMPLIANCE]


def test_linear_mode_is_used_only_where_it_gives_the_same_points():
    assert wire.linear_step(np.linspace(1, -1, 41), 1024) == -0.05
    for volts in ([0.0], [1, 1], [0, 1, 0], [5e-4, 1.0005], np.linspace(0, 2, 1025)):
        assert wire.linear_step(volts, 1024) is None
