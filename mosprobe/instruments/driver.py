"""What all drivers share: exchanges that give a checked reply or a typed error, and never a stale reply."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from pymeasure.instruments import Instrument

from mosprobe.instruments.errors import BadReplyError, ConnectionLostError, NoReplyError, TransientError
from mosprobe.instruments.link import Link
from mosprobe.instruments.ports import Port
from mosprobe.instruments.protocols import Clock, Operator

T = TypeVar("T")
PortMaker = Callable[[str, str, bool], Port]
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
ATTEMPTS = 3
LOOK_EVERY_SECONDS, _LOOK_SECONDS = 5.0, 0.2


@dataclass
class Context:
    """The rest of the station, as far as a driver may need it."""

    make_port: PortMaker
    clock: Clock
    operator: Operator
    live_sources: Callable[[], list[str]] = list
    led_smu: int | None = None
    analyzer: Any = None

    def link(self, role: str, config: Any, kind: type[Link] = Link) -> Link:
        return kind(self.make_port(role, config.resource, False), config.resource, config.timeout)


def retry(action: Callable[[], T]) -> T:
    """Repeats an action that is safe to repeat. A driver resynchronises by itself after a failed exchange."""
    for _ in range(ATTEMPTS - 1):
        with suppress(TransientError):
            return action()
    return action()


def matching(pattern: str, what: str) -> Callable[[str], str]:
    """A parser that passes only replies of this form."""

    def parse(reply: str) -> str:
        if not re.fullmatch(pattern, reply, re.IGNORECASE):
            raise ValueError(f"'{brief(reply)}' is not {what}")
        return reply

    return parse


def number(reply: str) -> float:
    return float(matching(NUMBER, "a number")(reply.strip()))


def boolean(reply: str) -> bool:
    return matching(r"\+?[01]|on|off|true|false", "on or off")(reply).lower() in ("1", "+1", "on", "true")


def brief(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:57]}..."


class Driver(Instrument):
    """An instrument that knows whether its link is in step.

    The link counts as out of step from the start of an exchange until its reply has passed its parser. So after a
    time-out, a bad reply or an interrupt at any point, the next exchange first reconnects and shakes hands.
    Constructing a driver sends nothing; `start` does.
    """

    adapter: Link
    identity = ""
    _live = False

    def __init__(self, link: Link, name: str) -> None:
        super().__init__(link, name, includeSCPI=False)
        self._in_step = False

    @property
    def live(self) -> bool:
        return self._live

    def start(self) -> None:
        """Connects, identifies the instrument and leaves it with its outputs off."""
        self.resynchronise()
        self.remove_outputs()

    def shake_hands(self) -> None:
        """Proves a fresh link with two queries whose replies cannot be mistaken for each other, and sets `identity`."""
        raise NotImplementedError

    def switch_off(self) -> None:
        retry(self.remove_outputs)

    def remove_outputs(self) -> None:
        """Ends any test, switches every output off, and makes sure of that. Only then is it no longer `live`."""

    def expect_no_errors(self, doing: str) -> None:
        """Raises RejectedError if the instrument has refused a command since it was last asked."""
        raise NotImplementedError

    def resynchronise(self) -> None:
        try:
            self._in_step = True
            with self.exchange("connecting"):
                self.adapter.reopen()
            self.shake_hands()
        except BaseException:
            self._in_step = False
            raise

    def close(self) -> None:
        self._in_step = False
        self.adapter.close()

    @contextmanager
    def exchange(self, command: str, timeout: float | None = None) -> Iterator[None]:
        if not self._in_step:
            self.resynchronise()
        self._in_step = False
        try:
            yield
        except TimeoutError as error:
            waited = timeout or self.adapter.timeout
            raise NoReplyError(f"{self._at(command)}: no complete reply within {waited:.3g} s.") from error
        except OSError as error:
            cause = str(error.strerror or error).rstrip(".")
            raise ConnectionLostError(f"{self._at(command)}: no connection ({cause}).") from error
        except ValueError as error:
            raise BadReplyError(f"{self._at(command)}: the reply is unusable: {error}.") from error
        self._in_step = True

    def _at(self, command: str) -> str:
        return f"{self.name} at {self.adapter.resource}, {brief(command)}"

    def send(self, *commands: str) -> None:
        """Commands that get no reply."""
        for command in commands:
            with self.exchange(command):
                self.write(command)

    def query(self, command: str, parse: Callable[[str], T], timeout: float | None = None) -> T:
        """The reply as `parse` reads it. A parser raises ValueError at anything that it does not expect."""
        with self.exchange(command, timeout):
            self.write(command)
            return parse(self.adapter.read(timeout=timeout))

    def query_patiently(self, command: str, parse: Callable[[str], T], seconds: float, clock: Clock) -> T:
        """For a short reply that may take `seconds` at the station. Past the usual time-out, it looks now and then."""
        with self.exchange(command, seconds):
            self.write(command)
            with suppress(TimeoutError):
                return parse(self.adapter.read_patiently(self.adapter.timeout))
            for _ in range(math.ceil((seconds - self.adapter.timeout) / LOOK_EVERY_SECONDS)):
                clock.sleep(LOOK_EVERY_SECONDS)
                with suppress(TimeoutError):
                    return parse(self.adapter.read(timeout=_LOOK_SECONDS))
            raise TimeoutError
