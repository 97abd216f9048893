"""Exchanges as the programming guide, QCoDeS and PyMeasure have them."""

import numpy as np
import pytest

from mosprobe.core.errors import InputError, InstrumentError
from mosprobe.core.sweep import Status
from mosprobe.instruments.b1500.wire import staircases
from mosprobe.instruments.errors import BadReplyError, RejectedError
from mosprobe.instruments.requests import Bias, CfSweep, CvSweep, Ramp, Reading, SmuSweep
from tests.instruments.script import BUS, OPEN, gpib, scripted

NO_ERROR = ("ERRX?", '+0,"No Error."')
HELLO = [(OPEN, None), "AB", "BC", ("*IDN?", "Agilent Technologies,B1500A,0,A.04.03.2010.0130"), NO_ERROR]
MODULES = ("UNT?", "B1530A,0;B1520A,0;B1517A,1;0,0;B1511B,0;B1510A,0;0,0;0,0;0,0;0,0")
ALL_OFF = ["AB", "BC", NO_ERROR, "DZ", "CL", NO_ERROR, ("*LRN? 0", "CL")]
NORMAL_SPEED = ["AIT 1, 2, 1", "AAD 3, 1", "AAD 5, 1", NO_ERROR]
TRANSFER = SmuSweep(Ramp("gate", (0.0, 0.5), 1e-4), {"drain": Bias(0.1, 0.105)}, hold=1.0, lowest_range=1e-10)
BIAS = [
    *["RI 5, 11", "RI 3, 10", "MM 2, 5, 3", "WM 1, 2", NO_ERROR, *NORMAL_SPEED],
    *["CN 3", "DV 3, 0, 0.0, 0.0001", "CN 5", "DV 5, 0, 0.1, 0.1", NO_ERROR],
]
SWEEP = [*BIAS, "WV3, 1, 0, 0.0, 0.5, 2, 0.0001", "WT 1, 0, 0, 0, 0", NO_ERROR, "XE;DZ 5,3;CL 5,3"]
DATA = "NEI+1.234567E-09,NCI-012.3456E-15,WCV+0.000000E+00,CEI+100.0000E-03,VCI+199.9999E+99,ECV+500.0000E-03"


def connected(more="", modules=MODULES):
    rack, script = scripted(
        f'[analyzer]\ndriver = "b1500"\nresource = "{BUS}"\nsmus = {{ gate = 1, drain = 2 }}\n{more}'
    )
    script.expect(*gpib(*HELLO, modules, *ALL_OFF, "*RST", NO_ERROR, "FMT 11,1", NO_ERROR))
    assert rack.live() == ["analyzer"]
    rack.start()
    return rack, lambda *steps: script.expect(*gpib(*steps))


def ending(data, error=NO_ERROR[1]):
    """The data are read after the two answers, with no query of their own."""
    return [("*OPC?", "1"), ("ERRX?", [f"{reply}\r\n".encode() for reply in (error, data)])]


def test_connecting_switches_everything_off_and_numbers_the_smus_from_the_lowest_slot():
    rack, expect = connected("high_power = [3]")
    assert rack.live() == [] and "B1511B in slot 5" in rack.identities["analyzer"]
    expect(*NORMAL_SPEED, "CN 5", "DV 5, 0, -1.5, 0.001", NO_ERROR, ("TI 5,11", "TEI-1.000000E-06"))
    rack.smu.force({"drain": Bias(-1.5, 1e-3)})
    assert rack.smu.current("drain") == Reading(-1e-6, Status.OTHER_COMPLIANCE)
    expect("DZ 5", "CL 5", NO_ERROR)
    rack.smu.release()
    assert rack.live() == []


def test_a_sweep_switches_itself_off_and_keeps_each_points_status():
    rack, expect = connected()
    expect(*SWEEP, *ending(DATA), ("*LRN? 0", "CN6"))
    (curve,) = rack.smu.sweep(TRANSFER)
    expect()
    assert (list(curve.volts), list(curve.currents["drain"])) == ([0, 0.5], [1.234567e-9, 0.1])
    np.testing.assert_array_equal(curve.currents["gate"], [-12.3456e-15, np.nan])
    assert list(curve.status) == [0, Status.COMPLIANCE | Status.OVERFLOW]
    assert curve.settings["compliance"]["drain"] == 0.1
    assert curve.settings["lowest_range"] == {"gate": 1e-10, "drain": 1e-9}
    assert rack.live() == []


def test_data_that_come_out_before_the_answer_are_kept():
    rack, expect = connected()
    expect(*SWEEP, ("*OPC?", [f"{DATA}\r\n".encode(), b"1\r\n"]), NO_ERROR, ("*LRN? 0", "CL"))
    assert rack.smu.sweep(TRANSFER)[0].currents["drain"][1] == 0.1


