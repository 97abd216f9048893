import numpy as np
import pytest

from mosprobe.core.errors import InputError
from mosprobe.mocks.faults import TRANSIENT, Fault

IDENTITY = b"KI4200A V1.13\0"


@pytest.mark.parametrize(
    ("kind", "at_once", "with_the_next"),
    [
        ("timeout", b"", b"0\0"),
        ("late", b"", IDENTITY + b"0\0"),
        ("cut", b"KI4200", b"0\0"),
        ("garble", b"KI420\xff\xff\xffV1.13\0", b"0\0"),
        ("reject", b"ACK\0", b"66\0"),
        ("dead", b"", b""),
    ],
)
def test_what_reaches_the_client(station, kind, at_once, with_the_next):
    analyzer = station(faults=[Fault(kind, at=2)]).analyzer
    assert analyzer.ask("BC") == "ACK"
    analyzer.send("ID")
    assert analyzer.arrived() == at_once
    analyzer.send("SP")
    assert analyzer.arrived() == with_the_next


def test_a_dropped_connection_leaves_the_command_obeyed(station):
    wires = station(faults=[Fault("drop", "analyzer", match="DV")])
    with pytest.raises(ConnectionError):
        wires.analyzer.ask("US", "DV1,0,1,0.001")
    assert wires.sim.outputs_on() == ["SMU1"]
    assert wires.connect("analyzer").ask("DV1") == "ACK"
    assert [fault.kind for fault in wires.sim.struck] == ["drop"]


@pytest.mark.parametrize(("first", "reply"), [("BC", "KI4200A V1.13\r"), ("++clr", "0\r")])
def test_on_gpib_a_late_reply_waits_for_the_next_connection(station, first, reply):
    wires = station(bus="gpib", faults=[Fault("late")])
    wires.analyzer.send("US", "ID")
    assert wires.analyzer.arrived() == b""
    second = wires.connect("analyzer")
    second.send(first)
    assert second.ask("SP") == reply


def test_a_garbled_block_holds_nan(station):
    vna = station(faults=[Fault("garble", "vna")]).vna
    vna.send("FORM REAL,64", "FORM:BORD SWAP")
    assert [np.isnan(vna.block("CALC1:MEAS1:X?")).any() for _ in range(2)] == [True, False]


def test_a_prober_error_fails_one_move(station):
    wires = station(faults=[Fault("prober-error")])
    wires.prober.send("*RCS 1")
    assert wires.prober.ask("map:step_die 1,0,0").startswith("19,")
    assert wires.sim.bench.die == "0,0"
    assert wires.prober.ask("map:step_die 1,0,0") == "0,0,1,0,0"


def test_lasting_faults_last_until_repaired(station):
    wires = station(faults=[Fault("dead-led"), Fault("lost-cal")])
    wires.light.send("SOURCE1:MODE CC", "SOURCE1:CCURENT:CURRENT 0.05", "OUTPUT1:STATE ON")
    wires.vna.send("CALC1:PAR:SEL 'CH1_S11_1'")

    def health():
        return float(wires.light.ask("SENSE3:CURRENT:DATA?")) > 0.01, wires.vna.ask("CALC1:CORR:IND?")

    assert health() == health() == (False, "NONE")
    wires.sim.repair()
    assert health() == (True, "MAST")


def test_a_fault_can_repeat(station):
    analyzer = station(faults=[Fault("reject", match="ID", at=2, times=2)]).analyzer
    assert [analyzer.ask("BC", "ID") == "ACK" for _ in range(4)] == [False, True, True, False]


def test_faults_from_text_and_seeds():
    assert Fault.parse("cut:vna@3~CALC1:DATA? SDATA") == Fault("cut", "vna", 3, "CALC1:DATA? SDATA")
    drawn = [Fault.random(seed, 50) for seed in range(100)]
    assert drawn[7] == Fault.random(7, 50)
    assert {fault.kind for fault in drawn} == set(TRANSIENT) and max(fault.at for fault in drawn) <= 50


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("timout", "Did you mean 'timeout'"), ("cut:scope", "instrument"), ("cut@0", "start at 1"), ("cut@x", "KIND")],
)
def test_bad_faults(text, complaint):
    with pytest.raises(InputError, match=complaint):
        Fault.parse(text)
