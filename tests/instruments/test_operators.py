import io

import pytest

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.errors import BadReplyError
from mosprobe.instruments.operators import TerminalOperator
from mosprobe.instruments.rack import assemble
from mosprobe.instruments.station import parse_station
from tests.instruments.script import OPEN, SOCKET, lines, scripted
from tests.sequences.recipes import BY_HAND


def test_the_terminal_waits_for_enter_and_stops_when_nobody_is_there(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    operator = TerminalOperator()
    operator.temperature(358.15)
    assert "85.0 °C" in capsys.readouterr().err
    with pytest.raises(InstrumentError, match=r"Nobody is at the terminal.*nmos of die 1,2"):
        operator.contact("1,2", "nmos")


def test_with_a_switch_nobody_is_told_to_cable_around_it():
    asked = []
    operator = assemble(parse_station(BY_HAND.replace("smus", "cviv = true\nsmus")), asked.append).operator
    for setup in ("cv", "iv", "rf"):
        operator.cable(setup)
    assert ["CVIV" in instruction for instruction in asked] == [True, True, False]


def test_the_console_is_both_hands_and_clock():
    rack, script = scripted(f'[operator]\nresource = "{SOCKET}"')
    done = '{"ok": true, "time": 12.5}'
    script.expect(
        *lines(
            *[(OPEN, None), ('{"do": "time"}', done), ('{"do": "wait", "seconds": 10}', done)],
            *[('{"do": "time"}', done), ('{"do": "contact", "die": "0,0", "device": "\\u00b5"}', done)],
            *[('{"do": "cable", "setup": "rf"}', '{"ok": false, "error": "no VNA"}'), ('{"do": "lift"}', "[]")],
        )
    )
    rack.clock.sleep(10)
    assert rack.clock.now() == 12.5
    rack.operator.contact("0,0", "µ")
    with pytest.raises(InstrumentError, match="no VNA"):
        rack.operator.cable("rf")
    with pytest.raises(BadReplyError):
        rack.operator.lift()
