"""Bare sockets, so that the simulator is tested without any of our drivers."""

import json
import socket

import numpy as np


class Wire:
    def __init__(self, sim, instrument, end=None):
        self.sim = sim
        self.end = end or (b"\0" if instrument == "analyzer" and sim.options.bus == "ethernet" else b"\n")
        self.link = socket.create_connection(("127.0.0.1", sim.port(instrument)), timeout=60)
        self.unread = b""

    def send(self, *messages):
        for message in messages:
            self.link.sendall(message.encode() + self.end)

    def _more(self):
        if not (data := self.link.recv(1 << 16)):
            raise ConnectionError("closed")
        self.unread += data

    def read(self):
        while self.end not in self.unread:
            self._more()
        reply, _, self.unread = self.unread.partition(self.end)
        return reply.decode("latin-1")

    def ask(self, *messages):
        """Reads a reply to each message, and gives the last."""
        for message in messages:
            self.send(message)
            reply = self.read()
        return reply

    def take(self, count):
        while len(self.unread) < count:
            self._more()
        data, self.unread = self.unread[:count], self.unread[count:]
        return data

    def block(self, query, dtype="<f8"):
        self.send(query)
        assert self.take(1) == b"#"
        data = self.take(int(self.take(int(self.take(1)))))
        assert self.take(1) == b"\n"
        return np.frombuffer(data, dtype)

    def arrived(self):
        """All the bytes that the station has had to say so far, without waiting for a time-out."""
        self.sim.outputs_on()
        self.link.settimeout(0.02)
        try:
            self._more()
        except TimeoutError:
            pass
        finally:
            self.link.settimeout(60)
        return self.take(len(self.unread))

    def do(self, action, **arguments):
        reply = json.loads(self.ask(json.dumps({"do": action, **arguments})))
        assert reply["ok"], reply
        return reply["time"]


def finish(analyzer):
    """Polls as the manual says, and checks that nothing was refused."""
    for _ in range(20):
        status = int(analyzer.ask("SP"))
        assert not status & 2, analyzer.ask(":ERROR:LAST:GET")
        if status & 1 and not status & 16:
            return
    raise AssertionError("The test never ended.")


def column(analyzer, name):
    items = analyzer.ask(f"DO '{name}'").split(",")
    return "".join(item[0] for item in items), np.array([float(item[1:]) for item in items])


def cv(analyzer, start, stop, step, *settings):
    """Voltages and parallel capacitances, at 1 MHz unless the settings say otherwise."""
    analyzer.ask("BC", ":CVU:MODE 1", ":CVU:MODEL 2", ":CVU:FREQ 1E6", ":CVU:ACZ:RANGE 0", ":CVU:STANDBY 1", *settings)
    analyzer.ask(f":CVU:SWEEP:DCV {start},{stop},{step}", ":CVU:TEST:RUN")
    finish(analyzer)
    v = np.array(analyzer.ask(":CVU:DATA:VOLT?").rstrip(",").split(","), float)
    return v, np.array([float(pair.split(";")[0]) for pair in analyzer.ask(":CVU:DATA:Z?").rstrip(",").split(",")])
