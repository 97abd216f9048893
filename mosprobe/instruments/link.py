"""The PyMeasure adapter: it cuts a port's bytes into messages, and raises ValueError at a damaged one."""

import math
import re
import time
from contextlib import suppress
from typing import Any

from pymeasure.adapters import Adapter

from mosprobe.instruments.ports import Port
from mosprobe.instruments.station import socket_address

_NOT_TEXT = re.compile(rb"[^\x20-\x7e\t\r\n\x0e]")  # 0x0E parts a list's items on some 4200s
_LONGEST_REPLY = 64_000_000
_SLICE_SECONDS = 1.0


class Link(Adapter):
    """`end` closes every command, and on a raw socket every reply too; other buses mark a reply's end themselves."""

    def __init__(self, port: Port, resource: str, timeout: float, end: bytes = b"\n", gpib: bool = False) -> None:
        self.connection = port
        super().__init__()
        self.resource, self.timeout, self.end = resource, timeout, end
        self.stream = socket_address(resource) is not None and not gpib
        self._buffer = bytearray()

    def reopen(self) -> None:
        self._buffer.clear()
        self.connection.open(self.timeout)

    def poll(self) -> int:
        return self.connection.poll(self.timeout)

    def _write(self, command: str, **kwargs: Any) -> None:
        self.connection.send(command.encode("ascii") + self.end)

    def _read(self, timeout: float | None = None, alone: bool = True, **kwargs: Any) -> str:
        """One reply. Unless `alone` is false, a second one behind it means that neither can be trusted."""
        deadline = time.monotonic() + (timeout or self.timeout)
        if not (self.stream or self._buffer):  # the bus marks the end, even of an empty reply
            self._buffer += self.connection.receive(timeout or self.timeout)
        while self.stream and self.end not in self._buffer:
            self._fill(len(self._buffer) + 1, deadline)
        message = self._take(self._buffer.index(self.end) + 1 if self.stream else len(self._buffer))
        if alone:
            self._expect_no_more()
        return self._text(message)

    def read_patiently(self, seconds: float, alone: bool = True) -> str:
        """Waits in slices, because Ctrl-C cannot interrupt a VISA library while it reads."""
        for _ in range(math.ceil(seconds / _SLICE_SECONDS) - 1):
            with suppress(TimeoutError):
                return self._read(_SLICE_SECONDS, alone)
        return self._read(min(seconds, _SLICE_SECONDS), alone)

    def read_waiting(self, gpib: bool) -> str:
        """Data that wait to be read with no query. A bridge has to be told to fetch them from its bus."""
        if gpib and self.stream:
            self._write("++read")
        return self._read()

    def read_block(self) -> bytes:
        """The payload of an IEEE 488.2 block, read by length because it may hold line feeds."""
        deadline = time.monotonic() + self.timeout
        self._fill(2, deadline)
        if not re.match(rb"#[1-9]", self._buffer):
            raise ValueError(f"{bytes(self._buffer[:20])!r} is not the start of a binary block")
        digits = int(self._take(2)[1:])
        self._fill(digits, deadline)
        size = int(self._take(digits))
        # A slow bus still carries 50 kB a second. On a socket the final LF always comes; elsewhere END may replace it.
        self._fill(size + self.stream, deadline + size / 50e3)
        payload = self._take(size)
        if self.stream and self._buffer == b"\r":
            self._fill(2, deadline)
        self._expect_no_more()
        return payload

    def _fill(self, count: int, deadline: float) -> None:
        if count > _LONGEST_REPLY:
            raise ValueError("it is longer than any real reply")
        while len(self._buffer) < count:
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError
            self._buffer += self.connection.receive(left)

    def _take(self, count: int) -> bytes:
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        return taken

    def _expect_no_more(self) -> None:
        if extra := self._take(len(self._buffer)).strip(b"\r\n"):
            raise ValueError(f"it was followed by {extra[:30]!r}, which nobody asked for")

    @staticmethod
    def _text(message: bytes) -> str:
        message = message.rstrip(b"\0\r\n")
        if _NOT_TEXT.search(message):
            raise ValueError(f"{message[:30]!r} is garbled")
        return message.decode("ascii").strip()
