"""Loopback TCP for all the instruments, on one thread, so that they see messages in one order."""

import contextlib
import selectors
import socket
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from mosprobe.mocks.hislip import Hislip
from mosprobe.mocks.instrument import Instrument

HOST = "127.0.0.1"
LONGEST_MESSAGE = 1 << 20


@dataclass(frozen=True)
class Delivery:
    """What becomes of a reply: bytes to send, bytes held back until the next message, or a closed connection."""

    now: bytes = b""
    late: bytes = b""
    hang_up: bool = False


@dataclass(eq=False)
class _Connection:
    name: str
    link: socket.socket
    hislip: Hislip | None = None
    inbox: bytes = b""
    outbox: bytes = b""
    late: bytes = b""
    ended: bool = False


class Server:
    """`exchange(name, message)` handles each message, and `tick()` is called between them. Both hold `lock`."""

    def __init__(
        self, instruments: Mapping[str, Instrument], exchange: Callable[[str, str], Delivery], tick: Callable[[], None]
    ) -> None:
        self._instruments, self._exchange, self._tick = instruments, exchange, tick
        self.lock = threading.RLock()
        self.ports: dict[str, int] = {}
        self.failure: Exception | None = None
        self._listeners: dict[str, socket.socket] = {}
        self._connections: list[_Connection] = []
        self._unread: dict[str, bytes] = {}
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, name="simulated station", daemon=True)

    def start(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._waker, self._woken = socket.socketpair()
        self._selector.register(self._woken, selectors.EVENT_READ)
        for name in self._instruments:
            listener = self._listeners[name] = socket.create_server((HOST, 0))
            listener.setblocking(False)
            self.ports[name] = listener.getsockname()[1]
            self._selector.register(listener, selectors.EVENT_READ, name)
        self._thread.start()

    def stop(self) -> None:
        with self._waker, self._woken:
            try:
                self.catch_up()
            finally:
                self._stopping = True
                self._waker.send(b"!")
                self._thread.join()

    def connected(self, name: str) -> bool:
        return any(connection.name == name for connection in self._connections)

    def push(self, name: str, data: bytes) -> None:
        """Sends, unasked, to the latest client of an instrument that has one."""
        next(each for each in reversed(self._connections) if each.name == name).outbox += data

    def catch_up(self) -> None:
        """Handles all that has already been sent: a client cannot know when a message without a reply is done."""
        with self.lock:
            while self._listeners and self._turn():
                pass

    def _serve(self) -> None:
        try:
            while not self._stopping:
                waiting = any(connection.outbox or connection.inbox for connection in self._connections)
                with contextlib.suppress(OSError):  # catch_up, on another thread, may have closed a socket
                    self._selector.select(0.005 if waiting else 0.1)
                with self.lock:
                    self._turn()
        except Exception as error:
            self.failure = error
        finally:
            with self.lock:
                self._close_all()

    def _turn(self) -> bool:
        """Reads, handles and writes whatever is ready. True if anything arrived."""
        ready = [key.data for key, _ in self._selector.select(0) if key.data is not None]
        for source in ready:
            if isinstance(source, str):
                self._accept(source)
            else:
                self._receive(source)
        self._tick()
        # Instruments come in the order given: those whose settings have no reply first, since a client that has
        # two messages under way must have sent that one first.
        order = list(self._instruments)
        busy = [each for each in self._connections if each.inbox or each.outbox or each.ended]
        for connection in sorted(busy, key=lambda connection: order.index(connection.name)):
            self._handle(connection)
            self._send(connection)
            if connection.ended:
                self._close(connection)
        return bool(ready)

    def _accept(self, name: str) -> None:
        try:
            link, _ = self._listeners[name].accept()
        except OSError:
            return
        link.setblocking(False)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        instrument = self._instruments[name]
        connection = _Connection(name, link, Hislip(instrument.message_end) if instrument.hislip else None)
        self._connections.append(connection)
        self._selector.register(link, selectors.EVENT_READ, connection)

    def _receive(self, connection: _Connection) -> None:
        try:
            data = connection.link.recv(1 << 16)
            if hasattr(socket, "TCP_QUICKACK"):
                # Otherwise a client that uses Nagle's algorithm stalls for 40 ms after each unanswered message.
                connection.link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        messages, answers = connection.hislip.unwrap(data) if connection.hislip else (data, b"")
        connection.inbox += messages
        connection.outbox += answers
        connection.ended = not data or len(connection.inbox) > LONGEST_MESSAGE

    def _handle(self, connection: _Connection) -> None:
        instrument = self._instruments[connection.name]
        while instrument.message_end in connection.inbox and time.monotonic() >= instrument.deaf_until:
            line, _, connection.inbox = connection.inbox.partition(instrument.message_end)
            message = line.decode("latin-1").strip()
            stale = self._unread.pop(connection.name, b"") + connection.late
            delivery = self._exchange(connection.name, message)
            reply = (b"" if instrument.clears_output(message) else stale) + delivery.now
            connection.outbox += connection.hislip.wrap(reply) if connection.hislip else reply
            connection.late = b"" if instrument.keeps_replies else delivery.late
            if instrument.keeps_replies:
                self._unread[connection.name] = delivery.late
            if delivery.hang_up:
                connection.inbox, connection.ended = b"", True

    def _send(self, connection: _Connection) -> None:
        if connection.outbox:
            try:
                connection.outbox = connection.outbox[connection.link.send(connection.outbox) :]
            except BlockingIOError:
                pass
            except OSError:
                connection.ended = True

    def _close(self, connection: _Connection) -> None:
        self._connections.remove(connection)
        self._selector.unregister(connection.link)
        connection.link.close()

    def _close_all(self) -> None:
        for connection in list(self._connections):
            self._close(connection)
        while self._listeners:
            self._listeners.popitem()[1].close()
        self._selector.close()
