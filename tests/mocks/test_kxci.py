"""Literal KXCI exchanges, as the manuals and other people's captures give them."""

import re

import numpy as np
import pytest

from tests.mocks.wire import column, finish

FAMILY = (
    *("BC", "DE", "CH3,'VSRC','ISRC',1,3", "CH2,'VD','ID',1,1", "CH1,'VG','IG',1,2", "CH4", "SS", "VR1,0,3,0.1,0.1"),
    *("VP 1,1,3,0.01", "VC3,0,0.1", "HT 0", "DT 0.001", "ST 1,1", "ST 2,1", "ST 3,1", "IT2", "SM", "DM2"),
    "LI 'VD','ID','VG','IG'",
)
GATE_SWEEP = ("DE", "CH 1, 'V1', 'I1', 1, 1", "SM DM2", "LI 'I1'", "SS")


def run(analyzer, *commands):
    analyzer.ask(*commands, "MD", "ME1")
    finish(analyzer)


def error_after(analyzer, *commands):
    assert analyzer.ask(":ERROR:LAST:CLEAR", *commands) == "ACK"
    found = re.search(r"\((-\d+)\)", analyzer.ask(":ERROR:LAST:GET"))
    return found and int(found[1])


def test_only_nul_ends_a_message(station):
    wire = station().connect("analyzer", b"\r\n")
    wire.send("ID")
    assert wire.arrived() == b""


def test_nonsense_is_acknowledged_and_shows_in_status_and_last_error(station):
    analyzer = station().analyzer
    assert analyzer.ask(":ERROR:LAST:GET") == ""
    assert analyzer.ask("XX9") == "ACK"
    assert [analyzer.ask("SP"), analyzer.ask("SP")] == ["66", "0"]
    assert analyzer.ask("ID", ":ERROR:LAST:GET") == "KXCI command error. (-992)"
    assert analyzer.ask(":ERROR:LAST:CLEAR", ":ERROR:LAST:GET") == ""


@pytest.mark.parametrize(
    ("commands", "code"),
    [
        (["*OPC?"], -992),
        (["DV1,0,1,0.001"], -989),
        (["SS", "CH1"], -989),
        (["DE", "ME1"], -989),
        (["US", "DV1,0,0.30000000000000004,0.001"], -993),
        (["US", "DV1,0,1,1e-100"], -993),
        (["US", "DV1,0,211,0.001"], -993),
        (["US", "DV1,5,3,0.001"], -993),
        (["US", "DV1,0,1,0.2"], -993),
        (["US", "DV1,0,1"], -993),
        (["US", "DV6,0,1,0.001"], -993),
        (["US", "TV5"], -993),
        (["DE", "CH1,'VGATE01','IG',1,1"], -993),
        (["DE", "CH1,'V','I',3,1"], -993),
        (["SS", "VR1,0,2,0.001,0.1"], -993),
        (["SS", "VR1,0,0.01,0.0005,0.1"], -993),
        (["SS", "VP 0,1,33,0.1"], -993),
        (["SS", "DT 7"], -993),
        (["RI 1,1e-6,1e-3"], -993),
        (["DE", "CH1,'V','I',1,1", "MD", "ME1"], -993),
        (["DE", "CH1,'V','I',1,3", "MD", "ME1"], -993),
        (["DO 'NONE'"], -993),
        (["UL", "EX cvivulib cviv_configure (CVIV1, 1, 1, 1, 1, 1, A, B, C, D, IV, )"], -993),
        (["US;DV1,0,1,0.001;DV1"], None),
        (["DE", "CH1;CH2", "SM DM2", "IT4,1,1,0.5", "EM 1,0", "DR1", "*RST"], None),
    ],
)
def test_refusals(station, commands, code):
    assert error_after(station().analyzer, *commands) == code


@pytest.mark.parametrize(("firmware", "status"), [("1.13", "0"), ("9.1", "66")])
def test_too_low_a_range_sets_no_status_bit_on_new_firmware(station, firmware, status):
    assert station(firmware=firmware, preamps=False).analyzer.ask("RG 1,1e-9", "SP") == status


