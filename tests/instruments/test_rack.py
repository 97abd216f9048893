"""The order of switching off. Stand-ins wait for one another, so no test depends on how long anything takes."""

import signal
import threading

import pytest

from mosprobe.instruments import rack as racks
from mosprobe.instruments.errors import NoReplyError
from mosprobe.instruments.station import parse_station
from tests.sequences.recipes import WITH_PROBER

FOR_EVER = 60.0
LIGHTS = {
    "dc2200": 'driver = "dc2200"\nresource = "TCPIP0::light.invalid::INSTR"\ncurrent = 0.05',
    "smu": 'driver = "smu"\nsmu = 5\ncurrent = 0.05',
    "manual": 'driver = "manual"',
}
CONSOLE = '[operator]\nresource = "TCPIP0::console.invalid::1::SOCKET"\n'


class StandIn:
    """Notes when it is done. With `silent_until`, it answers nothing until that one is, and then times out."""

    def __init__(self, role, order):
        self.role, self.order, self.done = role, order, threading.Event()
        self.silent_until, self.meanwhile = None, lambda: None

    def switch_off(self):
        self.meanwhile()
        if self.silent_until:
            self.silent_until.done.wait(FOR_EVER)
        self.order.append(self.role)
        self.done.set()
        if self.silent_until:
            raise NoReplyError(f"The {self.role} is silent.")

    start = switch_off


def station(monkeypatch, head_start, light="dc2200"):
    monkeypatch.setattr(racks, "HEAD_START", head_start)
    rack, order = racks.assemble(parse_station(WITH_PROBER.replace(LIGHTS["manual"], LIGHTS[light]) + CONSOLE)), []
    rack.devices = {role: StandIn(role, order) for role in rack.devices}
    return rack, order


def test_instruments_that_answer_go_off_one_after_the_other(monkeypatch):
    rack, order = station(monkeypatch, FOR_EVER)
    rack.devices["analyzer"].meanwhile = lambda: rack.devices["light"].done.wait(0.02)  # a chance to overtake
    assert rack.switch_off() == {}
    assert order == ["analyzer", "light", "vna", "prober", "operator"]


def test_a_silent_analyzer_keeps_the_light_on_neither_at_the_end_nor_on_connecting(monkeypatch):
    rack, order = station(monkeypatch, 0.0)
    analyzer, light = rack.devices["analyzer"], rack.devices["light"]
    analyzer.silent_until = light
    assert list(rack.switch_off()) == ["analyzer"]
    assert order.index("light") < order.index("analyzer")
    order.clear()
    light.done.clear()
    with pytest.raises(NoReplyError, match="analyzer is silent"):
        rack.start()
    assert order.index("light") < order.index("analyzer")


@pytest.mark.parametrize(("light", "first", "second"), [("smu", "analyzer", "light"), ("manual", "light", "operator")])
def test_two_that_share_a_link_never_talk_at_once(monkeypatch, light, first, second):
    rack, order = station(monkeypatch, 0.0, light)
    rack.devices[first].silent_until = rack.devices["prober"]
    rack.switch_off()
    assert order.index("prober") < order.index(first) < order.index(second)


def test_ctrl_c_and_a_broken_driver_leave_no_instrument_out(monkeypatch):
    rack, order = station(monkeypatch, FOR_EVER)
    rack.devices["light"].meanwhile = lambda: 1 / 0
    assert "light's driver failed with ZeroDivisionError" in str(rack.switch_off()["light"])
    order.clear()
    rack.devices["analyzer"].meanwhile = lambda: signal.raise_signal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        rack.switch_off()
    assert order == ["analyzer", "vna", "prober", "operator"]


def test_with_no_thread_to_spare_everything_still_goes_off(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    rack, order = station(monkeypatch, FOR_EVER)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert (rack.switch_off(), len(order)) == ({}, 5)
