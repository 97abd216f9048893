import pytest

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.errors import BadReplyError, ConnectionLostError, NoReplyError, RejectedError
from mosprobe.instruments.requests import Bias, Reading
from tests.instruments.kxci_script import (
    ALL_OFF,
    DEFAULTS,
    FIRST_OFF,
    FORGET_ERRORS,
    IDENTIFY,
    NO_ERRORS,
    RECONNECT,
    STATION,
    connected,
)
from tests.instruments.script import BUS, OPEN, POLL, SOCKET, ethernet, gpib, lines, scripted

GATE = {"gate": Bias(1.0, 1e-3)}
FORCE = ["US", "IT2", "DV1,0,1,0.001"]


def biased():
    rack, expect = connected()
    expect(*FORCE, *NO_ERRORS)
    rack.smu.force(GATE)
    return rack, expect


def test_connecting_aborts_a_running_test_and_switches_every_card_off():
    rack, script = scripted(STATION)
    busy = [("SP", "16"), "ME4", ("SP", "16"), ":CVU:TEST:ABORT", ("SP", "0")]
    script.expect(*ethernet((OPEN, None), *busy, *IDENTIFY, ("SP", "0"), *FIRST_OFF, *DEFAULTS))
    assert rack.live() == ["analyzer"]
    rack.start()
    script.expect()
    assert rack.live() == []
    assert "KI4200A,1442736,V1.13" in rack.identities["analyzer"]


def test_old_firmware_gets_no_idn_or_error_query_and_may_acknowledge_with_a_bare_nul():
    rack, script = scripted(f'[analyzer]\nresource = "{SOCKET}"\nsmus = {{ gate = 1 }}')

    def expect(*steps):
        script.expect(*lines(*steps, end="\0", reply_end="\r\n\0", setting=b"\0"))

    idle = ("SP", "0")
    hello = [(OPEN, None), idle, "EM 1,0", ("ID", "KI4200 V8.2-SP4"), ("*OPT?", "SMU1"), "BC", idle]
    expect(*hello, idle, "BC", idle, "US", "DV1", idle, "*RST", "EM 1,0", "RS 7", "EC 0", idle)
    rack.devices["analyzer"].start()
    expect(*FORCE, ("SP", "66"), "BC", idle)
    with pytest.raises(RejectedError, match="syntax-error bit"):
        rack.smu.force(GATE)


def test_gpib_reads_no_acknowledgement_and_polls_the_bus():
    rack, script = scripted(f'[analyzer]\nresource = "{BUS}"\nsmus = {{ gate = 1 }}')
    idle = (POLL, 0)
    identify = [("ID", "KI4200A V4.6.0"), ("*IDN?", "KI4200A,1442736,V1.12"), ("*OPT?", "SMU1"), "BC", idle]
    off = [idle, "BC", idle, "US", "DV1", idle]
    script.expect(*gpib((OPEN, None), idle, "EM 1,0", *identify, *off, "*RST", "EM 1,0", "RS 7", "EC 0", "DR1", idle))
    rack.devices["analyzer"].start()
    script.expect(*gpib(*FORCE, idle, ("TI1", "NAI 2.994974E-09")))
    rack.smu.force(GATE)
    assert rack.smu.current("gate") == Reading(2.994974e-09, 0)


@pytest.mark.parametrize(
    ("error", "status"), [("KXCI command error. (-992)", "66"), ("KXCI argument error. (-993)", "0"), ("", "2")]
)
def test_an_acknowledged_command_can_still_have_been_refused(error, status):
    rack, expect = connected()
    expect(*FORCE, (":ERROR:LAST:GET", error), ("SP", status), *FORGET_ERRORS)
    with pytest.raises(RejectedError, match=error[-5:-1] or "bit"):
        rack.smu.force(GATE)
    assert rack.live() == ["analyzer"]


@pytest.mark.parametrize("nothing", ["", "No error. (0)", "ACK"])
def test_every_way_of_saying_no_error(nothing):
    rack, expect = connected()
    expect(*FORCE, (":ERROR:LAST:GET", nothing), ("SP", "0"))
    rack.smu.force(GATE)
    expect()


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        (None, NoReplyError),
        (b"NAI-14.74", NoReplyError),
        ("NAI-14.74702E-1", BadReplyError),
        ("NAI-14.7\xff702E-12", BadReplyError),
        ("NBI-14.74702E-12", BadReplyError),
        ("NAV 1.000000E+00", BadReplyError),
        ("ACK", BadReplyError),
        (b"NAI 1.000000E-03\0NAI 2.000000E-03\0", BadReplyError),
        (ConnectionResetError(), ConnectionLostError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_after_a_failed_exchange_the_next_one_starts_on_a_new_connection(reply, error):
    rack, expect = biased()
    expect(("TI1", reply))
    with pytest.raises(error):
        rack.smu.current("gate")
    expect(*RECONNECT, ("TI1", [b"CAI-14.74", b"702E-12\r\n\0"]))
    assert rack.smu.current("gate") == Reading(-14.74702e-12, 1)


def test_switching_off_goes_on_through_a_dropped_connection_and_a_refusal():
    rack, expect = biased()
    refused = [*ALL_OFF[:-2], (":ERROR:LAST:GET", "KXCI command error. (-992)"), ("SP", "66"), *FORGET_ERRORS]
    expect(("SP", BrokenPipeError()), *RECONNECT, ("SP", "0"), *refused, ("SP", "0"), *ALL_OFF)
    assert rack.switch_off() == {}
    expect()
    assert rack.live() == []


def test_a_switch_off_that_is_not_confirmed_is_reported():
    rack, expect = biased()
    expect(("SP", None), *[(OPEN, None), ("SP", None)] * 2)
    assert isinstance(rack.switch_off()["analyzer"], NoReplyError)
    assert rack.live() == ["analyzer"]


def test_a_missing_smu_is_named_once_everything_is_off():
    rack, script = scripted(STATION.replace("drain = 2", "drain = 2, body = 4"))
    script.expect(*ethernet((OPEN, None), ("SP", "0"), *IDENTIFY, ("SP", "0"), *FIRST_OFF, *DEFAULTS))
    with pytest.raises(InstrumentError, match="names SMU4, but the Keithley 4200 has only SMUPA1, SMU2, SMU5"):
        rack.start()
    assert rack.live() == []
