"""Bytes to and from an instrument through PyVISA. A port fails only with TimeoutError or another OSError."""

import os
import select
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import pyvisa
from pyvisa.constants import StatusCode

from mosprobe.instruments.station import socket_address

_SLICE_SECONDS = 0.2  # Windows delivers no Ctrl-C during a select
_HANG_UP_SECONDS = 0.5
_CHUNK_BYTES = 65536
_QUICK_CONNECT_SECONDS = 0.5  # ample on a lab's network


class Port(Protocol):
    def open(self, timeout: float) -> None:
        """Connects afresh, dropping any earlier connection and all that was waiting on it."""

    def send(self, data: bytes) -> None: ...

    def receive(self, timeout: float) -> bytes:
        """One whole message on a bus that marks their ends; on a raw socket, whatever has arrived."""

    def poll(self, timeout: float) -> int:
        """The status byte, by serial poll."""

    def close(self) -> None: ...


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # VISA back ends raise anything, a bare Exception included
        if getattr(error, "error_code", None) == StatusCode.error_timeout:
            raise TimeoutError from error
        raise ConnectionError(" ".join(str(error).split())) from error


class VisaPort:
    """GPIB, USB, VXI-11 or HiSLIP, through the VISA library that is installed, or else PyVISA-py."""

    library = ""

    def __init__(self, resource: str) -> None:
        self.resource = resource
        self._session: Any = None

    def open(self, timeout: float) -> None:
        self._connect(timeout)
        try:
            with _as_os_errors():
                self._session.clear()
        except ConnectionError:  # not every back end has device clear, so read until there is no more
            with suppress(TimeoutError):
                for _ in range(20):
                    self.receive(0.1)

    def _connect(self, timeout: float, patience: float | None = None) -> None:
        self.close()
        with _as_os_errors():
            manager = pyvisa.ResourceManager(self.library)
            self._session = manager.open_resource(self.resource, open_timeout=round(1000 * (patience or timeout)))
            self._session.timeout = 1000 * timeout
        self._timeout = timeout

    def send(self, data: bytes) -> None:
        with _as_os_errors():
            self._session.write_raw(data)

    def receive(self, timeout: float) -> bytes:
        with self._waiting(timeout):
            return bytes(self._session.read_raw())

    def poll(self, timeout: float) -> int:
        with self._waiting(timeout):
            return int(self._session.read_stb())

    @contextmanager
    def _waiting(self, timeout: float) -> Iterator[None]:
        with _as_os_errors():
            self._session.timeout = 1000 * timeout
            try:
                yield
            finally:
                self._session.timeout = 1000 * self._timeout

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            with suppress(OSError), _as_os_errors():
                session.close()


class SocketPort(VisaPort):
    """A raw socket through PyVISA-py.

    That library takes a refused connection for a good one, spins until its time-out on a closed one and cannot switch
    Nagle's algorithm off (40 ms on every query after a setting), so this class reads the socket itself.
    """

    library = "@py"

    def open(self, timeout: float) -> None:
        self._hang_up()
        try:
            self._connect(timeout, min(timeout, _QUICK_CONNECT_SECONDS))
        except OSError:
            # On Windows the library misses a refusal, sits out its time-out and gives a bare number. Python's own
            # connection names the cause at once; if there is none, the network is only slow.
            socket.create_connection(socket_address(self.resource) or ("", 0), timeout).close()
            self._connect(timeout)
        if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def _socket(self) -> socket.socket:
        return self._session.visalib.sessions[self._session.session].interface

    def _hang_up(self) -> None:
        """Lets the far end finish with the old connection, so that its last command cannot overtake the next one."""
        if self._session is None:
            return
        end = time.monotonic() + _HANG_UP_SECONDS
        with suppress(OSError), _as_os_errors():
            self._socket.shutdown(socket.SHUT_WR)
            while (left := end - time.monotonic()) > 0:
                self.receive(left)

    def receive(self, timeout: float) -> bytes:
        with _as_os_errors():
            end = time.monotonic() + timeout
            while not select.select([self._socket], [], [], min(max(end - time.monotonic(), 0), _SLICE_SECONDS))[0]:
                if time.monotonic() >= end:
                    raise TimeoutError
            if not (data := self._socket.recv(_CHUNK_BYTES)):
                raise ConnectionResetError("closed by the instrument")
            return data

    def poll(self, timeout: float) -> int:
        raise ConnectionError("a raw socket has no serial poll")


class BridgePort(SocketPort):
    """GPIB carried over a socket as lines, with `++spoll` for serial poll and `++clr` for device clear."""

    def open(self, timeout: float) -> None:
        super().open(timeout)
        self.send(b"++clr\n")

    def receive(self, timeout: float) -> bytes:
        # There is no EOI here, and a list may hold line ends: a message is over at a line end that nothing follows.
        end = time.monotonic() + timeout
        message = b""
        while not message.endswith(b"\n") or select.select([self._socket], [], [], 0)[0]:
            if message and time.monotonic() > end:
                raise TimeoutError
            message += super().receive(max(end - time.monotonic(), 0))
        return message

    def poll(self, timeout: float) -> int:
        self.send(b"++spoll\n")
        return int(self.receive(timeout))


def make_port(role: str, resource: str, gpib: bool = False) -> Port:
    """The port for a resource, not yet open. `role` is for stand-ins that record or replay."""
    if socket_address(resource) is None:
        return VisaPort(resource)
    return BridgePort(resource) if gpib else SocketPort(resource)