@pytest.mark.parametrize(
    ("end", "error", "complaint"),
    [
        (ending(DATA[:-17]), BadReplyError, "5 values, not 6"),
        (ending(DATA[:-1]), BadReplyError, "not a reading"),
        (ending(DATA.replace("NEI", "NFI")), BadReplyError, "from slot 5"),
        ([*ending(DATA.replace("WCV+0", "WCV+1")), ("*LRN? 0", "CL")], BadReplyError, "other gate voltages"),
        ([*ending(DATA), ("*LRN? 0", "CN3")], RejectedError, "slot 3 on"),
        ([*ending("", '+202,"Interlock circuit must be closed."'), *HELLO], RejectedError, "Interlock"),
    ],
)
def test_a_sweep_that_went_wrong_is_never_data(end, error, complaint):
    rack, expect = connected()
    expect(*SWEEP, *end)
    with pytest.raises(error, match=complaint):
        rack.smu.sweep(TRANSFER)


def test_a_switch_off_counts_only_when_the_instrument_lists_nothing_as_on():
    rack, expect = connected()
    expect(*ALL_OFF[:-1], ("*LRN? 0", "CN301"), *ALL_OFF)
    assert rack.switch_off() == {}
    expect()


def test_only_a_high_resolution_smu_limits_below_a_nanoamp():
    rack, _ = connected()
    with pytest.raises(InputError, match="SMU2 has no high-resolution module"):
        rack.smu.force({"gate": Bias(1, 1e-10), "drain": Bias(1, 1e-10)})


@pytest.mark.parametrize(
    ("volts", "lengths"),
    [
        ((1.0,), [1]),
        ((0, 1, 2, 1, 0), [3, 2]),
        ((0, 0.1, 0.025), [2, 1]),
        (np.linspace(-3, 3, 2049).round(9), [1000, 1000, 49]),
    ],
)
def test_a_list_becomes_staircases(volts, lengths):
    assert [len(run) for run in staircases(volts)] == lengths


CMU_ON = ["CN 2", "ACV 2, 0.030000", NO_ERROR]


def cmu_set_up(hertz, corrections="000"):
    states = [f"CORRST 2,{code},{on}" for code, on in enumerate(corrections, 1)]
    settings = ["IMP 100", f"FC 2, {hertz:f}", "MM 18, 2", "RC 2,0", "LMN 1", "WMDCV 1,2", "ACT 2,2", "WTDCV 0,0"]
    return [*CMU_ON, *settings, *states, NO_ERROR, "DCV 2, 1.0", NO_ERROR]


def point(status="N", c="+1.500000E-12", monitored=1.0, source=1.0):
    return f"{status}BC{c},{status}BY+2.000000E-09,NBV+3.000000E-02,NBV{monitored:+.6E},WBV{source:+.6E}"


def test_a_presoaked_cv_sweep_flags_an_unbalanced_bridge_and_a_collapsed_bias():
    rack, expect = connected()
    spots = [("TC 2,0", f"NBC+{c}E-12,NBY+2.000000E-09") for c in ("1.000000", "1.400000")]
    data = ",".join([point(), point("U", monitored=0, source=0), point(monitored=-0.4, source=-1)])
    sweep = ["WDCV 2, 1, 1.0, -1.0, 3", NO_ERROR, "XE;DZ 2;CL 2", *ending(data), ("*LRN? 0", "CL")]
    expect(*cmu_set_up(1e6, "110"), *spots, *sweep)
    curve = rack.cvu.sweep(CvSweep((1, 0, -1), 1e6, compensation=("open", "short")), lambda: None)
    assert (list(curve.volts), list(curve.status)) == ([1, 0, -1], [0, Status.INVALID, Status.INVALID])
    assert (curve.capacitance[0], curve.conductance[0], curve.soaked) == (1.5e-12, 2e-9, (1e-12, 1.4e-12))
    assert rack.live() == []


def test_a_frequency_sweep_keeps_its_bias_until_the_last_point():
    rack, expect = connected()
    one_point = ["WDCV 2, 1, 1.0, 1.0, 1", NO_ERROR]
    first = ["FC 2, 100000.000000", *one_point, "XE", *ending(point())]
    last = ["FC 2, 200000.000000", *one_point, "XE;DZ 2;CL 2", *ending(point("V", "+199.9999E+99"))]
    expect(*cmu_set_up(1e5), *first, *last, ("*LRN? 0", "CL"))
    curve = rack.cvu.sweep(CfSweep(1, 1e5, 2e5))
    assert (list(curve.frequency), list(curve.status)) == ([1e5, 2e5], [0, Status.OVERFLOW])


def test_the_standards_are_defined_once_and_a_failed_one_is_an_error():
    rack, expect = connected("load = 100")
    define = ["CLCORR 2,2", "DCORR 2,1,100,0,0", "DCORR 2,2,400,0,0", "DCORR 2,3,400,0,100", NO_ERROR]
    expect(
        *CMU_ON, *define, ("CORR? 2,1", "0"), "DZ 2", "CL 2", NO_ERROR, ("*LRN? 0", "CL"), *CMU_ON, ("CORR? 2,2", "1")
    )
    rack.cvu.compensate("open")
    with pytest.raises(RejectedError, match="could not measure the short"):
        rack.cvu.compensate("short")


def test_a_missing_module_is_named():
    rack, _ = connected(modules=("UNT?", "B1517A,0;B1517A,0;0,0"))
    with pytest.raises(InstrumentError, match="no B1520A: it lists B1517A in slot 1"):
        rack.cvu.sweep(CvSweep((0,), 1e6))
