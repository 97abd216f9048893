"""Exchanges as the meters' manuals, PyMeasure and QCoDeS have them."""

import numpy as np
import pytest

from mosprobe.core.errors import InstrumentError
from mosprobe.core.sweep import Status
from mosprobe.instruments.errors import BadReplyError, RejectedError
from mosprobe.instruments.requests import CvSweep
from tests.instruments.script import BUS, OPEN, lines, scripted

NO_ERROR = ("SYST:ERR?", '+0,"No error"')
IDENTITIES = {"4284a": "HEWLETT-PACKARD,4284A,0,REV01.20", "e4980a": "Keysight Technologies,E4980A,MY46516036,A.02.10"}
OFF = ["BIAS:STAT 0", NO_ERROR, ("BIAS:STAT?", "0")]
SET_UP = [
    *["FORM ASC", "DISP:PAGE MEAS", "AMPL:ALC 0", "FUNC:DEV1:MODE OFF", "FUNC:DEV2:MODE OFF", "FUNC:IMP CPG"],
    *["FUNC:IMP:RANG:AUTO 1", "TRIG:SOUR BUS", ":CORR:LENG 1", ":CORR:LOAD:STAT 0", "INIT:CONT ON", NO_ERROR],
]
REQUEST = CvSweep((-1.0, 0.0, 1.0), 9e5, delay=0.01, compensation=("open",))
BIAS_ON = [
    *["FREQ 900000", "VOLT:LEV 0.03", "TRIG:DEL 0.01", ":CORR:OPEN:STAT 1", ":CORR:SHOR:STAT 0", "APER MED,1"],
    *["BIAS:VOLT -1", NO_ERROR, "BIAS:STAT 1", NO_ERROR, ("FREQ 900000;:FREQ?", "+9.60000E+05")],
]
READINGS = ["+1.50000E-12,+2.00000E-09,+0", "+9.90000E+37,+9.90000E+37,+1", "+1.00000E-12,+1.00000E-02,+3,+0"]


def connected(driver="4284a", identity=None, options="001,0,0,0,0"):
    rack, script = scripted(f'[meter]\ndriver = "{driver}"\nresource = "{BUS}"')
    hello = [(OPEN, None), ("*IDN?", identity or IDENTITIES[driver]), NO_ERROR, *OFF, ("*OPT?", options)]
    script.expect(*lines(*hello, "VOLT 0.03", *(["OUTP:HPOW 1"] if driver == "4284a" else []), *SET_UP))
    rack.start()
    return rack, lambda *steps: script.expect(*lines(*steps))


def points(readings):
    pairs = zip(REQUEST.volts, readings, strict=False)
    return [step for v, reading in pairs for step in ((f"BIAS:VOLT {v:g};:BIAS:VOLT?", f"{v:+.5E}"), ("*TRG", reading))]


@pytest.mark.parametrize("driver", IDENTITIES)
def test_a_sweep_keeps_the_frequency_really_used_and_each_points_status(driver):
    rack, expect = connected(driver)
    expect(*BIAS_ON, *points(READINGS), NO_ERROR, ("BIAS:STAT?", "1"), *OFF)
    curve = rack.cvu.sweep(REQUEST)
    expect()
    assert (list(curve.volts), list(curve.frequency)) == ([-1, 0, 1], [9.6e5] * 3)
    np.testing.assert_array_equal(
        [curve.capacitance, curve.conductance], [[1.5e-12, np.nan, 1e-12], [2e-9, np.nan, 0.01]]
    )
    assert (list(curve.status), rack.live()) == ([0, Status.OVERFLOW, Status.INVALID], [])


@pytest.mark.parametrize(
    ("steps", "error"),
    [
        (points(["+9.90000E+37,+9.90000E+37,-1"]), BadReplyError),
        (points(["+1.50000E-12,+2.00000E-0"]), BadReplyError),
        ([*points(READINGS), ("SYST:ERR?", '-222,"Data out of range"'), NO_ERROR], RejectedError),
        ([*points(READINGS), NO_ERROR, ("BIAS:STAT?", "0")], RejectedError),
    ],
)
def test_a_sweep_that_went_wrong_is_never_data_and_counts_as_on(steps, error):
    rack, expect = connected()
    expect(*BIAS_ON, *steps)
    with pytest.raises(error):
        rack.cvu.sweep(REQUEST)
    assert rack.live() == ["meter"]


def test_compensation_clears_the_spot_corrections_and_waits_for_its_end():
    rack, expect = connected()
    spots = ":CORR:SPOT1:STAT 0;:CORR:SPOT2:STAT 0;:CORR:SPOT3:STAT 0"
    expect(*OFF, spots, NO_ERROR, ":CORR:SHOR", ("*OPC?", "1"), NO_ERROR)
    assert rack.cvu.compensate("short")["cable_length"] == 1
    expect()


def test_a_meter_that_cannot_sweep_or_is_another_is_named():
    with pytest.raises(InstrumentError, match="lacks option 001"):
        connected(options="0,0,0,0,0")
    with pytest.raises(InstrumentError, match="not a HP 4284A"):
        connected(identity=IDENTITIES["e4980a"])
