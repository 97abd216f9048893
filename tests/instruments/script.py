"""Instruments that are only a list of the exact bytes expected and answered. Nothing here comes from the simulator."""

from collections import deque

from mosprobe.instruments.rack import assemble
from mosprobe.instruments.station import parse_station

# Never opened: the script stands in for the port.
SOCKET, BUS = "TCPIP0::127.0.0.1::1::SOCKET", "GPIB0::17::INSTR"
OPEN, POLL = "(open)", "(serial poll)"


class Script:
    """A port. Each step is a message and its reply: None for silence, a list for pieces, or an error to raise."""

    def __init__(self):
        self.steps, self.waiting = deque(), deque()

    def expect(self, *steps):
        assert not self.steps, f"never sent: {list(self.steps)}"
        self.steps.extend(steps)

    def _take(self, message):
        assert self.steps, f"{message!r} was not expected"
        expected, reply = self.steps.popleft()
        assert message == expected
        if isinstance(reply, BaseException):
            raise reply
        return reply

    def open(self, timeout):
        self.waiting.clear()
        self._take(OPEN)

    def send(self, data):
        reply = self._take(data)
        self.waiting.extend(reply if isinstance(reply, list) else [reply] if reply else [])

    def receive(self, timeout):
        if not self.waiting:
            raise TimeoutError
        return self.waiting.popleft()

    def poll(self, timeout):
        return self._take(POLL)

    def close(self):
        pass


class FakeClock:
    time = 0.0

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds


def scripted(station_text):
    """A rack whose one instrument is the script. `script.expect()` with no steps checks that all were used."""
    script, prompts = Script(), []
    rack = assemble(parse_station(station_text), prompts.append, lambda *_: script, FakeClock())
    rack.prompts = prompts
    return rack, script


def lines(*steps, end="\n", reply_end="\n", setting=None):
    """Steps from text: a bare string is a setting, answered by `setting`, and a pair is a query."""

    def encoded(reply):
        return (reply + reply_end).encode("latin-1") if isinstance(reply, str) else reply

    pairs = [(step, setting) if isinstance(step, str) else step for step in steps]
    return [(sent, reply) if sent in (OPEN, POLL) else ((sent + end).encode(), encoded(reply)) for sent, reply in pairs]


def ethernet(*steps):
    return lines(*steps, end="\0", reply_end="\0", setting="ACK")


def gpib(*steps):
    return lines(*steps, reply_end="\r\n")