@pytest.mark.parametrize(
    ("options", "message", "reply"),
    [
        ({}, "*IDN?", "KEITHLEY INSTRUMENTS,KI4200A,0000001,V1.13"),
        ({"quirks": ["short-idn"]}, "*IDN?", "KI4200A,0000001,V1.13"),
        ({"quirks": ["no-idn"]}, "*IDN?", "ACK"),
        ({"quirks": ["other-cards"]}, "*OPT?", "SMUPA1,SMUPA2,SMUPA3,SMUPA4,SMUPA5,CVU1,PMU1RPM1-2"),
        ({"firmware": "8.2"}, "ID", "KI4200 V8.2-SP4\r\n"),
        ({"firmware": "9.1"}, "ID", "KI4200 V9.1-SP1"),
        ({"firmware": "1.12"}, ":ERROR:LAST:GET", "ACK"),
        ({"quirks": ["no-error-text"]}, ":ERROR:LAST:GET", "No error. (0)"),
        ({"quirks": ["crlf"]}, "SP", "0\r\n"),
        ({"quirks": ["bare-ack"]}, "BC", ""),
        ({"quirks": ["4145"]}, "IT4,1,1,1;SP", "ACK"),
        ({"quirks": ["left-running"]}, "SP", "16"),
        ({}, "*OPT?", "SMUPA1,SMUPA2,SMUPA3,SMUPA4,SMUPA5,CVU1"),
        ({"quirks": ["empty-slots"], "preamps": False, "cvu": "none"}, "*OPT?", "SMU1,SMU2,SMU3,SMU4,SMU5,,,"),
    ],
)
def test_reply_variants(station, options, message, reply):
    assert station(**options).analyzer.ask(message) == reply


def test_status_variants(station):
    sticky = station(quirks=["sticky-status"]).analyzer
    assert [sticky.ask("XX9", "SP"), sticky.ask("SP"), sticky.ask("BC", "SP")] == ["66", "66", "0"]
    assert station(quirks=["silent-argument-error"]).analyzer.ask("IT9", "SP") == "0"
    silent = station(quirks=["silent-refusal"]).analyzer
    silent.send("TI1", "XX9")
    assert silent.arrived() == b"ACK\0"


def test_gpib_has_no_acknowledgement_and_a_serial_poll(station):
    analyzer = station(bus="gpib").analyzer
    analyzer.send("US", "DR1", "DV1,0,1,0.001")
    assert analyzer.arrived() == b""
    assert re.fullmatch(r"NAV (1\.0000\d\d|999\.99\d\d)E[-+]0[03]\r", analyzer.ask("TV1"))
    assert [analyzer.ask("++spoll"), analyzer.ask("++spoll")] == ["65\r", "0\r"]


def test_user_mode_reads_compliance_and_stays_on(station):
    wires = station("var_short")
    analyzer = wires.analyzer
    analyzer.ask("US", "DV1,0,1,0.001", "DV2,0,0,0.01")
    assert re.fullmatch(r"CAI (1\.000\d{3}E-03|999\.\d{4}E-06)", analyzer.ask("TI1"))
    assert float(analyzer.ask("TV1")[3:]) == pytest.approx(0.7e-3, rel=0.02)
    assert analyzer.ask("TI2").startswith("TBI")
    assert wires.sim.outputs_on() == ["SMU1", "SMU2"]
    analyzer.ask("DV1", "DV2")
    assert wires.sim.outputs_on() == []


def test_interlock_and_compliance_floor_act_silently(station):
    analyzer = station("var_short", preamps=False).analyzer
    assert error_after(analyzer, "US", "DV5,0,50,0.001", "DV1,0,1,1e-9") is None
    assert float(analyzer.ask("TV7")[3:]) == pytest.approx(20, rel=1e-4)
    assert float(analyzer.ask("TI1")[3:]) == pytest.approx(1e-7, rel=1e-3, abs=0)


def test_led_on_the_fifth_smu(station):
    wires = station(light="smu")
    reading = wires.analyzer.ask("US", "DI5,0,0.05,5", "TV7")
    assert (reading[:3], float(reading[3:])) == ("NGV", pytest.approx(2.9, abs=0.01))
    wires.sim.bench.led_dead = True
    assert wires.analyzer.ask("TI5").startswith("CEI")


def test_family_of_curves(station):
    wires = station("nmos_l5_w20")
    analyzer = wires.analyzer
    run(analyzer, *FAMILY)
    assert re.fullmatch(r"(N[ -]\d\.\d{6}E[-+]\d\d,?){93}", analyzer.ask("DO 'ID'"))
    assert column(analyzer, "VD")[1] == pytest.approx(np.tile(np.linspace(0, 3, 31), 3), abs=2e-5)
    assert column(analyzer, "VG")[1] == pytest.approx(np.repeat([1, 2, 3], 31), abs=2e-5)
    saturated = column(analyzer, "ID")[1][30::31]
    assert 1e-5 < saturated[0] < saturated[1] < saturated[2] < 5e-3
    assert float(analyzer.ask("RD 'ID',31")) == saturated[0]
    assert analyzer.ask("RD 'ID',94") == "0"
    assert not column(analyzer, "ISRC")[1].any()  # not listed, so not measured
    assert np.all(np.diff(np.array(analyzer.ask("DO 'CH1T'").split(","), float)) > 0)
    assert wires.sim.outputs_on() == []


