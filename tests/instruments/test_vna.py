import struct

import numpy as np
import pytest

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.errors import BadReplyError, CalibrationError, NoReplyError, RejectedError
from mosprobe.instruments.requests import VnaSweep
from tests.instruments.script import OPEN, SOCKET, lines, scripted

NO_ERROR = ("SYST:ERR?", '+0,"No error"')
FORMAT = ["*CLS", "FORM REAL,64", "FORM:BORD SWAP"]
IDENTITIES = {"pna": "Keysight Technologies,N5227B,MY1,A.13", "znb": "Rohde-Schwarz,ZNBT8-16Port,13,2.70"}
HAS_A_LINE_FEED = struct.unpack("<d", b"\n\n\n\n\n\n\xe0?")[0]
TRACES = {"S11": (HAS_A_LINE_FEED, -0.5), "S12": (0.01, 0.02), "S21": (-3.0, 4.0), "S22": (0.25, 0.75)}
# A name says nothing about what a trace measures.
PNA_NAMES = {"S11": "S21", "S12": "b", "S21": "S11", "S22": "mosprobe_S22"}
PNA_TRACES = [("CALC1:PAR:CAT:EXT? DEF", '"S11,S21,S21,S11,b,S12"'), "CALC1:PAR:EXT 'mosprobe_S22',S22"]
PNA_SWEEP = [
    *[("SENS1:AVER?", "0"), ("SENS1:SWE:TIME?", "+1.0E-001"), ("SENS1:SWE:MODE?", "CONT"), "SENS1:SWE:MODE HOLD"],
    *[("TRIG:SOUR?", "MAN"), "TRIG:SOUR IMM", "SENS1:AVER:CLE", "SENS1:SWE:MODE SING"],
]
PNA_RESTORE = ["*CLS", "TRIG:SOUR MAN", "SENS1:SWE:MODE CONT", NO_ERROR]
FULL = [("CALC1:CORR:IND?", "MAST"), ("CALC1:CORR:TYPE?", '"Full 2 Port(1,2)"')]
CAL_SET = ("SENS1:CORR:CSET:ACT? NAME", '"Monday"')


def block(*values):
    return b"#2%02d" % (8 * len(values)) + struct.pack(f"<{len(values)}d", *values) + b"\n"


def twice(query, *values):
    whole = block(*values)
    return [(query, whole), (query, [whole[:1], whole[1:9], whole[9:-1], whole[-1:]])]


def connected(driver, identity=None):
    rack, script = scripted(f'[vna]\ndriver = "{driver}"\nresource = "{SOCKET}"')
    script.expect(*lines((OPEN, None), ("*IDN?", identity or IDENTITIES[driver]), NO_ERROR))
    rack.vna.start()
    return rack.vna, lambda *steps: script.expect(*lines(*steps))


def assert_matrix(data):
    assert list(data.frequency) == [1e9]
    np.testing.assert_array_equal(data.s, [[[HAS_A_LINE_FEED - 0.5j, 0.01 + 0.02j], [-3 + 4j, 0.25 + 0.75j]]])


def test_a_pna_sweep_sends_no_preset_and_restores_the_trigger():
    vna, expect = connected("pna")
    reads = [
        step
        for name, values in TRACES.items()
        for step in (f"CALC1:PAR:SEL '{PNA_NAMES[name]}'", *FULL, *twice("CALC1:DATA? SDATA", *values))
    ]
    ending = [*twice("CALC1:X?", 1e9), NO_ERROR, *PNA_RESTORE, CAL_SET]
    expect(*FORMAT, *PNA_TRACES, *PNA_SWEEP, ("*OPC?", "+1"), NO_ERROR, *reads, *ending)
    data = vna.measure(VnaSweep())
    expect()
    assert_matrix(data)
    assert (data.settings["correction"], data.settings["cal_set"]) == ("corrected", "Monday")


