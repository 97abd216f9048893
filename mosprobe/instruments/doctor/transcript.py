"""Every byte of a conversation with the station, as JSON lines, and ports that play it back."""

import json
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TextIO

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.ports import Port, make_port

Event = dict[str, Any]
# The most specific first.
_ERRORS: dict[str, type[Exception]] = {
    "timeout": TimeoutError,
    "refused": ConnectionRefusedError,
    "connection": OSError,
    "value": ValueError,
    "unanswered": InstrumentError,
}


@dataclass
class Recorder:
    """Each line is flushed, so a session that hangs or is killed still leaves its transcript."""

    stream: TextIO
    _one_at_a_time: threading.Lock = field(default_factory=threading.Lock)

    def write(self, **event: Any) -> None:
        with self._one_at_a_time:  # instruments may be switched off side by side
            self.stream.write(json.dumps(event) + "\n")
            self.stream.flush()

    def make_port(self, role: str, resource: str, gpib: bool) -> Port:
        return RecordingPort(make_port(role, resource, gpib), role, self)

    def record(self, role: str, action: str, call: Callable[[], Any], sent: bytes | None = None) -> Any:
        """Makes the call, and writes down what it sent, returned or raised."""
        event: Event = {"role": role, action: _as_text(sent)}
        try:
            result = call()
        except tuple(_ERRORS.values()) as error:
            kind = next(name for name, type_ in _ERRORS.items() if isinstance(error, type_))
            self.write(**event, error=kind, message=str(getattr(error, "strerror", None) or error))
            raise
        self.write(**event | ({} if result is None else {action: _as_text(result)}))
        return result


@dataclass
class RecordingPort:
    port: Port
    role: str
    recorder: Recorder

    def open(self, timeout: float) -> None:
        self.recorder.record(self.role, "open", lambda: self.port.open(timeout))

    def send(self, data: bytes) -> None:
        self.recorder.record(self.role, "send", lambda: self.port.send(data), data)

    def receive(self, timeout: float) -> bytes:
        return self.recorder.record(self.role, "receive", lambda: self.port.receive(timeout))

    def poll(self, timeout: float) -> int:
        return self.recorder.record(self.role, "poll", lambda: self.port.poll(timeout))

    def close(self) -> None:
        self.port.close()


def _as_text(value: bytes | int | None) -> str | int | None:
    return value.decode("latin-1") if isinstance(value, bytes) else value


class Replay:
    """Stands in for the instruments of a transcript. Once a driver has left it, nothing more is answered."""

    def __init__(self, events: Iterable[Event]) -> None:
        self._queues: dict[str, deque[Event]] = defaultdict(deque)
        for event in events:
            self._queues[event["role"]].append(event)
        self.departure: str | None = None

    def make_port(self, role: str, resource: str, gpib: bool) -> Port:
        return ReplayPort(self, role)

    def play(self, role: str, action: str, sent: bytes | None = None) -> Any:
        queue = self._queues[role]
        if self.departure or not queue or action not in queue[0] or sent not in (None, _sent(queue[0])):
            now = f"{action} {sent!r}" if sent else action
            self.departure = self.departure or f"{role}: the driver now does {now}, where {_next(queue)}."
            raise ConnectionError("this is not in the transcript")
        event = queue.popleft()
        if "error" in event:
            raise _ERRORS.get(event["error"], OSError)(event.get("message", ""))
        return event[action]

    def differences(self) -> list[str]:
        """The first departure, since all that follows is its consequence; or else what was left unplayed."""
        if self.departure:
            return [self.departure]
        return [f"{role}: the driver stopped, where {_next(left)}." for role, left in self._queues.items() if left]


def _sent(event: Event) -> bytes:
    return str(event.get("send")).encode("latin-1", "replace")


def _next(queue: deque[Event]) -> str:
    return f"the transcript has {json.dumps(queue[0])[:120]}" if queue else "the transcript ends"


@dataclass
class ReplayPort:
    replay: Replay
    role: str

    def open(self, timeout: float) -> None:
        self.replay.play(self.role, "open")

    def send(self, data: bytes) -> None:
        self.replay.play(self.role, "send", data)

    def receive(self, timeout: float) -> bytes:
        return str(self.replay.play(self.role, "receive")).encode("latin-1")

    def poll(self, timeout: float) -> int:
        return int(self.replay.play(self.role, "poll"))

    def close(self) -> None: ...