def test_busy_refuses_all_but_polls_and_the_abort(station):
    wires = station("nmos_l5_w20")
    analyzer = wires.analyzer
    analyzer.ask(*FAMILY, "MD", "ME1")
    assert analyzer.ask("SP") == "16"
    wires.operator.do("wait", seconds=1)
    assert [analyzer.ask("RD 'ID',2") == "0", analyzer.ask("RD 'ID',90") == "0"] == [False, True]
    assert analyzer.ask("DO 'ID'") == "ACK"
    assert analyzer.ask("MD;ME4", ":CVU:TEST:ABORT", "SP") == "82"
    assert wires.sim.outputs_on() == ["SMU1", "SMU2", "SMU3"]
    assert analyzer.ask("ME4", ":ERROR:LAST:GET").endswith("(-980)")
    assert wires.sim.outputs_on() == []


def test_without_standby_the_bias_stays_on(station):
    wires = station()
    run(wires.analyzer, *GATE_SWEEP, "VR1,-1,1,0.05,0.01")
    assert len(column(wires.analyzer, "I1")[1]) == 41
    assert wires.sim.outputs_on() == ["SMU1"]


def test_an_old_data_ready_bit_is_still_set_during_the_next_test(station):
    analyzer = station().analyzer
    assert analyzer.ask("US", "TI1", *GATE_SWEEP, "VR1,0,1,0.5,0.01", "MD", "ME1", "SP") == "17"


@pytest.mark.parametrize(
    ("sweep", "levels"),
    [
        ("VR1,0.0005,1,0.5,0.01", [0, 0.5, 1]),
        ("VR1,0,1,0.4,0.01", [0, 0.4, 0.8, 1.2]),
        ("VR1,1,0,-0.5,0.01", [1, 0.5, 0]),
        ("VR2,0.1,1,0.01", np.logspace(-1, 0, 11)),
        ("VL1,1,0.01,0.0005,-1,2", [0.0005, -1, 2]),
    ],
)
def test_sweep_levels(station, sweep, levels):
    analyzer = station().analyzer
    run(analyzer, *GATE_SWEEP, sweep)
    assert column(analyzer, "V1")[1] == pytest.approx(levels, rel=1e-6)


def test_follower_append_and_sampling(station):
    analyzer = station().analyzer
    run(analyzer, "DE", "CH2,'V2','I2',1,4", *GATE_SWEEP, "VR1,0,1,1,0.01", "RT 2,2", "FS 0.5,2")
    analyzer.ask("ME3")
    finish(analyzer)
    assert column(analyzer, "V2")[1].tolist() == [0.5, 2.5, 0.5, 2.5]
    run(analyzer, "DE", "CH1,'V1','I1',1,3", "CH2", "SS", "VC1,1,0.01", "SM", "NR 3", "IN 2", "WT 1")
    assert [float(time) for time in analyzer.ask("DO 'I1T'").split(",")] == [3, 5, 7]


def test_exit_on_compliance_gives_short_data(station):
    analyzer = station("var_l600_w4", die="4,0").analyzer
    run(analyzer, "EC 1", *GATE_SWEEP, "VR1,0,1.5,0.3,1e-4")
    assert column(analyzer, "I1")[0] == "NNNNC"


def test_a_fixed_range_overflows(station):
    analyzer = station("var_short").analyzer
    assert analyzer.ask("RI 1,1e-6,1e-6", "US", "DV1,0,1,0.001", "TI1") == "VAI 99.10000E+36"


@pytest.mark.parametrize(("quirk", "separator"), [("line-lists", "\r\n"), ("0e-lists", "\x0e")])
def test_list_delimiters(station, quirk, separator):
    analyzer = station(quirks=[quirk]).analyzer
    run(analyzer, "RS 6", *GATE_SWEEP, "VR1,-1,1,2,0.01")
    assert analyzer.ask("DO 'V1'") == f"N-1.00000E+00{separator}N 1.00000E+00"


@pytest.mark.parametrize(("quirks", "reply"), [([], "N 0.000000E+00"), (["name-endings"], "ACK")])
def test_a_name_that_ends_in_s(station, quirks, reply):
    analyzer = station(quirks=quirks).analyzer
    run(analyzer, "DE", "CH1,'VS','IS',3,3")
    assert analyzer.ask("DO 'IS'") == reply