def test_a_segmented_znb_completes_the_operators_average():
    vna, expect = connected("znb")
    traces = [("CALC1:PAR:CAT?", "'mosprobe_S11,S11,mosprobe_S21,S21,mosprobe_S12,S12'")]
    sweep = [
        *["CALC1:PAR:SDEF 'mosprobe_S22','S22'", ("SENS1:AVER?", "1"), ("SENS1:AVER:COUN?", "8")],
        *[
            ("SENS1:SWE:TYPE?", "SEGM"),
            ("SENS1:SEGM:SWE:TIME:SUM?", "0.1"),
            ("INIT1:CONT?", "1"),
            "INIT1:CONT OFF",
            ("SENS1:SWE:COUN?", "1"),
        ],
        *["SENS1:SWE:COUN 8", "SENS1:AVER:CLE", "INIT1:IMM", ("*OPC?", "1"), NO_ERROR],
    ]
    state = ("SENS1:CORR:SST?", "'Cal'")
    reads = [
        step
        for name, values in TRACES.items()
        for step in (f"CALC1:PAR:SEL 'mosprobe_{name}'", state, *twice("CALC1:DATA? SDAT", *values))
    ]
    restore = ["*CLS", "SENS1:SWE:COUN 1", "INIT1:CONT 1", NO_ERROR, state, ("SENS1:CORR:DATE?", "'03/20/26'")]
    expect(*FORMAT, *traces, *sweep, *reads, *twice("CALC1:DATA:STIM?", 1e9), NO_ERROR, *restore)
    data = vna.measure(VnaSweep())
    assert_matrix(data)
    assert data.settings["averages"] == 8


@pytest.mark.parametrize(
    ("indicator", "kind", "allow"),
    [
        ("INT", "Full 2 Port(1,2)", "allow_interpolated"),
        ("NONE", None, "allow_uncorrected"),
        ("DELT", None, "allow_uncorrected"),
        ("INV", None, "allow_uncorrected"),
        ("MAST", "Full 1 Port(1)", "allow_uncorrected"),
        ("MAST", "Full 2 Port(1,3)", "allow_uncorrected"),
        ("MAST", "Response(S21)", "allow_uncorrected"),
    ],
)
def test_one_badly_corrected_trace_is_refused_unless_allowed(indicator, kind, allow):
    vna, expect = connected("pna")
    bad = [("CALC1:CORR:IND?", indicator), *([("CALC1:CORR:TYPE?", f'"{kind}"')] if kind else [])]
    states = [
        step for name in TRACES for step in (f"CALC1:PAR:SEL '{PNA_NAMES[name]}'", *(bad if name == "S21" else FULL))
    ]
    expect("*CLS", *PNA_TRACES, *states, NO_ERROR)
    with pytest.raises(CalibrationError, match=f"S21.*{indicator}"):
        vna.calibration(VnaSweep(allow_interpolated=allow != "allow_interpolated"))
    expect("*CLS", *PNA_TRACES, *states, NO_ERROR, CAL_SET)
    assert vna.calibration(VnaSweep(**{allow: True}))["correction"] == allow.removeprefix("allow_")


@pytest.mark.parametrize(("label", "state"), [("CAL", 0), ("CAI", 1), ("CAL OFF", 2), ("", 2), ("CA?", 2), ("CAV", 2)])
def test_znb_calibration_labels(label, state):
    vna, expect = connected("znb")
    expect(("SENS1:CORR:SST?", f"'{label}'"))
    assert vna.correction()[0] == state


def test_a_refused_trigger_does_not_give_the_previous_sweep():
    vna, expect = connected("pna")
    expect(*FORMAT, *PNA_TRACES, *PNA_SWEEP, ("*OPC?", "+1"), ("SYST:ERR?", '-213,"Init ignored"'), NO_ERROR)
    with pytest.raises(RejectedError, match="Init ignored"):
        vna.measure(VnaSweep())
    expect(*PNA_RESTORE)
    vna.switch_off()
    expect()


@pytest.mark.parametrize(
    ("second", "error"),
    [
        (block(0.5, 0.5)[:5] + b"\xff" + block(0.5, 0.5)[6:], BadReplyError),
        (block(0.5, 0.5)[:12], NoReplyError),
        (block(0.5, 0.5) * 2, BadReplyError),
        (b"+5.0E-001,+5.0E-001\n", BadReplyError),
        (b"#9999999999", BadReplyError),
    ],
)
def test_a_damaged_block_is_never_data(second, error):
    vna, expect = connected("pna")
    reads = ["CALC1:PAR:SEL 'S21'", *FULL, ("CALC1:DATA? SDATA", block(0.5, 0.5)), ("CALC1:DATA? SDATA", second)]
    expect(*FORMAT, *PNA_TRACES, *PNA_SWEEP, ("*OPC?", "+1"), NO_ERROR, *reads)
    with pytest.raises(error):
        vna.measure(VnaSweep())


def test_the_wrong_driver_is_named():
    with pytest.raises(InstrumentError, match=r"is 'Rohde-Schwarz.*not a Keysight PNA"):
        connected("pna", IDENTITIES["znb"])
